"""From finished chains to the labelled tree that `sample` returns."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from lsm._chain.chain import Chain, Job
from lsm._chain.trace import STATS, Trace
from lsm._fit.align import align
from lsm._fit.clusters import relabel
from lsm._fit.storage import label_coords, network_groups
from lsm._fit.stream import Block, StoredDraws, lazy_variables
from lsm._formats.records import draws_per_record
from lsm._likelihood.offsets import MEAN
from lsm._likelihood.packing import Packing, Variables, typical
from lsm._model.model import model_json
from lsm._model.parameters import POSITION_DIMS
from lsm._vector.arrays import Array
from lsm.samplers import HMC

FORMAT = 1


def empty_traces(job: Job) -> Trace:
    """Room for the kept draws, with the chain as an extra first axis."""
    size = job.plan.chains, job.plan.held
    return Trace(
        np.empty((*size, job.data.n_nodes, *job.data.position_shape[:3])),
        np.empty((*size, job.data.layout.free)),
        np.empty((*size, job.data.packing.kept_hyper)),
        np.zeros((job.plan.chains, job.plan.draws, len(STATS))),
    )


def sampler_json(sampler: Any) -> str:
    return json.dumps({"name": type(sampler).__name__, **asdict(sampler)}, default=str)


def _learned(packing: Packing, reference: Array, block: Block) -> Variables:
    """The variables of draws with any leading axes. Positions and cluster means align in place."""
    position, means = block["position"], packing.mixtures(block["hyper"])[..., MEAN:]
    for chain in np.ndindex(position.shape[:-5]):
        for group in range(reference.shape[1]):
            align(position[chain][:, :, group], reference[:, group], means[chain][:, group])
    others = packing.variables(block["theta"], block["hyper"])
    return {"position": (POSITION_DIMS, position)} | others


def _posterior(job: Job, traces: Trace, n_draws: int, stored: StoredDraws | None) -> Variables:
    # Without warm-up the first draw may be far from the posterior.
    at, packing = 0 if job.plan.warmup else n_draws - 1, job.data.packing
    if stored is None:
        block = {name: array[:, :n_draws] for name, array in traces._asdict().items()}
        learned = _learned(packing, traces.position[0, at].copy(), block)
    else:
        learn = partial(_learned, packing, stored.read(0, at, at + 1)["position"][0].copy())
        per_block = draws_per_record(Trace(*(array[0] for array in traces)))
        learned = lazy_variables(stored, learn, (job.plan.chains, n_draws), per_block)
    if job.model.clusters:
        position, weight, mean = (
            learned[name][1] for name in ("position", "cluster_weight", "cluster_mean")
        )
        _, var = learned.get(
            "cluster_var", ((), np.full(weight.shape, typical(job.model.position_var)))
        )
        for group in range(job.data.groups):
            relabel(position[:, :, :, group, 0], *(a[:, :, group] for a in (weight, mean, var)))
    return learned


def build_fit(
    job: Job,
    chains: Sequence[Chain],
    traces: Trace,
    n_draws: int,
    seconds: float,
    stored: StoredDraws | None = None,
) -> xr.DataTree:
    """The fit of each chain's first `n_draws` draws, which are in `traces` unless `stored`."""
    draw, stats = ("chain", "draw"), traces.stats[:, :n_draws]
    learned = _posterior(job, traces, n_draws, stored)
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
        "path": "fourier" if job.slices and isinstance(job.sampler, HMC) else "direct",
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


def _labelled(job: Job, variables: Variables) -> xr.Dataset:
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
