"""The prior's share of the potential energy, and of its gradient.

Variances with an inverse-gamma prior are integrated out, which removes their funnels, except for
`step_var`. Each node stays in its cluster.
"""

import math

from lsm._chain import position_prior, theta_prior
from lsm._chain.prior import DISPERSION, Prior, cluster_at, if_extended, labels_at
from lsm._likelihood.offsets import FIRST, MEAN, SPREAD, STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing
from lsm._vector.sums import sum_of_squares


@inline
def _energy(shape: float, scale: float, count: float, squares: float, fixed: float) -> float:
    """Of `count` normal terms whose variance is inverse gamma, or `fixed` if `shape` is zero."""
    if shape == 0:
        return squares / (2 * fixed)
    return (shape + count / 2) * math.log(scale + squares / 2)


@inline
def _precision(shape: float, scale: float, count: float, squares: float, fixed: float) -> float:
    """Twice the derivative of `_energy` in `squares`."""
    return 1 / fixed if shape == 0 else (2 * shape + count) / (2 * scale + squares)


@if_extended
@internal
def _cluster_energy(prior: Prior, x: Array, hyper: Array) -> float:
    value = 0.0
    for group in range(x.shape[0]):
        for cluster in range(prior.clusters):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            count, squares = position_prior.cluster_squares(prior, x, hyper, group, cluster)
            value += _energy(prior.shape[FIRST], prior.scale[FIRST], count, squares, own[SPREAD])
            value += sum_of_squares(own[MEAN : MEAN + x.shape[2]]) / (2 * prior.cluster_mean_var)
    return value


@internal
def energy(prior: Prior, x: Array, theta: Array, hyper: Array) -> float:
    """Minus the log prior, with `step_var` on the log scale."""
    sums, counts = position_prior.squares(prior, x), position_prior.n_terms(prior, x)
    value = theta_prior.dispersion_energy(prior, theta)
    for block in prior.blocks:
        squares = theta_prior.squares(prior, block, theta, hyper)
        value += _energy(
            block.shape, block.scale, block.stop - block.start, squares, block.variance
        )
    value += (prior.scale[STEP] + sums[STEP] / 2) / hyper[STEP]
    if prior.shape[STEP] > 0:
        value += (prior.shape[STEP] + counts[STEP] / 2) * math.log(hyper[STEP])
    if prior.clusters:
        return value + _cluster_energy(prior, x, hyper)
    return value + _energy(
        prior.shape[FIRST], prior.scale[FIRST], counts[FIRST], sums[FIRST], hyper[FIRST]
    )


@summing
def first_precision(prior: Prior, x: Array, hyper: Array) -> float:
    """Without clusters, the energy's gradient in a first position is this times the position."""
    squares = 0.0
    for group in range(x.shape[0] if prior.shape[FIRST] > 0 else 0):
        first = x[group, 0].flat
        for place in range(x.shape[2] * x.shape[3]):
            squares += first[place] ** 2
    count = position_prior.n_terms(prior, x)[FIRST]
    return _precision(prior.shape[FIRST], prior.scale[FIRST], count, squares, hyper[FIRST])


@if_extended
@summing
def cluster_gradient(prior: Prior, x: Array, hyper: Array, out: Array) -> float:
    """Fill `out` at the first time with the energy's gradient in `x`.

    Return the log density's derivative as the means are scaled, with that flow's divergence.
    """
    grad_scale = 0.0
    for group in range(x.shape[0]):
        labels = hyper[labels_at(prior, group) :]
        for cluster in range(prior.clusters):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            count, squares = position_prior.cluster_squares(prior, x, hyper, group, cluster)
            precision = _precision(
                prior.shape[FIRST], prior.scale[FIRST], count, squares, own[SPREAD]
            )
            for k in range(x.shape[2]):
                mean, row = own[MEAN + k], out[group, 0, k]
                grad_scale += 1 - mean**2 / prior.cluster_mean_var
                for node in range(prior.n_nodes):
                    member = 1.0 if labels[node] == cluster else 0.0
                    grad = member * precision * (x[group, 0, k, node] - mean)
                    row[node] = grad + (row[node] if cluster else 0.0)
                    grad_scale += mean * grad
    return grad_scale


@if_extended
@inline
def scale_means(prior: Prior, x: Array, hyper: Array, factor: float) -> int:
    """Multiply the means of the clusters, and return how many numbers they are."""
    for group in range(x.shape[0]):
        for cluster in range(prior.clusters):
            for k in range(x.shape[2]):
                hyper[cluster_at(prior, x, group, cluster) + MEAN + k] *= factor
    return x.shape[0] * prior.clusters * x.shape[2]


@inline
def add_theta_prior(
    prior: Prior, theta: Array, hyper: Array, inverse_temperature: float, grad: Array
) -> None:
    """Turn the likelihood's gradient in `theta` into the tempered posterior's."""
    for place in range(prior.offsets.free):
        grad[place] *= inverse_temperature
    for place in range(prior.offsets.dispersions, prior.offsets.coefficients):
        grad[place] -= prior.shape[DISPERSION] - prior.scale[DISPERSION] * math.exp(-theta[place])
    for block in prior.blocks:
        squares = theta_prior.squares(prior, block, theta, hyper) if block.shape else 0.0
        precision = _precision(
            block.shape, block.scale, block.stop - block.start, squares, block.variance
        )
        theta_prior.subtract_gradient(prior, block, theta, hyper, precision, grad)
