"""Sums over pairs of nodes: the log-likelihood, its change when one node moves, and its gradient.

    eta[i, j] = intercept[layer, time] - distance(x[i], x[j])

Positions are `(group, time, coordinate, node)`, where a group is one layer, or all layers when they
share positions. Weights are `(layer, time, direction, node, node)`: a directed network holds its
matrix and the transpose. NaN marks whatever is no observed dyad, diagonal and padding included.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._kernels.form import Form, score, terms
from lsm._kernels.jit import Array, inline
from lsm._kernels.simd import (
    Pack,
    add_to_point,
    full,
    full_like,
    lane_numbers,
    load,
    load_points,
    multiply_lanes,
    repeat_point,
    sqrt,
    store_points,
    sum_lanes,
    sum_rows,
    where,
)
from lsm._kernels.vecmath import at_least

LANES = 8
RUN = 504  # two runs of factors up to 2 still multiply to a finite double
LOGLIK, RATE = 0, 1


class Dyads(NamedTuple):
    weights: Array
    family: Array  # per layer, its place in the form


class Sums(NamedTuple):
    linear: Pack
    rate: Pack
    factor: Pack


@inline
def _no_sums() -> Sums:
    return Sums(full(np.float64, 1, 0.0), full(np.float64, 1, 0.0), full(np.float64, 1, 1.0))


@inline
def _distance(form: Form, offset: Pack) -> Pack:
    squared = sum_rows(offset * offset)
    return squared if form.squared else sqrt(squared)


@inline
def _add_dyads(form: Form, family: int, sums: Sums, y: Pack, eta: Pack, floor: Pack) -> Sums:
    linear, rate, factor = terms(form, family, y, eta)
    counted = y >= floor
    return Sums(
        where(counted, sums.linear + linear, sums.linear),
        where(counted, sums.rate + rate, sums.rate),
        where(counted, sums.factor * factor, sums.factor),
    )


@inline
def _floor_above(real: type, node: int, start: int) -> Pack:
    """A bound that observed weights meet in the lanes after `node`, and nothing meets before."""
    return where(lane_numbers(real) > node - start, -np.inf, np.nan)


@inline
def _log(product: float) -> float:
    return 0.0 if product == 1.0 else math.log(product)


@inline
def _layers_of(dyads: Dyads, x: Array, group: int) -> range:
    n_layers = dyads.weights.shape[0]
    return range(n_layers) if x.shape[0] == 1 else range(group, group + 1)


@inline
def change(
    form: Form,
    dyads: Dyads,
    x: Array,
    intercept: Array,
    unit: tuple[int, int, int],
    point: Array,
    out: Array,
) -> float:
    """The change in log-likelihood if `unit` (group, time, node) moved to `point`.

    `out[LOGLIK, layer]` and `out[RATE, layer]` receive the changes in each of the group's layers.
    """
    group, time, node = unit
    frame = x[group, time]
    width = frame.shape[1]
    before, after = repeat_point(form.dim, frame, node), repeat_point(form.dim, point, 0)
    floor = full(np.float64, 1, -np.inf)
    overall = 0.0
    for layer in _layers_of(dyads, x, group):
        family, level = dyads.family[layer], intercept[layer, time]
        gain = rate = 0.0
        for direction in range(dyads.weights.shape[2]):
            row = dyads.weights[layer, time, direction, node]
            for start in range(0, width, 2 * RUN):
                old, new = _no_sums(), _no_sums()
                for j in range(start, min(start + 2 * RUN, dyads.weights.shape[3]), LANES):
                    y, others = load(np.float64, row, j), load_points(form.dim, frame, j)
                    eta = level - _distance(form, before - others)
                    old = _add_dyads(form, family, old, y, eta, floor)
                    eta = level - _distance(form, after - others)
                    new = _add_dyads(form, family, new, y, eta, floor)
                gain += sum_lanes(new.linear - old.linear)
                gain -= _log(multiply_lanes(new.factor / old.factor))
                rate += sum_lanes(new.rate - old.rate)
        out[LOGLIK, layer], out[RATE, layer] = gain - rate, rate
        overall += gain - rate
    return overall


@inline
def total(
    form: Form,
    dyads: Dyads,
    x: Array,
    intercept: Array,
    layer: int,
    time: int,
    rows: tuple[int, int],
) -> tuple[float, float]:
    """The log-likelihood and summed rate of one slice, over pairs whose first node is in `rows`."""
    frame = x[layer if x.shape[0] > 1 else 0, time]
    family, level = dyads.family[layer], intercept[layer, time]
    n_nodes = dyads.weights.shape[3]
    sums, pending, loglik, rate = _no_sums(), 0, 0.0, 0.0
    for direction in range(dyads.weights.shape[2]):
        for node in range(rows[0], rows[1]):
            row = dyads.weights[layer, time, direction, node]
            here = repeat_point(form.dim, frame, node)
            first = (node + 1) & -LANES
            floor = _floor_above(np.float64, node, first)
            for start in range(first, n_nodes, RUN):
                stop = min(start + RUN, n_nodes)
                for j in range(start, stop, LANES):
                    eta = level - _distance(form, here - load_points(form.dim, frame, j))
                    sums = _add_dyads(form, family, sums, load(np.float64, row, j), eta, floor)
                    floor = full_like(floor, -np.inf)
                pending += stop - start
                if pending >= RUN:
                    loglik += sum_lanes(sums.linear) - _log(multiply_lanes(sums.factor))
                    rate += sum_lanes(sums.rate)
                    sums, pending = _no_sums(), 0
    loglik += sum_lanes(sums.linear) - _log(multiply_lanes(sums.factor))
    rate += sum_lanes(sums.rate)
    return loglik - rate, rate


@inline
def _slice_force(
    form: Form, weights: Array, family: int, level: float, scratch: Array, rows: tuple[int, int]
) -> float:
    """Add one matrix's pulls on its rows to `scratch[1]` and on its columns to `scratch[2]`."""
    frame, on_rows, on_columns = scratch[0], scratch[1], scratch[2]
    scores = full(form.real, 1, 0.0)
    for node in range(rows[0], rows[1]):
        row = weights[node]
        here = repeat_point(form.dim, frame, node)
        pull = full_like(here, 0.0)
        first = (node + 1) & -form.lanes
        floor = _floor_above(form.real, node, first)
        for j in range(first, weights.shape[0], form.lanes):
            y, offset = load(form.real, row, j), here - load_points(form.dim, frame, j)
            distance = _distance(form, offset)
            slope = where(y >= floor, score(form, family, y, level - distance), 0.0)
            scores += slope
            tension = slope if form.squared else slope / at_least(distance, 1e-12)
            pull += tension * offset
            store_points(on_columns, j, load_points(form.dim, on_columns, j) + tension * offset)
            floor = full_like(floor, -np.inf)
        add_to_point(on_rows, node, pull)
    return sum_lanes(scores)


@inline
def force(
    form: Form,
    dyads: Dyads,
    x: Array,
    intercept: Array,
    rows: tuple[int, int],
    scratch: Array,
    on_x: Array,
    on_intercept: Array,
) -> None:
    """The gradient of the log-likelihood, in the form's precision, over the pairs of `rows`."""
    factor = 2.0 if form.squared else 1.0
    for group in range(x.shape[0]):
        for time in range(x.shape[1]):
            for k in range(form.dim):
                for node in range(x.shape[3]):
                    scratch[0, k, node] = x[group, time, k, node]
                    scratch[1, k, node] = scratch[2, k, node] = 0.0
            for layer in _layers_of(dyads, x, group):
                family, level = dyads.family[layer], intercept[layer, time]
                on_intercept[layer, time] = 0.0
                for direction in range(dyads.weights.shape[2]):
                    weights = dyads.weights[layer, time, direction]
                    on_intercept[layer, time] += _slice_force(
                        form, weights, family, level, scratch, rows
                    )
            for k in range(form.dim):
                for node in range(x.shape[3]):
                    on_x[group, time, k, node] = factor * (
                        scratch[2, k, node] - scratch[1, k, node]
                    )
