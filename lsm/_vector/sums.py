"""Sums over plain arrays, regrouped so that they vectorise."""

import numpy as np

from lsm._vector.arrays import Array
from lsm._vector.jit import inline, summing
from lsm._vector.simd import Pack, full_like, staircase, where


@summing
def sum_of(values: Array) -> float:
    value = 0.0
    for place in range(values.size):
        value += values[place]
    return value


@summing
def inner_product(first: Array, second: Array) -> float:
    """Over the length of the first."""
    value = 0.0
    for place in range(first.size):
        value += first[place] * second[place]
    return value


@summing
def sum_of_squares(values: Array) -> float:
    value = 0.0
    for place in range(values.size):
        value += values[place] ** 2
    return value


@inline
def zeros() -> Pack:
    """A vector of doubles to sum in."""
    return full_like(staircase(np.float64, 1), 0.0)


@inline
def before(stop: int, place: int) -> Pack:
    """One in the lanes from `place` on that lie before `stop`, and zero in the padding."""
    return where(staircase(np.float64, 1) < stop - place, 1.0, zeros())
