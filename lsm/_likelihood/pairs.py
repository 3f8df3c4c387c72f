"""Sums over pairs of nodes: the log-likelihood, its change when one node moves, and its gradient.

Positions are `(group, time, coordinate, node)`, where a group is one layer, or all layers when they
share positions. `predictor` has the other terms of the linear predictor, and `dyads` the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._likelihood import linear_terms
from lsm._likelihood.descriptor import DISPERSION_AT, SCALE_AT, STACK, STRIP, Table, weight_rows
from lsm._likelihood.form import Form, score, terms
from lsm._likelihood.linear_terms import Slice, baseline, slice_of
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.elementary import at_least
from lsm._vector.jit import LANES, inline
from lsm._vector.simd import Pack, full_like, multiply_add, n_lanes, sqrt, staircase, where
from lsm._vector.simd_memory import (
    add_to_lanes,
    add_to_stack,
    load_points,
    load_rows,
    multiply_all,
    stack_points,
    store_rows,
    sum_all,
    sum_coordinates,
)

FACTORS = 992  # this many factors up to 2 multiply to a finite double
RUN = FACTORS // (2 * STACK * LANES) * LANES
LOGLIK, RATE = 0, 1


class Sums(NamedTuple):
    linear: Pack
    rate: Pack
    factor: Pack


@inline
def _no_sums(like: Pack) -> Sums:
    return Sums(full_like(like, 0.0), full_like(like, 0.0), full_like(like, 1.0))


@inline
def _distance(form: Form, offset: Pack) -> Pack:
    squared = sum_coordinates(offset * offset)
    return squared if form.squared else sqrt(squared)


@inline
def _added(sums: Sums, counted: Pack, linear: Pack, rate: Pack, factor: Pack) -> Sums:
    return Sums(
        where(counted, sums.linear + linear, sums.linear),
        where(counted, sums.rate + rate, sums.rate),
        where(counted, sums.factor * factor, sums.factor),
    )


@inline
def _observed(y: Pack) -> Pack:
    return y == y  # NaN equals nothing


@inline
def _last_dyads(
    table: Table, stairs: Pack, weights: Array, row: int, node: int
) -> tuple[int, Pack]:
    """The column where a stack's last vectors start, and their weights left of the diagonal.

    Sums run leftward from there. Unlike the upper triangle, the lower has no padding to cross.
    """
    j = min(node, table.columns_summed - 1) & -n_lanes(stairs)
    return j, where(stairs < node - j, load_rows(stairs, weights, row, j), np.nan)


@inline
def _log(product: float) -> float:
    return 0.0 if product == 1.0 else math.log(product)


@inline
def _layers_of(table: Table, group: int) -> range:
    return range(table.layers) if table.groups == 1 else range(group, group + 1)


@inline
def change(
    form: Form,
    table: Table,
    x: Array,
    theta: Array,
    unit: tuple[int, int, int],
    point: Array,
    shifts: tuple[float, float],
    out: Array,
) -> float:
    """The change in log-likelihood if `unit` (group, time, node) moved to `point`.

    `shifts` are added to the node's own effects, by role, at the same time. The change is computed
    in the precision of `x`, and changes sign when the move is reversed.
    `out[LOGLIK, layer]` and `out[RATE, layer]` receive the changes in each of the group's layers.
    """
    group, time, node = unit
    frame = x[group, time]
    before, after = stack_points(form.dim, 1, frame, node), stack_points(form.dim, 1, point, 0)
    like = staircase(x.dtype, 1)
    overall = 0.0
    for layer in _layers_of(table, group):
        gain = rate = 0.0
        for direction in range(table.directions):
            part = slice_of(form, table, theta, (layer, time, direction))
            weights, row = weight_rows(form, table, part.at, node, 1)
            shift, j = shifts[1] if direction else shifts[0], 0
            while j < table.nodes:
                old = new = _no_sums(like)
                stop = min(j + FACTORS, table.nodes)
                while j < stop:
                    y = load_rows(like, weights, row, j)
                    others, counted = load_points(form.dim, frame, j), _observed(y)
                    level, extra = baseline(form, part, y, node, j)
                    eta = level - part.scale * _distance(form, before - others)
                    old = _added(old, counted, *terms(form, part.family, y, eta, extra)[:3])
                    eta = level + shift - part.scale * _distance(form, after - others)
                    new = _added(new, counted, *terms(form, part.family, y, eta, extra)[:3])
                    j += n_lanes(y)
                gain += sum_all(new.linear - old.linear)
                gain -= _log(multiply_all(new.factor) / multiply_all(old.factor))
                rate += sum_all(new.rate - old.rate)
        out[LOGLIK, layer], out[RATE, layer] = gain - rate, rate
        overall += gain - rate
    return overall


@inline
def total(
    form: Form, table: Table, x: Array, theta: Array, layer: int, time: int
) -> tuple[float, float]:
    """The log-likelihood and summed rate of one slice, over the pairs of the table's rows."""
    frame = x[layer if table.groups > 1 else 0, time]
    stairs = staircase(np.float64, STACK)
    sums, pending, loglik, rate = _no_sums(stairs), 0, 0.0, 0.0
    for direction in range(table.directions):
        part = slice_of(form, table, theta, (layer, time, direction))
        for node in range(table.first_row, table.last_row, STACK):
            weights, row = weight_rows(form, table, part.at, node, STACK)
            here = stack_points(form.dim, STACK, frame, node)
            j, y = _last_dyads(table, stairs, weights, row, node)
            while j >= 0:
                stop = max(j - RUN, -1)
                while j > stop:
                    level, extra = baseline(form, part, y, node, j)
                    distance = _distance(form, here - load_points(form.dim, frame, j))
                    found = terms(form, part.family, y, level - part.scale * distance, extra)
                    sums = _added(sums, _observed(y), found[0] - found[3], found[1], found[2])
                    j, pending = j - LANES, pending + LANES
                    y = load_rows(stairs, weights, row, max(j, 0))
                if pending >= RUN:
                    loglik += sum_all(sums.linear) - _log(multiply_all(sums.factor))
                    rate += sum_all(sums.rate)
                    sums, pending = _no_sums(stairs), 0
    loglik += sum_all(sums.linear) - _log(multiply_all(sums.factor))
    rate += sum_all(sums.rate)
    return loglik - rate, rate


@inline
def _pull_strip(
    form: Form, frames: Array, tensions: Array, here: Pack, strip: tuple[int, int], pull: Pack
) -> Pack:
    """Add the pulls of a strip's `tensions` to its columns in `frames[2]`, and to `pull`."""
    j, stop = strip
    while j > stop:
        offset = here - load_points(form.dim, frames[0], j)
        tension = load_rows(here, tensions, 0, strip[0] - j)
        pull = multiply_add(tension, offset, pull)
        add_to_lanes(frames[2], j, tension * offset)
        j -= form.lanes
    return pull


@inline
def _slice_force(form: Form, part: Slice, frames: Array, on_theta: Array) -> None:
    """Add one matrix's pulls on its rows to `frames[1]` and on its columns to `frames[2]`.

    A strip's tensions are found in one loop and applied in another: a single loop would run out of
    registers.
    """
    table, frame, stairs = part.table, frames[0], staircase(form.real, STACK)
    tensions = view(table.tensions, (STACK, STRIP), form.real)
    scores = on_scale = on_dispersion = full_like(stairs, 0.0)
    for node in range(table.first_row, table.last_row, STACK):
        weights, row = weight_rows(form, table, part.at, node, STACK)
        here = stack_points(form.dim, STACK, frame, node)
        pull, slopes = full_like(here, 0.0), full_like(stairs, 0.0)
        j, y = _last_dyads(table, stairs, weights, row, node)
        while j >= 0:
            start, stop = j, max(j - STRIP, -1)
            while j > stop:
                distance = _distance(form, here - load_points(form.dim, frame, j))
                level, extra = baseline(form, part, y, node, j)
                slope, spread = score(form, part.family, y, level - part.scale * distance, extra)
                slope = where(_observed(y), slope, 0.0)
                slopes += slope
                on_scale += slope * distance
                on_dispersion += where(_observed(y), spread, 0.0)
                linear_terms.pull_coefficients(form, slope, part, node, j)
                linear_terms.pull_columns(form, slope, part, j)
                tension = slope if form.squared else slope / at_least(distance, 1e-12)
                store_rows(tensions, start - j, part.scale * tension)
                j -= form.lanes
                y = load_rows(stairs, weights, row, max(j, 0))
            pull = _pull_strip(form, frames, tensions, here, (start, stop), pull)
        add_to_stack(frames[1], node, pull)
        scores += linear_terms.pull_rows(form, slopes, part, node)
    on_theta[part.at[0] * table.times + part.at[1]] += sum_all(scores)
    if form.scaled and part.about[SCALE_AT] >= 0:
        on_theta[part.about[SCALE_AT]] -= part.scale * sum_all(on_scale)
    if form.dispersed and part.about[DISPERSION_AT] >= 0:
        on_theta[part.about[DISPERSION_AT]] += sum_all(on_dispersion)


@inline
def force(form: Form, table: Table, x: Array, theta: Array, on_x: Array, on_theta: Array) -> None:
    """The log-likelihood's gradient over the table's rows, in the form's precision."""
    frames = view(table.frames, (3, form.dim, table.width), form.real)
    factor = 2.0 if form.squared else 1.0
    for place in range(table.size):
        on_theta[place] = 0.0
    for group in range(table.groups):
        for time in range(table.times):
            for k in range(form.dim):
                for node in range(table.width):
                    frames[0, k, node] = x[group, time, k, node]
                    frames[1, k, node] = frames[2, k, node] = 0.0
            for layer in _layers_of(table, group):
                for direction in range(table.directions):
                    part = slice_of(form, table, theta, (layer, time, direction))
                    _slice_force(form, part, frames, on_theta)
            for k in range(form.dim):
                for node in range(table.width):
                    on_x[group, time, k, node] = factor * (frames[2, k, node] - frames[1, k, node])
    linear_terms.collect_coefficients(form, table, on_theta)
    linear_terms.collect_effects(form, table, on_theta)
