"""Lists of dyads: arrays with rows of (source, target, layer, time) positions."""

import numpy as np
import pandas as pd

from lsm._network.memory import require_memory
from lsm._network.network import DIMS, Network, dyad_keys


def weights_at(net: Network, dyads: np.ndarray) -> np.ndarray:
    """The observed value of each dyad, or NaN."""
    if not net.directed:
        dyads = np.column_stack([np.sort(dyads[:, :2], axis=1), dyads[:, 2:]])
    keys = dyad_keys(dyads, net.shape)
    y = np.zeros(len(dyads))
    for listed, values in (net.edge_index, net.edge_weight), (net.missing_index, np.nan):
        if len(listed):
            known = dyad_keys(listed, net.shape)
            place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            found = known[place] == keys
            y[found] = np.broadcast_to(values, len(known))[place[found]]
    source, target, layer, time = dyads.T
    y[net.absent[source, layer, time] | net.absent[target, layer, time]] = np.nan
    return y


def n_pairs(net: Network) -> int:
    n = len(net.nodes)
    return net.n_rows * (n - net.n_rows) if net.bipartite else n * (n - 1) // (2 - net.directed)


def all_pairs(net: Network) -> np.ndarray:
    """Sorted rows of (source, target), an undirected pair once."""
    node = np.arange(len(net.nodes))
    if net.bipartite:
        return np.argwhere(np.ones((net.n_rows, len(node) - net.n_rows), bool)) + (0, net.n_rows)
    return np.argwhere(node[:, None] != node if net.directed else node[:, None] < node)


def in_slices(pairs: np.ndarray, layers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each pair in each of the layers at each of the times."""
    dyads = np.empty((len(pairs), len(layers), len(times), 4), np.int64)
    dyads[..., :2] = pairs[:, None, None]
    dyads[..., 2] = layers[:, None]
    dyads[..., 3] = times
    return dyads.reshape(-1, 4)


def observed_dyads(
    net: Network, what: str, advice: str, bytes_each: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Every observed dyad and its value, if there is room for them and `bytes_each` more."""
    _, n_layers, n_times = net.shape
    require_memory(dyad_list_bytes(net) + net.n_dyads * bytes_each, what, advice)
    dyads = in_slices(all_pairs(net), np.arange(n_layers), np.arange(n_times))
    y = weights_at(net, dyads)
    return dyads[~np.isnan(y)], y[~np.isnan(y)]


def dyad_list_bytes(net: Network) -> int:
    """The most memory that listing every dyad takes on the way."""
    return 160 * n_pairs(net) * len(net.layers) * len(net.times)


def labelled(net: Network, dyads: np.ndarray, times: pd.Index | None = None) -> pd.DataFrame:
    axes = net.nodes, net.nodes, net.layers, net.times if times is None else times
    return pd.DataFrame({dim: axes[k].take(dyads[:, k]) for k, dim in enumerate(DIMS)})


def is_dyad(network: Network, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    if network.bipartite:
        return (source < network.n_rows) & (target >= network.n_rows)
    return source != target if network.directed else source < target
