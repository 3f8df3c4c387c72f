"""networkx graphs of every class."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.labels import as_index, node_labels
from lsm._read.columns import assign_roles, key
from lsm._read.edgelist import add_attributes
from lsm._read.options import Options
from lsm._read.table import Table
from lsm._read.ties import Ties, dyad_rows


def from_graph(graph: Any, options: Options) -> Ties:
    """Nodes keep their order and attributes. An edge without a weight has weight 1."""
    is_column = _sides(graph, options)
    nodes = sorted(graph, key=lambda node: is_column.get(node, False))
    position = {node: k for k, node in enumerate(nodes)}
    edges = list(graph.edges(data=True))
    ends = (np.array([position[edge[k]] for edge in edges], np.int64) for k in (0, 1))
    ties = Ties("graph", node_labels(nodes), dyad_rows(*ends), None)
    ties.directed = graph.is_directed() and not is_column
    ties.n_rows = len(is_column) - sum(is_column.values())
    ties.node_data = pd.DataFrame([graph.nodes[node] for node in nodes])
    if not edges:
        return ties

    names = list(dict.fromkeys(name for *_, data in edges for name in data))
    # An edge's year or date seldom means that the graph is a time series.
    if options.time is None:
        options = replace(options, time=next((n for n in names if key(n) == "time"), False))
    roles = assign_roles(names, replace(options, source=None, target=None))
    frame = pd.DataFrame(index=as_index(edge[:2] for edge in edges), columns=names)
    for role, k in roles.items():
        default = 1 if role == "weight" else None
        frame[names[k]] = [data.get(names[k], default) for *_, data in edges]
    add_attributes(ties, Table(frame), roles, options)
    return ties


def _sides(graph: Any, options: Options) -> dict[Any, bool]:
    """Whether each node is a column; empty if the graph is not bipartite."""
    import networkx as nx

    if options.bipartite is False or options.directed:
        return {}
    for name, values in ("bipartite", (0, 1)), ("side", ("row", "column")):
        marks = dict(graph.nodes(data=name))
        if all(np.isscalar(m) for m in marks.values()) and set(marks.values()) == set(values):
            inside = next(((i, j) for i, j in graph.edges() if marks[i] == marks[j]), None)
            if inside is None and (options.bipartite or not graph.is_directed()):
                return {node: bool(mark == values[1]) for node, mark in marks.items()}
            if options.bipartite:
                raise ValueError(f"bipartite=True, but the edge {inside} stays on one side.")
    if not options.bipartite:
        return {}
    undirected = graph.to_undirected(as_view=True)
    if not (len(graph) and nx.is_connected(undirected) and nx.is_bipartite(undirected)):
        raise ValueError(
            "bipartite=True, but the edges do not split the nodes into two sides in one way. "
            "Give each node the attribute bipartite: 0 for rows, 1 for columns."
        )
    colour = nx.bipartite.color(undirected)
    return {node: side != colour[next(iter(graph))] for node, side in colour.items()}
