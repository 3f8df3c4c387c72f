"""What a worker does in the comparison with other programs: one chain, and its measures.

Every program gets the same network, priors and start, which is the posterior mode.
"""

from __future__ import annotations

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np

from lsm._fit.align import align
from lsm._model.model import Model
from lsm.paper import metrics
from lsm.paper.networks import Scenario
from lsm.paper.peers import PEERS, Draws, Settings, Start, latentnet_prior
from lsm.paper.peers.common import adjacency
from lsm.paper.runner import SAMPLER_CODE, Rows

# A peer's run outlives an edit to our samplers.
PEER_CODE = (
    *("paper/peers/*", "paper/metrics.py", "paper/networks.py"),
    *("_model/*", "_network/*", "_fit/align.py", "_fit/convergence.py"),
)
OWN_CODE = (*SAMPLER_CODE, "paper/replicates.py", "paper/peers/common.py")


def peer_run(
    scenario: Scenario, peer: str, version: str, warmup: int, draws: int, thin: int, run: int
) -> Rows:
    """`version` is there for the cache: an upgraded peer runs afresh."""
    settings = Settings(warmup, draws, seed=run + 1, thin=thin, start=posterior_mode(scenario))
    chain = PEERS[peer].sample(scenario.network(), shared_model(scenario), settings)
    return [_measures(chain, scenario)]


def own_run(scenario: Scenario, sampler: Any, warmup: int, draws: int, thin: int, run: int) -> Rows:
    from lsm.paper.replicates import aligned_positions, chain_of, one_chain, seconds

    start = posterior_mode(scenario)
    fit = one_chain(
        scenario,
        sampler,
        run + 1,
        model=shared_model(scenario),
        warmup=warmup,
        draws=draws,
        thin=thin,
        init=start.position,
        init_intercept=start.intercept,
    )
    intercept = chain_of(fit, "posterior/intercept")
    chain = Draws(intercept, aligned_positions(fit, scenario), 0.0, seconds(fit))
    return [_measures(chain, scenario)]


def shared_model(scenario: Scenario) -> Model:
    return dataclasses.replace(scenario.model(), position_var=latentnet_prior(scenario.nodes))


def _measures(chain: Draws, scenario: Scenario) -> dict[str, float]:
    truth = scenario.centred_positions()
    align(chain.position, truth)
    mse, variance = metrics.errors(chain.position, truth)
    some = chain.position[:, metrics.spread_nodes(scenario.nodes, 16), 0]
    row = {
        "seconds": chain.seconds,
        "mse": mse.mean(),
        "variance": variance.mean(),
        "position_ess": metrics.bulk_ess(some).mean(),
        "total_weight": scenario.network().edge_weight.sum(),
    }
    invariants = {
        "intercept": chain.intercept.ravel(),
        "spread": np.einsum("dntk,dntk->d", chain.position, chain.position) / scenario.nodes,
        "distance": np.linalg.norm(some[:, 0] - some[:, 1], axis=-1),
    }
    for name, series in invariants.items():
        row[f"{name}_mean"], row[f"{name}_sd"] = series.mean(), series.std(ddof=1)
        row[f"{name}_ess"] = metrics.bulk_ess(series[:, None])[0]
    return row


@lru_cache(maxsize=6)
def posterior_mode(scenario: Scenario) -> Start:
    """The mode nearest the truth, at unit position variance, with scales from its curvature."""
    from scipy.optimize import minimize

    if scenario.families != ("poisson",) or scenario.times != 1:
        raise ValueError(f"The comparison takes one static Poisson layer, not {scenario}.")
    weights = adjacency(scenario.network())[:, :, 0, 0]
    intercept_var = scenario.model().intercept_sd ** 2

    def rates(intercept: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squared = sum(np.subtract.outer(column, column) ** 2 for column in x.T)
        rate = np.exp(intercept - squared)
        np.fill_diagonal(rate, 0)
        return rate, np.asarray(squared)

    truth = scenario.centred_positions()[:, 0]
    rate, squared = rates(scenario.intercepts[0], truth)
    position_sd = (1 + 2 * (rate * squared).sum(axis=1)) ** -0.5
    intercept_sd = float(2 / np.sqrt(rate.sum()))
    scale = np.append(intercept_sd, np.repeat(position_sd, 2))

    def energy(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        point = scaled * scale
        intercept = point[0]
        x = point[1:].reshape(-1, 2)
        rate, squared = rates(intercept, x)
        excess = rate - weights
        value = rate.sum() - np.sum(weights * (intercept - squared))
        value += np.sum(x**2) + intercept**2 / intercept_var
        pull = x - 2 * (excess.sum(axis=1)[:, None] * x - excess @ x)
        return value / 2, scale * np.append(excess.sum() / 2 + intercept / intercept_var, pull)

    first = np.append(scenario.intercepts[0], truth) / scale
    mode = minimize(energy, first, jac=True, method="L-BFGS-B", options={"ftol": 1e-12}).x * scale
    return Start(mode[1:].reshape(-1, 2), float(mode[0]), position_sd, intercept_sd)
