"""Between points and a regular grid, through B-splines a few vectors wide.

A grid is flat, with shape (1, size). The lengths of the tuples in a `Stencil` are known when
compiling, so every loop over coordinates or over a spline's support unrolls.
"""

import math
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from lsm._vector.arrays import Array, aligned_zeros
from lsm._vector.jit import LANES, inline, kernel
from lsm._vector.simd import Pack, full_like
from lsm._vector.simd_memory import add_to_lanes, load_points, load_row, sum_all


class Stencil(NamedTuple):
    corner: tuple[float, ...]  # no point lies below it
    strides: tuple[int, ...]
    vectors: tuple[int, ...]  # where each vector of a spline's support starts
    per_unit: float  # grid points
    values: Array  # see `pieces`
    slopes: Array


@cache
def pieces(order: int) -> tuple[Array, Array]:
    """A spline's weights and their derivatives, as polynomials (falling power, grid point).

    The variable is the point's offset from the middle of its cell.
    """
    degree = order - 1
    values, slopes = aligned_zeros((2, order, order))
    for power, place in np.ndindex(order, order):
        middle = Fraction(2 * (degree - place) + 1, 2)
        terms = (
            (-1) ** knot * math.comb(order, knot) * (middle - knot) ** (degree - power)
            for knot in range(order - place)
        )
        values[degree - power, place] = (
            sum(terms) * math.comb(degree, power) / math.factorial(degree)
        )
    slopes[1:] = values[:-1] * np.arange(degree, 0, -1)[:, None]
    return values, slopes


@lru_cache(maxsize=256)
def attenuation(order: int, length: int) -> Array:
    """The factor by which a spline damps each frequency, up to the highest, of an even grid."""
    angles = np.outer(np.arange(length // 2 + 1), np.arange(order - 1) - (order // 2 - 1))
    at_knots = np.polyval(pieces(order)[0], -0.5)[:-1]
    return (np.cos(2 * np.pi / length * angles) * at_knots).sum(axis=1)


@inline
def _weights(stencil: Stencil, table: Array, vector: int, offset: float) -> Pack:
    pack = load_points(1, table, vector)
    for row in range(1, LANES * len(stencil.vectors)):
        pack = pack * offset + load_row(pack, table, row, vector)
    return pack


@inline
def _locate(stencil: Stencil, points: Array, node: int, axis: int) -> tuple[int, float]:
    """The flat index of the first grid point that a node touches, and its offset in its cell."""
    place = (points[axis, node] - stencil.corner[axis]) * stencil.per_unit
    cell = int(place)
    return cell * stencil.strides[axis], place - cell - 0.5


@inline
def _tabulate(stencil: Stencil, table: Array, offset: float, out: Array) -> None:
    for lane in range(LANES * len(stencil.vectors)):
        out[0, lane] = 0.0
    for vector in stencil.vectors:
        add_to_lanes(out, vector, _weights(stencil, table, vector, offset))


@kernel
def spread(stencil: Stencil, points: Array, charge: Array, scratch: Array, grid: Array) -> None:
    """Add each point's charge to the grid. `scratch` is ones, of shape (4, 1, order)."""
    dim = len(stencil.corner)
    order = LANES * len(stencil.vectors)
    for node in range(points.shape[1]):
        start, offset = _locate(stencil, points, node, dim - 1)
        for axis in range(dim - 1):
            shift, across = _locate(stencil, points, node, axis)
            start += shift
            _tabulate(stencil, stencil.values, across, scratch[axis])
        for vector in stencil.vectors:
            along = _weights(stencil, stencil.values, vector, offset) * charge[node]
            for a in range(order if dim > 1 else 1):
                for b in range(order if dim > 2 else 1):
                    at = start + a * stencil.strides[0] + b * stencil.strides[dim - 2] + vector
                    weight = scratch[0, 0, a] * scratch[1, 0, b] if dim > 2 else scratch[0, 0, a]
                    add_to_lanes(grid, at, along * weight)


@kernel
def gather(
    stencil: Stencil, points: Array, charge: Array, scratch: Array, grid: Array, out: Array
) -> None:
    """Fill `out` with charge times the grid's gradient and, last, its value, at each point."""
    dim = len(stencil.corner)
    order = LANES * len(stencil.vectors)
    zero = full_like(load_points(1, stencil.values, 0), 0.0)
    for node in range(points.shape[1]):
        start, offset = _locate(stencil, points, node, dim - 1)
        for axis in range(dim - 1):
            shift, across = _locate(stencil, points, node, axis)
            start += shift
            _tabulate(stencil, stencil.values, across, scratch[axis])
            _tabulate(stencil, stencil.slopes, across, scratch[2 + axis])
        height = by_first = by_second = by_last = zero
        for vector in stencil.vectors:
            along = _weights(stencil, stencil.values, vector, offset)
            value = zero
            for b in range(order if dim > 2 else 1):
                plane = tilt = zero
                for a in range(order if dim > 1 else 1):
                    at = start + a * stencil.strides[0] + b * stencil.strides[dim - 2] + vector
                    row = load_points(1, grid, at)
                    plane += row * scratch[0, 0, a]
                    tilt += row * scratch[2, 0, a]
                value += plane * scratch[1, 0, b]
                by_first += tilt * scratch[1, 0, b] * along
                by_second += plane * scratch[3, 0, b] * along
            by_last += value * _weights(stencil, stencil.slopes, vector, offset)
            height += value * along
        factor = stencil.per_unit * charge[node]
        if dim > 1:
            out[0, node] = sum_all(by_first) * factor
        if dim > 2:
            out[1, node] = sum_all(by_second) * factor
        out[dim - 1, node] = sum_all(by_last) * factor
        out[dim, node] = sum_all(height) * charge[node]
