"""A table of cells that knows where each came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsm._network.labels import plain
from lsm._read.cells import Where, distinct, first_use, is_number, numbers
from lsm._read.options import Options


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

    def numbers(self, columns: range, options: Options) -> np.ndarray:
        """These columns as floats, with one decimal mark for all."""
        coded = [distinct(self.column(k)) for k in columns]
        starts = np.cumsum([0] + [len(values) for _, values in coded])
        codes, values = distinct(coded[0][1].append([values for _, values in coded[1:]]))

        def where(value: int) -> str:
            use = int(np.argmax(codes == value))
            k = int(np.searchsorted(starts, use, "right")) - 1
            return first_use(coded[k][0], self.where(columns[k]))(use - starts[k])

        parsed = numbers(values, where, options.decimal, doubt=self.doubt)[codes]
        result = np.empty((len(self.frame), len(columns)), order="F")
        for k, (cells, _) in enumerate(coded):
            result[:, k] = np.append(parsed[starts[k] : starts[k + 1]], np.nan)[cells]
        return result
