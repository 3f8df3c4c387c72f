"""Nominal costs in seconds, and the choice between the two paths to the likelihood.

The direct path visits every pair. The Fourier path, `lsm._fourier`, is near-linear, but covers
fewer models and has a larger overhead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lsm._model.model import Model, n_groups
from lsm._network.network import Network

_FORCE_SHARE = 0.55  # of a direct pass
_PER_SLICE = {1: 3e-4, 2: 5e-4, 3: 2e-3}  # of a Fourier force, by dimension
_PER_NODE = {1: 3e-8, 2: 7e-8, 3: 2e-7}
_PER_TIE, _PER_MISSING = 2.5e-9, 3e-8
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
    families = set(model.families(len(network.layers)))
    others = sorted(families - {"bernoulli", "poisson"})
    obstacles = {
        "Euclidean distance": model.distance != "squared",
        "having more than three dimensions": model.dim not in _PER_NODE,
        f"the {' and '.join(others)} family": others,
        "the covariates": model.covariates,
        "node effects outside the poisson family": model.node_effects and families != {"poisson"},
    }
    return next((words for words, present in obstacles.items() if present), None)


def uses_fourier(network: Network, model: Model) -> bool:
    if fourier_obstacle(network, model):
        return False
    if (forced := _forced.get()) is not None:
        return forced
    return _MARGIN * _fourier_cost(network, model) < _FORCE_SHARE * pass_cost(network, model)


def n_units(network: Network, model: Model) -> int:
    n_nodes, n_layers, n_times = network.shape
    return n_nodes * n_groups(model, n_layers) * n_times


def pass_cost(network: Network, model: Model) -> float:
    """Of one exact, direct sum over all pairs."""
    n_nodes, n_layers, n_times = network.shape
    per_row = (0.3 * n_nodes + 4 + model.dim) * (1 + network.directed)
    return 1e-9 * (n_layers * n_times * n_nodes * per_row + 300)


def _fourier_cost(network: Network, model: Model) -> float:
    """Of one force, or about one exact sum."""
    n_nodes, n_layers, n_times = network.shape
    grids = 1 + (network.bipartite or (network.directed and model.node_effects))
    per_slice = grids * (_PER_SLICE[model.dim] + _PER_NODE[model.dim] * n_nodes)
    listed = _PER_TIE * len(network.edge_index) + _PER_MISSING * len(network.missing_index)
    return n_layers * n_times * per_slice + listed


def sweep_cost(network: Network, model: Model) -> float:
    """Of one iteration of `GS`."""
    return 5 * pass_cost(network, model) + 1e-7 * n_units(network, model)


def trajectory_cost(network: Network, model: Model, forces: int) -> float:
    """Of one iteration of `HMC` with so many evaluations of the force."""
    if uses_fourier(network, model):
        sums = (3 + forces) * _fourier_cost(network, model)
    else:
        sums = (2 + _FORCE_SHARE * forces) * pass_cost(network, model)
    per_unit = 2e-9 * model.dim * (1 + len(network.times) / 10)
    return sums + (4 + forces) * per_unit * n_units(network, model)
