"""One sheet of an Excel workbook as a grid of text, like that of a CSV file."""

import io
import re
import warnings
from typing import Any

import numpy as np

from lsm._read.cells import tidy
from lsm._read.options import MAX_CELLS, Options, warn, within


def sheet_cells(data: bytes, options: Options) -> np.ndarray:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            rows = _chosen({sheet.title: sheet for sheet in book.worksheets}, options.sheet).values
            # Only cells with a value count: a merely formatted one may lie a million rows down.
            filled = {r: row for r, row in enumerate(map(_filled, rows)) if row}
    except ValueError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise ValueError(f"The workbook is damaged ({error}). Save it again.") from None
    shape = max(filled, default=0) + 1, max((max(row) for row in filled.values()), default=0) + 1
    within(shape[0] * shape[1], MAX_CELLS, "The number of cells")
    cells = np.full(shape, "", object)
    for r, row in filled.items():
        cells[r, list(row)] = [_text(cell, options.decimal or ".") for cell in row.values()]
    return cells


def _filled(row: tuple) -> dict[int, Any]:
    return {k: cell for k, cell in enumerate(row) if cell is not None}


def _chosen(sheets: dict[str, Any], wanted: str | int | None) -> Any:
    for sheet in sheets.values():
        sheet.reset_dimensions()  # Some programs record a wrong size.
    if wanted is None:  # A sheet of notes has no row with two cells.
        used = [k for k, s in sheets.items() if any(len(_filled(row)) > 1 for row in s.values)]
        if len(used) > 1:
            warn(f"Read the first of the sheets {used}. Pass sheet= to choose.")
        wanted = used[0] if used else 0
    if wanted not in [*sheets, *range(len(sheets))]:
        raise ValueError(f"sheet={wanted!r} is not one of {list(sheets)}.")
    return sheets[wanted if isinstance(wanted, str) else list(sheets)[wanted]]


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        # A fourth decimal tells the number 1.234 from text that may mean a thousand.
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
        return str(int(cell)) if cell.is_integer() else text.replace(".", decimal)
    return tidy(str(cell))
