"""How much structure a network has beyond its degrees, from a few eigenvalues."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsm._network.dyads import n_pairs
from lsm._network.network import Network
from lsm._vector.arrays import Array

_EACH_END = 7  # eigenvalues
_MARGIN = 1.03  # two shuffles differ by less
_CLEAR_MARGIN = 1.1  # a role for a fainter direction comes and goes, and the chains disagree
_DENSEST = 0.2  # where more pairs are tied, only the strongest ties count


class Structure(NamedTuple):
    """Directions that stand out from those of a shuffled network with the same degrees."""

    alike: int  # in which like attracts like
    opposite: int  # in which it avoids like
    clearly_opposite: int


def structure_of(network: Network) -> Structure:
    """Of all layers and times together, without direction."""
    n, ends = len(network.nodes), np.sort(network.edge_index[:, :2], axis=1)
    strength = sparse.coo_array((network.edge_weight, ends.T), (n, n)).tocsr().tocoo()
    if min(n, strength.nnz) <= 2 * _EACH_END + 2:
        return Structure(0, 0, 0)
    kept = min(1.0, _DENSEST * n_pairs(network) / (1 + network.directed) / strength.nnz)
    ends = np.array(strength.coords)[:, strength.data >= np.quantile(strength.data, 1 - kept)]
    rng = np.random.default_rng(0)
    stubs = rng.permuted(ends, axis=1) if network.bipartite else rng.permutation(ends.ravel())
    own, shuffled = (_extremes(each.reshape(2, -1), n, rng) for each in (ends, stubs))
    high, low = own / shuffled.max(), own / shuffled.min()
    beyond = high > _MARGIN, low > _MARGIN, low > _CLEAR_MARGIN
    return Structure._make(int(each.sum()) for each in beyond)


def _extremes(ends: Array, n: int, rng: np.random.Generator) -> Array:
    """Of the modularity matrix, regularised so that hubs and dangling trees do not take over."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    ties = sparse.coo_array((1.0 * (ends[0] != ends[1]), ends), (n, n))
    ties = (ties + ties.T).tocsr().sign()
    degree = ties.sum(axis=1)
    scale = 1 / np.sqrt(degree + degree.mean())

    def times(vector: Array) -> Array:
        vector = scale * vector.ravel()
        return scale * (ties @ vector - degree * (degree * vector).sum() / degree.sum())

    matrix, start = LinearOperator((n, n), times, dtype=float), rng.standard_normal(n)
    return eigsh(matrix, 2 * _EACH_END, which="BE", v0=start, tol=1e-3, return_eigenvectors=False)
