"""Reasons to doubt a fit that the sampler itself can see."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import xlogy

from lsm._chain.chain import Job
from lsm._chain.plan import n_adaptations
from lsm._fit.prior_sensitivity import prior_warnings
from lsm._fit.rivals import rival_warning
from lsm._likelihood.pairs import LOGLIK
from lsm._model.families import FAMILIES
from lsm._network.network import dyads_by_layer

_DISPERSION_LIMIT = 3.0
_DIVERGENT_SHARE = 0.01


def model_warnings(job: Job, fit: xr.DataTree) -> Iterator[str]:
    stats = fit.children["sample_stats"].dataset
    if not np.isfinite(stats["lp"].values).all():
        yield (
            "Some draws have no finite posterior density, so the start was too extreme. "
            "Leave init= and init_intercept= out."
        )
    yield from _divergences(job, stats)
    if hasattr(job.sampler, "every") and n_adaptations(job.sampler, job.plan) == 0:
        yield (
            f"The selection probabilities never adapted: every={job.sampler.every} is longer than "
            "the time allowed for it. Lower it, lengthen the warm-up, or set adapt_scan='always'."
        )
    yield from rival_warning(fit)
    yield from _zeros_left_out(job)
    yield from prior_warnings(job, fit)
    yield from _overdispersion(job, fit)


def _divergences(job: Job, stats: xr.Dataset) -> Iterator[str]:
    if "divergences" not in stats:
        return
    trajectories = stats.sizes["draw"] * job.plan.thin * stats["repeats"].sum()
    if (share := float(stats["divergences"].sum() / trajectories)) > _DIVERGENT_SHARE:
        target = (1 + job.sampler.target) / 2
        yield (
            f"{share:.1%} of the trajectories diverged, so part of the posterior may be missed. "
            f"Try a longer warmup or samplers.HMC(target={target:.3g})."
        )


def _in_layer(job: Job, layer: int) -> str:
    return f" in layer {job.network.layers[layer]}" if len(job.network.layers) > 1 else ""


def _zeros_left_out(job: Job) -> Iterator[str]:
    network = job.network
    for layer, family in enumerate(job.model.families(len(network.layers))):
        if FAMILIES[family].has_zeros:
            continue
        dyads = dyads_by_layer(network)[layer]
        if zeros := dyads - np.count_nonzero(network.edge_index[:, 2] == layer):
            yield (
                f"{zeros:,} of the {dyads:,} dyads{_in_layer(job, layer)} are zero, and the "
                f"{family} family leaves them out: only the sizes of ties place the nodes. If that "
                "is meant, mark them as missing; otherwise choose a family that has zeros."
            )


def _overdispersion(job: Job, fit: xr.DataTree) -> Iterator[str]:
    """Under a Poisson model that fits, the deviance is at most about one per dyad."""
    data, network = job.data, job.network
    if not data.log_linear.any():
        return
    posterior = fit.children["posterior"].dataset
    loglik = fit.children["sample_stats"].dataset["loglik"].values
    best = np.unravel_index(np.argmax(loglik), loglik.shape)
    values = {str(name): each.variable[best].values for name, each in posterior.items()}
    position = data.packing.position(values)[:, : data.groups, : data.position_shape[1]]
    theta = data.packing.theta(values)
    sums = np.zeros((2, *data.totals.shape))
    job.evaluator().call("total", data.kernel_positions(position), theta, 0, sums[0].size, sums)
    for layer in np.flatnonzero(data.log_linear):
        y = network.edge_weight[network.edge_index[:, 2] == layer]
        deviance = 2 * ((xlogy(y, y) - y).sum() - sums[LOGLIK, layer].sum())
        ratio = deviance / max(dyads_by_layer(network)[layer], 1)
        # One draw adds a chi-square of its own, which matters when dyads are few.
        if ratio > _DISPERSION_LIMIT and deviance > _DISPERSION_LIMIT * (position.size + 10):
            where = _in_layer(job, int(layer))
            yield (
                f"The counts{where} are far more dispersed than a Poisson model allows (deviance "
                f"{ratio:,.1f} per dyad, against about 1), so the posterior is too narrow. "
                "Unless the chains have yet to converge, use Model(family='negative-binomial')."
            )
