"""Effective draws per second.

The measure is the smaller of the intercept's bulk ESS (the worst, if there are several) and the
median bulk ESS of pairwise distances, pooled over four chains, per CPU second of warm-up and
sampling. Warm-up is a fifth of every run.

lsm pays for finding its starts. Each chain of a peer is given, free, a start that one chain of lsm
found on its own, and the posterior's scales for its first proposals.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

import lsm
from lsm._fit.convergence import ess_bulk, r_hat
from lsm._network.network import Network
from lsm._vector.arrays import Array
from lsm.paper.bench.cases import load_for_peers
from lsm.paper.peers import PEERS, Settings, Start
from lsm.paper.runner import Rows

CHAINS = 4
_PAIRS = 100
_MOST_BYTES = 2**28  # of one chain's positions; a longer run is thinned
TRUSTED_ESS = 100
_TRUSTED_R_HAT = 1.1


@dataclass(frozen=True)
class Run:
    intercept: Array  # (chain, draw, layer, time)
    position: Array  # (chain, draw, node, time, coordinate)
    seconds: float


def starts(case: str) -> Rows:
    """A start for each chain of a peer, as the arguments of `Start`."""
    network, model = load_for_peers(case)
    fit = lsm.sample(
        network, model, draws=100, chains=CHAINS, cores=1, seed=1, progress=False, check=False
    )
    position, intercept = _draws(fit)
    return [
        {
            "position": x[-1, :, 0],
            "intercept": level[-1],
            "position_sd": np.sqrt(x[:, :, 0, 0].var(axis=0).mean(axis=-1)),
            "intercept_sd": np.median(level.std(axis=0)),
        }
        for x, level in zip(position, intercept, strict=True)
    ]


def own_run(case: str, sampler: Any, iterations: int) -> Rows:
    """One of `lsm.samplers`, at so many iterations per chain."""
    network, model = load_for_peers(case)
    settings = _settings(network, model, iterations, not isinstance(sampler, lsm.samplers.HMC))
    fit = lsm.sample(
        network, model, sampler, draws=settings.draws, warmup=settings.warmup, thin=settings.thin,
        chains=CHAINS, cores=1, seed=settings.seed, progress=False, check=False,
    )  # fmt: skip
    position, intercept = _draws(fit)
    run = Run(intercept, position[:, :, :, 0], fit["sample_stats"].attrs["cpu_time"])
    return [{"nodes": len(network.nodes), "iterations": 5 * settings.warmup} | summary(run)]


def peer_run(case: str, peer: str, version: str, iterations: int, found: Rows) -> Rows:
    """A peer, from the starts `found`. `version` is there for the cache."""
    network, model = load_for_peers(case)
    settings = _settings(network, model, iterations, peer != "Stan")
    chains = []
    for number, own in enumerate(found):
        position, intercept, sd = (
            np.array(own[name]) for name in ("position", "intercept", "position_sd")
        )
        start = Start(position, intercept, sd, own["intercept_sd"])
        chains.append(
            PEERS[peer].sample(network, model, replace(settings, seed=1 + number, start=start))
        )
    run = Run(
        np.stack([chain.intercept for chain in chains]),
        np.stack([chain.position for chain in chains]),
        sum(chain.seconds for chain in chains),
    )
    return [{"nodes": len(network.nodes), "iterations": 5 * settings.warmup} | summary(run)]


def _draws(fit: xr.DataTree) -> tuple[Array, Array]:
    posterior = fit.children["posterior"].dataset
    return posterior["position"].values, posterior["intercept"].values


def _settings(network: Network, model: lsm.Model, iterations: int, walks: bool) -> Settings:
    n_nodes, _, n_times = network.shape
    thin = -(-iterations * 8 * n_nodes * n_times * model.dim // _MOST_BYTES)
    if walks:  # the draws of a random walk are so alike that thinning them costs nothing
        thin = max(thin, iterations // 10_000)
    warmup = 4 * thin * max(1, -(-iterations // (20 * thin)))
    return Settings(warmup, 4 * warmup // thin, seed=1, thin=thin)


def summary(run: Run) -> dict[str, Any]:
    n_chains, n_draws, n_nodes, n_times, _ = run.position.shape
    rng = np.random.default_rng(0)
    first = rng.integers(n_nodes, size=_PAIRS)
    time = rng.integers(n_times, size=_PAIRS)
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
        "converged": ess >= TRUSTED_ESS and worst <= _TRUSTED_R_HAT,
    }
