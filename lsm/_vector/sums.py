"""Sums over plain arrays, regrouped so that they vectorise."""

from lsm._vector.arrays import Array
from lsm._vector.jit import summing


@summing
def sum_of(values: Array) -> float:
    value = 0.0
    for place in range(values.size):
        value += values[place]
    return value


@summing
def sum_of_squares(values: Array) -> float:
    value = 0.0
    for place in range(values.size):
        value += values[place] ** 2
    return value
