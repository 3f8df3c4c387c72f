"""The prior's density, its changes and its gradient, for every sampler.

A block's precision is its inverse variance times a matrix Q. That is the identity, less a term in
the mean if the block is pooled, or tridiagonal if it reverts in time.
"""

import math

import numpy as np

from lsm._chain import correlation as correlated
from lsm._chain import mixture
from lsm._chain.prior import BLOCK, CLUSTER, Prior, Term, if_elaborate, mean_precision
from lsm._model.offsets import FIRST, STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing
from lsm._vector.sums import sum_of, sum_of_squares


@inline
def variance_of(term: Term, hyper: Array) -> float:
    return hyper[term.variance_at] if term.variance_at >= 0 else term.variance


@inline
def n_terms(prior: Prior, x: Array) -> tuple[int, int]:
    """How many normal values the first positions and the steps have."""
    per_time = x.shape[0] * x.shape[2] * prior.n_nodes
    return per_time, per_time * (x.shape[1] - 1)


@summing
def first_squares(x: Array) -> float:
    """Padding adds nothing."""
    value = 0.0
    for group in range(x.shape[0]):
        first = x[group, 0].flat
        for place in range(x.shape[2] * x.shape[3]):
            value += first[place] ** 2
    return value


@summing
def _step_squares(prior: Prior, x: Array) -> float:
    value = 0.0
    for group in range(x.shape[0]):
        for k in range(x.shape[2]):
            for time in range(1, x.shape[1]):
                per_length = 1 / prior.step_lengths[time - 1]
                for node in range(x.shape[3]):
                    step = x[group, time, k, node] - x[group, time - 1, k, node]
                    value += per_length * step**2
    return value


@inline
def correlation_at(prior: Prior, persistence: float, time: int) -> float:
    """With the time before."""
    if time == 0:
        return 0.0
    return persistence if prior.gaps[time - 1] == 1 else persistence ** prior.gaps[time - 1]


@inline
def _innovation(block: Term, theta: Array, series: int, place: int, correlation: float) -> float:
    mean = theta[block.mean_at + series] if block.mean_at >= 0 else 0.0
    earlier = theta[np.uint64(max(place - 1, 0))]  # unsigned, so that no index is tested
    return theta[np.uint64(place)] - mean - correlation * (earlier - mean)


@if_elaborate
@internal
def series_squares(prior: Prior, block: Term, theta: Array, persistence: float) -> float:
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


@if_elaborate
@internal
def persistence_density(prior: Prior, block: Term, persistence: float) -> float:
    """A persistence's own density, and what it takes from the normaliser of its block."""
    shape, n_times = prior.persistence_shape, prior.gaps.size + 1
    value = (shape - 1) * math.log(persistence * (1 - persistence))
    value += math.lgamma(2 * shape) - 2 * math.lgamma(shape)
    for time in range(1, n_times):
        renewed = 1 - correlation_at(prior, persistence, time) ** 2
        value -= 0.5 * math.log(renewed) * ((block.stop - block.start) // n_times)
    return value


@inline
def _pooled_mean(block: Term, values: Array) -> float:
    """Q x is x less this."""
    return sum_of(values) * (values.size - 1) / values.size**2 if block.pooled else 0.0


@inline
def _block_squares(prior: Prior, block: Term, theta: Array, hyper: Array) -> float:
    """x' Q x, where x is the block less its mean."""
    if block.persistence_at >= 0:
        return series_squares(prior, block, theta, hyper[block.persistence_at])
    values = theta[block.start : block.stop]
    value = sum_of_squares(values)
    return value - _pooled_mean(block, values) * sum_of(values) if block.pooled else value


@internal
def squares_of(
    prior: Prior, term: Term, x: Array, theta: Array, hyper: Array
) -> tuple[float, float]:
    """The number of a term's normal values, and their sum of squares."""
    if term.kind == BLOCK:
        return float(term.stop - term.start), _block_squares(prior, term, theta, hyper)
    if term.kind == CLUSTER:
        count = mixture.n_members(prior, hyper, term) * x.shape[2]
        return count, mixture.squares(prior, x, hyper, term)
    squares = first_squares(x) if term.kind == FIRST else _step_squares(prior, x)
    return float(n_terms(prior, x)[term.kind]), squares


@inline
def _dispersion_energy(prior: Prior, theta: Array) -> float:
    value = 0.0
    for term in prior.dispersions:
        for logarithm in theta[term.start : term.stop]:
            value += term.shape * logarithm + term.scale * math.exp(-logarithm)
    return value


@internal
def log_density(prior: Prior, x: Array, theta: Array, hyper: Array, moving: bool) -> float:
    """As a fit reports it: normalised, with clusters summed out, and non-centred blocks as stored.

    With `moving`, as a trajectory sees it, up to a constant. Each node stays in its cluster,
    `step_var` is on the log scale, and the other variances are integrated out, funnels and all.
    """
    value = prior.log_jacobian - _dispersion_energy(prior, theta)
    value += mixture.log_density(prior, x, hyper, moving)
    value += correlated.log_density(prior, theta, hyper, moving)
    for term in prior.terms:
        count, squares = squares_of(prior, term, x, theta, hyper)
        if term.kind == CLUSTER and not moving:
            count = squares = 0.0
        shape, scale = term.shape + count / 2, term.scale + squares / 2
        variance = variance_of(term, hyper)
        if not moving:
            value += term.constant - count / 2 * math.log(math.tau) - scale / variance
            value -= (shape + (term.shape > 0)) * math.log(variance)
            if term.persistence_at >= 0:
                value += persistence_density(prior, term, hyper[term.persistence_at])
            if term.logarithms:
                value -= sum_of(theta[term.start : term.stop])
        elif term.shape == 0:
            value -= scale / variance
        elif term.kind == STEP:
            value -= scale / variance + shape * math.log(variance)
        else:
            value -= shape * math.log(scale)
    for term in prior.dispersions[: 0 if moving else len(prior.dispersions)]:
        value += term.constant * (term.stop - term.start) - sum_of(theta[term.start : term.stop])
    return value


@inline
def energy_given_variances(prior: Prior, theta: Array, hyper: Array, stop: int) -> float:
    """Minus the log density, without constants, of the entries of `theta` before `stop`."""
    value = _dispersion_energy(prior, theta)
    for block in prior.blocks:
        if block.start < stop:
            value += 0.5 * _block_squares(prior, block, theta, hyper) / variance_of(block, hyper)
    return value


@inline
def first_change(prior: Prior, x: Array, hyper: Array, group: int, node: int, to: Array) -> float:
    """The change in log prior of a first position, leaving out its step to the next.

    The node's cluster is summed out, so it must be drawn again before it is used.
    """
    if prior.clusters:
        before = mixture.at_point(prior, x, hyper, group, x[group, 0, :, node])
        return mixture.at_point(prior, x, hyper, group, to) - before
    value = 0.0
    for k in range(x.shape[2]):
        value += x[group, 0, k, node] ** 2 - to[k] ** 2
    return 0.5 * value / hyper[FIRST]


@inline
def unit_change(
    prior: Prior, x: Array, hyper: Array, unit: tuple[int, int, int], point: Array
) -> float:
    """The change in log prior if `unit` (group, time, node) moved to `point`."""
    group, time, node = unit
    first = first_change(prior, x, hyper, group, node, point) if time == 0 else 0.0
    if x.shape[1] == 1:
        return first
    steps = 0.0
    for other in (time - 1, time + 1):
        if 0 <= other < x.shape[1]:
            step = 0.0
            for k in range(x.shape[2]):
                old, new = x[group, time, k, node], point[k]
                step += (new - old) * (new + old - 2 * x[group, other, k, node])
            steps += step / prior.step_lengths[min(time, other)]
    return first - 0.5 * steps / hyper[STEP]


@if_elaborate
@internal
def _subtract_series_gradient(
    prior: Prior, block: Term, theta: Array, persistence: float, precision: float, grad: Array
) -> None:
    n_times = prior.gaps.size + 1
    for time in range(n_times):
        correlation = correlation_at(prior, persistence, time)
        weight = precision / (1 - correlation**2)
        for series in range((block.stop - block.start) // n_times):
            place = block.start + series * n_times + time
            slope = weight * _innovation(block, theta, series, place, correlation)
            grad[np.uint64(place)] -= slope
            grad[np.uint64(max(place - 1, 0))] += correlation * slope
            if block.mean_at >= 0:
                grad[block.mean_at + series] += (1 - correlation) * slope


@inline
def first_precision(prior: Prior, x: Array, hyper: Array) -> float:
    """Without clusters, the `moving` density pulls a first position back with this stiffness."""
    if prior.shape[FIRST] == 0:
        return 1 / hyper[FIRST]
    count = n_terms(prior, x)[FIRST]
    return mean_precision(prior.shape[FIRST], prior.scale[FIRST], count, first_squares(x))


@inline
def add_theta_gradient(prior: Prior, theta: Array, hyper: Array, grad: Array) -> None:
    """Of the `moving` density."""
    correlated.add_gradient(prior, theta, grad)
    for term in prior.dispersions:
        for place in range(term.start, term.stop):
            grad[place] -= term.shape - term.scale * math.exp(-theta[place])
    for block in prior.blocks:
        precision = 1 / variance_of(block, hyper)
        if block.shape:
            squares = _block_squares(prior, block, theta, hyper)
            precision = mean_precision(block.shape, block.scale, block.stop - block.start, squares)
        if block.persistence_at >= 0:
            persistence = hyper[block.persistence_at]
            _subtract_series_gradient(prior, block, theta, persistence, precision, grad)
            continue
        values, out = theta[block.start : block.stop], grad[block.start : block.stop]
        mean = _pooled_mean(block, values)
        for place in range(values.size):
            out[place] -= precision * (values[place] - mean)
