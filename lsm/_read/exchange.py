"""Formats that networkx, SciPy and Arrow parse: GraphML, GEXF, GML, Matrix Market, Parquet."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from lsm._network.labels import as_index
from lsm._read.cells import text_labels, tidy
from lsm._read.graph import from_graph
from lsm._read.matrix import from_array, from_sparse
from lsm._read.options import MAX_BYTES, MAX_CELLS, MAX_MARKUP_BYTES, MAX_NODES, Options, within
from lsm._read.ties import Ties


def from_markup(text: str, form: str, options: Options) -> Ties:
    """Nodes go by their `label` if each has its own, and else by their id."""
    import networkx as nx

    within(len(text), MAX_MARKUP_BYTES, f"The characters of a {form} file")
    try:
        if form == "gml":
            # Real files repeat edges without declaring a multigraph, which networkx refuses.
            text = re.sub(r"(?m)^\s*multigraph\s+\d|(?<=\[)\s*multigraph\s+\d", "", text)
            text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
            graph = nx.parse_gml(text, label=None)
        else:
            text = re.sub(r"^\s*<\?xml.*?\?>", "", text)  # Its encoding no longer applies.
            if form == "gexf":
                graph = nx.read_gexf(io.StringIO(text))
            else:
                graph = nx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # The parsers raise errors of many types on a damaged file.
        raise ValueError(f"It is not valid {form} ({error}). Export it again.") from None
    _fill_default_attributes(graph)
    return _relabelled(from_graph(graph, options))


def _fill_default_attributes(graph: Any) -> None:
    for kind, items in ("node", graph.nodes), ("edge", graph.edges):
        if defaults := graph.graph.get(f"{kind}_default"):
            for *_, attributes in items(data=True):
                attributes.update(defaults | attributes)


def _relabelled(ties: Ties) -> Ties:
    data, labels = ties.node_data, ties.nodes
    for name in "label", "name":
        if data is not None and name in data and data[name].notna().all() and data[name].is_unique:
            labels, data = as_index(data[name]), data.drop(columns=name)
            break
    return replace(ties, nodes=file_labels(labels.astype(str).tolist(), labels), node_data=data)


def file_labels(texts: list[str], fallback: pd.Index) -> pd.Index:
    """Labels read like those of a table, unless that would make two of them one."""
    labels = text_labels(pd.Index(list(map(tidy, texts))))
    return labels if labels.is_unique else fallback


def from_matrix_market(text: str, options: Options) -> Ties:
    """Nodes are numbered from 0, as in any matrix without labels."""
    import scipy.io

    data = text.lstrip().encode() + b"\n"
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
        within(max(rows, columns), MAX_NODES, "The number of nodes")
        if entries > len(data):  # SciPy would allocate for them all.
            raise ValueError(f"it announces {entries:,} entries and is too short for them")
        # Either kind of sparse result will do, so SciPy's notice about the default is moot.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            matrix = scipy.io.mmread(io.BytesIO(data))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"It cannot be read as Matrix Market: {error}") from None
    return (from_sparse if hasattr(matrix, "tocoo") else from_array)(matrix, options)


def parquet_frame(data: bytes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        within(about.num_rows * about.num_columns, MAX_CELLS, "The number of cells")
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        within(size, MAX_BYTES, "The bytes of the table, unpacked")
        return file.read(use_pandas_metadata=True).to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}). Export it again.") from None


def from_networkx_edge_list(text: str, options: Options) -> Ties:
    """Lines such as `0 1 {'weight': 4}`, which `networkx.write_edgelist` writes by default."""
    import networkx as nx

    kind = nx.MultiDiGraph if options.directed else nx.MultiGraph
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    try:
        graph = nx.parse_edgelist(text.splitlines(), create_using=kind)
    except TypeError as error:
        raise ValueError(f"It is not a valid networkx edge list: {error}") from None
    ties = _relabelled(from_graph(graph, options))
    return replace(ties, kind="edges", directed=None)
