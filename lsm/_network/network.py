"""The network that every other part of the package works on: labels and a sparse edge list."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lsm._network.labels import node_labels, plain, slice_labels
from lsm._network.memory import require_memory

DIMS = ("source", "target", "layer", "time")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """An immutable network with one node set, in layers and over time. See `lsm.network`.

    Attributes
    ----------
    nodes, layers, times : pandas.Index
        Labels. A static network has the one layer 0 and the one time 0.
    directed : bool
    n_rows : int
        In a bipartite network the first `n_rows` nodes are the rows; otherwise 0.
    edge_index, edge_weight : numpy.ndarray
        Sorted positions (source, target, layer, time) of the non-zero dyads, and their values.
        An undirected pair is there once, with source < target.
    missing_index : numpy.ndarray
        Positions of the unobserved dyads between nodes that are present.
    absent : numpy.ndarray
        Booleans (node, layer, time). Every dyad of an absent node is unobserved.
    truth : xarray.Dataset or None
        The parameters that `lsm.simulate` used.
    odds_factor : float
        1, unless `lsm.checks.hold_out` hid unequal shares of the ties and the non-ties. It is then
        the odds of a tie in the whole network, divided by those among the observed dyads.

    Examples
    --------
    >>> import lsm
    >>> net = lsm.network([("Ana", "Bo"), ("Bo", "Cy")])
    >>> net.nodes.tolist(), net.directed, net.n_dyads
    (['Ana', 'Bo', 'Cy'], False, 3)
    >>> net.edges
      source target  layer  time  weight
    0    Ana     Bo      0     0     1.0
    1     Bo     Cy      0     0     1.0
    """

    nodes: pd.Index
    layers: pd.Index
    times: pd.Index
    directed: bool
    n_rows: int
    edge_index: np.ndarray
    edge_weight: np.ndarray
    missing_index: np.ndarray
    absent: np.ndarray
    truth: xr.Dataset | None
    _node_data: pd.DataFrame
    odds_factor: float = 1.0

    @classmethod
    def from_indices(
        cls,
        edge_index: ArrayLike,
        edge_weight: ArrayLike,
        *,
        nodes: Iterable[Any],
        layers: Iterable[Any] = (0,),
        times: Iterable[Any] = (0,),
        directed: bool = False,
        n_rows: int = 0,
        missing_index: ArrayLike | None = None,
        absent: ArrayLike | None = None,
        node_data: pd.DataFrame | None = None,
        truth: xr.Dataset | None = None,
        odds_factor: float = 1.0,
    ) -> Network:
        """Build a network from rows of (source, target, layer, time) positions.

        Rows may come in any order, but a dyad only once. Zero weights are left out.
        `node_data` has one row per node, in the order of `nodes`.
        """
        labels = node_labels(nodes), slice_labels(layers, "layer"), slice_labels(times, "time")
        shape = (len(labels[0]), len(labels[1]), len(labels[2]))
        if shape[0] < 2 or 0 in shape:
            raise ValueError(
                "A network needs at least two nodes, one layer and one time; this one has "
                f"{shape[0]}, {shape[1]} and {shape[2]}."
            )
        if not 0 <= n_rows < shape[0] or (n_rows and directed):
            raise ValueError("A bipartite network is undirected and has nodes on both sides.")
        away = np.zeros(shape, bool) if absent is None else np.array(absent, bool)
        if away.shape != shape:
            raise ValueError(f"absent has shape {away.shape}; it must be {shape}.")

        edges = np.asarray(edge_index, np.int64).reshape(-1, 4)
        weight = np.asarray(edge_weight, np.float64)
        if weight.shape != (len(edges),) or not np.isfinite(weight).all():
            raise ValueError(f"edge_weight must hold {len(edges)} finite numbers, one per edge.")
        missing = np.asarray(() if missing_index is None else missing_index, np.int64)
        if missing.size:
            edges = np.concatenate([edges, missing.reshape(-1, 4)])
            weight = np.concatenate([weight, np.full(len(edges) - len(weight), np.nan)])
        dyads, order = _sorted_dyads(edges, shape, directed, n_rows)
        weight = weight[order]
        unobserved = np.isnan(weight)
        tied = ~unobserved & (weight != 0)
        if away.any():
            source, target, layer, time = dyads.T
            involves_absent = away[source, layer, time] | away[target, layer, time]
            if (involves_absent & tied).any():
                first = describe_dyad(dyads[involves_absent & tied][0], *labels)
                raise ValueError(f"The edge {first} joins a node that is absent there.")
            unobserved &= ~involves_absent

        kept = slice(None) if tied.all() else tied  # a mask would copy the edges
        arrays = dyads[kept], weight[kept], dyads[unobserved], away
        for array in arrays:
            array.setflags(write=False)
        table = _node_table(node_data, labels[0], n_rows)
        return cls(*labels, bool(directed), int(n_rows), *arrays, truth, table, odds_factor)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of nodes, layers and times."""
        return len(self.nodes), len(self.layers), len(self.times)

    @property
    def bipartite(self) -> bool:
        return self.n_rows > 0

    @property
    def node_data(self) -> pd.DataFrame:
        """Node attributes, indexed by label. A bipartite network has `side`: row or column."""
        return self._node_data.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """The non-zero dyads: source, target, layer, time, weight. An undirected pair once."""
        return self._labelled(self.edge_index).assign(weight=self.edge_weight.copy())

    @property
    def missing(self) -> pd.DataFrame:
        """The unobserved dyads, those of absent nodes included: source, target, layer, time."""
        node, layer, time = np.nonzero(self.absent)
        n = len(self.nodes)
        require_memory(128 * len(node) * n, "Listing every dyad of the absent nodes")
        node, layer, time = (np.repeat(axis, n) for axis in (node, layer, time))
        other = np.arange(len(node)) % n
        # A pair of absent nodes comes up twice: keep one.
        keep = ~self.absent[other, layer, time] | (node < other)
        if self.bipartite:
            keep &= (node < self.n_rows) != (other < self.n_rows)
        dyads = np.column_stack([node, other, layer, time])[keep]
        reverse = [dyads[:, [1, 0, 2, 3]]] if self.directed else []
        dyads = np.concatenate([self.missing_index, dyads, *reverse])
        return self._labelled(_sorted_dyads(dyads, self.shape, self.directed, self.n_rows)[0])

    @property
    def n_dyads(self) -> int:
        """The number of observed dyads over all layers and times."""
        return int(dyads_by_layer(self).sum())

    def to_xarray(self) -> xr.DataArray:
        """The dense array (source, target, layer, time), NaN where a dyad is unobserved.

        The diagonal is 0. A bipartite network gives its rows by its columns.
        """
        rows = slice(self.n_rows or None)
        columns = slice(self.n_rows, None)
        labels = self.nodes[rows], self.nodes[columns], self.layers, self.times
        shape = tuple(map(len, labels))
        require_memory(9 * math.prod(shape), f"A dense array of shape {shape}")
        dense = np.zeros(shape)
        for dyads, values in (self.edge_index, self.edge_weight), (self.missing_index, np.nan):
            source, target, layer, time = dyads.T
            dense[source, target - self.n_rows, layer, time] = values
            if not (self.directed or self.bipartite):
                dense[target, source, layer, time] = values
        if self.absent.any():
            dense[self.absent[rows, None] | self.absent[None, columns]] = np.nan
        if not self.bipartite:
            dense[np.diag_indices(shape[0])] = 0
        coords = {dim: index.to_numpy() for dim, index in zip(DIMS, labels, strict=True)}
        attrs = {"directed": int(self.directed), "bipartite": int(self.bipartite)}
        return xr.DataArray(dense, coords, DIMS, name="weight", attrs=attrs)

    def _labelled(self, dyads: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({d: dyad_axes(self)[k].take(dyads[:, k]) for k, d in enumerate(DIMS)})

    def __eq__(self, other: object) -> bool:
        """Equal labels, dyads and node data; `truth` is not compared."""
        if not isinstance(other, Network):
            return NotImplemented
        fields = "nodes layers times directed n_rows edge_index edge_weight missing_index absent"
        return self._node_data.equals(other._node_data) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in fields.split()
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.directed, self.n_rows, len(self.edge_weight)))

    def __repr__(self) -> str:
        n = len(self.nodes)
        weight = self.edge_weight
        kind = "directed" if self.directed else "undirected"
        if self.bipartite:
            kind = f"bipartite, {self.n_rows:,} rows by {n - self.n_rows:,} columns"
        values = "binary"
        if (weight != 1).any():
            values = f"weights {weight.min():.7g} to {weight.max():.7g}"
        degree = np.bincount(self.edge_index[:, :2].ravel(), minlength=n)
        lines = {
            "nodes": _preview(self.nodes),
            "layers": _preview(self.layers),
            "times": _preview(self.times),
            "edges": f"{len(weight):,} ({values})",
            "density": f"{len(weight) / max(self.n_dyads, 1):.3g}",
            "isolates": f"{np.count_nonzero(degree == 0):,}",
        }
        if len(self.missing_index):
            lines["missing"] = f"{len(self.missing_index):,} (dyads)"
        if self.absent.any():
            lines["absent"] = (
                f"{self.absent.any(axis=(1, 2)).sum():,} (nodes, in some layer or time)"
            )
        if len(self._node_data.columns):
            lines["node data"] = ", ".join(self._node_data.columns)
        return "\n".join([f"Network ({kind})", *(f"  {k:<10}{v}" for k, v in lines.items())])


def describe_dyad(dyad: np.ndarray, nodes: pd.Index, layers: pd.Index, times: pd.Index) -> str:
    """Name one row of positions by its labels, for a message."""
    source, target, layer, time = dyad
    text = f"({plain(nodes[source])!r}, {plain(nodes[target])!r})"
    if len(layers) > 1:
        text += f" in layer {plain(layers[layer])!r}"
    if len(times) > 1:
        text += f" at time {times[time]}"
    return text


def dyads_by_layer(network: Network) -> np.ndarray:
    return dyads_by_slice(network).sum(axis=1)


def zeros_by_layer(network: Network) -> np.ndarray:
    ties = np.bincount(network.edge_index[:, 2], minlength=len(network.layers))
    return dyads_by_layer(network) - ties


def dyads_by_slice(network: Network) -> np.ndarray:
    """The number of observed dyads in each layer at each time."""
    present = (~network.absent).sum(axis=0)
    if network.bipartite:
        rows = (~network.absent[: network.n_rows]).sum(axis=0)
        pairs = rows * (present - rows)
    else:
        pairs = present * (present - 1) // (1 if network.directed else 2)
    missing = np.ravel_multi_index(tuple(network.missing_index.T[2:]), pairs.shape)
    return pairs - np.bincount(missing, minlength=pairs.size).reshape(pairs.shape)


def dyad_keys(dyads: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One integer per dyad that sorts by source, target, layer and time."""
    return np.ravel_multi_index(tuple(dyads.T), (shape[0], *shape))


def _sorted_dyads(
    dyads: np.ndarray, shape: tuple[int, int, int], directed: bool, n_rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """A checked, oriented and sorted copy of the dyads, and the order used."""

    def refuse(bad: np.ndarray, reason: str) -> None:
        if bad.any():
            raise ValueError(f"The dyad at positions {dyads[np.argmax(bad)].tolist()} {reason}.")

    refuse(((dyads < 0) | (dyads >= (shape[0], *shape))).any(axis=1), f"lies outside {shape}")
    source, target, layer, time = dyads.T
    refuse(source == target, "joins a node to itself")
    if n_rows:
        refuse((source < n_rows) == (target < n_rows), "stays on one side")
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    keys = np.asarray(np.ravel_multi_index((source, target, layer, time), (shape[0], *shape)))
    del source, target
    order = np.argsort(keys)
    keys = keys[order]
    twice = keys[1:] == keys[:-1]
    dyads = np.empty((len(keys), 4), np.int64)
    for axis, size in reversed(list(enumerate((shape[0], *shape)))):
        np.divmod(keys, size, out=(keys, dyads[:, axis]))
    refuse(twice, "is given twice")
    return dyads, order


def _node_table(data: pd.DataFrame | None, nodes: pd.Index, n_rows: int) -> pd.DataFrame:
    columns = {} if data is None else {str(name): data[name].array.copy() for name in data}
    if n_rows:
        columns["side"] = np.where(np.arange(len(nodes)) < n_rows, "row", "column")
    return pd.DataFrame(columns, index=nodes.rename("node"))


def _preview(labels: pd.Index) -> str:
    shown = labels if len(labels) <= 5 else labels[[0, 1, 2, -1]]
    names = list(shown.astype(str))
    if len(labels) > 5:
        names.insert(3, "...")
    return f"{len(labels):,} ({', '.join(names)})"


def checked_network(network: Any) -> Network:
    if not isinstance(network, Network):
        raise TypeError(
            f"network must be a Network, not {type(network).__name__}; build one with "
            "lsm.network(...)"
        )
    return network


def labels_of(network: Network) -> dict[str, pd.Index]:
    return {"node": network.nodes, "layer": network.layers, "time": network.times}


def dyad_axes(network: Network) -> tuple[pd.Index, ...]:
    return network.nodes, network.nodes, network.layers, network.times


def with_edges(net: Network, index: ArrayLike, weight: ArrayLike, **changes: Any) -> Network:
    """Other edges among the same nodes. `changes` are for `Network.from_indices`."""
    kept = "nodes layers times directed n_rows missing_index absent node_data odds_factor"
    frame = {name: getattr(net, name) for name in kept.split()}
    return Network.from_indices(index, weight, **frame | changes)
