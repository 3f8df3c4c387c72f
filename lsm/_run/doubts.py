"""Reasons to doubt a fit that the sampler itself can see."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import xlogy

from lsm._kernels.pairs import LOGLIK
from lsm._run.chain import Job
from lsm._run.evaluator import Evaluator
from lsm._run.plan import n_adaptations

_DISPERSION_LIMIT = 3.0
_DIVERGENT_SHARE = 0.01


def doubts(job: Job, fit: xr.DataTree) -> Iterator[str]:
    stats = fit.children["sample_stats"].dataset
    if not np.isfinite(stats["lp"].values).all():
        yield (
            "Some draws have no finite posterior density, so the start was too extreme. "
            "Leave init= and init_intercept= out."
        )
    if "diverging" in stats and (share := stats["diverging"].values.mean()) > _DIVERGENT_SHARE:
        yield (
            f"{share:.1%} of the trajectories diverged, so part of the posterior may be missed. "
            "Try a longer warmup or samplers.HMC(target=0.95)."
        )
    if hasattr(job.sampler, "every") and n_adaptations(job.sampler, job.plan) == 0:
        yield (
            f"The selection probabilities never adapted: every={job.sampler.every} is longer than "
            "the time allowed for it. Lower it, lengthen the warm-up, or set adapt_scan='always'."
        )
    yield from _overdispersion(job, fit)


def _overdispersion(job: Job, fit: xr.DataTree) -> Iterator[str]:
    """Under a Poisson model that fits, the deviance is at most about one per dyad."""
    data, network = job.data, job.network
    if not data.log_linear.any():
        return
    posterior = fit.children["posterior"].dataset
    loglik = fit.children["sample_stats"].dataset["loglik"].values
    best = np.unravel_index(np.argmax(loglik), loglik.shape)
    position = posterior["position"].values[best][:, : data.groups]
    theta = data.packing.theta({str(name): each.values[best] for name, each in posterior.items()})
    sums = np.zeros((2, *data.totals.shape))
    Evaluator(data).call("total", data.kernel_positions(position), theta, 0, sums[0].size, sums)
    for layer in np.flatnonzero(data.log_linear):
        y = network.edge_weight[network.edge_index[:, 2] == layer]
        deviance = 2 * ((xlogy(y, y) - y).sum() - sums[LOGLIK, layer].sum())
        ratio = deviance * len(network.layers) / max(network.n_dyads, 1)
        # One draw adds a chi-square of its own, which matters when dyads are few.
        if ratio > _DISPERSION_LIMIT and deviance > _DISPERSION_LIMIT * (position.size + 10):
            where = f" in layer {network.layers[layer]}" if len(network.layers) > 1 else ""
            yield (
                f"The counts{where} are far more dispersed than a Poisson model allows (deviance "
                f"{ratio:,.1f} per dyad, against about 1), so the posterior is too narrow. "
                "Unless the chains have yet to converge, use Model(family='negative-binomial')."
            )
