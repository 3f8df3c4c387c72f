"""One sheet of an Excel workbook as a grid of text, like that of a CSV file."""

import io
import re
import warnings
from typing import Any

import numpy as np

from lsm._read.options import MAX_CELLS, Options, warn, within
from lsm._read.text import tidied


def sheet_cells(data: bytes, options: Options) -> np.ndarray:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            used = [name for name, sheet in sheets.items() if any(map(_is_wide, sheet.values))]
            name = _chosen(list(sheets), used, options.sheet)
            sheets[name].reset_dimensions()  # Some programs record a wrong size.
            rows, width = [], 0
            for row in sheets[name].values:
                rows.append([_text(cell, options.decimal or ".") for cell in row])
                width = max(width, len(row))
                within(len(rows) * width, MAX_CELLS, "The number of cells")
    except ValueError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise ValueError(f"The workbook is damaged ({error}). Save it again.") from None
    cells = np.full((len(rows), width), "", object)
    for k, row in enumerate(rows):
        cells[k, : len(row)] = row
    return tidied(cells)


def _is_wide(row: tuple) -> bool:
    """Whether the row could belong to a table, and not to a sheet of notes."""
    return sum(cell is not None for cell in row) > 1


def _chosen(names: list[str], used: list[str], sheet: str | int | None) -> str:
    if sheet is None:
        if len(used) > 1:
            warn(f"Read the first of the sheets {used}. Pass sheet= to choose.")
        return (used or names)[0]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if sheet not in names:
        raise ValueError(f"sheet={sheet!r} is not one of {names}.")
    return str(sheet)


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        # A fourth decimal tells the number 1.234 from text that may mean a thousand.
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
        return str(int(cell)) if cell.is_integer() else text.replace(".", decimal)
    return "" if cell is None else str(cell)
