"""Which nodes go on the mesh: all, those in a box around the crowded region, or none.

The choice is the nominally cheapest. It depends on the arguments alone, never on earlier calls, so
a trajectory can be retraced. No grid exceeds a fixed size, however far a node strays.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._likelihood.fourier.mesh import least_lengths, spline_order
from lsm._likelihood.fourier.near import cell_keys
from lsm._vector.arrays import Array

MOST_GRID_POINTS = 2**24
_SURVEYED = 2048  # nodes, from which crowding is estimated
_WIDEST = 2**12  # cells from the origin to a typical node; beyond that, cells widen


class Costs(NamedTuple):
    """Nominal nanoseconds."""

    grid_point: float
    stencil_point: float
    sorted_node: float
    pair: float


_COSTS = {True: Costs(18.0, 0.2, 50.0, 0.8), False: Costs(20.0, 0.6, 50.0, 0.5)}


class Division(NamedTuple):
    meshed: Array | bool  # for each node, or for all
    listed: Array | bool  # in cells: the nodes off the mesh, and those within their reach
    cell_width: float


def divide(points: Array, extent: Array, reach: float, spacing: float, exact: bool) -> Division:
    dim, n_nodes = points.shape
    costs = _COSTS[exact]
    per_meshed = costs.stencil_point * spline_order(exact) ** dim

    def grid_cost(sides: Array) -> float:
        size = least_lengths(sides, reach, spacing, exact).prod()
        return costs.grid_point * size if size <= MOST_GRID_POINTS else math.inf

    all_meshed = grid_cost(extent) + per_meshed * n_nodes
    if all_meshed < 3 * costs.sorted_node * n_nodes:
        return Division(True, False, reach)

    sample = points[:, :: -(-n_nodes // _SURVEYED)]
    stands_for = n_nodes / sample.shape[1]
    width = max(reach, float(np.median(np.abs(sample))) / _WIDEST)
    _, cell, counts = np.unique(cell_keys(sample, width), return_inverse=True, return_counts=True)
    cellmates = (counts[cell] - 1) * stands_for
    per_listed = costs.sorted_node + cellmates * costs.pair * 3**dim / 2
    all_listed = per_listed.sum() * stands_for

    cell_cost = costs.grid_point * (reach / spacing) ** dim
    crowded = (counts[cell] > 3) & ((per_listed - per_meshed) * cellmates > cell_cost)
    if crowded.any():
        low = sample[:, crowded].min(axis=1, keepdims=True) - reach / 2
        high = sample[:, crowded].max(axis=1, keepdims=True) + reach / 2
        nodes = np.where(_within(sample, low, high), per_meshed + costs.sorted_node, per_listed)
        if nodes.sum() * stands_for + grid_cost((high - low)[:, 0]) < min(all_meshed, all_listed):
            fringe = ~_within(points, low + reach, high - reach)
            return Division(_within(points, low, high), fringe, width)
    return Division(bool(all_meshed < all_listed), bool(all_meshed >= all_listed), width)


def _within(points: Array, low: Array, high: Array) -> Array:
    return ((points >= low) & (points <= high)).all(axis=0)
