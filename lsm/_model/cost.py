"""Nominal costs in seconds, and the choice between the two paths to the likelihood.

The direct path visits every pair. The Fourier path is near-linear, but covers fewer models and has
a larger overhead. Plans come from these costs and never from a clock, so that a seed gives the same
draws on a busy machine.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsm._model.geometries import Symmetry

if TYPE_CHECKING:
    from lsm._model.problem import Problem

_GRADIENT_SHARE = 0.55  # of a direct pass
_PER_SLICE = {1: 3e-4, 2: 5e-4, 3: 2e-3}  # of a Fourier gradient, by dimension
_PER_NODE = {1: 3e-8, 2: 7e-8, 3: 2e-7}
_PER_TIE, _PER_MISSING, _PER_SIZE = 2.5e-9, 3e-8, 1e-8
_PER_EFFECT = 1e-8  # of a block that is sampled non-centred
_MARGIN = 1.2  # for layouts that need a larger grid than usual

_forced: ContextVar[bool | None] = ContextVar("forced", default=None)


@contextmanager
def forced_path(path: str) -> Iterator[None]:
    """For tests and benchmarks: take the path "direct" or "fourier" whatever it costs."""
    token = _forced.set({"direct": False, "fourier": True}[path])
    try:
        yield
    finally:
        _forced.reset(token)


class Costs(NamedTuple):
    units: int  # positions: a node in one group at one time
    direct: float  # one exact sum over all pairs
    fourier: float | None  # one gradient or sum on that path, if it is taken
    obstacle: str | None  # what keeps the model off it, in words
    bookkeeping: float  # of one step of a trajectory

    @property
    def sweep(self) -> float:
        """One iteration of `GS`."""
        return 5 * self.direct + 1e-7 * self.units

    def trajectory(self, gradients: float) -> float:
        """One iteration of `HMC` with so many evaluations of the gradient."""
        sums = (2 + _GRADIENT_SHARE * gradients) * self.direct
        if self.fourier:
            sums = (3 + gradients) * self.fourier
        return sums + (4 + gradients) * self.bookkeeping


def costs_of(problem: Problem) -> Costs:
    network, (*sizes, n_maps, dim) = problem.network, problem.position_shape
    n_nodes, n_layers, n_times = network.shape
    per_dyad = 0.3 * max(1, (dim + problem.model.roles + 2) / 8)  # in few, the family's cost rules
    per_row = (per_dyad * n_nodes + 4 + dim) * (1 + network.directed)
    direct = 1e-9 * (n_layers * n_times * n_nodes * per_row + 300)
    sized = np.array([family.size is not None for family in problem.families])
    sizes_cost = (_PER_SIZE + 2e-9 * dim) * sized[network.edge_index[:, 2]].sum()
    fourier = None
    if (obstacle := _fourier_obstacle(problem)) is None:
        cost, forced = _fourier_cost(problem), _forced.get()
        if _MARGIN * cost < _GRADIENT_SHARE * direct if forced is None else forced:
            fourier = cost + sizes_cost
    direct += sizes_cost
    units = math.prod(sizes) * n_maps
    non_centred = sum(each.size for each in problem.non_centred)
    bookkeeping = 2e-9 * dim * (1 + n_maps / 10) * units + _PER_EFFECT * non_centred
    return Costs(units, direct, fourier, obstacle, bookkeeping)


def _fourier_obstacle(problem: Problem) -> str | None:
    model = problem.model
    others = sorted({family.name for family in problem.families if family.zero_rate is None})
    obstacles = {
        f"distance={model.distance!r}": not problem.geometry.gaussian,
        f"having {model.dim} dimensions": model.dim not in _PER_NODE,
        f"the {' and '.join(others)} family": others,
        "the roles": model.roles,
        "positions that revert": problem.has_homes,
        "the covariates": model.covariates or model.offset,
        "weights on single coordinates": Symmetry.ROTATION not in problem.symmetry,
        "node effects outside the poisson and bernoulli-cloglog families": model.node_effects
        and not all(family.factorises for family in problem.families),
        "effects of one role, of pairs, or that vary": isinstance(model.node_effects, str)
        or len(problem.effects) > len(problem.node_effects),
    }
    return next((words for words, present in obstacles.items() if present), None)


def _fourier_cost(problem: Problem) -> float:
    network, model = problem.network, problem.model
    n_nodes, n_layers, n_times = network.shape
    grids = 1 + (network.bipartite or (network.directed and bool(model.node_effects)))
    per_slice = grids * (_PER_SLICE[model.dim] + _PER_NODE[model.dim] * n_nodes)
    per_tie = _PER_MISSING if any(family.tie_gain for family in problem.families) else _PER_TIE
    listed = per_tie * len(network.edge_index) + _PER_MISSING * len(network.missing_index)
    return n_layers * n_times * per_slice + listed
