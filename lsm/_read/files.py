"""Files: unpack, recognise the format by its content, and hand over to its reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lsm._read import exchange
from lsm._read.cells import is_number, text_labels
from lsm._read.columns import key
from lsm._read.header import find_table
from lsm._read.layout import from_frame, from_table
from lsm._read.nodes import LABEL_COLUMNS
from lsm._read.options import MAX_BYTES, Options, within
from lsm._read.pajek import from_pajek
from lsm._read.table import Table
from lsm._read.text import decode, split
from lsm._read.ties import Ties
from lsm._read.ucinet import from_dl
from lsm._read.unpack import read_at_most, unpack
from lsm._read.workbook import sheet_cells

_SIGNATURES = {
    "mtx": r"(?i)\A\s*%%?MatrixMarket",
    "graphml": r"(?s)\A\s*(?=<).*<graphml",
    "gexf": r"(?s)\A\s*(?=<).*<gexf",
    "gml": r"(?m)^[ \t]*graph\s*\[",
    "pajek": r"(?im)^[ \t]*\*vertices\s+\d",
    "dl": r"(?i)\A\s*dl[\s,]+(n[rcm]?\s*=?\s*\d|format\b)",
    "networkx": r"(?m)\A(#.*\n)*\S+ \S+ \{.*\}$",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file, or one with a password. Save it as .xlsx or CSV",
    rb"\x89HDF|CDF[\x01\x02]": (
        "netCDF or HDF5. Open it with xarray and pass a DataArray; "
        "a stored fit opens with xarray.open_datatree(path)"
    ),
    rb"\x93NUMPY": "a NumPy file. Pass numpy.load(path)",
    rb"(?s).{257}ustar": "a tar archive. Unpack it first",
    rb"RD[XA][23]\n|X\n\0\0\0": "an R data file. Save it from R with write.csv",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the data file itself",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON. Load it with pandas or networkx and pass the result",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
}


def from_file(file: Any, options: Options) -> Ties:
    with _naming(file):
        return replace(_read(*_load(file, options), options), from_file=True)


@contextmanager
def _naming(file: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        name = getattr(file, "name", "The stream") if hasattr(file, "read") else file
        raise ValueError(f"{name}: {error}") from None


def _load(file: Any, options: Options) -> tuple[bytes, str]:
    if hasattr(file, "read"):
        data, name = read_at_most(file, MAX_BYTES), ""
    else:
        path = Path(file).expanduser()
        if "\n" in str(file) or "://" in str(file) or not path.exists():
            raise FileNotFoundError(
                f"There is no file {str(file)[:200]!r} (the current folder is {Path.cwd()}). "
                "Pass the path of a file on this computer."
            )
        if path.is_dir():
            raise ValueError("This is a folder. Pass a file, or a list of files for times.")
        within(path.stat().st_size, MAX_BYTES, "The bytes of the file")
        with path.open("rb") as stream:
            data, name = read_at_most(stream, MAX_BYTES), path.name
    data, name = unpack(data, name, options.member)
    for magic, advice in _NOT_READ.items():
        if re.match(magic, data[:1000]):
            raise ValueError(f"This is {advice}.")
    return data, name


def _read(data: bytes, name: str, options: Options) -> Ties:
    if data.startswith(b"PAR1"):
        return from_frame(exchange.parquet_frame(data), options)
    if name == ".xlsx":
        table = find_table(sheet_cells(data, options), options)
        return from_table(replace(table, doubt=True), options)
    text = decode(data, options.encoding or _declared_encoding(data))
    head = text[: 2**16]
    form = options.format or next((f for f, s in _SIGNATURES.items() if re.search(s, head)), None)
    if form in ("graphml", "gexf", "gml"):
        return exchange.from_markup(text, form, options)
    readers = {
        "mtx": exchange.from_matrix_market,
        "networkx": exchange.from_networkx_edge_list,
        "pajek": from_pajek,
        "dl": from_dl,
    }
    if form in readers:
        return readers[form](text, options)
    if form is None and Path(name).suffix.lower() in (".graphml", ".gexf", ".gml", ".xml"):
        raise ValueError(
            "It holds no GraphML, GEXF or GML graph. Export it again, or pass format=."
        )
    grid, sep = split(text, options.sep)
    return from_table(replace(find_table(grid, options), doubt=sep == ";"), options)


def _declared_encoding(data: bytes) -> str | None:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    return declared[1].decode() if declared else None


def node_file(file: Any, parts: list[Ties]) -> pd.DataFrame:
    """A table of nodes and their attributes. Without a header, labels are its first column."""
    options = Options()
    with _naming(file):
        data, name = _load(file, options)
        if data.startswith(b"PAR1"):
            return exchange.parquet_frame(data)
        if name == ".xlsx":
            grid = sheet_cells(data, options)
        else:
            text = decode(data, None)
            # A list of names, one a line, may have spaces in them.
            is_list = not re.search(r"[\t;,|]| \d", text)
            grid = split(text, "\t" if is_list else None)[0]
        table = find_table(grid, Options(header=_heads_nodes(grid, parts)))
        named = [name for name in table.names if key(name) in LABEL_COLUMNS]
        labels = named or table.names[:1]
        frame = pd.DataFrame(
            {name: _typed(table, k, name in labels) for k, name in enumerate(table.names)}
        )
    return frame if named else frame.set_index(labels[0])


def _heads_nodes(grid: np.ndarray, parts: list[Ties]) -> bool:
    grid = grid[(grid != "").any(axis=1)]
    if len(grid) < 2:
        return False
    if any(key(cell) in LABEL_COLUMNS for cell in grid[0]):
        return True
    if not any(part.labelled for part in parts):
        return len(grid) > len(parts[0].nodes)
    if any(grid[0, 0] in part.nodes.astype(str) for part in parts):
        return False
    numeric = np.vectorize(is_number)(grid[:200])
    return bool((numeric[1:].all(axis=0) & ~numeric[0]).any())


def _typed(table: Table, k: int, is_label: bool) -> Any:
    """Labels stay as written; other columns become numbers where they are numbers."""
    column = table.column(k)
    if is_label:
        if column.notna().all():
            return text_labels(pd.Index(column)).array
    elif table.is_numeric(k):
        try:
            values = table.numbers(range(k, k + 1), Options())[:, 0]
            return values.astype(np.int64) if (values == np.round(values)).all() else values
        except ValueError:
            pass  # Text further down.
    return column.infer_objects().array
