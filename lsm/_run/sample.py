"""`sample`: validate, run the chains, label."""

import json
import os
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import xarray as xr

from lsm import samplers
from lsm._chain.chain import Job
from lsm._chain.method import Method
from lsm._chain.start import checked_start
from lsm._fit import pointwise
from lsm._fit.model_warnings import model_warnings
from lsm._fit.verdict import verdict_of
from lsm._gibbs.method import Gibbs
from lsm._hmc.method import Hamiltonian
from lsm._hmc.search import Search
from lsm._likelihood.data import prepare
from lsm._model.model import Model
from lsm._model.problem import Problem, bind
from lsm._network.arguments import flag, whole
from lsm._network.memory import available_cores
from lsm._network.network import Network
from lsm._run.checkpoint import Checkpoint
from lsm._run.planning import (
    check_memory,
    draw_bytes,
    long_run_notice,
    make_plan,
    streamed_if_large,
)
from lsm._run.rounds import Run
from lsm._run.threads import ignoring_ctrl_c


def sample(
    network: Network,
    model: Model | None = None,
    sampler: Any = None,
    *,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    init: Any = None,
    init_intercept: Any = None,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    check: bool = True,
    log_likelihood: bool = False,
) -> xr.DataTree:
    """Draw from the posterior, and return the fit as a tree with ArviZ's groups.

    Ctrl-C after warm-up returns the draws so far, with a warning.

    Parameters
    ----------
    model
        By default `lsm.Model()`.
    sampler
        One of `lsm.samplers`; by default `HMC()`.
    draws, warmup, thin
        The draws kept in each chain, the iterations before them, and the iterations per draw. With
        none of them, the default sampler goes on until the chains pass the check, within a budget.
        Otherwise those left out suit the problem, except that `draws` alone means no thinning.
    cores
        Threads; by default all that are available. The draws do not depend on it.
    seed
        The same seed on the same machine gives the same draws. The fit records the one used.
    init
        None lets each chain search for a good mode. Otherwise "origin", "prior", or positions as
        (node, coordinate) or (node, layer, time, coordinate).
    init_intercept
        The first intercepts, beside `init`. By default 0, or the likeliest given the positions.
    checkpoint
        A file to save to along the way. The same call resumes from it, and more `draws` extend it.
        Draws too large for memory stay in it, and the fit reads them as needed.
    check
        Whether to warn if the fit is doubtful. The draws do not depend on it.
    log_likelihood
        Whether to add each dyad's log-likelihood in each draw, for ArviZ's `loo` and `compare`.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, seed=1, progress=False)
    >>> fit.posterior["position"].dims
    ('chain', 'draw', 'node', 'layer', 'time', 'coordinate')
    """
    if isinstance(model, samplers._Settings):
        raise TypeError("The second argument is the model; pass the sampler as sampler=...")
    method = method_for(sampler, problem := bind(network, model))
    cores = available_cores() if cores is None else whole("cores", cores, least=1)
    progress, check = flag("progress", progress), flag("check", check)
    start = checked_start(init, init_intercept, problem)

    with ExitStack() as cleanup:
        store = None if checkpoint is None else Checkpoint(checkpoint)
        if store is not None:
            cleanup.callback(store.close)
        stored = {} if store is None else store.settings
        plan = make_plan(method, stored, chains, draws=draws, warmup=warmup, thin=thin, seed=seed)
        wanted = plan.draws
        if store is not None:
            if store.draws_done() > wanted:
                plan = replace(plan, draws=store.draws_done(), open_ended=False)
            store.require_room(plan.draws, plan.chains * draw_bytes(problem))
            plan = streamed_if_large(problem, plan)
        check_memory(method, plan)
        if flag("log_likelihood", log_likelihood):
            pointwise.require_pointwise(problem, plan.chains * wanted)
        if notice := long_run_notice(method, plan, cores):
            warnings.warn(notice, stacklevel=2)
        job = Job(method.sampler, plan, start, prepare(problem), cores)
        if not method.tunes(plan):
            warnings.warn(
                "With warmup=0 the sampler is never tuned and may barely move. Allow a warm-up, "
                "or give one of the paper's samplers adapt='always'.",
                stacklevel=2,
            )
        fit, verdict = Run(method, job, store, wanted).to_the_end(progress)

    found: list[str | None] = []
    if check:
        with ignoring_ctrl_c():
            stats = fit["sample_stats"]
            found = [*method.doubts(job.plan, stats.dataset), *model_warnings(job, fit)]
            stats.attrs["warnings"] = json.dumps(found)
            found.append((verdict or verdict_of(fit)).warning)
    for doubt in filter(None, found):
        warnings.warn(doubt, stacklevel=2)
    return pointwise.with_log_likelihood(fit) if log_likelihood else fit


def method_for(sampler: Any, problem: Problem) -> Method:
    if sampler is None or isinstance(sampler, samplers.HMC):
        return Hamiltonian(sampler or samplers.HMC(), problem)
    if not isinstance(sampler, samplers._Settings):
        raise TypeError(
            f"sampler must come from lsm.samplers, as in lsm.samplers.GS(), not {sampler!r}"
        )
    return Gibbs(sampler, problem, Search)
