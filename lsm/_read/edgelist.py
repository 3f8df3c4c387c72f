"""Edge lists: one row per tie."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lsm._network.labels import node_labels, slice_labels
from lsm._read.cells import distinct, text_labels, warn_of_lookalikes
from lsm._read.columns import assign_roles, key
from lsm._read.options import Options, count, warn
from lsm._read.table import Table
from lsm._read.ties import Ties, dyad_rows
from lsm._read.times import order_names, read_times, serial_dates


def from_edge_list(table: Table, options: Options) -> Ties:
    """Nodes are sorted by label, so the order of the rows does not matter."""
    roles = _roles(table, options)
    ends = [table.filled(roles[role], role)[:2] for role in ("source", "target")]
    (source, sources), (target, targets) = ends
    if options.bipartite:
        (row, rows), (column, columns) = (_sorted_nodes(table, x) for x in (sources, targets))
        nodes, n_rows = rows.append(columns), len(rows)
        dyads = dyad_rows(row[source], n_rows + column[target])
    else:
        if sources.dtype != targets.dtype:  # Else large integers pass through floats.
            sources, targets = sources.astype(object), targets.astype(object)
        position, nodes = _sorted_nodes(table, sources.append(targets))
        n_rows, dyads = 0, dyad_rows(position[source], position[len(sources) + target])
    if options.directed is None and not options.bipartite:
        _warn_if_marked_directed(table)
    ties = Ties("edges", nodes, dyads, None, n_rows=n_rows)
    return with_attributes(ties, table, roles, options)


def _warn_if_marked_directed(table: Table) -> None:
    """Gephi writes the direction in a column of its own."""
    for k, name in enumerate(table.names):
        if key(name) == "type" and table.column(k).isin(["Directed", "directed"]).any():
            warn(
                f"The column {name!r} says Directed, but an edge list needs directed=True for that."
            )


def with_attributes(ties: Ties, table: Table, roles: dict[str, int], options: Options) -> Ties:
    """Add the weight, layer and time of each row."""
    if "weight" in roles:
        k = roles["weight"]
        ties = replace(ties, weight=table.numbers(range(k, k + 1), options)[:, 0])
        if (gaps := np.isnan(ties.values)).any():
            warn(
                f"{count(gaps.sum(), 'row')} without a weight, first "
                f"{table.where(k)(int(gaps.argmax()))}: read as missing dyads, not as zeros."
            )
    for axis, role in (2, "layer"), (3, "time"):
        if role in roles and len(table.frame):
            ties.dyads[:, axis], labels = _slices(table, roles[role], role, options)
            setattr(ties, role + "s", labels)
    return ties


def _slices(table: Table, k: int, role: str, options: Options) -> tuple[np.ndarray, pd.Index]:
    """The layer or time of each row, and the labels in order."""
    codes, values, where = table.filled(k, role)
    column = table.column(k)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return column.cat.codes.to_numpy(), slice_labels(column.cat.categories, role)
    if role == "time":
        values = read_times(values, where, options, table.doubt)
        if key(table.names[k]) in ("date", "datetime"):
            values = serial_dates(values, table.names[k])
    elif table.from_text:
        values = text_labels(values)
    same, values = distinct(values)  # Two spellings may mean one time.
    labels = slice_labels(values, role)
    warn_of_lookalikes(labels, role)
    is_named = role == "time" and labels.dtype.kind == "O"
    ordered = order_names(labels) if is_named else labels.sort_values()
    return ordered.get_indexer(labels)[same][codes], ordered


def _sorted_nodes(table: Table, labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """The position of each label among the sorted distinct ones, and those."""
    codes, values = distinct(text_labels(labels) if table.from_text else labels)
    position, nodes = pd.factorize(node_labels(values), sort=True)
    warn_of_lookalikes(nodes, "node")
    return position[codes], nodes


def _roles(table: Table, options: Options) -> dict[str, int]:
    names = table.names
    roles = assign_roles(names, options)
    # A column without a name is the index that pandas or R wrote.
    free = [k for k, name in enumerate(names) if k not in roles.values() and name != ""]
    open_ends = [role for role in ("source", "target") if role not in roles]
    weight_open = "weight" not in roles and options.weight is not False
    guess_weight = len(free) == len(open_ends) + 1 == 3 and not _third_is_node(table, free)
    if open_ends and len(free) != len(open_ends) and not guess_weight:
        found = f"columns {names[:20]}" if table.has_header else count(len(names), "column")
        raise ValueError(
            f"Cannot tell the source and target among the {found}. Pass source= and target= "
            "(and weight=, layer=, time=), by name or by position from 0."
        )
    roles |= zip(open_ends, free, strict=False)
    unused = [k for k in free[len(open_ends) :] if len(table.frame) and table.is_numeric(k)]
    unused = [k for k in unused if key(names[k]) != "id"]
    if weight_open and unused:
        if not table.has_header and len(names) == 3 and unused == [2]:
            roles["weight"] = 2
            warn("Column 2 is taken as the weight. Pass weight=2, time=2 or layer=2 to be sure.")
        elif unused := [k for k in unused if (table.column(k).astype(str) != "1").any()]:
            warn(
                f"The numeric columns {[names[k] for k in unused[:8]]} are not used, and the "
                "edges have no weights. Pass weight= to choose one, or weight=False."
            )
    if options.weight is True and "weight" not in roles:
        raise ValueError(f"weight=True, but none of {names[:20]} is a usual name. Pass its name.")
    return roles


def _third_is_node(table: Table, columns: list[int]) -> bool:
    """Whether rows look more like (time, i, j) than like (i, j, weight)."""
    if not table.is_numeric(columns[2]):
        return not table.has_header or table.is_numeric(columns[0])
    a, b, c = (set(distinct(table.column(k))[1].tolist()) for k in columns)
    front, back = (len(x & b) / max(len(x | b), 1) for x in (a, c))
    return len(table.frame) > 2 and back > max(0.3, 2 * front)
