"""A network as the likelihood kernels read it.

Weights are `(layer, time, direction, node, node)`: a directed network holds its matrix and the
transpose. NaN marks whatever is no observed dyad, diagonal and padding included. A sparse network
stores only where each row differs from a blank one, and rows are written out as they are needed.
"""

from typing import NamedTuple

import numpy as np

from lsm._likelihood.form import Form, only_with
from lsm._vector.addresses import record_reader, view
from lsm._vector.arrays import Array
from lsm._vector.jit import inline

STACK = 4  # rows summed at once; a range of rows starts at a multiple of it
STRIP = 256  # columns whose tensions fit in the fastest cache
# The columns of `Table.layer_table`. The last three are -1 where they do not apply.
FAMILY, SCALE_AT, DISPERSION_AT, TRIALS_AT = range(4)


class Table(NamedTuple):
    """What the C functions need of a network, stored as an array of integers."""

    nodes: int
    height: int
    width: int
    layers: int
    times: int
    directions: int
    groups: int
    first_row: int
    last_row: int
    columns_summed: int  # pairs further right lie within one side of a bipartite network
    coefficients: int  # this and the next two are those of the Layout
    effects: int
    size: int
    layer_table: int  # this and the rest are addresses
    extra: int  # (layer,): the fixed dispersion or trials
    sources: int  # see `predictor`
    weights: int  # of a sparse network: the entries
    columns: int  # of each entry
    starts: int  # (layer, time, direction, height + 1): each row's first entry
    patterns: int  # (layer, time, height): each row's blank
    blanks: int  # (pattern, width)
    written: int  # (STACK, width); this and the rest are scratch
    tensions: int  # (STACK, STRIP)
    frames: int
    pulls: int


open_table = record_reader(Table)


@only_with("sparse")
def _written_rows(
    form: Form, _: tuple[Array, int], table: Table, at: tuple[int, int, int], rows: tuple[int, int]
) -> tuple[Array, int]:
    (layer, time, direction), (node, count) = at, rows
    slices = table.layers, table.times
    starts = view(table.starts, (*slices, table.directions, table.height + 1), np.int64)
    patterns = view(table.patterns, (*slices, table.height), np.int32)
    written = view(table.written, (STACK, table.width), form.real)
    for place in range(count):
        row = node + place
        last, pattern = starts[layer, time, direction, row + 1], patterns[layer, time, row]
        blanks = view(table.blanks, (pattern + 1, table.width), form.real)
        # A stack is summed up to the diagonal; one row, to its end.
        for j in range((node & -form.lanes) + form.lanes if count > 1 else table.width):
            written[place, j] = blanks[pattern, j]
        columns, values = (
            view(table.columns, (last,), np.int32),
            view(table.weights, (last,), form.real),
        )
        for entry in range(starts[layer, time, direction, row], last):
            written[place, columns[entry]] = values[entry]
        written[place, row] = np.nan
    return written, 0


@inline
def weight_rows(
    form: Form, table: Table, at: tuple[int, int, int], node: int, count: int
) -> tuple[Array, int]:
    """A matrix that holds `count` rows of the (layer, time, direction) `at`, and `node`'s row."""
    shape = (table.layers, table.times, table.directions, table.height, table.width)
    dense = view(table.weights, shape, form.real)[at]
    return _written_rows(form, (dense, node), table, at, (node, count))
