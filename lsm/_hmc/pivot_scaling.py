"""A layout from graph distances: classical scaling against a few pivots (Brandes and Pich)."""

import numpy as np
from scipy import sparse

from lsm._hmc import constants
from lsm._vector.arrays import Array


def pivot_scaling(ties: sparse.csr_array, dim: int, rng: np.random.Generator) -> Array:
    """Positions (node, coordinate) whose ties are about one unit long. Each call differs."""
    from scipy.sparse.csgraph import shortest_path

    n_nodes = ties.shape[0]
    position = constants.BLUR * rng.standard_normal((n_nodes, dim))
    tied = np.flatnonzero(np.diff(ties.indptr))
    if len(tied) == 0:
        return position
    pivots = rng.choice(tied, min(constants.PIVOTS, len(tied)), replace=False)
    hops = shortest_path(ties, method="D", unweighted=True, indices=pivots).T
    squared = np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops) ** 2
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
