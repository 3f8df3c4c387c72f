"""The normalised density of the prior, which a fit records as part of `lp`."""

import math

from lsm._chain import position_prior, theta_prior
from lsm._chain.prior import DISPERSION, Prior, cluster_at, if_extended
from lsm._likelihood.offsets import FIRST, MEAN, SPREAD, STEP, WEIGHT
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal
from lsm._vector.sums import sum_of, sum_of_squares


@inline
def _normal(count: float, summed_squares: float, variance: float) -> float:
    return -0.5 * (count * math.log(math.tau * variance) + summed_squares / variance)


@internal
def _inverse_gamma(shape: float, scale: float, v: float) -> float:
    if shape == 0:
        return 0.0
    return shape * math.log(scale / v) - math.log(v) - scale / v - math.lgamma(shape)


@if_extended
@internal
def persistence_density(prior: Prior, block: theta_prior.Block, persistence: float) -> float:
    """A persistence's own density, and what it takes from the normaliser of its block."""
    shape = prior.persistence_shape
    value = (shape - 1) * math.log(persistence * (1 - persistence))
    value += math.lgamma(2 * shape) - 2 * math.lgamma(shape)
    return value - 0.5 * theta_prior.series_log_determinant(prior, block, persistence)


@if_extended
@internal
def _mixtures_density(prior: Prior, x: Array, hyper: Array) -> float:
    count, alpha = prior.clusters, prior.concentration
    value = 0.0
    for group in range(x.shape[0]):
        value += math.lgamma(count * alpha) - count * math.lgamma(alpha)
        for cluster in range(count):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            squared = sum_of_squares(own[MEAN : MEAN + x.shape[2]])
            value += _normal(x.shape[2], squared, prior.cluster_mean_var)
            value += (alpha - 1) * math.log(own[WEIGHT])
            value += _inverse_gamma(prior.shape[FIRST], prior.scale[FIRST], own[SPREAD])
        for node in range(prior.n_nodes):
            value += position_prior.mixture_density(prior, x, hyper, group, x[group, 0, :, node])
    return value


@inline
def _theta_density(prior: Prior, theta: Array, hyper: Array) -> float:
    value = prior.log_jacobian
    for logarithm in theta[prior.offsets.dispersions : prior.offsets.coefficients]:
        value += _inverse_gamma(
            prior.shape[DISPERSION], prior.scale[DISPERSION], math.exp(logarithm)
        )
    for block in prior.blocks:
        count = block.stop - block.start
        variance = theta_prior.variance_of(block, hyper)
        value += _normal(count, theta_prior.squares(prior, block, theta, hyper), variance)
        value += _inverse_gamma(block.shape, block.scale, variance)
        if block.pooled:
            value -= 0.5 * math.log(count)
        if block.persistence_at >= 0:
            value += persistence_density(prior, block, hyper[block.persistence_at])
        if block.logarithms:
            value -= sum_of(theta[block.start : block.stop])
    return value


@internal
def log_density(prior: Prior, x: Array, theta: Array, hyper: Array) -> float:
    """With clusters summed out, and on the scales of a fit but for what is sampled non-centred."""
    sums, counts = position_prior.squares(prior, x), position_prior.n_terms(prior, x)
    if prior.clusters:
        value = _mixtures_density(prior, x, hyper)
    else:
        value = _normal(counts[FIRST], sums[FIRST], hyper[FIRST])
        value += _inverse_gamma(prior.shape[FIRST], prior.scale[FIRST], hyper[FIRST])
    if counts[STEP]:
        value += _normal(counts[STEP], sums[STEP], hyper[STEP])
        value += _inverse_gamma(prior.shape[STEP], prior.scale[STEP], hyper[STEP])
        for length in prior.step_lengths:
            value -= 0.5 * counts[FIRST] * math.log(length)
    return value + _theta_density(prior, theta, hyper)
