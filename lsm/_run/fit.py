"""From finished chains to the labelled tree that `sample` returns."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from lsm._align import align
from lsm._clusters import relabel
from lsm._kernels.jit import Array
from lsm._kernels.layout import MEAN, SPREAD, WEIGHT
from lsm._kernels.trace import STATS, Trace
from lsm._model import model_json
from lsm._parameters import POSITION_DIMS
from lsm._run.chain import Chain, Job
from lsm._storage import label_coords, network_groups

FORMAT = 1
_CLUSTER_FIELDS = WEIGHT, SPREAD, slice(MEAN, None)


def empty_traces(job: Job) -> Trace:
    """Room for the kept draws, with the chain as an extra first axis."""
    size = job.plan.chains, job.plan.draws
    return Trace(
        np.empty((*size, job.data.n_nodes, *job.data.position_shape[:3])),
        np.empty((*size, job.data.layout.free)),
        np.empty((*size, job.data.packing.kept_hyper)),
        np.zeros((*size, len(STATS))),
    )


def sampler_json(sampler: Any) -> str:
    return json.dumps({"name": type(sampler).__name__, **asdict(sampler)}, default=str)


def build_fit(
    job: Job, chains: Sequence[Chain], traces: Trace, n_draws: int, seconds: float
) -> xr.DataTree:
    """The fit of each chain's first `n_draws` draws. Positions are aligned in place."""
    position, theta, hyper, stats = (array[:, :n_draws] for array in traces)
    mixtures = job.data.packing.mixtures(hyper)
    # Without warm-up the first draw may be far from the posterior.
    reference = position[0, 0 if job.plan.warmup else -1].copy()
    for group in range(job.data.groups):
        weight, spread, mean = (mixtures[:, :, group, :, at] for at in _CLUSTER_FIELDS)
        for chain in range(len(chains)):
            align(position[chain, :, :, group], reference[:, group], mean[chain])
        if job.model.clusters:
            relabel(position[:, :, :, group, 0], weight, mean, spread)

    draw = ("chain", "draw")
    learned = {"position": (POSITION_DIMS, position)} | job.data.packing.variables(theta, hyper)
    posterior = {name: ((*draw, *dims), values) for name, (dims, values) in learned.items()}
    sample_stats: dict[str, Any] = {
        name: (draw, stats[..., STATS.index(name)]) for name in ("lp", "loglik", "acceptance_rate")
    }
    own = [chain.stats(n_draws) for chain in chains]
    for name, (dims, _) in own[0].items():
        sample_stats[name] = ("chain", *dims), np.stack([each[name][1] for each in own])
    timings = {
        "sampling_time": seconds,
        "cpu_time": sum(chain.cpu_time for chain in chains),
        "start_time": sum(chain.start_time for chain in chains),
    }
    attrs = {
        "model": model_json(job.model),
        "sampler": sampler_json(job.sampler),
        "seed": job.plan.seed if job.plan.seed < 2**63 else str(job.plan.seed),
        "warmup": job.plan.warmup,
        "thin": job.plan.thin,
        "init": job.start.kind,
        "version": version("latent-space-networks"),
        "format": FORMAT,
    }
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attrs),
            "posterior": _labelled(job, posterior),
            "sample_stats": _labelled(job, sample_stats).assign_attrs(timings),
            **network_groups(job.network, job.model),
        }
    )


def _labelled(job: Job, variables: dict[str, tuple[tuple[str, ...], Array]]) -> xr.Dataset:
    labels = label_coords(job.network)
    labels["covariate"] = np.array(list(job.model.covariates or ()), object)

    def every_layer(dims: tuple[str, ...], values: Array) -> tuple[tuple[str, ...], Array]:
        sizes = dict(zip(dims, values.shape, strict=True))
        if sizes.get("layer", len(labels["layer"])) == len(labels["layer"]):
            return dims, values
        return dims, np.broadcast_to(values, [*(sizes | {"layer": len(labels["layer"])}).values()])

    dataset = xr.Dataset({name: every_layer(*entry) for name, entry in variables.items()})
    coords = {dim: labels.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    if "adaptation" in coords:
        coords["adaptation"] *= getattr(job.sampler, "every", 0)
    return dataset.assign_coords(coords)
