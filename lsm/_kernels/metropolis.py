"""The accept step that every move shares."""

import math

from lsm._kernels.jit import Array, inline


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
