"""The accept step that every move shares."""

import math

from lsm._vector.arrays import Array
from lsm._vector.jit import inline


@inline
def acceptance_probability(log_ratio: float) -> float:
    """min(1, ratio), where a NaN ratio is a rejection."""
    if log_ratio >= 0:
        return 1.0
    return math.exp(log_ratio) if log_ratio > -700 else 0.0


@inline
def copy(source: Array, target: Array) -> None:
    values, out = source.flat, target.flat
    for place in range(source.size):
        out[place] = values[place]


@inline
def first_above(increasing: Array, value: float) -> int:
    low = 0
    size = increasing.size
    while size > 1:
        half = size // 2
        low += half * (increasing[low + half - 1] <= value)
        size -= half
    return low
