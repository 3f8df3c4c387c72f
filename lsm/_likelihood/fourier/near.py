"""The sum over the pairs that lie within reach of each other, through a sorted list of cells.

Space is cut into strips one reach wide, and each strip into short cells. Sorted by cell, a node's
partners in a strip are consecutive, so the loop over them vectorises. Nodes that are on the mesh
sort last, and meet only those that are not.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lsm._likelihood.descriptor import STACK
from lsm._likelihood.fourier.bump import Bump, Gradient
from lsm._likelihood.pairs import RUN
from lsm._vector.arrays import PADDING, Array
from lsm._vector.elementary import at_least, exp
from lsm._vector.jit import inline, kernel
from lsm._vector.simd import Pack, full_like, n_lanes, staircase, where
from lsm._vector.simd_memory import (
    add_to_lanes,
    add_to_stack,
    load_points,
    multiply_all,
    stack_points,
    sum_all,
    sum_coordinates,
)

_BITS = 20  # of a cell's key, for each coordinate
_MESHED = 1 << 3 * _BITS
_CELLS_IN_REACH = 8  # along a strip


class Cells(NamedTuple):
    keys: Array  # sorted, and closed by one that is larger than any other
    n_loose: int
    strips: Array  # what to add to a key to find each strip of partners
    windows: Array  # (strip, 2): the partners of the current nodes
    points: Array  # (3, padded node), in the order of the keys


class Near:
    """Points (coordinate, node), of which those in `meshed` ignore each other.

    `width` is at least the bump's reach. Only an exact list gives `total`, and only an inexact one
    `gradient`.
    """

    def __init__(
        self,
        points: Array,
        charges: Array | None,
        bump: Bump,
        width: float,
        exact: bool,
        meshed: Array | None = None,
    ) -> None:
        self.bump = bump
        real = np.float64 if exact else np.float32
        self.dim, n_nodes = points.shape
        keys = cell_keys(points, width, _CELLS_IN_REACH)
        shifts = product((-1, 0, 1), repeat=self.dim - 1)
        around = [sum(s << _BITS * (k + 1) for k, s in enumerate(shift)) for shift in shifts]
        strips = [strip for strip in around if strip >= 0]
        n_loose = n_nodes
        if meshed is not None:
            keys += meshed * _MESHED
            strips += [strip + _MESHED for strip in around]
            n_loose -= int(meshed.sum())
        self.order = np.argsort(keys)
        self.cells = Cells(
            np.append(keys[self.order], 4 * _MESHED),
            n_loose,
            np.array(strips),
            np.zeros((len(strips), 2), np.int64),
            self._sorted(points, 3, real),
        )
        self.charges = None if charges is None else self._sorted(charges[[0, -1]], 2, real)

    def _sorted(self, rows: Array, height: int, real: type) -> Array:
        out: Array = np.zeros((height, rows.shape[1] + PADDING), real)
        out[: len(rows), : rows.shape[1]] = rows.take(self.order, axis=1)
        return out

    def _unsorted(self, rows: Array) -> Array:
        out = np.empty((len(rows), len(self.order)))
        for source, target in zip(rows, out, strict=True):
            target[self.order] = source[: len(self.order)]
        return out

    def total(self) -> float:
        sums = np.zeros(len(self.order))
        _total(self.cells, self.charges, *self.bump, sums)
        return float(sums.sum())

    def gradient(self) -> Gradient:
        grad_points = np.zeros_like(self.cells.points)
        grad_charges = None if self.charges is None else np.zeros_like(self.charges)
        grad_level = _gradient(self.cells, self.charges, *self.bump, grad_points, grad_charges)
        return Gradient(
            self._unsorted(grad_points[: self.dim]),
            grad_level,
            None if grad_charges is None else self._unsorted(grad_charges),
        )


def cell_keys(points: Array, width: float, cells_in_width: int = 1) -> Array:
    """One integer for each point's cell. The outermost cells take in everything beyond them."""
    keys = np.zeros(points.shape[1], np.int64)
    limit = 1 << _BITS - 2
    for axis, values in enumerate(points):
        scale = (cells_in_width if axis == len(points) - 1 else 1) / width
        cell = np.clip(values * scale, -limit, limit) + 2 * limit
        keys = keys << _BITS | cell.astype(np.int64)
    return keys


@inline
def _next_stack(cells: Cells, node: int) -> int:
    """How many nodes from `node` on are taken together. The windows move on to their partners."""
    keys = cells.keys
    count = 1
    while count < STACK and keys[node + count] >> _BITS == keys[node] >> _BITS:
        count += 1
    for strip in range(len(cells.strips)):
        first = max(cells.windows[strip, 0], node + 1)
        last = cells.windows[strip, 1]
        while keys[first] < keys[node] + cells.strips[strip] - _CELLS_IN_REACH:
            first += 1
        while keys[last] <= keys[node + count - 1] + cells.strips[strip] + _CELLS_IN_REACH:
            last += 1
        cells.windows[strip, 0], cells.windows[strip, 1] = first, last
    return count


@inline
def _counted(real: Any, values: Pack, node: int, count: int, j: int, last: int) -> Pack:
    """`values`, or zero where a lane is no pair of a node in the stack with a later partner."""
    lanes, stairs = staircase(real, 1), staircase(real, STACK)
    room = where(lanes - stairs < count, full_like(stairs, last - j), 0.0)
    return where(lanes < room, where(stairs > node - j, values, 0.0), 0.0)


@inline
def _both_ways(charges: Array, node: int, j: int) -> tuple[Pack, Pack]:
    u, v = charges[:1], charges[1:]
    return (
        stack_points(1, STACK, u, node) * load_points(1, v, j),
        stack_points(1, STACK, v, node) * load_points(1, u, j),
    )


@kernel
def _total(cells: Cells, charges: Array | None, level: float, saturates: bool, out: Array) -> None:
    """Fill `out` with partial sums. A bump that saturates takes charges of zero or one."""
    node = 0
    zero = full_like(staircase(np.float64, STACK), 0.0)
    while node < cells.n_loose:
        count, here = _next_stack(cells, node), stack_points(3, STACK, cells.points, node)
        for strip in range(len(cells.strips)):
            j, last = cells.windows[strip, 0], cells.windows[strip, 1]
            while j < last:
                linear = zero
                factor = zero + 1.0
                stop = min(j + RUN, last)
                while j < stop:
                    offset = here - load_points(3, cells.points, j)
                    eta, ways = level - sum_coordinates(offset * offset), zero + 2.0
                    if charges is not None:
                        forth, back = _both_ways(charges, node, j)
                        ways = forth + back
                    ways = _counted(np.float64, ways, node, count, j, last)
                    if saturates:
                        small = exp(-abs(eta))
                        linear += ways * at_least(eta, 0.0)
                        factor *= 1.0 + small * (ways + where(ways > 1.0, small, 0.0))
                    else:
                        linear += where(ways > 0.0, ways * exp(eta), 0.0)
                    j += n_lanes(eta)
                out[node] += sum_all(linear) + math.log(multiply_all(factor))
        node += count


@kernel
def _gradient(
    cells: Cells,
    charges: Array | None,
    level: float,
    saturates: bool,
    grad_points: Array,
    grad_charges: Array,
) -> float:
    node = 0
    grad_level = 0.0
    zero = full_like(staircase(np.float32, STACK), 0.0)
    while node < cells.n_loose:
        count, here = _next_stack(cells, node), stack_points(3, STACK, cells.points, node)
        grad_here = full_like(here, 0.0)
        sent = zero
        received = zero
        for strip in range(len(cells.strips)):
            j, last = cells.windows[strip, 0], cells.windows[strip, 1]
            while j < last:
                offset = here - load_points(3, cells.points, j)
                rate = exp(level - sum_coordinates(offset * offset))
                slope = rate / (1.0 + rate) if saturates else rate
                forth = back = _counted(np.float32, slope, node, count, j, last)
                if charges is not None:
                    out, into = _both_ways(charges, node, j)
                    forth, back = forth * out, back * into
                    add_to_lanes(grad_charges[:1], j, back)
                    add_to_lanes(grad_charges[1:], j, forth)
                sent, received = sent + forth, received + back
                grad_others = 2.0 * (forth + back) * offset
                grad_here -= grad_others
                add_to_lanes(grad_points, j, grad_others)
                j += n_lanes(rate)
        add_to_stack(grad_points, node, grad_here)
        if charges is not None:
            add_to_stack(grad_charges[:1], node, sent)
            add_to_stack(grad_charges[1:], node, received)
        grad_level += sum_all(sent + received)
        node += count
    return grad_level
