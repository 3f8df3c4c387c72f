"""One chain's handle on the compiled likelihood."""

from typing import Any

import numpy as np

from lsm._likelihood.data import Data
from lsm._likelihood.descriptor import CHUNK, N_CUTS, STACK, STRIP, Descriptor
from lsm._likelihood.functions import Likelihood, compiled
from lsm._model.offsets import Offsets
from lsm._vector.arrays import PADDING, Array, aligned_zeros

_PLACES = {
    "deviations": ["coefficient_deviation"],
    "deviation_sds": ["coefficient_deviation_var"],
    "paths": ["position_deviation"],
    "path_sd": ["position_deviation_var"],
    "roles": ["role_position", "sender_role"],
    "role_sds": ["role_var"],
}


def summed_rows(data: Data) -> tuple[int, int]:
    """The rows with dyads left of the diagonal: of a bipartite network, its second side."""
    return data.n_rows // STACK * STACK, data.n_nodes


class Evaluator:
    """Sums over the pairs whose later node is in `rows`. It owns scratch space: one per thread."""

    def __init__(self, data: Data, rows: tuple[int, int] | None = None) -> None:
        self.data = data
        form, offsets, terms = data.form, data.offsets, data.terms
        n_layers, n_times, n_directions, height, width = data.shape
        n_coefficients = offsets.levels - offsets.coefficients
        pairs = terms.pair_places.shape[1] * form.pair_effects, height, width
        n_cuts = max(data.layer_table[:, N_CUTS].max(), 0)
        self._arrays = (
            data.storage._asdict()
            | terms._asdict()
            | data.sizes._asdict()
            | {
                "layer_table": data.layer_table,
                "extra": data.extra,
                "written": aligned_zeros((STACK * form.sparse, width), form.real),
                "slopes": aligned_zeros((STACK, STRIP + PADDING), form.real),
                "frames": aligned_zeros((3, form.dim, width), form.real),
                "weighted": aligned_zeros((2 * form.weighted, form.dim, width)),
                "grad_coefficients": aligned_zeros((n_coefficients, PADDING), form.real),
                "node_sums": aligned_zeros((2 * form.node_effects, width)),
                "single_node_sums": aligned_zeros((2 * form.node_effects, width), np.float32),
                "slope_sums": aligned_zeros((2, width), form.real),
                "grad_node_sums": aligned_zeros((2 * form.node_effects, width), form.real),
                "pair_sums": aligned_zeros(pairs),
                "grad_pair_sums": aligned_zeros(pairs, form.real),
                "slice_coefficients": np.zeros(len(terms.sources)),
                "role_points": aligned_zeros((3, form.roles, width)),
                "grad_role_points": aligned_zeros((2, form.roles, width), form.real),
                "role_slopes": aligned_zeros((STACK, STRIP + PADDING), form.real),
                "cuts": np.zeros(n_cuts),
                "grad_cuts": aligned_zeros((n_cuts, PADDING), form.real),
                "path_points": aligned_zeros(
                    (2 * form.homes, data.groups, n_times, form.dim, width)
                ),
                "tie_points": aligned_zeros((2, form.dim, CHUNK)),
                "tie_scratch": aligned_zeros((4, CHUNK)),
            }
        )
        del self._arrays["values"]
        first_row, last_row = rows or summed_rows(data)
        descriptor = Descriptor(
            nodes=data.n_nodes,
            height=height,
            width=width,
            layers=n_layers,
            times=n_times,
            directions=n_directions,
            groups=data.groups,
            maps=n_times if data.problem.moving else 1,
            first_row=first_row,
            last_row=last_row,
            columns_summed=data.n_rows or data.n_nodes,
            n_sources=len(terms.sources) - form.trials,
            n_node_blocks=len(terms.node_blocks),
            n_pair_blocks=len(terms.pair_blocks),
            pair_directions=pairs[0],
            n_ties=len(data.sizes.tie_ends),
            n_size_terms=len(data.sizes.size_terms),
            sums_sizes=last_row == data.n_nodes,
            **{field: data.problem.packing.start(*names) for field, names in _PLACES.items()},
            **{name: getattr(offsets, name) for name in {*Offsets._fields} & {*Descriptor._fields}},
            **{name: array.ctypes.data for name, array in self._arrays.items()},
        )
        self._descriptor = np.array(descriptor, np.int64)

    def likelihood(self, *needed: str) -> Likelihood:
        """The addresses for a sampler; valid while this object lives.

        Every sampler uses the first three functions. The others are compiled only if `needed`.
        """
        names = Likelihood._fields[1:]
        functions = (
            compiled(self.data.form, name).address if name in names[:3] + needed else 0
            for name in names
        )
        return Likelihood(self._descriptor.ctypes.data, *functions)

    def call(self, name: str, *arguments: Any) -> float:
        """Call one of the C functions, without the GIL, on arrays or their addresses."""
        words = (a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments)
        return compiled(self.data.form, name).ctypes(self._descriptor.ctypes.data, *words)

    def loglik(self, x: Array, theta: Array) -> float:
        """The log-likelihood, constants included."""
        n_slices = self.data.offsets.n_intercepts
        return (
            self.call("total", x, theta, 0, n_slices, np.zeros((2, n_slices))) + self.data.constant
        )
