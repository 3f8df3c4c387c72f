"""Whether a table is an edge list or an adjacency matrix."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lsm._network.labels import as_index
from lsm._read.cells import text_labels
from lsm._read.columns import ROLES, endpoints, key, names_all
from lsm._read.edgelist import from_edge_list
from lsm._read.matrix import from_array, from_labelled
from lsm._read.options import Options, count, warn
from lsm._read.table import Table
from lsm._read.ties import Ties

_LIST_WIDTH = 3  # Without other evidence, a table this narrow is an edge list.


def from_frame(frame: pd.DataFrame, options: Options) -> Ties:
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index()
    if len(frame.columns) and frame.columns[0] == "Unnamed: 0":  # As pandas reads an empty corner.
        frame = frame.rename(columns={"Unnamed: 0": ""})
    has_header = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    return from_table(Table(frame, has_header), options)


def from_table(table: Table, options: Options) -> Ties:
    if table.frame.shape[1] < 2:
        raise ValueError(
            f"The table has {count(table.frame.shape[1], 'column')}, and a network needs at least "
            "two: source and target. If a file's cells were not split, pass sep=."
        )
    if options.format == "edgelist" or any(map(options.names, ROLES)) or not len(table.frame):
        return from_edge_list(table, options)
    aligned = _aligned(table)
    table, labels_in = (aligned, "column") if aligned else (table, _row_labels(table, options))
    if labels_in is None:
        return from_edge_list(table, options)

    first = int(labels_in == "column")
    if table.from_text and len(table.frame) == len(table.names) - first:
        table = _without_diagonal_marks(table, first)
    array = table.numbers(range(first, len(table.names)), options)
    rows = table.frame.index if labels_in == "index" else None
    if first:
        table.filled(0, "label for the row")
        rows = as_index(table.column(0))
    columns = as_index(table.names[first:]) if table.has_header else None
    if rows is None and columns is None:
        ties = from_array(array, options)
    else:
        rows, columns = _both_labels(table, rows, columns, array.shape, options)
        ties = from_labelled(array, rows, columns, options)
    if table.from_text:
        _warn_of_blanks(table, ties, first)
    if key(ties.nodes[-1]) in ("total", "totals", "sum", "grandtotal", "all"):
        warn(f"{ties.nodes[-1]!r} is read as a node. If it holds totals, remove it.")
    return ties


def _without_diagonal_marks(table: Table, first: int) -> Table:
    """People strike out the diagonal with a dash or a cross."""
    cells = table.frame.to_numpy()
    struck = np.flatnonzero(np.isin(cells[:, first:].diagonal(), list("-–—xX*")))
    if not len(struck):
        return table
    cells = cells.copy()
    cells[struck, first + struck] = None
    return replace(table, frame=pd.DataFrame(cells, table.frame.index, table.names, dtype=object))


def _aligned(table: Table) -> Table | None:
    """If the first or last column lists the other columns: it, then those, spelled as it does."""
    for k in (0, len(table.names) - 1) if table.has_header else ():
        others = {j: name for j, name in enumerate(table.names) if j != k}
        if not names_all([*others.values(), ""], table.column(k)):
            continue
        labels = table.column(k).tolist()
        spelled = {str(x).casefold(): x for x in labels}
        exact = {str(x): x for x in labels}
        names = {j: exact.get(str(x), spelled.get(str(x).casefold())) for j, x in others.items()}
        if notes := [j for j in others if names[j] is None and not table.is_numeric(j)]:
            warn(f"The text columns {[others[j] for j in notes]} beside the matrix are not used.")
        kept = {j: others[j] if x is None else x for j, x in names.items() if j not in notes}
        frame = table.frame.iloc[:, [k, *kept]].set_axis(["", *kept.values()], axis=1)
        return replace(table, frame=frame)
    return None


def _row_labels(table: Table, options: Options) -> str | None:
    """Where a matrix has its row labels: "index", "column" or "nowhere". None for an edge list."""
    (n, m), index, names = table.frame.shape, table.frame.index, table.names
    forced = options.format == "matrix"
    has_index = not table.from_text and not index.equals(pd.RangeIndex(n))
    if table.has_header or has_index:
        if not table.from_text and _same_labels(index, names):
            return "index"
        if not forced and endpoints(names):
            return None
    if names[0] == "" and table.column(0).iloc[:200].isin(names[1:]).any():
        return "column"  # A matrix with a fault, which its reader will name.
    if not forced and not all(map(table.is_numeric, range(1, min(m, 20)))):
        return None

    first, wide = table.column(0), forced or m > _LIST_WIDTH
    if names[0] == "":
        is_counter = first.astype(str).iloc[-1] in (str(n - 1), str(n))
        return None if is_counter and m <= _LIST_WIDTH + 1 and not forced else "column"
    if not table.is_numeric(0):
        is_incidence = (
            options.bipartite and table.has_header and m > 2 and _is_binary(table, 1, options)
        )
        if not ((wide or is_incidence) and first.is_unique):
            return None
        if not table.has_header:
            warn("The matrix is read without column labels. If it has them, pass header=True.")
        return "column"
    if has_index and (wide or index.dtype.kind == "O" or index.name and table.frame.columns.name):
        return "index"
    if forced or (n == m and wide) or (m > _LIST_WIDTH + 1 and not table.has_header):
        return "nowhere"
    if n != m and not options.bipartite:
        return None
    if options.bipartite and n <= m == _LIST_WIDTH and not table.has_header:
        return "nowhere"
    if n == m:
        values = np.nan_to_num(table.numbers(range(m), options))
        if not values.diagonal().any() or (m == _LIST_WIDTH and (values == values.T).all()):
            return "nowhere"
    return "nowhere" if _is_binary(table, 0, options) else None


def _is_binary(table: Table, first: int, options: Options) -> bool:
    values = table.numbers(range(first, len(table.names)), options)
    return bool((np.isin(values, (0, 1)) | np.isnan(values)).all())


def _same_labels(first: pd.Index | pd.Series, second: list) -> bool:
    return len(first) == len(second) and set(map(str, first)) == set(map(str, second))


def _both_labels(
    table: Table,
    rows: pd.Index | None,
    columns: pd.Index | None,
    shape: tuple[int, ...],
    options: Options,
) -> tuple[pd.Index, pd.Index]:
    """A side without labels takes those of the other or, if that cannot be, its positions."""
    if table.from_text:
        rows, columns = (None if x is None else text_labels(x) for x in (rows, columns))
    n, m = shape
    shared = n == m and not options.bipartite
    if rows is None:
        rows = columns if shared and columns is not None else pd.RangeIndex(n)
    if columns is None:
        is_permuted = rows is table.frame.index and _same_labels(rows, table.names)
        columns = rows if shared and not is_permuted else pd.RangeIndex(m)
    return rows, columns


def _warn_of_blanks(table: Table, ties: Ties, first: int) -> None:
    """People leave cells empty for zeros as often as for unknowns."""
    blank = table.frame.iloc[:, first:].isna().to_numpy()
    gaps = ties.dyads[np.isnan(ties.values)]
    if blank.any() and (gaps[:, 0] != gaps[:, 1]).any():
        row, column = np.argwhere(blank)[0]
        warn(
            f"{count(blank.sum(), 'empty cell')}, first {table.where(first + column)(row)}: read "
            "as missing dyads. Write 0 for no tie, or NA to mean missing."
        )
