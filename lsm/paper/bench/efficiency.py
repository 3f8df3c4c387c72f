"""Effective draws per second.

The measure is the smaller of the intercept's bulk ESS (the worst, if there are several) and the
median bulk ESS of pairwise distances, pooled over four chains, per CPU second of warm-up and
sampling. Warm-up is a fifth of every run.

lsm pays for finding its starts. Each chain of a peer is given, free, a start that one chain of lsm
found on its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import lsm
from lsm._convergence import ess_bulk, r_hat
from lsm._kernels.jit import Array
from lsm._network import Network
from lsm.paper.bench.cases import load_for_peers
from lsm.paper.peers import PEERS, Settings, Start

CHAINS = 4
_PAIRS = 100
_MOST_BYTES = 2**28  # of one chain's positions; a longer run is thinned
_TRUSTED_ESS, _TRUSTED_R_HAT = 100, 1.1


@dataclass(frozen=True)
class Run:
    intercept: Array  # (chain, draw, layer, time)
    position: Array  # (chain, draw, node, time, coordinate)
    seconds: float


def measure(case: str, program: Any, iterations: int, seed: int = 1) -> dict[str, Any]:
    """One row for a peer's name or one of `lsm.samplers`, at so many iterations per chain."""
    network, model = load_for_peers(case)
    n_nodes, _, n_times = network.shape
    thin = -(-iterations * 8 * n_nodes * n_times * model.dim // _MOST_BYTES)
    # The draws of a random walk are so alike that thinning them costs nothing.
    if program != "Stan" and not isinstance(program, lsm.samplers.HMC):
        thin = max(thin, iterations // 10_000)
    warmup = 4 * thin * max(1, -(-iterations // (20 * thin)))
    run = (_peer if isinstance(program, str) else _ours)(
        network, model, program, Settings(warmup, 4 * warmup // thin, seed, thin)
    )
    return {"case": case, "iterations": 5 * warmup} | summary(run)


def summary(run: Run) -> dict[str, Any]:
    n_chains, n_draws, n_nodes, n_times, _ = run.position.shape
    rng = np.random.default_rng(0)
    first, time = rng.integers(n_nodes, size=_PAIRS), rng.integers(n_times, size=_PAIRS)
    second = (first + rng.integers(1, n_nodes, _PAIRS)) % n_nodes
    gaps = run.position[:, :, first, time] - run.position[:, :, second, time]
    distances = np.moveaxis(np.linalg.norm(gaps, axis=-1), -1, 0)
    intercepts = np.moveaxis(run.intercept.reshape(n_chains, n_draws, -1), -1, 0)
    ess = float(min(ess_bulk(intercepts).min(), np.median(ess_bulk(distances))))
    worst = float(max(r_hat(intercepts).max(), np.median(r_hat(distances))))
    return {
        "seconds": run.seconds,
        "intercept": float(intercepts.mean()),
        "r_hat": worst,
        "ess": ess,
        "ess_per_second": ess / run.seconds,
        # Chains that disagree overstate their ESS, so their rate is only an upper bound.
        "converged": ess >= _TRUSTED_ESS and worst <= _TRUSTED_R_HAT,
    }


def _ours(network: Network, model: lsm.Model, sampler: Any, settings: Settings) -> Run:
    fit = lsm.sample(
        network, model, sampler, draws=settings.draws, warmup=settings.warmup, thin=settings.thin,
        chains=CHAINS, cores=1, seed=settings.seed, progress=False, check=False,
    )  # fmt: skip
    posterior = fit.children["posterior"].dataset
    position = posterior["position"].values[:, :, :, 0]
    return Run(posterior["intercept"].values, position, fit["sample_stats"].attrs["cpu_time"])


def _peer(network: Network, model: lsm.Model, name: str, settings: Settings) -> Run:
    found = (
        lsm.sample(
            network, model, draws=1, chains=CHAINS, seed=settings.seed, progress=False, check=False
        )
        .children["posterior"]
        .dataset
    )
    chains = []
    for chain in range(CHAINS):
        position = found["position"].values[chain, 0, :, 0]
        start = Start(position, found["intercept"].values[chain, 0])
        own = Settings(settings.warmup, settings.draws, settings.seed + chain, settings.thin, start)
        chains.append(PEERS[name].sample(network, model, own))
    return Run(
        np.stack([chain.intercept for chain in chains]),
        np.stack([chain.position for chain in chains]),
        sum(chain.seconds for chain in chains),
    )
