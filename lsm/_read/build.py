"""From the inputs as read to one `Network`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.labels import plain
from lsm._network.network import Network
from lsm._read.combine import common_nodes, common_slices
from lsm._read.dyads import merged, oriented, wholly_missing
from lsm._read.nodes import absent_nodes, node_list, placed
from lsm._read.options import MAX_NODE_SLICES, MAX_SLICES, Options, count, warn, within
from lsm._read.ties import Ties, dyad_rows, locate


def build(parts: list[Ties], given_nodes: Any, options: Options) -> Network:
    if options.weight is False:
        if len(negative := np.concatenate([part.values[part.values < 0] for part in parts])):
            warn(
                f"weight=False makes ties of {count(len(negative), 'negative value')}, first "
                f"{negative[0]:g}. If that is a code for missing, write NA or NaN in its place."
            )
        parts = [replace(part, weight=np.sign(np.abs(part.values))) for part in parts]
    nodes, n_rows, node_at = common_nodes(parts)
    layers, layer_at = common_slices(parts, "layer", options)
    times, time_at = common_slices(parts, "time", options)
    within(len(layers) * len(times), MAX_SLICES, "Layers times times")
    data = _node_data(parts, node_at, len(nodes))

    listed, order = None, np.arange(len(nodes))
    if given_nodes is not None:
        labelled = any(part.labelled for part in parts)
        listed = node_list(given_nodes, nodes if labelled else None, options)
        if not labelled and not (listed.presence is not None and nodes.isin(listed.labels).all()):
            if len(listed.labels) != len(nodes):
                raise ValueError(
                    f"nodes= has {len(listed.labels)} labels for the {len(nodes)} nodes of the "
                    "matrix. Give one for each, in order (if bipartite, rows and then columns)."
                )
            nodes = listed.labels
        order, n_rows = placed(nodes, n_rows, listed)
        position = locate(nodes, listed.labels[order])
        nodes, node_at = listed.labels[order], [position[at] for at in node_at]
        data = data.set_axis(position).reindex(range(len(nodes)))
        if listed.data is not None:
            extra = listed.data.iloc[order].reset_index(drop=True)
            data = pd.concat([data.drop(columns=extra.columns, errors="ignore"), extra], axis=1)
    if not len(nodes):
        raise ValueError("The input has no edges and names no nodes. Check it, or pass nodes=.")
    shape = len(nodes), len(layers), len(times)
    within(shape[0] * shape[1] * shape[2], MAX_NODE_SLICES, "Nodes times layers times times")

    directed, pieces = oriented(parts, options)
    dyads = np.concatenate(
        [
            dyad_rows(node[rows[:, 0]], node[rows[:, 1]], layer[rows[:, 2]], time[rows[:, 3]])
            for (rows, _), node, layer, time in zip(pieces, node_at, layer_at, time_at, strict=True)
        ]
    )
    weighted = options.weight is not False and any(part.weight is not None for part in parts)
    dyads, values = merged(
        dyads,
        np.concatenate([values for _, values in pieces]),
        (nodes, layers, times),
        directed,
        rule=options.repeats or ("sum" if weighted else "max"),
        quiet=options.repeats is not None,
    )

    missing = np.isnan(values)
    absent = wholly_missing(dyads[missing], shape, directed, n_rows)
    if listed is not None and listed.presence is not None:
        absent |= absent_nodes(listed, layers, times, options)[order]
    if options.absent:
        absent |= _unlisted(parts, node_at, layer_at, time_at, shape)
    elif listed is None and (partial := [at for at in node_at if len(at) < len(nodes)]):
        lacking = np.bincount(np.concatenate(partial), minlength=len(nodes)) < len(partial)
        warn(
            f"Not every input lists {count(lacking.sum(), 'node')}, first "
            f"{plain(nodes[lacking][0])!r}: they count as present without ties. "
            "Pass absent='unlisted' if they were not there, or nodes= to say who was."
        )
    return Network.from_indices(
        dyads[~missing],
        values[~missing],
        nodes=nodes,
        layers=layers,
        times=times,
        directed=directed,
        n_rows=n_rows,
        missing_index=dyads[missing],
        absent=absent,
        node_data=data,
    )


def _node_data(parts: list[Ties], node_at: list[np.ndarray], n: int) -> pd.DataFrame:
    """For each node and attribute, the first value that an input gives."""
    tables = [
        part.node_data.set_axis(at)
        for part, at in zip(parts, node_at, strict=True)
        if part.node_data is not None and part.node_data.size
    ]
    if len(tables) > 1:
        tables = [pd.concat(tables).groupby(level=0).first()]
    return (tables[0] if tables else pd.DataFrame()).reindex(range(n))


def _unlisted(
    parts: list[Ties],
    node_at: list[np.ndarray],
    layer_at: list[np.ndarray],
    time_at: list[np.ndarray],
    shape: tuple[int, int, int],
) -> np.ndarray:
    """A graph or matrix lists all its nodes; an edge list, those in the rows of each slice."""
    absent = np.ones(shape, bool)
    for part, node, layer, time in zip(parts, node_at, layer_at, time_at, strict=True):
        if part.kind == "edges":
            rows = part.dyads
            absent[node[rows[:, :2]], layer[rows[:, 2:3]], time[rows[:, 3:]]] = False
        else:
            absent[np.ix_(node, layer, time)] = False
    return absent
