"""What to try when a fit fails the convergence check: only what its run has not tried."""

import json
from collections.abc import Iterator

import xarray as xr

from lsm._fit.posterior import Posterior

_MOST_TEMPERED = 5000  # positions; the ladder grows with their square root, and each rung is a run
_NODES_PER_COORDINATE = 10  # with fewer, one more coordinate would only be filled by the prior
_ROOMY_DIM = 4  # nodes can already pass each other


def advice(fit: xr.DataTree, posterior: Posterior, *, modes: bool, clusters: bool) -> str:
    """`modes`: the chains disagree about some nodes. `clusters`: they do about the mixture."""
    n_chains, n_draws = posterior.draws.shape
    sentences = [f"Try a longer run ({_longer_run(fit, n_draws)})."]
    sampler = json.loads(fit.attrs.get("sampler", '{"name": "HMC"}'))
    if sampler["name"] != "HMC" or sampler.get("without"):
        sentences.append("The default sampler, samplers.HMC(), usually mixes faster.")
    if modes:
        remedies = ", or ".join(_remedies_for_modes(fit, posterior, sampler))
        ending = f"use {remedies}" if remedies else "report what the chains agree on"
        sentences.append(f"If that does not help, the posterior has several modes: {ending}.")
    if clusters:
        sentences.append("Clusters that the network does not support wander: try fewer, or none.")
    if n_chains == 1:
        sentences.append("One chain cannot reveal other modes: use chains=4.")
    return " ".join(sentences)


def _longer_run(fit: xr.DataTree, n_draws: int) -> str:
    """Four times the iterations. `thin` is spelt out, since `draws` alone turns thinning off."""
    thin = int(fit.attrs.get("thin", 1))
    draws, thin = (4 * n_draws, thin) if n_draws < 1000 else (n_draws, 4 * thin)
    warmup = max(4 * int(fit.attrs.get("warmup", 0)), 1000)
    return f"draws={draws}, thin={thin}, warmup={warmup}"


def _remedies_for_modes(fit: xr.DataTree, posterior: Posterior, sampler: dict) -> Iterator[str]:
    n_nodes, n_layers, n_times = posterior.network.shape
    if fit.attrs.get("init", "search") != "search":
        yield "the default init"
    stats = fit.children.get("sample_stats", xr.DataTree()).dataset
    tempers = sampler.get("tempering") or ("rungs" in stats and stats["rungs"].values.max() > 1)
    n_positions = n_nodes * n_times * (1 if posterior.shared else n_layers)
    if not tempers and n_positions <= _MOST_TEMPERED:
        yield "samplers.HMC(tempering=True)"
    dim = posterior.model.dim
    if 0 < dim < _ROOMY_DIM and n_nodes >= _NODES_PER_COORDINATE * (dim + 1):
        yield "a larger dim, which gives nodes room to pass"
