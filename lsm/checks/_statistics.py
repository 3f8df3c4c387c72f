"""Distributions that describe one layer of a network, as counts by value, summed over times."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from lsm._network.network import Network

MAX_SOURCES = 300  # paths are followed from this many evenly spaced nodes at most
_WEIGHT_BINS = 15

# From a network, its ties in one layer at one time, and the nodes present, to values by name.
Statistic = Callable[[Network, sparse.csr_array, np.ndarray], dict[str, np.ndarray]]


def _degree(net: Network, ties: sparse.csr_array, present: np.ndarray) -> dict[str, np.ndarray]:
    out = ties.sum(axis=1)[present]
    if net.directed:
        return {"out-degree": out, "in-degree": ties.sum(axis=0)[present]}
    if net.bipartite:
        is_row = present < net.n_rows
        return {"row degree": out[is_row], "column degree": out[~is_row]}
    return {"degree": out}


def _shared_partners(net: Network, ties: sparse.csr_array, _: np.ndarray) -> dict[str, np.ndarray]:
    """For each tie i -> j, the paths i -> k -> j. If bipartite, for same-side pairs with any."""
    two_steps = ties @ ties
    if net.bipartite:
        return {"shared partners": sparse.triu(two_steps, 1).data}
    counted = ties if net.directed else sparse.triu(ties, 1)
    return {"shared partners": (counted.multiply(two_steps) + counted).tocoo().data - 1}


def _geodesic(net: Network, ties: sparse.csr_array, present: np.ndarray) -> dict[str, np.ndarray]:
    sources = present[:: max(1, -(-len(present) // MAX_SOURCES))]
    lengths = shortest_path(ties, "D", unweighted=True, indices=sources)[:, present]
    pairs = sources[:, None] != present if net.directed else sources[:, None] < present
    return {"geodesic distance": lengths[pairs]}


STRUCTURE: dict[str, Statistic] = {
    "degree": _degree,
    "shared partners": _shared_partners,
    "geodesic distance": _geodesic,
}


def structure(net: Network, layer: int, wanted: list[str]) -> Iterator[tuple[str, pd.Series]]:
    """The counts of each wanted statistic of who is tied, whatever the weights."""
    edges = net.edge_index[net.edge_index[:, 2] == layer]
    n = len(net.nodes)
    found: dict[str, list[np.ndarray]] = {}
    for time in range(len(net.times)):
        ends = edges[edges[:, 3] == time, :2].astype(np.int32)
        ends = ends if net.directed else np.concatenate([ends, ends[:, ::-1]])
        ties = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(n, n))
        present = np.flatnonzero(~net.absent[:, layer, time])
        for statistic in wanted:
            for name, values in STRUCTURE[statistic](net, ties, present).items():
                found.setdefault(name, []).append(values)
    for name, parts in found.items():
        values, counts = np.unique(np.concatenate(parts), return_counts=True)
        yield name, pd.Series(counts, values)


def weight_bins(observed: np.ndarray, discrete: bool) -> np.ndarray:
    """The lower ends of bins that suit the observed weights. The last bin has no upper end."""
    top = observed.max(initial=1)
    if discrete and top <= 2 * _WEIGHT_BINS:
        return np.arange(top + 2)
    if discrete:
        return np.unique([0, *np.round(np.geomspace(1, top + 1, _WEIGHT_BINS))])
    if not len(observed):
        return np.array([-np.inf])
    spread = np.geomspace if (observed > 0).all() and top > 100 * observed.min() else np.linspace
    return np.unique(
        [-np.inf, *spread(observed.min(), np.nextafter(observed.max(), np.inf), _WEIGHT_BINS)]
    )


def weights(y: np.ndarray, bins: np.ndarray) -> pd.Series:
    return pd.Series(np.bincount(np.searchsorted(bins, y, "right") - 1, minlength=len(bins)), bins)
