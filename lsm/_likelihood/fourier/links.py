"""Sums over a list of dyads: the ties, or those that are missing."""

from typing import NamedTuple

import numpy as np

from lsm._vector.arrays import Array
from lsm._vector.jit import kernel

_TILE_BITS = 14  # the positions and gradients of so many nodes fit in the second-level cache
_BLOCK = 1024  # terms added before their sum joins the rest, which limits rounding


class Links(NamedTuple):
    source: Array
    target: Array
    weight: Array


def tiled(dyads: Array, weight: Array) -> Links:
    """The dyads, ordered so that a tile of sources stays in the cache while targets stream by."""
    source, target = dyads[:, 0], dyads[:, 1]
    order = np.argsort(source >> _TILE_BITS << 32 | target, kind="stable")
    if (weight == weight.astype(np.float32)).all():
        weight = weight.astype(np.float32)  # the loops wait on memory
    return Links(source[order].astype(np.uint32), target[order].astype(np.uint32), weight[order])


def squared_lengths(links: Links, points: Array) -> Array:
    offsets = points.take(links.source, 1) - points.take(links.target, 1)
    return np.einsum("kn,kn->n", offsets, offsets)


@kernel
def weighted_length(links: Links, coordinates: tuple[Array, ...]) -> float:
    """The sum of weight times squared length."""
    overall = 0.0
    for start in range(0, len(links.weight), _BLOCK):
        block = 0.0
        for link in range(start, min(start + _BLOCK, len(links.weight))):
            squared = 0.0
            for values in coordinates:
                squared += (values[links.source[link]] - values[links.target[link]]) ** 2
            block += links.weight[link] * squared
        overall += block
    return overall


def subtract_gradient(links: Links, points: Array, out: Array) -> None:
    """Subtract the gradient of `weighted_length`, in single precision, from `out`."""
    _subtract_gradient(links, tuple(points), np.empty(2 * points.size, np.float32), out)


@kernel
def _subtract_gradient(
    links: Links, coordinates: tuple[Array, ...], packed: Array, out: Array
) -> None:
    """A node's position and gradient lie side by side in `packed`, and cost one cache miss."""
    dim = len(coordinates)
    for node in range(out.shape[1]):
        for k in range(dim):
            packed[2 * dim * node + k] = coordinates[k][node]
            packed[2 * dim * node + dim + k] = 0.0
    for link in range(len(links.weight)):
        source, target = 2 * dim * links.source[link], 2 * dim * links.target[link]
        weight = np.float32(links.weight[link])
        for k in range(dim):
            slope = weight * (packed[source + k] - packed[target + k])
            packed[source + dim + k] -= slope
            packed[target + dim + k] += slope
    for node in range(out.shape[1]):
        for k in range(dim):
            out[k, node] += 2 * packed[2 * dim * node + dim + k]
