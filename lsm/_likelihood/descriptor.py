"""A network as the likelihood kernels read it.

Weights are `(layer, time, direction, node, node)`: a directed network holds its matrix and the
transpose. NaN marks whatever is no observed dyad, diagonal and padding included. A sparse network
stores only where each row differs from a blank one, and rows are written out as they are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._likelihood.form import Form, only_with
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.jit import inline
from lsm._vector.records import record_reader

STACK = 4  # rows summed at once; a range of rows starts at a multiple of it
STRIP = 512  # columns whose slopes fit in the fastest cache
CHUNK = 128  # ties whose sizes are taken at once

# The columns of `Descriptor.layer_table`. Those named AT are places in `theta` or `sources`. Any is
# -1 where it does not apply.
FAMILY, WEIGHTS_AT, DISPERSION_AT, TRIALS_AT = range(4)
SIZE_FAMILY, SIZE_WEIGHT_AT, N_CUTS, CUTS_AT, GAPS_AT = range(4, 9)
LAYER_COLUMNS = 9


class Descriptor(NamedTuple):
    """What the C functions need of a network and a model, stored as an array of integers."""

    nodes: int
    height: int
    width: int
    layers: int
    times: int
    directions: int
    groups: int
    maps: int  # the times of the positions: those of the network, or one for all
    first_row: int
    last_row: int
    columns_summed: int  # pairs further right lie within one side of a bipartite network
    n_sources: int  # the covariates, and the offset if there is one
    n_node_blocks: int
    n_pair_blocks: int
    pair_directions: int  # two if some block differs between them
    n_ties: int  # that have sizes
    n_size_terms: int
    sums_sizes: int  # of several evaluators that share the pairs, one does
    deviations: int  # of the coefficients; this and the next five are places in `theta`
    deviation_sds: int
    paths: int  # the positions' deviations
    path_sd: int
    roles: int
    role_sds: int
    coefficients: int  # this and the next four are those of the Offsets
    levels: int
    coordinate_sds: int
    free: int
    size: int
    layer_table: int  # this and the rest are addresses
    extra: int  # (layer,): the fixed dispersion or trials
    sources: int  # see `linear_terms`
    source_scaling: int
    node_blocks: int  # see `effects`
    pair_blocks: int
    pair_places: int
    weights: int  # of a sparse network: the entries
    columns: int  # of each entry
    starts: int  # (layer, time, direction, height + 1): each row's first entry
    patterns: int  # (layer, time, height): each row's blank
    blanks: int  # (pattern, width)
    tie_starts: int  # see `sizes`
    tie_numbers: int
    tie_ends: int
    tie_values: int
    size_places: int
    size_weights: int
    size_terms: int
    written: int  # (STACK, width); this and the rest are scratch
    slopes: int  # (STACK, STRIP)
    frames: int
    slope_sums: int  # (2, width): by row and by column
    weighted: int
    grad_coefficients: int
    node_sums: int
    single_node_sums: int
    grad_node_sums: int
    pair_sums: int
    grad_pair_sums: int
    slice_coefficients: int
    role_points: int
    grad_role_points: int
    role_slopes: int
    cuts: int
    grad_cuts: int
    path_points: int
    tie_points: int
    tie_scratch: int


open_descriptor = record_reader(Descriptor)


@only_with("sparse")
def _written_rows(
    form: Form,
    _: tuple[Array, int],
    data: Descriptor,
    at: tuple[int, int, int],
    rows: tuple[int, int],
) -> tuple[Array, int]:
    (layer, time, direction), (node, count) = at, rows
    slices = data.layers, data.times
    starts = view(data.starts, (*slices, data.directions, data.height + 1), np.int64)
    patterns = view(data.patterns, (*slices, data.height), np.int32)
    written = view(data.written, (STACK, data.width), form.real)
    for place in range(count):
        row = node + place
        last, pattern = starts[layer, time, direction, row + 1], patterns[layer, time, row]
        blanks = view(data.blanks, (pattern + 1, data.width), form.real)
        # A stack is summed up to the diagonal; one row, to its end.
        for j in range((node & -form.lanes) + form.lanes if count > 1 else data.width):
            written[place, j] = blanks[pattern, j]
        columns, values = (
            view(data.columns, (last,), np.int32),
            view(data.weights, (last,), form.real),
        )
        for entry in range(starts[layer, time, direction, row], last):
            written[place, columns[entry]] = values[entry]
        written[place, row] = np.nan
    return written, 0


@inline
def weight_rows(
    form: Form, data: Descriptor, at: tuple[int, int, int], node: int, count: int
) -> tuple[Array, int]:
    """A matrix that holds `count` rows of the (layer, time, direction) `at`, and `node`'s row."""
    shape = (data.layers, data.times, data.directions, data.height, data.width)
    dense = view(data.weights, shape, form.real)[at]
    return _written_rows(form, (dense, node), data, at, (node, count))


class Slice(NamedTuple):
    """One matrix of weights, and the parameters that all its dyads share."""

    data: Descriptor
    theta: Array
    at: tuple[int, int, int]  # layer, time, direction
    about: Array  # the layer's row of the layer table
    family: int
    intercept: float
    scale: float  # the layer's one distance coefficient
    extra: float


@inline
def slice_of(form: Form, data: Descriptor, theta: Array, at: tuple[int, int, int]) -> Slice:
    layer, time, _ = at
    about = view(data.layer_table, (data.layers, LAYER_COLUMNS), np.int64)[layer]
    scale = 1.0
    if form.scaled and about[WEIGHTS_AT] >= 0:
        scale = math.exp(theta[about[WEIGHTS_AT]])
    extra = view(data.extra, (data.layers,), np.float64)[layer]
    if form.dispersed and about[DISPERSION_AT] >= 0:
        extra = math.exp(theta[about[DISPERSION_AT]])
    intercept = theta[layer * data.times + time]
    return Slice(data, theta, at, about, about[FAMILY], intercept, scale, extra)
