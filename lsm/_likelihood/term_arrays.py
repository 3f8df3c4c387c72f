"""Covariates, trials and blocks as the tables that `linear_terms` and `effects` describe."""

from typing import NamedTuple

import numpy as np

from lsm._likelihood.linear_terms import KINDS
from lsm._likelihood.weights import dense_shape
from lsm._model.design import Covariate
from lsm._model.parameters import SOURCE
from lsm._model.problem import Problem
from lsm._network.dyads import all_pairs
from lsm._network.network import Network
from lsm._vector.arrays import Array, aligned_zeros


class TermArrays(NamedTuple):
    """All but the last have the names of the `Descriptor`'s fields."""

    sources: Array
    source_scaling: Array
    node_blocks: Array
    pair_blocks: Array
    pair_places: Array
    values: list[Array]  # what `sources` points to


def term_arrays(problem: Problem) -> TermArrays:
    network = problem.network
    units = problem.standardization
    terms = list(zip(problem.covariates, units.mean, units.sd, strict=True))
    if problem.offset is not None:
        terms.append((problem.offset, units.offset_mean, units.eta))
    if problem.trials is not None and problem.trials.kind == "dyadic":
        terms.append((problem.trials, 0.0, 1.0))
    sources, scaling, values = [], [], []
    for covariate, mean, sd in terms:
        array, factor, shift = _source(network, covariate, mean, sd)
        strides = [array.strides[axis] * (array.shape[axis] > 1) for axis in range(3)]
        sources.append([KINDS.index(covariate.kind), array.ctypes.data, *strides])
        scaling.append([factor, shift])
        values.append(array)
    tables = np.array(sources, np.int64), np.array(scaling, float), _node_blocks(problem)
    return TermArrays(*tables, *_pair_blocks(problem), values)


def _source(
    network: Network, covariate: Covariate, mean: float, sd: float
) -> tuple[Array, float, float]:
    """An array, and the factor and shift left to apply. Single precision sees no large numbers."""
    _, _, n_directions, height, width = dense_shape(network)
    n = len(network.nodes)
    if covariate.kind == "dyadic":
        matrices = ((covariate.values - mean) / sd).transpose(2, 3, 0, 1)
        array = aligned_zeros((*matrices.shape[:2], n_directions, height, width))
        array[:, :, -1, :n, :n] = matrices.swapaxes(2, 3)
        array[:, :, 0, :n, :n] = matrices
        return array, 1.0, 0.0
    ends = np.stack(covariate.ends).transpose(2, 0, 1)  # (time, end, node)
    if covariate.kind != "match" and mean:
        centres = ends.mean(axis=(0, 2), keepdims=True)
        mean -= centres.sum() if covariate.kind == "sum" else 0.0
        ends = ends - centres
    array = aligned_zeros((1, len(ends), n_directions, 2, width))
    array[0, :, -1, :, :n] = ends[:, ::-1]
    array[0, :, 0, :, :n] = ends
    if covariate.kind != "match":
        array /= sd
    return array, 1 / sd, mean / sd


def _node_blocks(problem: Problem) -> Array:
    rows = []
    for each in problem.effects:
        stride = dict(zip(each.dims, np.empty(each.shape, np.int8).strides, strict=True))
        strides = [stride.get(dim, 0) for dim in ("node", "layer", "time")]
        # In an undirected network the kernels read one row for both ends.
        ends = each.ends if problem.network.directed else (SOURCE,) * bool(each.ends)
        start = problem.packing.span(each.name).start
        rows += [[end, problem.packing.start(each.unit), start, *strides] for end in ends]
    return np.array(rows, np.int64)


def _pair_blocks(problem: Problem) -> tuple[Array, Array]:
    network = problem.network
    blocks = [each for each in problem.effects if each.by_pair]
    # What is no dyad reads the first of theta's trailing zeros.
    shape = len(blocks), 1 + ("arc_effect" in problem.parameters), *dense_shape(network)[3:]
    places = np.full(shape, problem.packing.offsets.stored, np.int32)
    for each, own in zip(blocks, places, strict=True):
        source, target = all_pairs(network).T
        (index,) = each.elements(network, source, target, 0, 0)
        start = problem.packing.span(each.name).start
        own[0, source, target] = own[-1, target, source] = start + index
    spans = (problem.packing.span(each.name) for each in blocks)
    rows = [
        (problem.packing.start(each.unit), span.start, span.stop)
        for each, span in zip(blocks, spans, strict=True)
    ]
    return np.array(rows, np.int64), places
