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
from lsm._kernels.simd import Pack, full_like, n_lanes, sqrt, staircase, where
from lsm._kernels.simd_memory import (
    add_to_lanes,
    add_to_stack,
    load_points,
    load_rows,
    multiply_all,
    stack_points,
    sum_all,
    sum_coordinates,
)
from lsm._kernels.vecmath import at_least

LANES = 8
FACTORS = 992  # this many factors up to 2 multiply to a finite double
STACK = 4  # rows summed at once; a range of rows starts at a multiple of it
RUN = FACTORS // (2 * STACK * LANES) * LANES
LOGLIK, RATE = 0, 1


class Dyads(NamedTuple):
    n_nodes: int
    weights: Array
    family: Array  # per layer, its place in the form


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
def _add_dyads(form: Form, family: int, sums: Sums, y: Pack, eta: Pack, floor: Pack) -> Sums:
    linear, rate, factor = terms(form, family, y, eta)
    counted = y >= floor
    return Sums(
        where(counted, sums.linear + linear, sums.linear),
        where(counted, sums.rate + rate, sums.rate),
        where(counted, sums.factor * factor, sums.factor),
    )


@inline
def _floor_above(stairs: Pack, node: int, start: int) -> Pack:
    """A bound that observed weights meet right of the diagonal, and nothing meets elsewhere."""
    return where(stairs > node - start, -np.inf, np.nan)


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

    It is computed in the precision of `x`, and changes sign when the move is reversed.
    `out[LOGLIK, layer]` and `out[RATE, layer]` receive the changes in each of the group's layers.
    """
    group, time, node = unit
    frame = x[group, time]
    before, after = stack_points(form.dim, 1, frame, node), stack_points(form.dim, 1, point, 0)
    floor = full_like(staircase(x.dtype, 1), -np.inf)
    overall = 0.0
    for layer in _layers_of(dyads, x, group):
        family, level = dyads.family[layer], intercept[layer, time]
        gain = rate = 0.0
        for direction in range(dyads.weights.shape[2]):
            weights, j = dyads.weights[layer, time, direction], 0
            while j < dyads.n_nodes:
                old = new = _no_sums(floor)
                stop = min(j + FACTORS, dyads.n_nodes)
                while j < stop:
                    y = load_rows(x.dtype, 1, weights, node, j)
                    others = load_points(form.dim, frame, j)
                    eta = level - _distance(form, before - others)
                    old = _add_dyads(form, family, old, y, eta, floor)
                    eta = level - _distance(form, after - others)
                    new = _add_dyads(form, family, new, y, eta, floor)
                    j += n_lanes(y)
                gain += sum_all(new.linear - old.linear)
                gain -= _log(multiply_all(new.factor) / multiply_all(old.factor))
                rate += sum_all(new.rate - old.rate)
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
    stairs = staircase(np.float64, STACK)
    sums, pending, loglik, rate = _no_sums(stairs), 0, 0.0, 0.0
    for direction in range(dyads.weights.shape[2]):
        weights = dyads.weights[layer, time, direction]
        for node in range(rows[0], rows[1], STACK):
            here = stack_points(form.dim, STACK, frame, node)
            j = node & -LANES
            floor = _floor_above(stairs, node, j)
            while j < dyads.n_nodes:
                stop = min(j + RUN, dyads.n_nodes)
                while j < stop:
                    y = load_rows(np.float64, STACK, weights, node, j)
                    eta = level - _distance(form, here - load_points(form.dim, frame, j))
                    sums = _add_dyads(form, family, sums, y, eta, floor)
                    floor = full_like(floor, -np.inf)
                    j, pending = j + LANES, pending + LANES
                if pending >= RUN:
                    loglik += sum_all(sums.linear) - _log(multiply_all(sums.factor))
                    rate += sum_all(sums.rate)
                    sums, pending = _no_sums(stairs), 0
    loglik += sum_all(sums.linear) - _log(multiply_all(sums.factor))
    rate += sum_all(sums.rate)
    return loglik - rate, rate


@inline
def _slice_force(
    form: Form, weights: Array, family: int, level: float, scratch: Array, rows: tuple[int, int]
) -> float:
    """Add one matrix's pulls on its rows to `scratch[1]` and on its columns to `scratch[2]`."""
    frame, on_rows, on_columns = scratch[0], scratch[1], scratch[2]
    stairs = staircase(form.real, STACK)
    scores = full_like(stairs, 0.0)
    for node in range(rows[0], rows[1], STACK):
        here = stack_points(form.dim, STACK, frame, node)
        pull = full_like(here, 0.0)
        j = node & -form.lanes
        floor = _floor_above(stairs, node, j)
        while j < weights.shape[0]:
            y = load_rows(form.real, STACK, weights, node, j)
            offset = here - load_points(form.dim, frame, j)
            distance = _distance(form, offset)
            slope = where(y >= floor, score(form, family, y, level - distance), 0.0)
            scores += slope
            tension = slope if form.squared else slope / at_least(distance, 1e-12)
            pull += tension * offset
            add_to_lanes(on_columns, j, tension * offset)
            floor = full_like(floor, -np.inf)
            j += form.lanes
        add_to_stack(on_rows, node, pull)
    return sum_all(scores)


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
