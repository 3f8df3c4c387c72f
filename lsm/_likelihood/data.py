"""A network and a model as the plain arrays that the kernels read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm._likelihood import descriptor
from lsm._likelihood.form import Form
from lsm._likelihood.guesses import directions, guess_from_weights
from lsm._likelihood.size_arrays import SizeArrays, size_arrays
from lsm._likelihood.term_arrays import TermArrays, term_arrays
from lsm._likelihood.weights import Weights, dense_shape, is_sparse, weights_of
from lsm._model.families import FAMILIES
from lsm._model.layers import levels_of
from lsm._model.offsets import Offsets, State
from lsm._model.priors import typical
from lsm._model.problem import Problem
from lsm._network.network import zeros_by_layer
from lsm._vector.arrays import Array, aligned_zeros


@dataclass(frozen=True)
class Data:
    form: Form
    problem: Problem
    shape: tuple[int, int, int, int, int]  # (layer, time, direction, node, node), padded
    storage: Weights
    terms: TermArrays
    sizes: SizeArrays
    layer_table: Array  # see `descriptor`
    extra: Array  # per layer, its fixed dispersion or trials
    log_linear: Array  # per layer
    constant: float  # what the kernels leave out of the log-likelihood
    groups: int
    n_nodes: int
    n_rows: int
    # The rest come from `guesses`.
    information: Array  # per tie; of a Poisson tie, its weight
    totals: Array  # (layer, time): the summed information
    first_theta: Array
    directions: Array

    @property
    def offsets(self) -> Offsets:
        return self.problem.packing.offsets

    @property
    def position_shape(self) -> tuple[int, ...]:
        """(group, time, coordinate, padded node)"""
        return *self.problem.position_shape[1:], self.shape[4]

    def kernel_positions(self, position: Array) -> Array:
        """From (node, group, time, coordinate) to the kernels' order."""
        x = aligned_zeros(self.position_shape)
        x[..., : self.n_nodes] = np.moveaxis(position, 0, -1)
        return x

    def state(self, values: Mapping[str, Any]) -> State:
        """From checked values by name."""
        state = self.problem.pack(values)
        return state._replace(x=self.kernel_positions(state.x))


def prepare(problem: Problem) -> Data:
    """The arrays of a network whose weights have been checked."""
    network, model, families = problem.network, problem.model, problem.families
    n_nodes, n_layers, _ = network.shape
    offsets = problem.packing.offsets
    storage = weights_of(problem)
    distinct = [FAMILIES[name] for name in sorted({family.name for family in families})]
    trials = problem.trials
    has_weights = offsets.dispersions > offsets.n_intercepts
    form = Form(
        model.dim,
        problem.geometry,
        storage.weights.dtype.type,
        tuple(distinct),
        sparse=is_sparse(network),
        scaled=has_weights and model.distance_coefficients is True,
        per_coordinate=model.distance_coefficients == "per-coordinate",
        shrunk=model.shrinkage,
        dispersed=offsets.coefficients > offsets.dispersions,
        trials=trials is not None and trials.kind == "dyadic",
        covariates=bool(problem.covariates or problem.offset),
        node_effects=bool(model.node_effects),
        pair_effects=model.pair_effects,
        varying=model.coefficients_vary,
        homes=problem.has_homes,
        roles=model.roles,
        sizes=tuple(dict.fromkeys(each.size for each in distinct if each.size)),
    )
    terms = term_arrays(problem)
    binomial = np.array([family.needs == "trials" for family in families])
    layer_table = _layer_table(problem, form)
    extra = np.full(n_layers, typical(model.dispersion))
    if form.trials:
        layer_table[binomial, descriptor.TRIALS_AT] = len(terms.sources) - 1
    elif trials is not None:
        extra[binomial] = trials.values[binomial]

    first_theta, information = guess_from_weights(problem)
    totals = np.zeros(network.shape[1:])
    np.add.at(totals, tuple(network.edge_index.T[2:]), information)
    return Data(
        form,
        problem,
        dense_shape(network),
        storage,
        terms,
        size_arrays(problem),
        layer_table,
        extra,
        log_linear=np.array([family.log_linear for family in families]),
        constant=_constant(problem),
        groups=problem.position_shape[1],
        n_nodes=n_nodes,
        n_rows=network.n_rows,
        information=information,
        totals=totals,
        first_theta=first_theta,
        directions=directions(problem, information),
    )


def _layer_table(problem: Problem, form: Form) -> Array:
    table = np.full((len(problem.families), descriptor.LAYER_COLUMNS), -1, np.int64)
    levels = levels_of(problem.network, problem.model)
    for row, own, own_levels in zip(table, problem.families, levels, strict=True):
        family = FAMILIES[own.name]
        row[descriptor.FAMILY] = form.families.index(family)
        if family.size:
            row[descriptor.SIZE_FAMILY] = form.sizes.index(family.size)
        if family.ordered:
            row[descriptor.N_CUTS] = len(own_levels) - 1 if own_levels else 2
    for column, name in (
        (descriptor.WEIGHTS_AT, "distance_coefficient"),
        (descriptor.DISPERSION_AT, "dispersion"),
        (descriptor.SIZE_WEIGHT_AT, "size_distance_coefficient"),
        (descriptor.CUTS_AT, "cutpoint"),
        (descriptor.GAPS_AT, "cutpoint_gap"),
    ):
        if isinstance(places := problem.packing.places.get(name), slice):  # all layers share it
            table[:, column] = places.start
        elif places is not None:
            free = problem.parameters[name].free.reshape(len(table), -1)[:, 0]
            table[free, column] = places.reshape(len(table), -1)[free, 0]
    return table


def _constant(problem: Problem) -> float:
    network, trials = problem.network, problem.trials
    constant = 0.0
    for family, chosen in problem.by_family(network.edge_index):
        extra = None
        if trials is not None and family.needs == "trials":
            extra = trials.at(*network.edge_index[chosen].T)
        constant += float(family.constant(network.edge_weight[chosen], extra).sum())
    for family, count in zip(problem.families, zeros_by_layer(network), strict=True):
        if family.linear and family.has_zeros:  # its units count for zeros too
            constant += count * float(family.constant(np.zeros(()), None))
    return constant
