"""The prior of the positions: a Gaussian random walk from a Gaussian, or from a mixture of them."""

import math

from lsm._chain.prior import Prior, cluster_at, if_extended, labels_at
from lsm._likelihood.offsets import FIRST, MEAN, SPREAD, STEP, WEIGHT
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing


@inline
def n_terms(prior: Prior, x: Array) -> tuple[int, int]:
    """How many normal terms the first positions and the steps have."""
    per_time = x.shape[0] * x.shape[2] * prior.n_nodes
    return per_time, per_time * (x.shape[1] - 1)


@summing
def squares(prior: Prior, x: Array) -> tuple[float, float]:
    """The sums of squares of first positions, and of steps per length. Padding adds nothing."""
    first = steps = 0.0
    for group in range(x.shape[0]):
        for k in range(x.shape[2]):
            for node in range(x.shape[3]):
                first += x[group, 0, k, node] ** 2
            for time in range(1, x.shape[1]):
                per_length = 1 / prior.step_lengths[time - 1]
                for node in range(x.shape[3]):
                    step = x[group, time, k, node] - x[group, time - 1, k, node]
                    steps += per_length * step**2
    return first, steps


@summing
def cluster_squares(
    prior: Prior, x: Array, hyper: Array, group: int, cluster: int
) -> tuple[float, float]:
    """The number of a cluster's normal terms, and their sum of squares about its mean."""
    at = cluster_at(prior, x, group, cluster)
    labels = hyper[labels_at(prior, group) :]
    count = value = 0.0
    for k in range(x.shape[2]):
        mean = hyper[at + MEAN + k]
        for node in range(prior.n_nodes):
            member = 1.0 if labels[node] == cluster else 0.0
            count += member
            value += member * (x[group, 0, k, node] - mean) ** 2
    return count, value


@inline
def cluster_exponent(hyper: Array, at: int, point: Array) -> float:
    value = 0.0
    for k in range(point.size):
        value += (point[k] - hyper[at + MEAN + k]) ** 2
    return -0.5 * value / hyper[at + SPREAD]


@inline
def cluster_height(hyper: Array, at: int, dim: int) -> float:
    return hyper[at + WEIGHT] / math.sqrt(math.tau * hyper[at + SPREAD]) ** dim


@inline
def top_exponent(prior: Prior, x: Array, hyper: Array, group: int, point: Array) -> float:
    top = -math.inf
    for cluster in range(prior.clusters):
        top = max(top, cluster_exponent(hyper, cluster_at(prior, x, group, cluster), point))
    return top


@if_extended
@internal
def mixture_density(prior: Prior, x: Array, hyper: Array, group: int, point: Array) -> float:
    top = top_exponent(prior, x, hyper, group, point)
    value = 0.0
    for cluster in range(prior.clusters):
        at = cluster_at(prior, x, group, cluster)
        bell = math.exp(cluster_exponent(hyper, at, point) - top)
        value += cluster_height(hyper, at, point.size) * bell
    return top + math.log(value)


@inline
def first_change(prior: Prior, x: Array, hyper: Array, group: int, node: int, to: Array) -> float:
    """The change in log prior of a first position, leaving out its step to the next.

    The node's cluster is summed out, so it must be drawn again before it is used.
    """
    if prior.clusters:
        before = mixture_density(prior, x, hyper, group, x[group, 0, :, node])
        return mixture_density(prior, x, hyper, group, to) - before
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
