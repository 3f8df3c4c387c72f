"""Exact draws of what the likelihood cannot see, given everything else."""

import math

import numpy as np

from lsm._chain import position_prior, theta_prior
from lsm._chain.metropolis import acceptance_probability
from lsm._chain.prior import Prior, cluster_at, if_extended, labels_at
from lsm._chain.prior_density import persistence_density
from lsm._likelihood.offsets import FIRST, MEAN, SPREAD, STEP, WEIGHT
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal
from lsm._vector.sums import sum_of

_PERSISTENCE_TRIES = 4


@internal
def _variance(
    shape: float, scale: float, count: float, squares: float, rng: np.random.Generator
) -> float:
    return (scale + squares / 2) / rng.standard_gamma(shape + count / 2)


@inline
def _persistence_target(
    prior: Prior, block: theta_prior.Block, theta: Array, hyper: Array, at: float
) -> float:
    """The log density of a persistence's logit."""
    squares = theta_prior.series_squares(prior, block, theta, at)
    value = persistence_density(prior, block, at) + math.log(at * (1 - at))
    return value - 0.5 * squares / theta_prior.variance_of(block, hyper)


@inline
def _update_persistence(
    prior: Prior, block: theta_prior.Block, theta: Array, hyper: Array, rng: np.random.Generator
) -> None:
    """Metropolis steps that need no tuning: the block's size says how long they should be."""
    old = hyper[block.persistence_at]
    level = _persistence_target(prior, block, theta, hyper, old)
    for _ in range(_PERSISTENCE_TRIES):
        step = 4 * math.exp(rng.standard_normal()) / math.sqrt(block.stop - block.start)
        new = 1 / (1 + (1 / old - 1) * math.exp(step * rng.standard_normal()))
        proposed = _persistence_target(prior, block, theta, hyper, new)
        if rng.random() < acceptance_probability(proposed - level) and math.isfinite(proposed):
            old, level = new, proposed
    hyper[block.persistence_at] = old


@if_extended
@internal
def _draw_part_variances(
    prior: Prior, x: Array, theta: Array, hyper: Array, rng: np.random.Generator
) -> None:
    for group in range(x.shape[0] if prior.shape[FIRST] > 0 else 0):
        for cluster in range(prior.clusters):
            count, squares = position_prior.cluster_squares(prior, x, hyper, group, cluster)
            variance = _variance(prior.shape[FIRST], prior.scale[FIRST], count, squares, rng)
            hyper[cluster_at(prior, x, group, cluster) + SPREAD] = variance
    for block in prior.blocks:
        if block.variance_at >= 0:
            count, squares = (
                float(block.stop - block.start),
                theta_prior.squares(prior, block, theta, hyper),
            )
            hyper[block.variance_at] = _variance(block.shape, block.scale, count, squares, rng)
        if block.persistence_at >= 0:
            _update_persistence(prior, block, theta, hyper, rng)


@internal
def draw_variances(
    prior: Prior, x: Array, theta: Array, hyper: Array, rng: np.random.Generator
) -> None:
    """Draw each learned variance from its inverse-gamma conditional, and move each persistence."""
    if prior.shape[FIRST] > 0 or prior.shape[STEP] > 0:
        sums, counts = position_prior.squares(prior, x), position_prior.n_terms(prior, x)
        for which in range(STEP if prior.clusters else FIRST, STEP + 1):
            shape = prior.shape[which]
            if shape > 0:
                hyper[which] = _variance(
                    shape, prior.scale[which], float(counts[which]), sums[which], rng
                )
    _draw_part_variances(prior, x, theta, hyper, rng)


@if_extended
@internal
def draw_effect_levels(prior: Prior, theta: Array, hyper: Array, rng: np.random.Generator) -> None:
    """Raise all effects of a role and lower the intercepts to match, by a draw from the prior.

    Intercepts that revert take their levels along, so only the first block's prior resists.
    """
    offsets = prior.offsets
    top = prior.blocks[0]
    levels = theta[top.start : top.stop]
    per_level = 1 / (top.variance * (levels.size if top.pooled else 1))
    for block in prior.blocks:
        if block.uses == 0:
            continue
        effects = theta[block.start : block.stop]
        variance = theta_prior.variance_of(block, hyper)
        precision = effects.size / variance + block.uses**2 * levels.size * per_level
        slope = block.uses * sum_of(levels) * per_level - sum_of(effects) / variance
        shift = (slope + math.sqrt(precision) * rng.standard_normal()) / precision
        for place in range(offsets.n_intercepts):
            theta[place] -= block.uses * shift
        for place in range(offsets.levels, offsets.coordinate_sds):
            theta[place] -= block.uses * shift
        for node in range(effects.size):
            effects[node] += shift


@inline
def _label(prior: Prior, x: Array, hyper: Array, group: int, node: int, uniform: float) -> int:
    """A draw in one pass: each cluster takes over with its share of the mass so far."""
    point = x[group, 0, :, node]
    top = position_prior.top_exponent(prior, x, hyper, group, point)
    mass, chosen = 1e-300, 0
    for cluster in range(prior.clusters):
        at = cluster_at(prior, x, group, cluster)
        own = math.exp(position_prior.cluster_exponent(hyper, at, point) - top)
        own *= position_prior.cluster_height(hyper, at, point.size)
        earlier = mass
        mass = mass + own
        if uniform * mass < own:  # either way, what is left of `uniform` is uniform again
            chosen = cluster
            uniform = uniform * mass / own
        else:
            uniform = (uniform * mass - own) / earlier
    return chosen


@if_extended
@internal
def draw_clusters(prior: Prior, x: Array, hyper: Array, rng: np.random.Generator) -> None:
    """Draw each node's cluster, and then the weights and the means."""
    for group in range(x.shape[0] if prior.clusters else 0):
        labels = hyper[labels_at(prior, group) :]
        mass = 0.0
        for node in range(prior.n_nodes):
            labels[node] = _label(prior, x, hyper, group, node, rng.random())
        for cluster in range(prior.clusters):
            own = hyper[cluster_at(prior, x, group, cluster) :]
            count = 0.0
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
    for group in range(x.shape[0] if prior.translates else 0):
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
                    variance = hyper[STEP] * prior.step_lengths[time - 1] if time else hyper[FIRST]
                    centroid += math.sqrt(variance / prior.n_nodes) * rng.standard_normal()
                for node in range(prior.n_nodes):
                    x[group, time, k, node] += centroid - old
