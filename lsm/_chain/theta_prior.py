"""The prior of `theta`: normal blocks, and dispersions that are inverse gamma.

A block's precision is its inverse variance times a matrix Q. That is the identity, less a term in
the mean if the block is pooled, or tridiagonal if it reverts in time.
"""

import math
from typing import Any

from lsm._chain.prior import DISPERSION, Prior, if_extended
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal
from lsm._vector.sums import sum_of, sum_of_squares

Block = Any  # a row of `Prior.blocks`


@inline
def variance_of(block: Block, hyper: Array) -> float:
    return hyper[block.variance_at] if block.variance_at >= 0 else block.variance


@inline
def correlation_at(prior: Prior, persistence: float, time: int) -> float:
    """With the time before."""
    return persistence ** prior.gaps[time - 1] if time else 0.0


@inline
def _innovation(block: Block, theta: Array, series: int, place: int, correlation: float) -> float:
    mean = theta[block.mean_at + series] if block.mean_at >= 0 else 0.0
    return theta[place] - mean - correlation * (theta[max(place - 1, 0)] - mean)


@if_extended
@internal
def series_squares(prior: Prior, block: Block, theta: Array, persistence: float) -> float:
    n_times = prior.gaps.size + 1
    value = 0.0
    for time in range(n_times):
        correlation = correlation_at(prior, persistence, time)
        squares = 0.0
        for series in range((block.stop - block.start) // n_times):
            place = block.start + series * n_times + time
            squares += _innovation(block, theta, series, place, correlation) ** 2
        value += squares / (1 - correlation**2)
    return value


@if_extended
@internal
def series_log_determinant(prior: Prior, block: Block, persistence: float) -> float:
    """Of the inverse of Q."""
    n_times = prior.gaps.size + 1
    value = 0.0
    for time in range(1, n_times):
        value += math.log(1 - correlation_at(prior, persistence, time) ** 2)
    return value * ((block.stop - block.start) // n_times)


@if_extended
@internal
def _subtract_series_gradient(
    prior: Prior, block: Block, theta: Array, persistence: float, precision: float, grad: Array
) -> None:
    n_times = prior.gaps.size + 1
    for time in range(n_times):
        correlation = correlation_at(prior, persistence, time)
        weight = precision / (1 - correlation**2)
        for series in range((block.stop - block.start) // n_times):
            place = block.start + series * n_times + time
            slope = weight * _innovation(block, theta, series, place, correlation)
            grad[place] -= slope
            grad[max(place - 1, 0)] += correlation * slope
            if block.mean_at >= 0:
                grad[block.mean_at + series] += (1 - correlation) * slope


@inline
def _pooled_mean(block: Block, values: Array) -> float:
    """Q x is x less this."""
    return sum_of(values) * (values.size - 1) / values.size**2 if block.pooled else 0.0


@inline
def squares(prior: Prior, block: Block, theta: Array, hyper: Array) -> float:
    """x' Q x, where x is the block less its mean."""
    if block.persistence_at >= 0:
        return series_squares(prior, block, theta, hyper[block.persistence_at])
    values = theta[block.start : block.stop]
    value = sum_of_squares(values)
    return value - _pooled_mean(block, values) * sum_of(values) if block.pooled else value


@inline
def subtract_gradient(
    prior: Prior, block: Block, theta: Array, hyper: Array, precision: float, grad: Array
) -> None:
    """Of `precision` times half the `squares`."""
    if block.persistence_at >= 0:
        _subtract_series_gradient(prior, block, theta, hyper[block.persistence_at], precision, grad)
        return
    values, out = theta[block.start : block.stop], grad[block.start : block.stop]
    mean = _pooled_mean(block, values)
    for place in range(values.size):
        out[place] -= precision * (values[place] - mean)


@inline
def dispersion_energy(prior: Prior, theta: Array) -> float:
    value = 0.0
    for logarithm in theta[prior.offsets.dispersions : prior.offsets.coefficients]:
        value += prior.shape[DISPERSION] * logarithm + prior.scale[DISPERSION] * math.exp(
            -logarithm
        )
    return value


@inline
def energy_given_variances(prior: Prior, theta: Array, hyper: Array, stop: int) -> float:
    """Minus the log density, without constants, of the entries of `theta` before `stop`."""
    value = dispersion_energy(prior, theta)
    for block in prior.blocks:
        if block.start < stop:
            value += 0.5 * squares(prior, block, theta, hyper) / variance_of(block, hyper)
    return value
