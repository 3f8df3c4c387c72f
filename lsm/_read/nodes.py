"""The keyword `nodes=`: the node set, its attributes, and who is present when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.labels import as_index, node_labels, plain, slice_labels
from lsm._read.cells import distinct
from lsm._read.columns import key
from lsm._read.options import Options, count
from lsm._read.ties import locate
from lsm._read.times import read_times

LABEL_COLUMNS = ("node", "nodeid", "id", "name", "label", "vertex")


@dataclass
class NodeList:
    labels: pd.Index
    data: pd.DataFrame | None = None
    # Rows of a node's position and the `layer`, the `time`, or the `key` or `step` it is in.
    presence: pd.DataFrame | None = None


def node_list(nodes: Any, known: pd.Index | None, options: Options) -> NodeList:
    """`known` holds the labels in the data, or None if it has none."""
    if isinstance(nodes, int | np.integer) and not isinstance(nodes, bool):
        return NodeList(pd.RangeIndex(nodes))
    if isinstance(nodes, pd.DataFrame):
        return _from_table(nodes, known, options)
    if not isinstance(nodes, Iterable):
        raise TypeError(f"nodes={nodes!r} must be a list of labels, a DataFrame or a path.")
    if isinstance(nodes, dict):
        return _from_groups(nodes, "key")
    items = _listed(nodes)
    if len(items) and all(
        isinstance(x, Iterable) and not isinstance(x, str | tuple) for x in items
    ):
        return _from_groups(dict(enumerate(items)), "step")
    return NodeList(node_labels(items))


def _listed(labels: Any) -> Any:
    if isinstance(labels, set | frozenset):
        return node_labels(labels).sort_values()
    return labels if isinstance(labels, np.ndarray | pd.Index | range) else list(labels)


def _from_groups(groups: Mapping[Any, Any], by: str) -> NodeList:
    for name, group in groups.items():
        if isinstance(group, str | dict) or not isinstance(group, Iterable):
            raise TypeError(
                f"nodes[{name!r}] is {group!r}, but a dict maps each time or layer to the nodes "
                "present in it. For node attributes, pass a DataFrame."
            )
    rows = [(node, name) for name, group in groups.items() for node in _listed(group)]
    codes, labels = distinct(as_index(row[0] for row in rows))
    presence = pd.DataFrame({"node": codes, by: [row[1] for row in rows]})
    return NodeList(node_labels(labels), presence=presence)


def _from_table(table: pd.DataFrame, known: pd.Index | None, options: Options) -> NodeList:
    """Labels are in the index, or in the column with a usual name or the data's labels."""
    named = [name for usual in LABEL_COLUMNS for name in table if key(name) == usual]
    candidates = [*named, None] if isinstance(table.index, pd.RangeIndex) else [None, *named]
    if known is not None:
        candidates += table.columns[:1].tolist()

        def misses(name: Any) -> int:
            labels = distinct(table.index if name is None else table[name])[1]
            return int((locate(known, node_labels(labels)) < 0).sum())

        candidates.sort(key=misses)
    if candidates[0] is not None:
        table = table.set_index(candidates[0])
    if table.index.is_unique and not (slices := _slice_columns(table, options)).keys() - {"layer"}:
        return NodeList(node_labels(table.index), table)
    slices = _slice_columns(table, options)
    codes, labels = distinct(table.index) if slices else (None, table.index)
    nodes = node_labels(labels)
    presence = pd.DataFrame({"node": codes} | {r: table[c].array for r, c in slices.items()})
    data = table.drop(columns=list(slices.values()))[~table.index.duplicated()]
    return NodeList(nodes, data, presence)


def _slice_columns(table: pd.DataFrame, options: Options) -> dict[str, Any]:
    wanted = {role: {role, key(getattr(options, role))} for role in ("layer", "time")}
    return {role: name for role in wanted for name in table if key(name) in wanted[role]}


def placed(known: pd.Index, n_rows: int, listed: NodeList) -> tuple[np.ndarray, int]:
    """The order in which to take the listed nodes (rows first), and the number of rows."""
    position = locate(known, listed.labels)
    if (unknown := position < 0).any():
        raise ValueError(
            f"nodes= lacks {count(unknown.sum(), 'node')} of the data, first "
            f"{plain(known[unknown][0])!r}. List every node, or remove its edges."
        )
    if not n_rows:
        return np.arange(len(listed.labels)), 0
    side = np.full(len(listed.labels), "", object)
    if listed.data is not None and "side" in listed.data:
        side[:] = listed.data["side"].fillna("")
    side[position] = np.where(np.arange(len(known)) < n_rows, "row", "column")
    if (unsure := ~np.isin(side, ["row", "column"])).any():
        raise ValueError(
            f"The node {plain(listed.labels[unsure][0])!r} has no edge, so its side is unknown. "
            "Pass nodes= as a DataFrame with a column side, 'row' or 'column'."
        )
    return np.argsort(side != "row", kind="stable"), int((side == "row").sum())


def absent_nodes(
    listed: NodeList, layers: pd.Index, times: pd.Index, options: Options
) -> np.ndarray:
    """Booleans (node, layer, time) in the order of the list."""
    assert listed.presence is not None
    index: dict[str, Any] = {"layer": slice(None), "time": slice(None)}
    for by in listed.presence.columns[1:]:
        codes, values = distinct(listed.presence[by])
        if by == "step":
            if values.max() >= len(times) or len(values) < len(times):
                raise ValueError(
                    f"nodes= lists nodes for {len(values)} times; the network has {len(times)}."
                )
            index["time"] = values.to_numpy()[codes]
            continue
        role = by
        if by == "key":
            role = "layer" if len(times) == 1 or values.isin(layers).all() else "time"
            role = "time" if len(times) > 1 and values.isin(times).all() else role
        labels = layers if role == "layer" else times
        if role == "time" and times.dtype.kind != "O":
            values = read_times(values, lambda _: "nodes=", options)
        found = locate(slice_labels(values, role), labels)
        if (found < 0).any() or (codes < 0).any():
            stray = plain(values[found < 0][0]) if (found < 0).any() else None
            raise ValueError(
                f"nodes= names the {role} {stray!r}, which is not one of {labels[:10].tolist()}."
            )
        index[role] = found[codes]
    absent = np.ones((len(listed.labels), len(layers), len(times)), bool)
    absent[listed.presence["node"].to_numpy(), index["layer"], index["time"]] = False
    return absent
