"""The prior: a Gaussian random walk for each node, normal intercepts, inverse-gamma variances.

Index FIRST is the variance of a position at the first time, STEP that of a step in time.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._kernels.jit import Array, inline, internal, summing

FIRST, STEP = 0, 1


class Prior(NamedTuple):
    n_nodes: int
    intercept_var: float
    shape: tuple[float, float]  # of each inverse gamma; zero where the variance is fixed
    scale: tuple[float, float]


@inline
def n_terms(prior: Prior, x: Array) -> tuple[int, int]:
    """How many normal terms each variance governs."""
    per_time = x.shape[0] * x.shape[2] * prior.n_nodes
    return per_time, per_time * (x.shape[1] - 1)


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


@internal
def log_density(prior: Prior, x: Array, intercept: Array, variance: Array) -> float:
    """The normalised log prior density of a whole state."""
    sums, counts = squares(x), n_terms(prior, x)
    value = -0.5 * intercept.size * math.log(2 * math.pi * prior.intercept_var)
    for level in intercept.flat:
        value -= 0.5 * level**2 / prior.intercept_var
    for which in (FIRST, STEP):
        v, shape, scale = variance[which], prior.shape[which], prior.scale[which]
        if counts[which] > 0:
            value -= 0.5 * (counts[which] * math.log(2 * math.pi * v) + sums[which] / v)
        if shape > 0:
            value += shape * math.log(scale / v) - math.log(v) - scale / v - math.lgamma(shape)
    return value


@inline
def unit_change(x: Array, variance: Array, unit: tuple[int, int, int], point: Array) -> float:
    """The change in log prior if `unit` (group, time, node) moved to `point`."""
    group, time, node = unit
    before = after = 0.0
    for k in range(x.shape[2]):
        old, new = x[group, time, k, node], point[k]
        before += (new - old) * (new + old - (2 * x[group, time - 1, k, node] if time else 0.0))
        if time + 1 < x.shape[1]:
            after += (new - old) * (new + old - 2 * x[group, time + 1, k, node])
    return -0.5 * (before / variance[STEP if time else FIRST] + after / variance[STEP])


@internal
def draw_variances(prior: Prior, x: Array, variance: Array, rng: np.random.Generator) -> None:
    """Draw each learned variance from its inverse-gamma conditional."""
    if prior.shape[FIRST] > 0 or prior.shape[STEP] > 0:
        sums, counts = squares(x), n_terms(prior, x)
        for which in (FIRST, STEP):
            if prior.shape[which] > 0:
                gamma = rng.standard_gamma(prior.shape[which] + counts[which] / 2)
                variance[which] = (prior.scale[which] + sums[which] / 2) / gamma
