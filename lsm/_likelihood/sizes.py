"""The sizes of a hurdle's ties: sums over the ties alone. `size_arrays` describes the arrays.

A chunk of ties is gathered into rows, so that families and geometries see vectors as usual.
"""

import numpy as np

from lsm._likelihood.coordinate_weights import weighted
from lsm._likelihood.descriptor import (
    CHUNK,
    DISPERSION_AT,
    SIZE_FAMILY,
    SIZE_WEIGHT_AT,
    Descriptor,
    Slice,
)
from lsm._likelihood.form import Form, chain, only_with, separation, size_score, size_terms
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, macro
from lsm._vector.simd import Pack, full_like, n_lanes, staircase, where
from lsm._vector.simd_memory import load_points, load_row, stack_points, store_rows, sum_all
from lsm._vector.sums import inner_product

_Y, _LEVEL, _SLOPE, _PULL = range(4)  # the rows of `tie_scratch`
_SD_AT, _SHARED = range(2)  # the columns of `size_terms`


@macro
def _terms_of(data: Descriptor) -> tuple[Array, Array, Array]:
    shape = data.n_size_terms, data.n_ties
    places, weights = (
        view(data.size_places, shape, np.int32),
        view(data.size_weights, shape, np.float64),
    )
    return places, weights, view(data.size_terms, (shape[0], 2), np.int64)


@macro
def _listed(part: Slice, node: int) -> Array:
    """The numbers of a node's ties in a slice; of all of them for the node after the last."""
    data = part.data
    starts = view(data.tie_starts, (data.layers, data.times, data.nodes + 2), np.int64)
    own = starts[part.at[0], part.at[1]]
    return view(data.tie_numbers, (own[node + 1],), np.int32)[own[node] :]


@inline
def _gather(form: Form, part: Slice, points: tuple[Array, Array], ties: Array, second: int) -> None:
    """Fill the scratch. The node `second`, if it is an end of a tie, is taken as its row."""
    data, (rows, columns) = part.data, points
    ends = view(data.tie_ends, (data.n_ties, 2), np.int32)
    values = view(data.tie_values, (data.n_ties, 2), np.float64)
    out = view(data.tie_points, (2, form.dim, CHUNK), rows.dtype)
    scratch = view(data.tie_scratch, (4, CHUNK), rows.dtype)
    for place, tie in enumerate(ties):
        row, column = ends[tie, 0], ends[tie, 1]
        if column == second:
            row, column = column, row
        for k in range(form.dim):
            out[0, k, place] = rows[k, np.uint32(row)]
            out[1, k, place] = columns[k, np.uint32(column)]
        scratch[_Y, place], scratch[_LEVEL, place] = values[tie, 0], values[tie, 1]
    places, weights, terms = _terms_of(data)
    levels = scratch[_LEVEL, : len(ties)]
    for term in range(len(terms)):
        sd = part.theta[terms[term, _SD_AT]] if terms[term, _SD_AT] >= 0 else 1.0
        if terms[term, _SHARED] and second < 0:  # the ties of a whole slice lie side by side
            value, own = sd * part.theta[places[term, ties[0]]], weights[term, ties[0] :]
            for place in range(levels.size):
                levels[place] += value * own[place]
            continue
        for place, tie in enumerate(ties):
            at = np.uint32(tie)
            levels[place] += sd * weights[term, at] * part.theta[np.uint32(places[term, at])]


@inline
def _weight(form: Form, part: Slice) -> float:
    return part.theta[part.about[SIZE_WEIGHT_AT]] if form.dim else 0.0


@inline
def _summed(form: Form, part: Slice, count: int, point: Array, moved: bool) -> float:
    """The log-density of the gathered ties; if `moved`, with `point` for their rows."""
    points = view(part.data.tie_points, (2, form.dim, CHUNK), np.float64)
    scratch = view(part.data.tie_scratch, (4, CHUNK), np.float64)
    lane = staircase(np.float64, 1)
    total, extra = full_like(lane, 0.0), full_like(lane, part.extra)
    for j in range(0, count, n_lanes(lane)):
        here = stack_points(form.dim, 1, point, 0) if moved else load_points(form.dim, points[0], j)
        apart = separation(form, here, load_points(form.dim, points[1], j))
        eta = load_row(lane, scratch, _LEVEL, j) - _weight(form, part) * apart
        y = load_row(lane, scratch, _Y, j)
        found = size_terms(form, part.about[SIZE_FAMILY], y, eta, extra)
        total += where(lane < count - j, found[0] - found[3], 0.0)
    return sum_all(total)


@only_with("sized")
def add_total(form: Form, total: float, part: Slice, frame: Array) -> float:
    ties, points = _listed(part, part.data.nodes), weighted(form, (frame, frame), part)
    for start in range(0, len(ties) if part.data.sums_sizes else 0, CHUNK):
        chunk = ties[start : start + CHUNK]
        _gather(form, part, points, chunk, -1)
        total += _summed(form, part, len(chunk), frame, False)
    return total


@only_with("sized")
def add_change(form: Form, gain: float, part: Slice, frame: Array, node: int, to: Array) -> float:
    ties = _listed(part, node)
    for start in range(0, len(ties), CHUNK):
        chunk = ties[start : start + CHUNK]
        _gather(form, part, weighted(form, (frame, frame), part), chunk, node)
        point = weighted(form, (to, to), part)[0]
        gain += _summed(form, part, len(chunk), point, True)
        gain -= _summed(form, part, len(chunk), point, False)
    return gain


@inline
def _scatter(form: Form, part: Slice, ties: Array, frames: Array, grad_theta: Array) -> None:
    data = part.data
    ends = view(data.tie_ends, (data.n_ties, 2), np.int32)
    points = view(data.tie_points, (2, form.dim, CHUNK), form.real)
    scratch = view(data.tie_scratch, (4, CHUNK), form.real)
    for place, tie in enumerate(ties):
        row, column, pull = np.uint32(ends[tie, 0]), np.uint32(ends[tie, 1]), scratch[_PULL, place]
        for k in range(form.dim):
            here, there = points[0, k, place], points[1, k, place]
            frames[1, k, row] += pull * (there - here if form.translates else there)
            frames[2, k, column] += pull * (here - there if form.translates else here)
    places, weights, terms = _terms_of(data)
    slopes = scratch[_SLOPE, : len(ties)]
    for term in range(len(terms)):
        sd_at, own = terms[term, _SD_AT], weights[term, ties[0] :]
        sd, grad_sd, shared = part.theta[sd_at] if sd_at >= 0 else 1.0, 0.0, terms[term, _SHARED]
        for place in range(1 if shared else slopes.size):
            at = np.uint32(places[term, ties[0] + place])
            slope = inner_product(slopes, own) if shared else slopes[place] * own[place]
            grad_theta[at] += sd * slope
            grad_sd += part.theta[at] * slope
        if sd_at >= 0:
            grad_theta[sd_at] += grad_sd


@only_with("sized")
def add_gradient(form: Form, like: Pack, part: Slice, frames: Array, grad_theta: Array) -> Pack:
    """To `frames`, as `gradient` describes them, and to `theta`'s."""
    data = part.data
    ties = _listed(part, data.nodes)
    if part.at[2] or not data.sums_sizes or not len(ties):
        return like
    own = weighted(form, (frames[0], frames[0]), part)
    points = view(data.tie_points, (2, form.dim, CHUNK), form.real)
    scratch = view(data.tie_scratch, (4, CHUNK), form.real)
    lane, weight = staircase(form.real, 1), _weight(form, part)
    grad_weight = grad_dispersion = full_like(lane, 0.0)
    for start in range(0, len(ties), CHUNK):
        chunk = ties[start : start + CHUNK]
        _gather(form, part, own, chunk, -1)
        for j in range(0, len(chunk), form.lanes):
            here, there = load_points(form.dim, points[0], j), load_points(form.dim, points[1], j)
            apart, counted = separation(form, here, there), lane < len(chunk) - j
            eta, y = (
                load_row(lane, scratch, _LEVEL, j) - weight * apart,
                load_row(lane, scratch, _Y, j),
            )
            extra = full_like(lane, part.extra)
            slope, spread = size_score(form, part.about[SIZE_FAMILY], y, eta, extra)
            grad_weight += where(counted, slope * apart, 0.0)
            grad_dispersion += where(counted, spread, 0.0)
            store_rows(scratch[_SLOPE:], j, slope)
            store_rows(scratch[_PULL:], j, weight * chain(form, slope, apart))
        _scatter(form, part, chunk, frames, grad_theta)
    if form.dim:
        grad_theta[part.about[SIZE_WEIGHT_AT]] -= sum_all(grad_weight)
    if part.about[DISPERSION_AT] >= 0:
        grad_theta[part.about[DISPERSION_AT]] += sum_all(grad_dispersion)
    return like
