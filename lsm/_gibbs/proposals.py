"""The three adaptive random-walk proposals of the paper's Appendix A.

Every unit has a proposal N(current, L L') of its own and counts its own updates n.

Haario, Algorithm 6              L L' = 2.38^2 / d times the covariance so far, or a fixed walk
Roberts-Rosenthal, Algorithm 7   L = exp(delta) I; after batch b, delta moves 1 / b to the target
Andrieu-Thoms, Algorithm 8       L L' = delta Sigma; log delta, mu and Sigma take steps (n+1)^-0.52
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._vector.arrays import Array
from lsm._vector.jit import inline

NAMES = ("andrieu-thoms", "haario", "roberts-rosenthal")
ANDRIEU_THOMS, HAARIO, ROBERTS_ROSENTHAL = range(3)

FIRST_SD = 0.1  # of the whole first step; each coordinate has FIRST_SD / sqrt(d)
DECAY = 0.52
FIXED_SHARE = 0.05
BATCH = 50
RIDGE = 1e-6  # relative; keeps a covariance learned from few points invertible


class Proposals(NamedTuple):
    kind: int
    target: float
    updates: Array  # (unit,)
    log_scale: Array  # (unit,)
    batch: Array  # (unit,): acceptance summed over the current batch
    mean: Array  # (unit, d)
    covariance: Array  # (unit, d, d), lower triangle
    factor: Array  # (unit, d, d), lower triangle: L
    point: Array  # (d,); this and the next are scratch
    noise: Array


def first_proposals(name: str, target: float, start: Array) -> Proposals:
    """Proposals for units that start at the rows of `start`."""
    n_units, dim = start.shape
    factor = np.tile(np.eye(dim) * FIRST_SD / math.sqrt(dim), (n_units, 1, 1))
    covariance = factor**2 * (name != "haario")
    updates, log_scale, batch = np.zeros((3, n_units))
    kind = NAMES.index(name)
    return Proposals(
        kind,
        target,
        updates,
        log_scale,
        batch,
        start.copy(),
        covariance,
        factor,
        *np.zeros((2, dim)),
    )


@inline
def propose(proposals: Proposals, unit: int, point: Array, rng: np.random.Generator) -> float:
    """Add a step to `point`, and return its squared length."""
    dim, noise = point.size, proposals.noise
    fixed = proposals.kind == HAARIO and (
        proposals.updates[unit] < 2 * dim or rng.random() < FIXED_SHARE
    )
    squared = 0.0
    for row in range(dim):
        noise[row] = rng.standard_normal()
        length = 0.0
        if fixed:
            length = noise[row] * FIRST_SD / math.sqrt(dim)
        else:
            for column in range(row + 1):
                length += proposals.factor[unit, row, column] * noise[column]
        point[row] += length
        squared += length**2
    return squared


@inline
def adapt(proposals: Proposals, unit: int, point: Array, acceptance: float) -> None:
    """Learn from an update that left the unit at `point`."""
    proposals.updates[unit] += 1
    n = proposals.updates[unit]
    if proposals.kind == HAARIO:
        rate = 1 / (n + 1)  # with this weight, the recursion is the exact empirical covariance
        _update_covariance(proposals, unit, point, rate, 1 - rate, 2.38**2 / point.size)
    elif proposals.kind == ROBERTS_ROSENTHAL:
        proposals.batch[unit] += acceptance
        if int(n) % BATCH == 0:
            sign = 1.0 if proposals.batch[unit] / BATCH > proposals.target else -1.0
            proposals.batch[unit] = 0.0
            for k in range(point.size):
                proposals.factor[unit, k, k] *= math.exp(sign * BATCH / n)
    else:
        rate = math.exp(-DECAY * math.log(n + 1))  # the paper's gamma
        proposals.log_scale[unit] += rate * (acceptance - proposals.target)
        _update_covariance(proposals, unit, point, rate, 1.0, math.exp(proposals.log_scale[unit]))


@inline
def _update_covariance(
    proposals: Proposals, unit: int, point: Array, rate: float, weight: float, scale: float
) -> None:
    mean, covariance = proposals.mean[unit], proposals.covariance[unit]
    for row in range(point.size):
        for column in range(row + 1):
            product = (point[row] - mean[row]) * (point[column] - mean[column])
            covariance[row, column] += rate * (weight * product - covariance[row, column])
    for k in range(point.size):
        mean[k] += rate * (point[k] - mean[k])
    _factorise(proposals.covariance, proposals.factor, unit, scale)


@inline
def _factorise(covariance: Array, factor: Array, unit: int, scale: float) -> None:
    dim = covariance.shape[1]
    ridge = 1e-30
    for k in range(dim):
        ridge += RIDGE * scale * covariance[unit, k, k]
    for row in range(dim):
        for column in range(row + 1):
            rest = scale * covariance[unit, row, column]
            for k in range(column):
                rest -= factor[unit, row, k] * factor[unit, column, k]
            if column == row:
                factor[unit, row, row] = math.sqrt(max(rest, 0.0) + ridge)
            else:
                factor[unit, row, column] = rest / factor[unit, column, column]
