"""Blocks indexed by node or by pair, as the loops over dyads see them.

However many blocks a model has, they are first summed: by node, into one row for sources and one
for targets, each with half of the intercept; and by pair, into one matrix. The gradient in those
sums is then spread back.

A row of `Descriptor.node_blocks` has the columns below. `pair_places` is (block, direction, height,
width), with each dyad's place in `theta`. A row of `pair_blocks` has the places there of a block's
sd, its start and its stop.
"""

import numpy as np

from lsm._likelihood.descriptor import STACK, Descriptor, Slice
from lsm._likelihood.form import Form, only_with
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.jit import LANES, inline, macro
from lsm._vector.simd import Pack, n_lanes, real_of
from lsm._vector.simd_memory import (
    add_to_lanes,
    add_to_rows,
    add_to_stack,
    load_row,
    load_rows,
    stack_row,
)
from lsm._vector.sums import inner_product

# The end of a dyad, places in `theta` (-1 for no sd), and strides there.
END, SD_AT, START, BY_NODE, BY_LAYER, BY_TIME = range(6)


@inline
def _ends(part: Slice) -> tuple[int, int]:
    """Which end of a dyad the rows and the columns are: a transpose has targets in its rows."""
    return part.at[2], part.data.directions - 1 - part.at[2]


@inline
def _node_block(
    data: Descriptor, theta: Array, number: int, layer: int, time: int
) -> tuple[Array, int, float]:
    """A block's row, where its values in one slice start, and their factor."""
    block = view(data.node_blocks, (number + 1, 6), np.int64)[number]
    start = block[START] + layer * block[BY_LAYER] + time * block[BY_TIME]
    return block, start, theta[block[SD_AT]] if block[SD_AT] >= 0 else 1.0


@only_with("node_effects")
def sum_node_blocks(
    form: Form, data: Descriptor, theta: Array, layer: int, time: int
) -> Descriptor:
    sums = view(data.node_sums, (data.directions, data.width), np.float64)
    for end in range(data.directions):
        for node in range(data.nodes):
            sums[end, node] = theta[layer * data.times + time] / 2
    for number in range(data.n_node_blocks):
        block, start, sd = _node_block(data, theta, number, layer, time)
        own, stride = sums[block[END]], block[BY_NODE]
        for node in range(data.nodes):
            own[node] += sd * theta[np.uint64(start + node * stride)]
    single = view(data.single_node_sums, sums.shape, np.float32)
    for end in range(data.directions):
        for node in range(data.nodes):
            single[end, node] = sums[end, node]
    return data


@macro
def _node_sums(data: Descriptor, like: Pack) -> Array:
    address = data.node_sums if n_lanes(like) == LANES else data.single_node_sums
    return view(address, (2, data.width), real_of(like))


@only_with("node_effects")
def with_node_sums(form: Form, intercept: Pack, part: Slice, node: int, j: int) -> Pack:
    row, column = _ends(part)
    sums = _node_sums(part.data, intercept)
    return stack_row(intercept, sums, row, node) + load_row(intercept, sums, column, j)


@only_with("bilinear")
def subtract_squares(form: Form, like: Pack, part: Slice, points: Array) -> Pack:
    """Take each node's squared length from its sums, once in a slice."""
    sums = _node_sums(part.data, like)
    for end in range(0 if part.at[2] else part.data.directions):
        for k in range(form.dim):
            for node in range(part.data.width):
                sums[end, node] -= points[k, node] ** 2
    return like


@only_with("bilinear")
def spread_to_squares(form: Form, part: Slice, points: Array, grad_points: Array) -> Slice:
    """Add the gradient through `subtract_squares`, without its factor of two, once in a slice."""
    grad_sums = _grad_node_sums(form, part.data)
    for end in range(part.data.directions if part.at[2] == part.data.directions - 1 else 0):
        for k in range(form.dim):
            for node in range(part.data.width):
                grad_points[k, node] -= grad_sums[end, 0, node] * points[k, node]
    return part


@macro
def _grad_node_sums(form: Form, data: Descriptor) -> Array:
    return view(data.grad_node_sums, (2, 1, data.width), form.real)


@only_with("node_effects")
def add_to_columns(form: Form, slope: Pack, part: Slice, j: int) -> Pack:
    add_to_lanes(_grad_node_sums(form, part.data)[_ends(part)[1]], j, slope)
    return slope


@only_with("node_effects")
def add_to_own_rows(form: Form, slopes: Pack, part: Slice, node: int) -> Pack:
    add_to_stack(_grad_node_sums(form, part.data)[_ends(part)[0]], node, slopes)
    return slopes


@only_with("node_effects")
def spread_to_node_blocks(
    form: Form, data: Descriptor, theta: Array, layer: int, time: int, grad_theta: Array
) -> Descriptor:
    """Move the gradient in one slice's sums to the blocks, and leave zeros behind."""
    grad_sums = _grad_node_sums(form, data)
    for number in range(data.n_node_blocks):
        block, start, sd = _node_block(data, theta, number, layer, time)
        own, stride = grad_sums[block[END], 0], block[BY_NODE]
        grad_sd = 0.0
        for node in range(data.nodes):
            place = np.uint64(start + node * stride)
            grad_theta[place] += sd * own[node]
            grad_sd += theta[place] * own[node]
        if block[SD_AT] >= 0:
            grad_theta[block[SD_AT]] += grad_sd
    for end in range(data.directions):
        for node in range(data.nodes):
            grad_sums[end, 0, node] = 0.0
    return data


@inline
def _pair_arrays(data: Descriptor) -> tuple[Array, Array]:
    shape = data.n_pair_blocks, data.pair_directions, data.height, data.width
    return view(data.pair_places, shape, np.int32), view(data.pair_blocks, (shape[0], 3), np.int64)


@only_with("pair_effects")
def sum_pair_blocks(
    form: Form, data: Descriptor, theta: Array, rows: tuple[int, int], whole: bool
) -> Descriptor:
    """Fill some rows of the matrix: `whole`, or left of the diagonal."""
    places, blocks = _pair_arrays(data)
    sums = view(data.pair_sums, places.shape[1:], np.float64)
    for number in range(len(blocks)):
        sd = theta[blocks[number, 0]]
        for direction in range(data.pair_directions):
            for row in range(rows[0], rows[1]):
                own, out = places[number, direction, row], sums[direction, row]
                for j in range(data.nodes if whole else row):
                    out[j] = sd * theta[np.uint32(own[j])] + (out[j] if number else 0.0)
    return data


@inline
def _direction(part: Slice) -> int:
    return min(part.at[2], part.data.pair_directions - 1)


@only_with("pair_effects")
def add_pair_sums(form: Form, eta: Pack, part: Slice, node: int, j: int) -> Pack:
    data = part.data
    sums = view(data.pair_sums, (data.pair_directions, data.height, data.width), np.float64)
    return eta + load_rows(eta, sums[_direction(part)], node, j)


@macro
def _grad_pair_sums(form: Form, data: Descriptor) -> Array:
    return view(data.grad_pair_sums, (data.pair_directions, data.height, data.width), form.real)


@only_with("pair_effects")
def add_to_pairs(form: Form, slope: Pack, part: Slice, node: int, j: int) -> Pack:
    add_to_rows(_grad_pair_sums(form, part.data)[_direction(part), node : node + STACK], j, slope)
    return slope


@only_with("pair_effects")
def spread_to_pair_blocks(
    form: Form, data: Descriptor, theta: Array, grad_theta: Array
) -> Descriptor:
    """Move the gradient in the matrix to the blocks, and leave zeros behind."""
    places, blocks = _pair_arrays(data)
    grad_sums = _grad_pair_sums(form, data)
    for number in range(len(blocks)):
        for direction in range(data.pair_directions):
            for row in range(data.first_row, data.last_row):
                own, slopes = places[number, direction, row], grad_sums[direction, row]
                for j in range(row):
                    grad_theta[np.uint32(own[j])] += slopes[j]
                for j in range(row if number == len(blocks) - 1 else 0):
                    slopes[j] = 0.0
        sd_at, span = blocks[number, 0], slice(blocks[number, 1], blocks[number, 2])
        grad, sd = grad_theta[span], theta[sd_at]
        grad_theta[sd_at] += inner_product(grad, theta[span])
        for place in range(grad.size):
            grad[place] *= sd
    return data
