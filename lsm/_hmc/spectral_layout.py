"""A first layout of a large network, in time linear in its ties.

Scaling of graph distances lays a network that spreads far across the plane flat, where eigenvectors
would cling to its fringes. In a compact network graph distances say little, but averaging over
neighbours, which is the power method, carries them toward the leading eigenvectors.
"""

import numpy as np
from scipy import sparse

from lsm._hmc import constants
from lsm._hmc.pivot_scaling import pivot_scaling
from lsm._vector.arrays import Array


def spectral_layout(ties: sparse.csr_array, dim: int, rng: np.random.Generator) -> Array:
    """Positions (node, coordinate) whose ties are about as long as the model expects."""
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
        points = _averaged(own, pivot_scaling(own, dim, rng))
        layout[members] = _beside(layout[laid], points, rng) if laid.any() else points
        laid |= members
    # Having no ties to the rest, a small component belongs where nodes have few.
    degree = np.diff(ties.indptr)[laid]
    appeal = np.exp((degree.min() - degree).astype(float))
    hosts = rng.choice(np.flatnonzero(laid), len(sizes), p=appeal / appeal.sum())
    layout[~laid] = layout[hosts[component[~laid]]]
    position += layout
    return position - position.mean(axis=0)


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
