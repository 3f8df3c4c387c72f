"""Exact draws of what the likelihood cannot see, given everything else."""

import math

import numpy as np

from lsm._chain import prior as priors
from lsm._chain.prior import Prior, cluster_at, effects_at, if_extended, labels_at
from lsm._likelihood.offsets import EFFECT, FIRST, MEAN, SPREAD, STEP, WEIGHT
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal


@internal
def _variance(
    prior: Prior, which: int, count: float, squares: float, rng: np.random.Generator
) -> float:
    return (prior.scale[which] + squares / 2) / rng.standard_gamma(prior.shape[which] + count / 2)


@if_extended
@internal
def _draw_part_variances(
    prior: Prior, x: Array, theta: Array, hyper: Array, rng: np.random.Generator
) -> None:
    for group in range(x.shape[0] if prior.shape[FIRST] > 0 else 0):
        for cluster in range(prior.clusters):
            count, squares = priors.cluster_squares(prior, x, hyper, group, cluster)
            at = cluster_at(prior, x, group, cluster)
            hyper[at + SPREAD] = _variance(prior, FIRST, count, squares, rng)
    for role in range(prior.roles if prior.shape[EFFECT] > 0 else 0):
        squares = priors.sum_of_squares(theta[effects_at(prior, role)])
        hyper[EFFECT + role] = _variance(prior, EFFECT, float(prior.n_nodes), squares, rng)


@internal
def draw_variances(
    prior: Prior, x: Array, theta: Array, hyper: Array, rng: np.random.Generator
) -> None:
    """Draw each learned variance from its inverse-gamma conditional."""
    if prior.shape[FIRST] > 0 or prior.shape[STEP] > 0:
        sums, counts = priors.squares(x), priors.n_terms(prior, x)
        for which in range(STEP if prior.clusters else FIRST, STEP + 1):
            if prior.shape[which] > 0:
                hyper[which] = _variance(prior, which, float(counts[which]), sums[which], rng)
    _draw_part_variances(prior, x, theta, hyper, rng)


@if_extended
@internal
def draw_effect_levels(prior: Prior, theta: Array, hyper: Array, rng: np.random.Generator) -> None:
    """Raise all effects of a role and lower the intercepts to match, by a draw from the prior."""
    intercepts = theta[: prior.layout.scales]
    for role in range(prior.roles):
        effects, uses = theta[effects_at(prior, role)], 2 / prior.roles
        precision = effects.size / hyper[EFFECT + role]
        precision += uses**2 * intercepts.size / prior.intercept_var
        pull = 0.0
        for value in intercepts:
            pull += uses * value / prior.intercept_var
        for value in effects:
            pull -= value / hyper[EFFECT + role]
        shift = (pull + math.sqrt(precision) * rng.standard_normal()) / precision
        for place in range(intercepts.size):
            intercepts[place] -= uses * shift
        for node in range(effects.size):
            effects[node] += shift


@inline
def _label(prior: Prior, x: Array, hyper: Array, group: int, node: int, uniform: float) -> int:
    """A draw in one pass: each cluster takes over with its share of the mass so far."""
    point = x[group, 0, :, node]
    top, mass, chosen = priors.top_exponent(prior, x, hyper, group, point), 1e-300, 0
    for cluster in range(prior.clusters):
        at = cluster_at(prior, x, group, cluster)
        own = math.exp(priors.cluster_exponent(hyper, at, point) - top)
        own *= priors.cluster_height(hyper, at, point.size)
        earlier, mass = mass, mass + own
        if uniform * mass < own:  # either way, what is left of `uniform` is uniform again
            chosen, uniform = cluster, uniform * mass / own
        else:
            uniform = (uniform * mass - own) / earlier
    return chosen


@if_extended
@internal
def draw_clusters(prior: Prior, x: Array, hyper: Array, rng: np.random.Generator) -> None:
    """Draw each node's cluster, and then the weights and the means."""
    for group in range(x.shape[0] if prior.clusters else 0):
        labels, mass = hyper[labels_at(prior, x, group) :], 0.0
        for node in range(prior.n_nodes):
            labels[node] = _label(prior, x, hyper, group, node, rng.random())
        for cluster in range(prior.clusters):
            own, count = hyper[cluster_at(prior, x, group, cluster) :], 0.0
            for k in range(x.shape[2]):
                count = summed = 0.0
                for node in range(prior.n_nodes):
                    member = 1.0 if labels[node] == cluster else 0.0
                    count, summed = count + member, summed + member * x[group, 0, k, node]
                precision = count / own[SPREAD] + 1 / prior.cluster_mean_var
                noise = math.sqrt(precision) * rng.standard_normal()
                own[MEAN + k] = (summed / own[SPREAD] + noise) / precision
            own[WEIGHT] = max(rng.standard_gamma(prior.concentration + count), 1e-100)
            mass += own[WEIGHT]
        for cluster in range(prior.clusters):
            hyper[cluster_at(prior, x, group, cluster) + WEIGHT] /= mass


@if_extended
@inline
def _redraw_mean_of_means(
    prior: Prior, x: Array, hyper: Array, group: int, k: int, rng: np.random.Generator
) -> float:
    shift = math.sqrt(prior.cluster_mean_var / prior.clusters) * rng.standard_normal()
    for cluster in range(prior.clusters):
        shift -= hyper[cluster_at(prior, x, group, cluster) + MEAN + k] / prior.clusters
    for cluster in range(prior.clusters):
        hyper[cluster_at(prior, x, group, cluster) + MEAN + k] += shift
    return shift


@internal
def draw_centroids(prior: Prior, x: Array, hyper: Array, rng: np.random.Generator) -> None:
    """Draw the centroid's path afresh from its prior. The means of clusters go along."""
    for group in range(x.shape[0]):
        for k in range(x.shape[2]):
            centroid = 0.0
            for time in range(x.shape[1]):
                old = 0.0
                for node in range(prior.n_nodes):
                    old += x[group, time, k, node]
                old /= prior.n_nodes
                if time == 0 and prior.clusters:
                    centroid = old + _redraw_mean_of_means(prior, x, hyper, group, k, rng)
                else:
                    variance = hyper[STEP if time else FIRST] / prior.n_nodes
                    centroid += math.sqrt(variance) * rng.standard_normal()
                for node in range(prior.n_nodes):
                    x[group, time, k, node] += centroid - old
