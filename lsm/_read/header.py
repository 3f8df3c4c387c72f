"""Where the table starts in a grid of cells, and whether its first row is a header."""

import re

import numpy as np
import pandas as pd

from lsm._read.cells import MISSING, is_number
from lsm._read.columns import ROLES, endpoints, key, names_all, usual
from lsm._read.options import Options, count, warn
from lsm._read.table import Table

_TOP = 60  # The rows among which a header is sought.


def find_table(grid: np.ndarray, options: Options) -> Table:
    """Drop empty rows and columns and the titles above the table, and name the columns."""
    filled = grid.astype(bool)
    lines = np.flatnonzero(filled.any(axis=1))
    if not len(lines):
        raise ValueError("The file is empty: it has no cell with a value.")
    grid = _part(grid, lines, filled.any(axis=0))
    start, has_header = _start(grid, options)
    if start and (not has_header or (grid[:start] != "").sum(axis=1).max() >= grid.shape[1] > 2):
        warn(
            f"Skipped {count(start, 'line')} above the table, which starts in line "
            f"{lines[start] + 1}. The first holds {' '.join(grid[0]).strip()[:60]!r}."
        )
    used = filled[lines[start:]].any(axis=0)
    grid, lines = (
        _part(grid, np.arange(start, len(grid)), used[filled.any(axis=0)]),
        lines[start:] + 1,
    )
    names = list(range(grid.shape[1]))
    if has_header:
        names, grid, lines = _names(grid, lines), grid[1:], lines[1:]
        repeated = np.flatnonzero(grid[:, 0] == names[0])  # As left by joining files.
        repeated = repeated[(grid[repeated] == np.array(names, object)).all(axis=1)]
        if len(repeated):
            grid, lines = np.delete(grid, repeated, axis=0), np.delete(lines, repeated)
    elif grid.shape[0] == grid.shape[1]:
        _refuse_empty_cross(filled[lines[0] - 1 :], lines[0])
    grid[~filled[lines - 1][:, used]] = None
    frame = pd.DataFrame(grid, lines, names, dtype=object, copy=False)
    return Table(frame, has_header, from_text=True)


def _part(grid: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Copying millions of cells is slow, so a run of whole rows is taken as a view."""
    if columns.all() and rows[-1] - rows[0] + 1 == len(rows):
        return grid[rows[0] : rows[-1] + 1]
    return grid[np.ix_(rows, columns)]


def _refuse_empty_cross(filled: np.ndarray, first_line: int) -> None:
    """Dropping an empty row and its empty column would renumber the nodes of a plain matrix."""
    rows, columns = (np.trim_zeros(filled.any(axis=axis), "b") for axis in (1, 0))
    if np.array_equal(rows, columns) and not rows.all():
        k = int(rows.argmin())
        raise ValueError(
            f"Line {first_line + k} and column {k + 1} of the matrix are empty. "
            "Write NA in them if the node is absent, or remove them."
        )


def _names(grid: np.ndarray, lines: np.ndarray) -> list:
    names = grid[0].tolist()
    if names[-1] or names_all(names, grid[1:, -1]):
        return names
    first = grid[1:, 0].tolist()
    if set(first) == set(names[:-1]) or first == [str(k + 1) for k in range(len(first))]:
        return ["", *names[:-1]]  # R leaves out the name above its row labels.
    row = int(np.argmax(grid[:, -1] != ""))
    raise ValueError(
        f"Line {lines[row]} has more cells than the header has names: {grid[row].tolist()[:12]}. "
        "Name the column, or quote labels and numbers that hold the separator."
    )


def _start(grid: np.ndarray, options: Options) -> tuple[int, bool]:
    start = _below_titles(grid)
    if options.header is False:
        return start, False
    wanted = {key(v) for role in ROLES if isinstance(v := getattr(options, role), str)}
    for r, row in enumerate(grid[:_TOP].tolist()):
        if wanted and wanted <= set(map(key, row)) and (len(wanted) > 1 or r >= start):
            return r, True
        if _heads_matrix(row, grid[r + 1 :]):
            return r, True
        ends = endpoints(row) if len(row) < 1000 else None
        # A title may say "from 2020 to 2024".
        is_title = r < start and (grid[r] != "").sum() > (grid[-1] != "").sum() + 1
        if ends and not is_title and not _is_data(grid, r, list(ends), first=r <= start):
            return r, True
    return start, bool(options.header or wanted or _looks_like_header(grid[start:]))


def _below_titles(grid: np.ndarray) -> int:
    """Titles fill far fewer cells than the rows do or, when spaces separate, more."""
    counts = (grid[: 2 * _TOP] != "").sum(axis=1)
    rows = counts[len(counts) // 2 :]
    usual_count = int(np.median(rows))
    for r, n in enumerate(counts[:_TOP]):
        is_wordy = n > rows.max() and not all(map(is_number, grid[r, 1:])) and grid[r, 0] != ""
        is_short = n < usual_count and (n == 1 or 2 * n <= usual_count)
        if not (is_wordy or is_short):
            return r
    return 0


def _heads_matrix(row: list[str], below: np.ndarray) -> bool:
    """Whether the row repeats the labels in the first or the last column below it."""
    if not 1 < len(below) < len(row) or len(row) > 2 * len(below) + 1:
        return False
    # In a symmetric matrix of numbers, too, the first row repeats the first column.
    return any(
        not (row[k] and is_number(row[k])) and names_all(row, below[:, k]) for k in (0, -1)
    ) or (not row[-1] and set(row[:-1]) == set(below[:, 0]))


def _is_data(grid: np.ndarray, r: int, columns: list[int], first: bool) -> bool:
    """Whether usual names such as node1 or i are, in this file, labels of nodes."""
    names, below = grid[r, columns], grid[r + 1 : r + 1000, columns]
    below = below[(below != names).any(axis=1)]
    shapes = {re.sub(r"\d+", "0", cell) for cell in below.ravel()}
    return any(re.sub(r"\d+", "0", x) in shapes or (len(x) == 1 and not first) for x in names)


def _looks_like_header(grid: np.ndarray) -> bool:
    row, below = grid[0].tolist(), grid[1:201]
    if not len(below):
        return False
    if not row[0] and all(row[1:]):
        return True
    if len(row) > 3 and len(grid) == len(row) + 1 and all(map(str.isdecimal, row)):
        return int(row[0]) < 2 and bool((np.diff(list(map(int, row))) == 1).all())
    if len(row) > 3 and not is_number(row[0]) and all(map(str.isdecimal, row[1:])):
        # Rising numbers that the cells below never hold, such as years.
        rising = bool((np.diff(list(map(float, row[1:]))) > 0).all())
        return (
            rising
            and set(row[1:]).isdisjoint(below.ravel())
            and len(set(below[:, 0])) == len(below)
            and all(map(is_number, below[:, 1]))
        )
    if any(is_number(cell) and cell.lower() not in MISSING for cell in row):
        return False
    ends = grid[1:, :2].ravel()
    if any((ends == cell).any() for cell in row[:2]):
        return False
    if any(usual(role, row[2:]) for role in ROLES[2:]) or any(
        not _is_value(name) and all(map(_is_value, column))
        for name, column in zip(row, below.T, strict=True)
    ):
        return True
    if len(set(below[:, :2].ravel())) < below[:, :2].size:
        warn(
            f"The first row, {row[:6]}, is read as an edge, though its labels occur nowhere else. "
            "Pass header=True if it names the columns, or header=False."
        )
    return False


def _is_value(cell: str) -> bool:
    """A number, a date or a time of day."""
    return is_number(cell) or bool(re.match(r"\d+[-/.: ]\w+", cell))
