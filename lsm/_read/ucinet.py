"""UCINET's DL files: full and half matrices, edge lists and node lists, in one or two modes."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lsm._network.labels import slice_labels
from lsm._read.cells import distinct, first_use, numbers, text_labels, tidy
from lsm._read.matrix import from_labelled
from lsm._read.options import MAX_NODES, MAX_SLICES, Options, within
from lsm._read.ties import Ties, dyad_rows

_LABELS = re.compile(r"\b(?:(row|col|column|level|matrix)\s+)?labels\s*:", re.IGNORECASE)
_EMBEDDED = re.compile(r"\b(?:(row|col)\w*\s+)?(?:labels\s*=?\s*)?embedded\s*:?", re.IGNORECASE)
_FORMS = {
    "fullmatrix": "fm",
    "upperhalf": "uh",
    "lowerhalf": "lh",
    "edgelist1": "el1",
    "edgelist2": "el2",
    "nodelist1": "nl1",
    "nodelist2": "nl2",
}


@dataclass
class _Header:
    form: str
    shape: tuple[int, int, int]  # Rows, columns, matrices.
    two_mode: bool
    has_diagonal: bool
    embedded: set[str]
    labels: dict[str, list[str]]  # By "row", "col" and "layer".


def from_dl(text: str, options: Options) -> Ties:
    """Several matrices become layers."""
    head, *body = re.split(r"(?i)\bdata\s*:", text, maxsplit=1)
    if not body:
        raise ValueError("A DL file needs a line DATA: between its header and its values.")
    header = _header(head)
    if header.two_mode and options.bipartite is None:
        options = replace(options, bipartite=True)
    read = _lists if "list" in header.form else _matrices
    ties = read(body[0], header, options)
    names = header.labels.get("layer") or range(header.shape[2])
    return replace(ties, layers=slice_labels(names, "layer"), times=None)


def _cells(text: str) -> list[str]:
    return [tidy(cell.strip('"')) for cell in re.findall(r'"[^"\n]*"|[^\s,]+', text)]


def _header(text: str) -> _Header:
    sides = {side.lower() for side in _EMBEDDED.findall(text)}
    text = _EMBEDDED.sub(" ", text)
    # Settings may come after a list of labels, so they are cut out first.
    setting = re.compile(r"(?i)\b(n|nr|nc|nm|format|diagonal)\s*=\s*(\w+)")
    settings = {name.lower(): value.lower() for name, value in setting.findall(text)}
    rest, *blocks = _LABELS.split(setting.sub(" ", text))
    loose = re.findall(r"\b(n|nr|nc|nm|format|diagonal)\s+(\w+)", rest.lower())
    settings = dict(loose) | settings
    try:
        rows, columns = (int(settings.get(name) or settings["n"]) for name in ("nr", "nc"))
        shape = rows, columns, int(settings.get("nm", 1))
    except (KeyError, ValueError):
        raise ValueError("A DL header needs N=<nodes>, or NR=<rows> and NC=<columns>.") from None
    within(max(rows, columns), MAX_NODES, "The number of nodes")
    within(shape[2], MAX_SLICES, "The number of matrices")
    given = settings.get("format", "fullmatrix")
    form = next((name for name, short in _FORMS.items() if given in (name, short)), None)
    if form is None:
        raise ValueError(f"The DL format {given!r} is not read. Use one of {list(_FORMS)}.")

    labels = {}
    for kind, block in zip(blocks[::2], blocks[1::2], strict=True):
        kind = (kind or "").lower()[:3]
        for name in {"": ("row", "col"), "row": ("row",), "col": ("col",)}.get(kind, ("layer",)):
            labels[name] = _cells(block)
    for name, size in zip(("row", "col", "layer"), shape, strict=True):
        if name in labels and len(labels[name]) != size:
            raise ValueError(
                f"The DL header has {len(labels[name])} {name} labels, not {size}. "
                "Quote any label that holds a space."
            )
    two_mode = rows != columns or form.endswith("2")
    if "row" in labels and "col" in labels:
        two_mode |= set(labels["row"]).isdisjoint(labels["col"])
    embedded = {"row", "col"} if "" in sides else sides
    return _Header(form, shape, two_mode, settings.get("diagonal") != "absent", embedded, labels)


def _numbers(cells: np.ndarray) -> np.ndarray:
    codes, values = distinct(cells)
    where = first_use(codes, lambda k: f"value {k + 1} after DATA:")
    return numbers(values, where, ".", doubt=False)[codes]


def _side_labels(header: _Header, side: str) -> pd.Index:
    other = {} if header.two_mode else header.labels
    if labels := header.labels.get(side) or other.get("row") or other.get("col"):
        return text_labels(pd.Index(labels))
    start = 1 + (header.shape[0] if header.two_mode and side == "col" else 0)
    return pd.RangeIndex(start, start + header.shape[side == "col"])


def _matrices(body: str, header: _Header, options: Options) -> Ties:
    (n, m, n_layers), cells = header.shape, np.array(_cells(body), object)
    size = n * m if header.form == "fullmatrix" else n * (n + 1) // 2
    size -= 0 if header.has_diagonal else n
    size += n * ("row" in header.embedded) + m * ("col" in header.embedded)
    if len(cells) != size * n_layers:
        raise ValueError(
            f"The DL header announces {size * n_layers:,} values and labels, but "
            f"{len(cells):,} follow. Check N, NM, FORMAT and DIAGONAL."
        )
    listed = np.ones((n, m), bool)
    listed = {"upperhalf": np.triu(listed), "lowerhalf": np.tril(listed)}.get(header.form, listed)
    if not header.has_diagonal:
        np.fill_diagonal(listed, False)
    cells = cells.reshape(n_layers, size)
    if "col" in header.embedded:
        header.labels["col"], cells = _same_in_all(cells[:, :m]), cells[:, m:]
    if "row" in header.embedded:
        starts = np.append(0, np.cumsum(listed.sum(axis=1) + 1)[:-1])
        header.labels["row"], cells = _same_in_all(cells[:, starts]), np.delete(cells, starts, 1)
    array = np.zeros((n, m, n_layers))
    array[listed] = _numbers(cells.ravel()).reshape(n_layers, -1).T
    if header.form != "fullmatrix":
        array = np.where(listed[..., None], array, array.transpose(1, 0, 2))
    return from_labelled(array, _side_labels(header, "row"), _side_labels(header, "col"), options)


def _same_in_all(labels: np.ndarray) -> list[str]:
    if (labels != labels[0]).any():
        raise ValueError("The matrices of this DL file differ in their labels. Use one order.")
    return labels[0].tolist()


def _lists(body: str, header: _Header, options: Options) -> Ties:
    """Each line is an arc, or a sender and its receivers; `!` starts the next matrix."""
    rows: list[tuple[str, str, int, str | None]] = []
    layer = 0
    for cells in filter(None, map(_cells, body.split("\n"))):
        if cells == ["!"]:
            layer += 1
        elif layer >= header.shape[2] or (header.form.startswith("edge") and len(cells) > 3):
            raise ValueError(f"The line {' '.join(cells)!r} does not fit the DL header.")
        elif header.form.startswith("edge") and len(cells) == 3:
            rows.append((cells[0], cells[1], layer, cells[2]))
        else:  # A sender without receivers is still a node.
            rows += [(cells[0], target, layer, None) for target in cells[1:] or [""]]
    table = np.array(rows, object).reshape(-1, 4)
    tied = table[:, 1] != ""
    if header.two_mode:
        (source, nodes), (target, columns) = (
            _positions(table[:, 0], header, "row"),
            _positions(table[tied, 1], header, "col"),
        )
        source, target, n_rows = source[tied], target + len(nodes), len(nodes)
        nodes = nodes.append(columns)
    else:
        ends, nodes = _positions(np.append(table[:, 0], table[tied, 1]), header, "row")
        source, target, n_rows = ends[: len(table)][tied], ends[len(table) :], 0
    weight = None
    if not (lacking := pd.isna(table[tied, 3])).all():
        weight = _numbers(np.where(lacking, "1", table[tied, 3]))
    dyads = dyad_rows(source, target, table[tied, 2])
    return Ties("graph", nodes, dyads, weight, directed=not n_rows, n_rows=n_rows)


def _positions(cells: np.ndarray, header: _Header, side: str) -> tuple[np.ndarray, pd.Index]:
    """Nodes are given by label if labels are embedded, and else by number from 1."""
    size = header.shape[side == "col"]
    if side in header.embedded:
        known = np.array(header.labels.get(side, []), object)
        codes, labels = distinct(np.append(known, cells))
        if len(labels) > size:
            raise ValueError(f"The DL header announces {size} nodes; {labels[size]!r} is one more.")
        return codes[len(known) :], text_labels(labels)
    for cell in set(cells):
        if not (cell.isdecimal() and 1 <= int(cell) <= size):
            raise ValueError(
                f"The node {cell!r} is no number from 1 to {size}. "
                "If it is a label, add LABELS EMBEDDED to the DL header."
            )
    return cells.astype(np.int64) - 1, _side_labels(header, side)
