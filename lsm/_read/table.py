"""A table of cells that knows where each came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsm._network.labels import plain
from lsm._read.cells import Where, distinct, first_use, is_number, numbers
from lsm._read.columns import key
from lsm._read.options import Options, warn


@dataclass
class Table:
    """A DataFrame. From a file, its cells are text and its index counts the lines."""

    frame: pd.DataFrame
    has_header: bool = True
    from_text: bool = False
    doubt: bool = False  # Whether 1.234 may be a thousand, as between semicolons or in Excel.

    @property
    def names(self) -> list:
        return self.frame.columns.tolist()

    def column(self, k: int) -> pd.Series:
        return self.frame.iloc[:, k]

    def where(self, k: int) -> Where:
        unit = "line" if self.from_text else "row"
        return lambda row: f"{unit} {plain(self.frame.index[row])!r}, column {self.names[k]!r}"

    def is_numeric(self, k: int) -> bool:
        """Judged by the first rows."""
        return all(map(is_number, self.column(k).iloc[:200].tolist()))

    def filled(self, k: int, role: str) -> tuple[np.ndarray, pd.Index, Where]:
        """Codes, distinct values and their places, for a column that may have no gap."""
        codes, values = distinct(self.column(k))
        if (codes < 0).any():
            raise ValueError(
                f"There is no {role} in {self.where(k)(int(np.argmax(codes < 0)))}. Fill it in, "
                "or delete the row if it holds totals, units or a note. Nodes without edges go in "
                "nodes=."
            )
        return codes, values, first_use(codes, self.where(k))

    def numbers(self, first: int, options: Options, stop: int | None = None) -> np.ndarray:
        """The columns from `first` up to `stop` as floats, with one decimal mark for all."""
        cells = self.frame.iloc[:, first:stop].to_numpy()
        codes, values = distinct(cells.ravel("F"))
        where = first_use(codes, lambda k: self.where(first + k // len(cells))(k % len(cells)))
        parsed = numbers(values, where, options.decimal, doubt=self.doubt)
        return np.append(parsed, np.nan)[codes].reshape(cells.shape, order="F")


def warn_of_totals(labels: pd.Index, values: np.ndarray, rows: tuple[int, ...] = (-1, 0)) -> bool:
    """Report a row that is the sum of the others, whatever it is called."""
    for k in rows:
        is_named = k == -1 and key(labels[k]) in ("total", "totals", "sum", "grandtotal", "all")
        agrees = np.isclose(2 * values[k], np.nansum(values, axis=0), rtol=2e-3)  # With rounding.
        is_sum = (agrees | np.isnan(values[k])).all() and np.nansum(values[k]) > 1
        if is_named or (is_sum and (values > 0).any(axis=1).sum() > 2 and not is_binary(values)):
            warn(f"{plain(labels[k])!r} is read as a node. If it holds totals, remove it.")
            return True
    return False


def is_binary(values: np.ndarray) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all())
