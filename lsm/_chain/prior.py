"""The prior's density.

Each node takes a Gaussian random walk from a Gaussian, or from a mixture of them. `theta` is
normal, but for the dispersions, which like the variances are inverse gamma.
"""

import math
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from lsm._likelihood.offsets import CLUSTERS, EFFECT, FIRST, MEAN, SPREAD, STEP, WEIGHT, Layout
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing

DISPERSION = 3  # after FIRST, STEP and EFFECT, in `Prior.shape` and `Prior.scale`


class Prior(NamedTuple):
    n_nodes: int
    layout: Layout
    roles: int  # of node effects: none, one or two
    intercept_var: float
    scale_var: float
    coefficient_var: float
    shape: tuple[float, float, float, float]  # of each inverse gamma; zero for a fixed value
    scale: tuple[float, float, float, float]
    clusters: int  # zero without a mixture
    cluster_mean_var: float
    concentration: float
    extended: bool | None  # None if there are no clusters, and `theta` is only intercepts


def if_extended(function: Any) -> Any:
    """Compile a kernel only if its first argument, a `Prior`, is extended; else it gives 0."""

    def dispatch(prior: Prior, *rest: Any) -> Any:
        return function(prior, *rest)

    @overload(dispatch, strict=False, jit_options={"forceinline": True, "_nrt": False})
    def _(prior: Any, *rest: Any) -> Any:
        if prior.types[-1] == types.none:
            return lambda prior, *rest: 0.0
        return lambda prior, *rest: function(prior, *rest)

    return dispatch


@inline
def cluster_at(prior: Prior, x: Array, group: int, cluster: int) -> int:
    return CLUSTERS + (group * prior.clusters + cluster) * (MEAN + x.shape[2])


@inline
def labels_at(prior: Prior, x: Array, group: int) -> int:
    return cluster_at(prior, x, x.shape[0], 0) + group * prior.n_nodes


@inline
def effects_at(prior: Prior, role: int) -> slice:
    first = prior.layout.effects + role * prior.n_nodes
    return slice(first, first + prior.n_nodes)


@inline
def n_terms(prior: Prior, x: Array) -> tuple[int, int]:
    """How many normal terms the first positions and the steps have."""
    per_time = x.shape[0] * x.shape[2] * prior.n_nodes
    return per_time, per_time * (x.shape[1] - 1)


@summing
def sum_of_squares(values: Array) -> float:
    value = 0.0
    for place in range(values.size):
        value += values[place] ** 2
    return value


@summing
def squares(x: Array) -> tuple[float, float]:
    """The sums of squares of first positions and of steps. Padding is zero and adds nothing."""
    first = steps = 0.0
    for group in range(x.shape[0]):
        for k in range(x.shape[2]):
            for node in range(x.shape[3]):
                first += x[group, 0, k, node] ** 2
            for time in range(1, x.shape[1]):
                for node in range(x.shape[3]):
                    steps += (x[group, time, k, node] - x[group, time - 1, k, node]) ** 2
    return first, steps


@summing
def cluster_squares(
    prior: Prior, x: Array, hyper: Array, group: int, cluster: int
) -> tuple[float, float]:
    """The number of a cluster's normal terms, and their sum of squares about its mean."""
    at, labels = cluster_at(prior, x, group, cluster), hyper[labels_at(prior, x, group) :]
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
def _mixture_density(prior: Prior, x: Array, hyper: Array, group: int, point: Array) -> float:
    top, value = top_exponent(prior, x, hyper, group, point), 0.0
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
        before = _mixture_density(prior, x, hyper, group, x[group, 0, :, node])
        return _mixture_density(prior, x, hyper, group, to) - before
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
    for k in range(x.shape[2]):
        old, new = x[group, time, k, node], point[k]
        if time > 0:
            steps += (new - old) * (new + old - 2 * x[group, time - 1, k, node])
        if time + 1 < x.shape[1]:
            steps += (new - old) * (new + old - 2 * x[group, time + 1, k, node])
    return first - 0.5 * steps / hyper[STEP]


@inline
def normal_var(prior: Prior, place: int) -> float:
    """The prior variance of an entry of `theta` that is neither a dispersion nor an effect."""
    if place < prior.layout.scales:
        return prior.intercept_var
    return prior.scale_var if place < prior.layout.dispersions else prior.coefficient_var


@inline
def is_dispersion(prior: Prior, place: int) -> bool:
    return prior.layout.dispersions <= place < prior.layout.coefficients


@internal
def shared_energy(prior: Prior, theta: Array) -> float:
    """Minus the log density, without constants, of the entries of `theta` before the effects."""
    value = 0.0
    for place in range(prior.layout.effects):
        if is_dispersion(prior, place):
            value += prior.shape[DISPERSION] * theta[place]
            value += prior.scale[DISPERSION] * math.exp(-theta[place])
        else:
            value += 0.5 * theta[place] ** 2 / normal_var(prior, place)
    return value


@inline
def _normal(count: float, summed_squares: float, variance: float) -> float:
    return -0.5 * (count * math.log(math.tau * variance) + summed_squares / variance)


@internal
def _inverse_gamma(prior: Prior, which: int, v: float) -> float:
    shape, scale = prior.shape[which], prior.scale[which]
    if shape == 0:
        return 0.0
    return shape * math.log(scale / v) - math.log(v) - scale / v - math.lgamma(shape)


@if_extended
@internal
def _mixtures_density(prior: Prior, x: Array, hyper: Array) -> float:
    count, alpha, value = prior.clusters, prior.concentration, 0.0
    for group in range(x.shape[0]):
        value += math.lgamma(count * alpha) - count * math.lgamma(alpha)
        for cluster in range(count):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            squared = sum_of_squares(own[MEAN : MEAN + x.shape[2]])
            value += _normal(x.shape[2], squared, prior.cluster_mean_var)
            value += (alpha - 1) * math.log(own[WEIGHT]) + _inverse_gamma(prior, FIRST, own[SPREAD])
        for node in range(prior.n_nodes):
            value += _mixture_density(prior, x, hyper, group, x[group, 0, :, node])
    return value


@if_extended
@internal
def _parts_density(prior: Prior, theta: Array, hyper: Array) -> float:
    layout, value = prior.layout, 0.0
    for place in range(layout.scales, layout.effects):
        if is_dispersion(prior, place):
            value += _inverse_gamma(prior, DISPERSION, math.exp(theta[place]))
        else:
            value += _normal(1, theta[place] ** 2, normal_var(prior, place))
            value -= theta[place] if place < layout.dispersions else 0.0
    for role in range(prior.roles):
        variance = hyper[EFFECT + role]
        value += _normal(prior.n_nodes, sum_of_squares(theta[effects_at(prior, role)]), variance)
        value += _inverse_gamma(prior, EFFECT, variance)
    return value


@internal
def log_density(prior: Prior, x: Array, theta: Array, hyper: Array) -> float:
    """The normalised log prior of a state, on the scales of a fit, with clusters summed out."""
    sums, counts, layout = squares(x), n_terms(prior, x), prior.layout
    if prior.clusters:
        value = _mixtures_density(prior, x, hyper)
    else:
        value = _normal(counts[FIRST], sums[FIRST], hyper[FIRST])
        value += _inverse_gamma(prior, FIRST, hyper[FIRST])
    if counts[STEP]:
        value += _normal(counts[STEP], sums[STEP], hyper[STEP])
        value += _inverse_gamma(prior, STEP, hyper[STEP])
    value += _normal(layout.scales, sum_of_squares(theta[: layout.scales]), prior.intercept_var)
    return value + _parts_density(prior, theta, hyper)
