"""NumPyro's NUTS, on a model written in matrix products.

It runs in JAX's usual single precision, which is the faster, unless that is too coarse.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from lsm import InverseGamma, Model, Network
from paper.peers.common import Draws, Settings, Start, adjacency, family_of

HOW_TO_SUPPLY = "run `pip install numpyro`"
_MOST_ROUNDING = 0.02  # of the log density; more would show in the acceptance rate
# Times the draws. On one thread, XLA's memory grows for as long as a call lasts.
_DYADS_IN_A_CALL = 10**6


def version() -> str | None:
    try:
        return f"{metadata.version('numpyro')} (JAX {metadata.version('jax')})"
    except metadata.PackageNotFoundError:
        return None


def _density(network: Network, model: Model) -> Callable[[], None]:
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions

    family = family_of("NumPyro", network, replace(model, node_effects=False))
    if network.shape[1:] != (1, 1) or (model.node_effects and network.directed):
        raise ValueError("NumPyro is set up for one layer at one time, and effects if undirected.")
    nodes = network.shape[0]
    y = jnp.asarray(adjacency(network)[:, :, 0, 0])
    share = jnp.asarray((1 - np.eye(nodes)) / (1 if network.directed else 2))

    def gaussian(name: str, variance: Any, *shape: int) -> Any:
        if isinstance(variance, InverseGamma):
            prior = distributions.InverseGamma(variance.shape, variance.scale)
            variance = numpyro.sample(f"{name}_var", prior)
        return numpyro.sample(name, distributions.Normal(0, variance**0.5).expand(shape))

    def density() -> None:
        x = gaussian("position", model.position_var, nodes, model.dim)
        own = gaussian("intercept", model.intercept_sd**2) / 2 - (x * x).sum(axis=1)
        if model.node_effects:
            own += gaussian("sociality", model.effect_var, nodes)
        eta = own[:, None] + own + 2 * x @ x.T
        if family == "bernoulli":
            terms = y * eta - jnp.logaddexp(0, eta)
        else:  # as a deviance, or single precision would lose the differences in a huge sum
            terms = y * (eta - np.log(np.maximum(y, 1))) - (jnp.exp(eta) - y)
        numpyro.factor("ties", (share * terms).sum())

    return density


def _values(start: Start, model: Model) -> dict[str, Any]:
    position = np.reshape(start.position, (-1, model.dim))
    values = {"position": position, "intercept": np.ravel(start.intercept)[0]} | start.parts
    if isinstance(model.position_var, InverseGamma):
        values["position_var"] = position.var()
    return values


def _inverse_mass(network: Network, model: Model, start: Start | None) -> np.ndarray | None:
    """The start's posterior variances, in the order of the sites' names."""
    if start is None or start.position_sd is None or start.intercept_sd is None:
        return None
    nodes = network.shape[0]
    variances: list[Any] = [[start.intercept_sd**2], np.repeat(start.position_sd**2, model.dim)]
    if isinstance(model.position_var, InverseGamma):
        variances.append([2 / (nodes * model.dim)])  # of its logarithm
    if model.node_effects:  # each unit of a node's ties brings about one unit of information
        variances.append(1 / (1 + adjacency(network).sum(axis=(1, 2, 3))))
        if isinstance(model.effect_var, InverseGamma):
            variances.append([2 / nodes])
    return np.concatenate(variances)


def needs_double(network: Network, model: Model, start: Start | None) -> bool:
    """Whether rounding blurs the log density near the start, or else near a draw of the prior."""
    import jax
    from numpyro import handlers
    from numpyro.infer.util import log_density

    def at(double: bool, step: int) -> float:
        given = {} if start is None else _values(start, model)
        with jax.enable_x64(False):  # the same point in both precisions
            drawn = handlers.seed(handlers.substitute(_density(network, model), given), 0)
            sites = handlers.trace(drawn).get_trace()
        point = {name: site["value"] * (1 + 1e-5 * step) for name, site in sites.items()}
        point = {name: np.asarray(value, np.float32) for name, value in point.items()}
        with jax.enable_x64(double):
            point = {name: jax.numpy.asarray(value, float) for name, value in point.items()}
            return float(log_density(_density(network, model), (), {}, point)[0])

    return not np.std([at(False, step) - at(True, step) for step in range(8)]) < _MOST_ROUNDING


def sample(network: Network, model: Model, settings: Settings) -> Draws:
    os.environ.setdefault("NPROC", "1")  # the size of XLA's pool of threads
    import jax

    with jax.enable_x64(needs_double(network, model, settings.start)):
        return _chain(network, model, settings)


def _chain(network: Network, model: Model, settings: Settings) -> Draws:
    import jax
    from numpyro import infer

    start = settings.start
    begin = infer.init_to_value(values={} if start is None else _values(start, model))
    kernel = infer.NUTS(
        _density(network, model),
        init_strategy=begin,
        inverse_mass_matrix=(given := _inverse_mass(network, model, start)),
        adapt_mass_matrix=given is None,  # a short warm-up would only make a given one worse
    )
    state = kernel.init(jax.random.key(settings.seed), settings.warmup, None, (), {})

    def recorded(state: Any) -> dict[str, Any]:
        return state.z | {"gradients": state.num_steps}

    def run(state: Any, kept: Any, draws: Any, thin: Any) -> tuple[Any, Any]:
        def keep(draw: Any, both: tuple[Any, Any]) -> tuple[Any, Any]:
            last = jax.lax.fori_loop(0, thin, lambda _, now: kernel.sample(now, (), {}), both[0])
            return last, jax.tree.map(
                lambda rows, one: rows.at[draw].set(one), both[1], recorded(last)
            )

        return jax.lax.fori_loop(0, draws, keep, (state, kept))

    block = min(settings.draws, 1 + _DYADS_IN_A_CALL // network.n_dyads)
    empty = jax.tree.map(lambda one: jax.numpy.stack([one]).repeat(block, 0), recorded(state))
    compiled = jax.jit(run).lower(state, empty, 1, 1).compile()  # once, for both phases

    def timed(state: Any, draws: int, thin: int) -> tuple[Any, list[Any], float]:
        began, blocks = time.process_time(), []
        for done in range(0, draws, block):
            count = min(block, draws - done)
            state, kept = jax.block_until_ready(compiled(state, empty, count, thin))
            blocks.append(kept)
        return state, blocks, time.process_time() - began

    state, _, warmup_seconds = timed(state, settings.warmup, 1)
    _, blocks, seconds = timed(state, settings.draws, settings.thin)
    draws = jax.tree.map(lambda *parts: np.concatenate(parts)[: settings.draws], *blocks)
    return Draws(
        intercept=np.asarray(draws["intercept"], float).reshape(-1, 1, 1),
        position=np.asarray(draws["position"], float)[:, :, None],
        warmup_seconds=warmup_seconds,
        sampling_seconds=seconds,
        gradients=settings.thin * float(draws["gradients"].sum()),
    )
