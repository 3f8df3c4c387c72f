"""The terms of the linear predictor besides distance, and their derivatives.

    eta[i, j] = intercept + sum_k coefficient[k] covariate[k, i, j] + sender[i] + receiver[j]
                - scale * distance(x[i], x[j])

A row of `Table.sources` says how to read one covariate, or the trials: its kind, the address of its
doubles, and the bytes to its next layer, time and direction. A node attribute is one padded row,
and is never spread over dyads.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._likelihood.descriptor import DISPERSION_AT, FAMILY, SCALE_AT, TRIALS_AT, Table
from lsm._likelihood.form import Form, only_with
from lsm._vector.addresses import view
from lsm._vector.arrays import PADDING, Array
from lsm._vector.jit import inline
from lsm._vector.simd import Pack, full_like, where
from lsm._vector.simd_memory import add_to_lanes, add_to_stack, load_row, load_rows, stack_row

KINDS = ("dyadic", "match", "absdiff", "sum")
DYADIC, MATCH, ABSDIFF, SUM = range(4)


class Slice(NamedTuple):
    """One matrix of weights, and the parameters that it sees."""

    table: Table
    theta: Array
    at: tuple[int, int, int]  # layer, time, direction
    about: Array  # the layer's row of the layer table
    family: int
    level: float
    scale: float
    extra: float


@inline
def slice_of(form: Form, table: Table, theta: Array, at: tuple[int, int, int]) -> Slice:
    layer, time, _ = at
    about = view(table.layer_table, (table.layers, 4), np.int64)[layer]
    scale, extra = 1.0, view(table.extra, (table.layers,), np.float64)[layer]
    if form.scaled and about[SCALE_AT] >= 0:
        scale = math.exp(theta[about[SCALE_AT]])
    if form.dispersed and about[DISPERSION_AT] >= 0:
        extra = math.exp(theta[about[DISPERSION_AT]])
    level = theta[layer * table.times + time]
    return Slice(table, theta, at, about, about[FAMILY], level, scale, extra)


@inline
def _source(part: Slice, k: int, like: Pack, node: int, j: int) -> Pack:
    source, (layer, time, direction) = view(part.table.sources, (k + 1, 5), np.int64)[k], part.at
    address = source[1] + layer * source[2] + time * source[3] + direction * source[4]
    values = view(address, (part.table.height, part.table.width), np.float64)
    if source[0] == DYADIC:
        return load_rows(like, values, node, j)
    own, others = stack_row(like, values, 0, node), load_row(like, values, 0, j)
    if source[0] == MATCH:
        return where(own == others, 1.0, 0.0)
    return abs(own - others) if source[0] == ABSDIFF else own + others


@inline
def _roles(part: Slice) -> tuple[int, int]:
    """Which effects the rows and the columns have: a transpose has receivers in its rows."""
    return part.at[2], part.table.directions - 1 - part.at[2]


@only_with("effects")
def _add_effects(form: Form, eta: Pack, part: Slice, node: int, j: int) -> Pack:
    table, (row, column) = part.table, _roles(part)
    effects = view(part.theta[table.effects :].ctypes.data, (2, table.nodes), np.float64)
    return eta + stack_row(eta, effects, row, node) + load_row(eta, effects, column, j)


@only_with("covariates")
def _add_covariates(form: Form, eta: Pack, part: Slice, node: int, j: int) -> Pack:
    first = part.table.coefficients
    for k in range(part.table.effects - first):
        eta = eta + part.theta[first + k] * _source(part, k, eta, node, j)
    return eta


@only_with("trials")
def _own_trials(form: Form, extra: Pack, part: Slice, node: int, j: int) -> Pack:
    if part.about[TRIALS_AT] < 0:
        return extra
    return _source(part, part.about[TRIALS_AT], extra, node, j)


@inline
def baseline(form: Form, part: Slice, y: Pack, node: int, j: int) -> tuple[Pack, Pack]:
    """`eta` at distance zero, and `extra`, for the dyads `y` from row `node` and column `j` on."""
    eta = _add_effects(form, full_like(y, part.level), part, node, j)
    extra = _own_trials(form, full_like(y, part.extra), part, node, j)
    return _add_covariates(form, eta, part, node, j), extra


@inline
def _pulls(form: Form, table: Table) -> tuple[Array, Array]:
    """A row for each role, and then a vector for each coefficient."""
    count = table.effects - table.coefficients
    roles = view(table.pulls, (3, 1, table.width), form.real)
    return roles[:2], view(roles[2].ctypes.data, (count, 1, PADDING), form.real)


@only_with("covariates")
def pull_coefficients(form: Form, slope: Pack, part: Slice, node: int, j: int) -> Pack:
    moments = _pulls(form, part.table)[1]
    for k in range(len(moments)):
        add_to_lanes(moments[k], 0, slope * _source(part, k, slope, node, j))
    return slope


@only_with("effects")
def pull_columns(form: Form, slope: Pack, part: Slice, j: int) -> Pack:
    add_to_lanes(_pulls(form, part.table)[0][_roles(part)[1]], j, slope)
    return slope


@only_with("effects")
def pull_rows(form: Form, slopes: Pack, part: Slice, node: int) -> Pack:
    add_to_stack(_pulls(form, part.table)[0][_roles(part)[0]], node, slopes)
    return slopes


@only_with("covariates")
def collect_coefficients(form: Form, table: Table, on_theta: Array) -> Table:
    """Move the pulls into the gradient, and leave zeros behind."""
    moments = _pulls(form, table)[1]
    for k in range(len(moments)):
        for lane in range(PADDING):
            on_theta[table.coefficients + k] += moments[k, 0, lane]
            moments[k, 0, lane] = 0.0
    return table


@only_with("effects")
def collect_effects(form: Form, table: Table, on_theta: Array) -> Table:
    roles = _pulls(form, table)[0]
    for role in range(table.directions):
        for node in range(table.nodes):
            on_theta[table.effects + role * table.nodes + node] = roles[role, 0, node]
            roles[role, 0, node] = 0.0
    return table
