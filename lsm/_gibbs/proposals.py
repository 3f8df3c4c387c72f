"""The three adaptive random-walk proposals of the paper's Appendix A.

Every unit has a proposal N(current, L L') of its own and counts its own updates n.

Andrieu-Thoms       L L' = delta Sigma; log delta, the mean and Sigma follow steps of (n+1)^-0.52
Haario              L L' = 2.38^2 / d times the covariance so far, mixed with a small fixed walk
Roberts-Rosenthal   L = exp(delta) I; after batch b, delta moves by 1 / b toward the target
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


def first_proposals(name: str, target: float, start: Array) -> Proposals:
    """Proposals for units that start at the rows of `start`."""
    n_units, dim = start.shape
    factor = np.tile(np.eye(dim) * FIRST_SD / math.sqrt(dim), (n_units, 1, 1))
    covariance = factor**2 * (name != "haario")
    updates, log_scale, batch = np.zeros((3, n_units))
    kind = NAMES.index(name)
    return Proposals(kind, target, updates, log_scale, batch, start.copy(), covariance, factor)


@inline
def propose(proposals: Proposals, unit: int, point: Array, rng: np.random.Generator) -> None:
    """Add a step to `point`."""
    dim = point.size
    fixed = proposals.kind == HAARIO and (
        proposals.updates[unit] < 2 * dim or rng.random() < FIXED_SHARE
    )
    for column in range(dim):
        noise = rng.standard_normal()
        if fixed:
            point[column] += noise * FIRST_SD / math.sqrt(dim)
        else:
            for row in range(column, dim):
                point[row] += proposals.factor[unit, row, column] * noise


@inline
def adapt(proposals: Proposals, unit: int, point: Array, acceptance: float) -> None:
    """Learn from an update that left the unit at `point`."""
    proposals.updates[unit] += 1
    n, dim = proposals.updates[unit], point.size
    if proposals.kind == ROBERTS_ROSENTHAL:
        proposals.batch[unit] += acceptance
        if int(n) % BATCH == 0:
            sign = 1.0 if proposals.batch[unit] / BATCH > proposals.target else -1.0
            proposals.batch[unit] = 0.0
            for k in range(dim):
                proposals.factor[unit, k, k] *= math.exp(sign * BATCH / n)
        return
    if proposals.kind == HAARIO:
        rate, scale = 1 / (n + 1), 2.38**2 / dim
        weight = 1 - rate  # makes the recursion the exact empirical covariance
    else:
        rate, weight = math.exp(-DECAY * math.log(n + 1)), 1.0
        proposals.log_scale[unit] += rate * (acceptance - proposals.target)
        scale = math.exp(proposals.log_scale[unit])
    mean, covariance = proposals.mean, proposals.covariance
    for row in range(dim):
        for column in range(row + 1):
            product = (point[row] - mean[unit, row]) * (point[column] - mean[unit, column])
            covariance[unit, row, column] += rate * (
                weight * product - covariance[unit, row, column]
            )
    for k in range(dim):
        mean[unit, k] += rate * (point[k] - mean[unit, k])
    _factorise(covariance, proposals.factor, unit, scale)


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
