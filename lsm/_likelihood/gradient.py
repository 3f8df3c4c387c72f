"""The gradient of the log-likelihood, in the form's precision. `pairs` describes the arrays.

`frames` is scratch of shape (3, coordinate, node): one map's positions, and the derivatives in
them as rows and as columns of the matrices, without the geometry's constant factor.
"""

from lsm._likelihood import effects, linear_terms
from lsm._likelihood.coordinate_weights import spread_to_positions, weighted
from lsm._likelihood.descriptor import (
    DISPERSION_AT,
    STACK,
    STRIP,
    WEIGHTS_AT,
    Descriptor,
    weight_rows,
)
from lsm._likelihood.form import Form, chain, directions, score, separation
from lsm._likelihood.pairs import last_dyads, layers_of, observed, times_of
from lsm._likelihood.slice_parameters import Slice, slice_of
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.jit import inline
from lsm._vector.simd import Pack, full_like, multiply_add, staircase, where
from lsm._vector.simd_memory import (
    add_to_lanes,
    add_to_stack,
    load_points,
    load_rows,
    stack_points,
    store_rows,
    sum_all,
)


@inline
def _add_strip(
    form: Form,
    columns: Array,
    grad_columns: Array,
    slopes: Array,
    here: Pack,
    strip: tuple[int, int],
    grad_here: Pack,
) -> Pack:
    """Add the share of a strip of dyads to the gradient in its columns, and to `grad_here`."""
    j, stop = strip
    while j > stop:
        of_row, of_column = directions(form, here, load_points(form.dim, columns, j))
        slope = load_rows(here, slopes, 0, strip[0] - j)
        grad_here = multiply_add(slope, of_row, grad_here)
        add_to_lanes(grad_columns, j, slope * of_column)
        j -= form.lanes
    return grad_here


@inline
def _add_matrix(form: Form, part: Slice, frames: Array, grad_theta: Array) -> None:
    """A strip's slopes are found in one loop and used in another, for want of registers."""
    data = part.data
    stairs = staircase(form.real, STACK)
    rows, columns = weighted(form, (frames[0], frames[0]), part)
    slopes = view(data.slopes, (STACK, STRIP), form.real)
    grad_intercept = grad_scale = grad_dispersion = full_like(stairs, 0.0)
    for node in range(data.first_row, data.last_row, STACK):
        weights, row = weight_rows(form, data, part.at, node, STACK)
        here = stack_points(form.dim, STACK, rows, node)
        grad_here, grad_row = full_like(here, 0.0), full_like(stairs, 0.0)
        j, y = last_dyads(data, stairs, weights, row, node)
        while j >= 0:
            start = j
            stop = max(j - STRIP, -1)
            while j > stop:
                apart = separation(form, here, load_points(form.dim, columns, j))
                level, extra = linear_terms.baseline(form, part, y, node, j)
                slope, spread = score(form, part.family, y, level - part.scale * apart, extra)
                slope = where(observed(y), slope, 0.0)
                grad_row += slope
                grad_scale += slope * apart
                grad_dispersion += where(observed(y), spread, 0.0)
                linear_terms.add_to_coefficients(form, slope, part, node, j)
                effects.add_to_columns(form, slope, part, j)
                effects.add_to_pairs(form, slope, part, node, j)
                store_rows(slopes, start - j, part.scale * chain(form, slope, apart))
                j -= form.lanes
                y = load_rows(stairs, weights, row, max(j, 0))
            grad_here = _add_strip(form, columns, frames[2], slopes, here, (start, stop), grad_here)
        add_to_stack(frames[1], node, grad_here)
        grad_intercept += effects.add_to_own_rows(form, grad_row, part, node)
    grad_theta[part.at[0] * data.times + part.at[1]] += sum_all(grad_intercept)
    if form.scaled and part.about[WEIGHTS_AT] >= 0:
        grad_theta[part.about[WEIGHTS_AT]] -= part.scale * sum_all(grad_scale)
    if form.dispersed and part.about[DISPERSION_AT] >= 0:
        grad_theta[part.about[DISPERSION_AT]] += sum_all(grad_dispersion)


@inline
def gradient(
    form: Form, data: Descriptor, x: Array, theta: Array, grad_x: Array, grad_theta: Array
) -> None:
    """Over the pairs of the chosen rows."""
    frames = view(data.frames, (3, form.dim, data.width), form.real)
    for place in range(data.size):
        grad_theta[place] = 0.0
    effects.sum_pair_blocks(form, data, theta, (data.first_row, data.last_row), False)
    for group in range(data.groups):
        for own_time in range(data.maps):
            out = grad_x[group, own_time]
            for k in range(form.dim):
                for node in range(data.width):
                    frames[0, k, node] = x[group, own_time, k, node]
                    frames[1, k, node] = frames[2, k, node] = out[k, node] = 0.0
            for layer in layers_of(data, group):
                for time in times_of(data, own_time):
                    effects.sum_node_blocks(form, data, theta, layer, time)
                    for direction in range(data.directions):
                        part = slice_of(form, data, theta, (layer, time, direction))
                        _add_matrix(form, part, frames, grad_theta)
                        spread_to_positions(form, part, frames, out, grad_theta)
                    effects.spread_to_node_blocks(form, data, theta, layer, time, grad_theta)
            for k in range(form.dim):
                for node in range(data.width):
                    out[k, node] -= form.factor * (frames[1, k, node] + frames[2, k, node])
    linear_terms.collect_coefficients(form, data, grad_theta)
    effects.spread_to_pair_blocks(form, data, theta, grad_theta)
