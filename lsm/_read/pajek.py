"""Pajek files. networkx misreads those with comments, lists, two modes or both edges and arcs."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lsm._network.labels import slice_labels
from lsm._read.exchange import file_labels
from lsm._read.options import MAX_NODES, Options, warn, within
from lsm._read.ties import Ties, reversed_dyads

_TIES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def from_pajek(text: str, options: Options) -> Ties:
    """Relations (`*Arcs :2 "likes"`) become layers."""
    parser = _Parser()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if (cells := _words(line)) and not cells[0].startswith("%"):
                parser.take(cells)
        except (ValueError, IndexError) as error:
            raise ValueError(f"Line {number}, {line[:60]!r}, is not valid Pajek: {error}") from None
    return parser.ties(options)


class _Parser:
    def __init__(self) -> None:
        self.section = ""
        self.n = self.n_rows = self.relation = 0
        self.labels: dict[int, str] = {}
        self.relations: dict[int, str] = {}
        self.rows: list[tuple[int, int, int, int]] = []  # Source, target, relation, is an arc.
        self.weights: list[float | None] = []
        self.matrices: list[tuple[int, list[float]]] = []

    def take(self, cells: list[str]) -> None:
        if cells[0].startswith("*"):
            self._open(cells)
        elif self.section == "*vertices":
            self.labels[self._vertex(cells[0])] = cells[min(len(cells) - 1, 1)]
        elif self.section == "*matrix":
            self.matrices[-1][1].extend(map(_finite, cells))
        elif self.section in _TIES:
            relation = self.relation
            if cells[0].endswith(":"):
                relation, cells = int(cells[0][:-1]), cells[1:]
            if cells[-1].endswith("]"):
                raise ValueError("time intervals are not read. Export an edge list with times.")
            is_list, is_arc = self.section.endswith("list"), self.section.startswith("*arcs")
            has_weight = not is_list and len(cells) > 2 and not cells[2].isalpha()
            for target in cells[1:] if is_list else [cells[1]]:
                self.rows.append((self._vertex(cells[0]), self._vertex(target), relation, is_arc))
                self.weights.append(_finite(cells[2]) if has_weight else None)

    def _open(self, cells: list[str]) -> None:
        previous, self.section = self.section, cells[0].lower()
        if self.section == "*vertices" and self.n:
            if previous not in ("*partition", "*vector", "*permutation", "*cluster"):
                raise ValueError("a second network starts here. Save each in its own file.")
            self.section = "*skipped"
        elif self.section == "*vertices":
            self.n, self.n_rows = int(cells[1]), int(cells[2]) if len(cells) > 2 else 0
            within(self.n, MAX_NODES, "The number of nodes")
        elif self.section in _TIES:
            named = re.match(r":\s*(\d+)\s*(.*)", " ".join(cells[1:]))
            self.relation = int(named[1]) if named else 0
            if named and named[2]:
                self.relations[self.relation] = named[2]
            if self.section == "*matrix":
                self.matrices.append((self.relation, []))

    def _vertex(self, cell: str) -> int:
        if not 1 <= int(cell) <= self.n:
            raise ValueError(f"vertex {cell} is not between 1 and {self.n}.")
        return int(cell) - 1

    def _add_matrices(self) -> None:
        shape = (self.n_rows or self.n, self.n - self.n_rows)
        for relation, values in self.matrices:
            if len(values) != shape[0] * shape[1]:
                raise ValueError(f"*Matrix has {len(values)} values, not {shape[0]} by {shape[1]}.")
            matrix = np.reshape(values, shape)
            is_arc = not self.n_rows and not np.array_equal(matrix, matrix.T)
            for i, j in np.argwhere(matrix if is_arc or self.n_rows else np.triu(matrix)):
                self.rows.append((i, self.n_rows + j, relation, is_arc))
                self.weights.append(matrix[i, j])

    def ties(self, options: Options) -> Ties:
        self._add_matrices()
        dyads = np.array(self.rows, np.int64).reshape(-1, 4)
        is_arc = dyads[:, 3].astype(bool)
        relations, dyads[:, 2] = np.unique(dyads[:, 2], return_inverse=True)
        dyads[:, 3] = 0
        weight = np.array([1.0 if value is None else value for value in self.weights])
        directed = bool(is_arc.any()) and not self.n_rows
        if directed and options.directed is not False:  # An edge among arcs goes both ways.
            edge = ~is_arc & (dyads[:, 0] != dyads[:, 1])
            dyads = np.concatenate([dyads, reversed_dyads(dyads[edge])])
            weight = np.concatenate([weight, weight[edge]])
        if options.bipartite and not self.n_rows:
            raise ValueError("bipartite=True needs a two-mode file: *Vertices <all> <rows>.")
        weighted = any(value is not None for value in self.weights)
        n_rows = 0 if options.bipartite is False else self.n_rows
        ties = Ties(
            "graph",
            pd.RangeIndex(1, self.n + 1),
            dyads,
            weight if weighted else None,
            directed,
            n_rows,
        )
        if relations.any():
            ties.layers = slice_labels([self.relations.get(k, k) for k in relations], "layer")
        if not self.labels:
            return ties
        texts = [self.labels.get(k, str(k + 1)) for k in range(self.n)]
        nodes = file_labels(texts, ties.nodes)
        if nodes is ties.nodes:
            warn("Some vertices share a label, so nodes go by number; labels are in node_data.")
            ties.node_data = pd.DataFrame({"label": texts})
        return replace(ties, nodes=nodes)


def _finite(cell: str) -> float:
    if not np.isfinite(value := float(cell)):
        raise ValueError(f"the weight {cell} is not finite.")
    return value


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
