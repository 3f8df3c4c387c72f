"""The sum over i != j of u[i] v[j] bump(x[i] - x[j]), and its gradient.

Points are (coordinate, node). Charges are None for ones, (1, node) if u = v, or (2, node). Pairs of
nodes on the mesh are summed there, and all other pairs within reach are summed directly.
"""

import math

import numpy as np

from lsm._likelihood.fourier.bump import Bump, Gradient
from lsm._likelihood.fourier.division import divide
from lsm._likelihood.fourier.mesh import Mesh
from lsm._likelihood.fourier.near import Near
from lsm._vector.arrays import Array

Part = tuple[Mesh | Near, Array | None]  # with its nodes, unless it has all

# The mesh pairs a node with itself too. Beyond this, that pair's error would swamp the real ones.
_MOST_OWN = 3e3


def total(points: Array, charges: Array | None, bump: Bump) -> float:
    """The sum, to rounding error. It is NaN if the arguments are not finite."""
    parts = _parts(points, charges, bump, exact=True)
    return sum(part.total() for part, _ in parts) if parts else math.nan


def gradient(points: Array, charges: Array | None, bump: Bump) -> Gradient:
    """The gradient, to four or five digits."""
    parts = _parts(points, charges, bump, exact=False)
    if len(parts) == 1 and parts[0][1] is None:
        return parts[0][0].gradient()
    grad_level = 0.0 if parts else math.nan
    grad_points, grad_charges = (
        np.full(points.shape, grad_level),
        np.full((2, points.shape[1]), grad_level),
    )
    for part, nodes in parts:
        own = part.gradient()
        grad_level += own.level
        _add(grad_points, nodes, own.points)
        if charges is not None and own.log_charges is not None:
            _add(grad_charges, nodes, own.log_charges)
    return Gradient(grad_points, grad_level, grad_charges)


def _add(whole: Array, nodes: Array | None, part: Array) -> None:
    for row, values in zip(whole, part, strict=True):  # far quicker than indexing both axes
        row[nodes] += values


def _parts(points: Array, charges: Array | None, bump: Bump, exact: bool) -> list[Part]:
    all_charge = points.shape[1] ** 2 if charges is None else charges[0].sum() * charges[-1].sum()
    extent = np.ptp(points, axis=1)
    if not math.isfinite(extent.sum() + all_charge + bump.level):
        return []
    heaviest = 1.0 if charges is None else charges.max()
    reach = bump.reach(all_charge if exact else heaviest, exact)
    meshed, listed, width = divide(points, extent, reach, bump.spacing(exact), exact)
    limit = np.exp((math.log(_MOST_OWN) - min(bump.level, 0)) / 2)
    if charges is not None and heaviest > limit:
        light = meshed & (charges.max(axis=0) <= limit)
        meshed, listed = light if light.any() else False, np.ones_like(light)
    if isinstance(meshed, bool):
        if meshed:
            return [(Mesh(points, charges, bump, reach, exact), None)]
        return [(Near(points, charges, bump, width, exact), None)]

    def subset(nodes: Array) -> tuple[Array, Array | None]:
        return points.take(nodes, 1), None if charges is None else charges.take(nodes, 1)

    on_mesh, in_cells = np.flatnonzero(meshed), np.flatnonzero(listed)
    return [
        (Mesh(*subset(on_mesh), bump, reach, exact), on_mesh),
        (Near(*subset(in_cells), bump, width, exact, meshed[in_cells]), in_cells),
    ]
