"""The prior as a trajectory feels it.

The learned variances of first positions and of node effects are integrated out, which removes their
funnels, and each node stays in its cluster.
"""

import math

from lsm._chain import prior as priors
from lsm._chain.prior import DISPERSION, Prior, cluster_at, effects_at, if_extended, sum_of_squares
from lsm._likelihood.offsets import EFFECT, FIRST, MEAN, SPREAD, STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing


@inline
def _energy(prior: Prior, which: int, count: float, squares: float, fixed: float) -> float:
    if prior.shape[which] == 0:
        return squares / (2 * fixed)
    return (prior.shape[which] + count / 2) * math.log(prior.scale[which] + squares / 2)


@inline
def _precision(prior: Prior, which: int, count: float, squares: float, fixed: float) -> float:
    """Twice the derivative of `_energy` in `squares`."""
    if prior.shape[which] == 0:
        return 1 / fixed
    return (2 * prior.shape[which] + count) / (2 * prior.scale[which] + squares)


@if_extended
@internal
def _parts_energy(prior: Prior, x: Array, theta: Array, hyper: Array) -> float:
    value = 0.0
    for group in range(x.shape[0]):
        for cluster in range(prior.clusters):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            count, squares = priors.cluster_squares(prior, x, hyper, group, cluster)
            value += _energy(prior, FIRST, count, squares, own[SPREAD])
            value += sum_of_squares(own[MEAN : MEAN + x.shape[2]]) / (2 * prior.cluster_mean_var)
    for role in range(prior.roles):
        squares = sum_of_squares(theta[effects_at(prior, role)])
        value += _energy(prior, EFFECT, prior.n_nodes, squares, hyper[EFFECT + role])
    return value


@internal
def energy(prior: Prior, x: Array, theta: Array, hyper: Array) -> float:
    """Minus the log prior, with `step_var` on the log scale."""
    sums, counts = priors.squares(x), priors.n_terms(prior, x)
    value = priors.shared_energy(prior, theta)
    value += (prior.scale[STEP] + sums[STEP] / 2) / hyper[STEP]
    if prior.shape[STEP] > 0:
        value += (prior.shape[STEP] + counts[STEP] / 2) * math.log(hyper[STEP])
    if prior.clusters == 0:
        value += _energy(prior, FIRST, counts[FIRST], sums[FIRST], hyper[FIRST])
    return value + _parts_energy(prior, x, theta, hyper)


@summing
def first_precision(prior: Prior, x: Array, hyper: Array) -> float:
    """Without clusters, the pull on a first position is this times the position."""
    squares = 0.0
    for group in range(x.shape[0] if prior.shape[FIRST] > 0 else 0):
        first = x[group, 0].flat
        for place in range(x.shape[2] * x.shape[3]):
            squares += first[place] ** 2
    return _precision(prior, FIRST, priors.n_terms(prior, x)[FIRST], squares, hyper[FIRST])


@if_extended
@summing
def cluster_pulls(prior: Prior, x: Array, hyper: Array, pulls: Array) -> float:
    """Fill `pulls`, shaped like `x`, at the first time; return the force that scales the means."""
    on_scale = 0.0
    for group in range(x.shape[0]):
        labels = hyper[priors.labels_at(prior, x, group) :]
        for cluster in range(prior.clusters):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            count, squares = priors.cluster_squares(prior, x, hyper, group, cluster)
            precision = _precision(prior, FIRST, count, squares, own[SPREAD])
            for k in range(x.shape[2]):
                mean, out = own[MEAN + k], pulls[group, 0, k]
                on_scale += 1 - mean**2 / prior.cluster_mean_var
                for node in range(prior.n_nodes):
                    member = 1.0 if labels[node] == cluster else 0.0
                    pull = member * precision * (x[group, 0, k, node] - mean)
                    out[node] = pull + (out[node] if cluster else 0.0)
                    on_scale += mean * pull
    return on_scale


@if_extended
@inline
def scale_means(prior: Prior, x: Array, hyper: Array, factor: float) -> int:
    """Multiply the means of the clusters, and return how many numbers they are."""
    for group in range(x.shape[0]):
        for cluster in range(prior.clusters):
            for k in range(x.shape[2]):
                hyper[cluster_at(prior, x, group, cluster) + MEAN + k] *= factor
    return x.shape[0] * prior.clusters * x.shape[2]


@if_extended
@summing
def _restrain_effects(prior: Prior, theta: Array, hyper: Array, power: float, force: Array) -> None:
    for role in range(prior.roles):
        effects, own = theta[effects_at(prior, role)], force[effects_at(prior, role)]
        squares = sum_of_squares(effects)
        precision = _precision(prior, EFFECT, effects.size, squares, hyper[EFFECT + role])
        for node in range(effects.size):
            own[node] = power * own[node] - precision * effects[node]


@inline
def restrain_theta(prior: Prior, theta: Array, hyper: Array, power: float, force: Array) -> None:
    """Turn the likelihood's force on `theta` into the tempered posterior's."""
    for place in range(prior.layout.effects):
        if priors.is_dispersion(prior, place):
            pull = prior.shape[DISPERSION] - prior.scale[DISPERSION] * math.exp(-theta[place])
        else:
            pull = theta[place] / priors.normal_var(prior, place)
        force[place] = power * force[place] - pull
    _restrain_effects(prior, theta, hyper, power, force)
