"""Nominal costs in seconds, and the choice between the two paths to the likelihood.

The direct path visits every pair. The Fourier path, `fourier`, is near-linear, but covers
fewer models and has a larger overhead.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lsm._model.families import FAMILIES
from lsm._model.geometries import GEOMETRIES, Symmetry
from lsm._model.model import Model, position_shape, symmetry_of
from lsm._network.dyads import n_pairs
from lsm._network.network import Network

_GRADIENT_SHARE = 0.55  # of a direct pass
_PER_SLICE = {1: 3e-4, 2: 5e-4, 3: 2e-3}  # of a Fourier gradient, by dimension
_PER_NODE = {1: 3e-8, 2: 7e-8, 3: 2e-7}
_PER_TIE, _PER_MISSING = 2.5e-9, 3e-8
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


def fourier_obstacle(network: Network, model: Model) -> str | None:
    """What keeps a model off the Fourier path, in words."""
    families = [FAMILIES[name] for name in sorted(set(model.families(len(network.layers))))]
    others = [family.name for family in families if family.zero_rate is None]
    obstacles = {
        f"distance={model.distance!r}": not GEOMETRIES[model.distance].gaussian,
        f"having {model.dim} dimensions": model.dim not in _PER_NODE,
        f"the {' and '.join(others)} family": others,
        "the covariates": model.covariates or model.offset,
        "weights on single coordinates": Symmetry.ROTATION not in symmetry_of(model),
        "node effects outside the poisson and bernoulli-cloglog families": model.node_effects
        and not all(family.factorises for family in families),
        "effects of one role, of pairs, or that vary": isinstance(model.node_effects, str)
        or model.effects_vary
        or model.pair_effects,
    }
    return next((words for words, present in obstacles.items() if present), None)


def uses_fourier(network: Network, model: Model) -> bool:
    if fourier_obstacle(network, model):
        return False
    if (forced := _forced.get()) is not None:
        return forced
    return _MARGIN * _fourier_cost(network, model) < _GRADIENT_SHARE * pass_cost(network, model)


def n_units(network: Network, model: Model) -> int:
    return math.prod(position_shape(network, model)[:3])


def pass_cost(network: Network, model: Model) -> float:
    """Of one exact, direct sum over all pairs."""
    n_nodes, n_layers, n_times = network.shape
    per_row = (0.3 * n_nodes + 4 + model.dim) * (1 + network.directed)
    return 1e-9 * (n_layers * n_times * n_nodes * per_row + 300)


def _fourier_cost(network: Network, model: Model) -> float:
    """Of one gradient, or about one exact sum."""
    n_nodes, n_layers, n_times = network.shape
    grids = 1 + (network.bipartite or (network.directed and bool(model.node_effects)))
    per_slice = grids * (_PER_SLICE[model.dim] + _PER_NODE[model.dim] * n_nodes)
    curved = any(FAMILIES[name].tie_gain for name in model.families(n_layers))
    per_tie = _PER_MISSING if curved else _PER_TIE
    listed = per_tie * len(network.edge_index) + _PER_MISSING * len(network.missing_index)
    return n_layers * n_times * per_slice + listed


def sweep_cost(network: Network, model: Model) -> float:
    """Of one iteration of `GS`."""
    return 5 * pass_cost(network, model) + 1e-7 * n_units(network, model)


def trajectory_cost(network: Network, model: Model, gradients: int) -> float:
    """Of one iteration of `HMC` with so many evaluations of the gradient."""
    if uses_fourier(network, model):
        sums = (3 + gradients) * _fourier_cost(network, model)
    else:
        sums = (2 + _GRADIENT_SHARE * gradients) * pass_cost(network, model)
    per_unit = 2e-9 * model.dim * (1 + position_shape(network, model)[2] / 10)
    non_centred = model.pair_effects * n_pairs(network) + model.effects_vary * math.prod(
        network.shape
    )
    return sums + (4 + gradients) * (per_unit * n_units(network, model) + _PER_EFFECT * non_centred)
