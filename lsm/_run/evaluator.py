"""One chain's handle on the compiled likelihood."""

from typing import Any

import numpy as np

from lsm._kernels.jit import Array, aligned_zeros
from lsm._kernels.likelihood import Likelihood, Table, compiled
from lsm._run.data import Data


class Evaluator:
    """Sums over the pairs whose first node is in `rows`. It owns scratch space: one per thread."""

    def __init__(self, data: Data, rows: tuple[int, int] | None = None) -> None:
        self.data = data
        n_layers, n_times, n_directions, height, width = data.weights.shape
        self._scratch = aligned_zeros((3, data.form.dim, width), data.form.real)
        sizes = (data.n_nodes, height, width, n_layers, n_times, n_directions, data.groups)
        addresses = (array.ctypes.data for array in (data.weights, data.family, self._scratch))
        self._table = np.array(Table(*sizes, *(rows or (0, data.n_nodes)), *addresses), np.int64)

    def likelihood(self) -> Likelihood:
        """The addresses for a sampler; valid while this object lives."""
        functions = (compiled(self.data.form, name).address for name in Likelihood._fields[1:])
        return Likelihood(self._table.ctypes.data, *functions)

    def call(self, name: str, *arguments: Any) -> float:
        """Call one of the C functions, without the GIL, on arrays or their addresses."""
        words = (a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments)
        return compiled(self.data.form, name).ctypes(self._table.ctypes.data, *words)

    def loglik(self, x: Array, intercept: Array) -> float:
        """The log-likelihood, constants included."""
        sums = np.zeros((2, intercept.size))
        return self.call("total", x, intercept, 0, intercept.size, sums) + self.data.constant
