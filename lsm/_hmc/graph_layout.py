"""A layout that is spread out by graph distances, in time linear in its ties.

Scaling of graph distances lays a network that spreads far across the plane flat, where eigenvectors
would cling to its fringes. In a compact network graph distances say little, but averaging over
neighbours, which is the power method, carries them toward the leading eigenvectors.
"""

import numpy as np
from scipy import sparse

from lsm._hmc import constants
from lsm._vector.arrays import Array


def graph_layout(
    ties: sparse.csr_array, dim: int, rng: np.random.Generator, averaged: bool
) -> Array:
    """Positions (node, coordinate) whose ties are of the usual length. Each call differs."""
    from scipy.sparse.csgraph import connected_components

    _, component = connected_components(ties, directed=False)
    sizes = np.bincount(component)
    position = constants.BLUR * rng.standard_normal((ties.shape[0], dim))
    if sizes.max() <= dim + 1:
        return position / constants.BLUR
    least = min(
        int(sizes.max()), max(constants.FEW_NODES, len(component) // constants.MOST_LAYOUTS)
    )
    layout, laid = np.zeros_like(position), np.zeros(len(component), bool)
    for label in np.argsort(-sizes, kind="stable")[
        : min((sizes >= least).sum(), constants.MOST_LAYOUTS)
    ]:
        members = component == label
        own = ties[members][:, members]
        points = _pivot_scaling(own, dim, rng)
        points = _averaged(own, points) if averaged else points
        layout[members] = _beside(layout[laid], points, rng) if laid.any() else points
        laid |= members
    # Having no ties to the rest, a small component belongs where nodes have few.
    degree = np.diff(ties.indptr)[laid]
    appeal = np.exp((degree.min() - degree).astype(float))
    hosts = rng.choice(np.flatnonzero(laid), len(sizes), p=appeal / appeal.sum())
    # If such components are many, they need room of their own.
    room = (~laid).mean() * room_for(len(laid), dim)
    places = layout[hosts] + room * rng.standard_normal((len(sizes), dim))
    layout[~laid] = places[component[~laid]]
    position += layout
    return position - position.mean(axis=0)


def room_for(n_nodes: int, dim: int) -> float:
    """The standard deviation of a sparse layout of so many nodes."""
    return (n_nodes / constants.NODES_PER_VOLUME) ** (1 / dim)


def _pivot_scaling(ties: sparse.csr_array, dim: int, rng: np.random.Generator) -> Array:
    """Classical scaling of one component, against a few pivots (Brandes and Pich, 2007)."""
    from scipy.sparse.csgraph import shortest_path

    n_nodes = ties.shape[0]
    position = constants.BLUR * rng.standard_normal((n_nodes, dim))
    pivots = rng.choice(n_nodes, min(constants.PIVOTS, n_nodes), replace=False)
    squared = (
        shortest_path(ties, method="D", directed=False, unweighted=True, indices=pivots).T ** 2
    )
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    # einsum, unlike BLAS, sums in the same order however many threads there are.
    values, vectors = np.linalg.eigh(np.einsum("np,nq->pq", squared, squared))
    axes = vectors[:, ::-1][:, :dim] / np.maximum(values[::-1][:dim], 1e-9) ** 0.25
    layout = np.einsum("np,pk->nk", squared, axes)
    source, target = ties.nonzero()
    length = np.sqrt(((layout[source] - layout[target]) ** 2).sum(axis=1).mean())
    position[:, : layout.shape[1]] += layout / max(length, 1e-3 * layout.std(), 1e-9)
    return position


def _beside(others: Array, points: Array, rng: np.random.Generator) -> Array:
    """`points`, shifted in a random direction until they clear the others."""
    direction = rng.standard_normal(points.shape[1])
    direction /= np.linalg.norm(direction)
    overlap = (others * direction).sum(axis=1).max() - (points * direction).sum(axis=1).min()
    return points + (overlap + 1) * direction


def _averaged(ties: sparse.csr_array, layout: Array) -> Array:
    strength = ties.sum(axis=1)[:, None]
    for _ in range(constants.AVERAGINGS):
        layout = (layout + 2 * (ties @ layout) / strength) / 3  # idling damps a bipartite swing
        layout -= (strength * layout).sum(axis=0) / strength.sum()
        values, axes = np.linalg.eigh(np.einsum("nj,nk->jk", strength * layout, layout))
        spread = np.sqrt(np.maximum(values / strength.sum(), 1e-300))
        layout = np.einsum("nj,jk->nk", layout, axes / spread).clip(
            -constants.FARTHEST, constants.FARTHEST
        )
    # Each coordinate of a tie has variance 1 / 2 when ties are rare.
    stretch = 2 * (layout * (strength * layout - ties @ layout)).sum(axis=0) / strength.sum()
    return layout / np.sqrt(2 * np.maximum(stretch, 1e-12))
