"""One chain's handle on the compiled likelihood."""

from typing import Any

import numpy as np

from lsm._likelihood.data import Data
from lsm._likelihood.descriptor import STACK, STRIP, Table
from lsm._likelihood.functions import Likelihood, compiled
from lsm._vector.arrays import PADDING, Array, aligned_zeros


def summed_rows(data: Data) -> tuple[int, int]:
    """The rows with dyads left of the diagonal: of a bipartite network, its second side."""
    return data.n_rows // STACK * STACK, data.n_nodes


class Evaluator:
    """Sums over the pairs whose later node is in `rows`. It owns scratch space: one per thread."""

    def __init__(self, data: Data, rows: tuple[int, int] | None = None) -> None:
        self.data, form, layout = data, data.form, data.layout
        n_layers, n_times, n_directions, height, width = data.shape
        n_pulls = 2 * width + PADDING * (layout.effects - layout.coefficients)
        self._arrays = data.storage._asdict() | {
            "layer_table": data.layer_table,
            "extra": data.extra,
            "sources": data.sources.table,
            "written": aligned_zeros((STACK * form.sparse, width), form.real),
            "tensions": aligned_zeros((STACK, STRIP), form.real),
            "frames": aligned_zeros((3, form.dim, width), form.real),
            "pulls": aligned_zeros((n_pulls * (form.effects or form.covariates),), form.real),
        }
        sizes = (data.n_nodes, height, width, n_layers, n_times, n_directions, data.groups)
        span = (*(rows or summed_rows(data)), data.n_rows or data.n_nodes)
        addresses = {name: array.ctypes.data for name, array in self._arrays.items()}
        table = Table(*sizes, *span, layout.coefficients, layout.effects, layout.size, **addresses)
        self._table = np.array(table, np.int64)

    def likelihood(self, *needed: str) -> Likelihood:
        """The addresses for a sampler; valid while this object lives.

        Every sampler uses the first three functions. The others are compiled only if `needed`.
        """
        names = Likelihood._fields[1:]
        functions = (
            compiled(self.data.form, name).address if name in names[:3] + needed else 0
            for name in names
        )
        return Likelihood(self._table.ctypes.data, *functions)

    def call(self, name: str, *arguments: Any) -> float:
        """Call one of the C functions, without the GIL, on arrays or their addresses."""
        words = (a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments)
        return compiled(self.data.form, name).ctypes(self._table.ctypes.data, *words)

    def loglik(self, x: Array, theta: Array) -> float:
        """The log-likelihood, constants included."""
        n_slices = self.data.layout.scales
        return (
            self.call("total", x, theta, 0, n_slices, np.zeros((2, n_slices))) + self.data.constant
        )
