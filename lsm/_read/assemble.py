"""From the inputs as read to one `Network`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.labels import plain
from lsm._network.network import Network
from lsm._read.combine import common_nodes, common_slices
from lsm._read.dyad_rules import merged, oriented, warn_of_undirected_layers, wholly_missing
from lsm._read.nodes import absent_nodes, first_values, node_list, placed
from lsm._read.options import MAX_NODE_SLICES, MAX_SLICES, Options, count, warn, within
from lsm._read.ties import Ties, dyad_rows, locate


def assemble(parts: list[Ties], given: Any, options: Options) -> Network:
    if options.weight is False:
        if len(negative := np.concatenate([part.values[part.values < 0] for part in parts])):
            warn(
                f"weight=False makes ties of {count(len(negative), 'negative value')}, first "
                f"{negative[0]:g}. If that is a code for missing, write NA or NaN in its place."
            )
        parts = [replace(part, weight=np.sign(np.abs(part.values))) for part in parts]
    nodes, n_rows, node_at = common_nodes(parts)
    labelled = any(part.labelled for part in parts)
    listed = None if given is None else node_list(given, nodes if labelled else None, options)
    presence_is_given = bool(options.absent or listed and listed.presence is not None)
    layers, layer_at = common_slices(parts, "layer")
    times, time_at = common_slices(parts, "time", options.bin, quiet=presence_is_given)
    within(len(layers) * len(times), MAX_SLICES, "Layers times times")
    tables = [p.node_data.set_axis(node_at[k]) for k, p in enumerate(parts) if p.node_data.size]
    data = first_values(pd.concat(tables or [pd.DataFrame()])).reindex(range(len(nodes)))

    if listed is not None:
        if not labelled and not (listed.presence is not None and nodes.isin(listed.labels).all()):
            if len(listed.labels) != len(nodes):
                raise ValueError(
                    f"nodes= has {len(listed.labels)} labels for the {len(nodes)} nodes of the "
                    "matrix. Give one for each, in order (if bipartite, rows and then columns)."
                )
            nodes = listed.labels
        order, n_rows = placed(nodes, n_rows, listed)
        position = locate(nodes, listed.labels[order])
        nodes = listed.labels[order]
        node_at = [position[at] for at in node_at]
        data = data.set_axis(position).reindex(range(len(nodes)))
        if listed.data is not None:
            extra = listed.data.iloc[order].reset_index(drop=True)
            data = pd.concat([data.drop(columns=extra.columns, errors="ignore"), extra], axis=1)
    elif (announced := max(part.announced for part in parts)) > len(nodes):
        warn(
            f"The file announces {announced:,} nodes and names {len(nodes):,}. "
            "Pass nodes= to add those without edges."
        )
    if not len(nodes):
        raise ValueError("The input has no edges and names no nodes. Check it, or pass nodes=.")
    shape = len(nodes), len(layers), len(times)
    within(shape[0] * shape[1] * shape[2], MAX_NODE_SLICES, "Nodes times layers times times")

    directed, pieces = oriented(parts, options)
    rows = [
        dyad_rows(node[own[:, 0]], node[own[:, 1]], layer[own[:, 2]], time[own[:, 3]])
        for (own, _), node, layer, time in zip(pieces, node_at, layer_at, time_at, strict=True)
    ]
    dyads, values = np.concatenate(rows), np.concatenate([values for _, values in pieces])
    weighted = options.weight is not False and any(part.weight is not None for part in parts)
    rule = options.repeats or ("sum" if weighted else "max")
    quiet = options.repeats is not None
    dyads, values = merged(dyads, values, (nodes, layers, times), directed, rule, quiet)
    if directed and options.directed is None and len(layers) > 1:
        warn_of_undirected_layers(dyads, values, layers)

    missing = np.isnan(values)
    absent = wholly_missing(dyads[missing], shape, directed, n_rows)
    if listed is not None and listed.presence is not None:
        absent |= absent_nodes(listed, layers, times, options)[order]
    if options.absent:
        absent |= _unlisted(parts, rows, list(map(np.ix_, node_at, layer_at, time_at)), shape)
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


def _unlisted(parts: list[Ties], rows: list[np.ndarray], spans: list, shape: tuple) -> np.ndarray:
    """A graph or matrix lists all its nodes; an edge list, those in the rows of each slice."""
    absent = np.ones(shape, bool)
    for part, own, span in zip(parts, rows, spans, strict=True):
        absent[(own[:, :2], own[:, 2:3], own[:, 3:]) if part.kind == "edges" else span] = False
    return absent
