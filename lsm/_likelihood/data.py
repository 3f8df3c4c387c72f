"""A network and a model as the plain arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsm._likelihood.descriptor import DISPERSION_AT, FAMILY, SCALE_AT, TRIALS_AT
from lsm._likelihood.form import Form
from lsm._likelihood.guesses import directions, guess_from_weights
from lsm._likelihood.linear_terms import KINDS
from lsm._likelihood.offsets import Layout
from lsm._likelihood.packing import Packing, typical
from lsm._likelihood.weights import Weights, dense_shape, is_sparse, weights_of
from lsm._model.design import Covariate, covariates_of, trials_of
from lsm._model.families import FAMILIES
from lsm._model.model import Model, layers_needing, n_groups
from lsm._network.network import Network, describe_dyad
from lsm._vector.arrays import Array, aligned_zeros


class Sources(NamedTuple):
    """Covariates and trials; see `_likelihood.linear_terms`."""

    table: Array
    arrays: list[Array]  # what the table points to


@dataclass(frozen=True)
class Data:
    form: Form
    packing: Packing
    shape: tuple[int, int, int, int, int]  # (layer, time, direction, node, node), padded
    storage: Weights
    sources: Sources
    layer_table: Array  # see `_likelihood.descriptor`
    extra: Array  # per layer, its fixed dispersion or trials
    log_linear: Array  # per layer
    constant: float  # what the kernels leave out of the log-likelihood
    groups: int
    n_nodes: int
    n_rows: int
    # The rest come from `guesses`.
    pull: Array  # per tie; a Poisson tie pulls by its weight
    totals: Array  # (layer, time): the summed pulls
    first_theta: Array
    directions: Array

    @property
    def layout(self) -> Layout:
        return self.packing.layout

    @property
    def position_shape(self) -> tuple[int, int, int, int]:
        """(group, time, coordinate, padded node)"""
        return self.groups, self.shape[1], self.form.dim, self.shape[4]

    def kernel_positions(self, position: Array) -> Array:
        """From (node, group, time, coordinate) to the kernels' layout."""
        x = aligned_zeros(self.position_shape)
        x[..., : self.n_nodes] = np.moveaxis(position, 0, -1)
        return x


def check_weights(network: Network, model: Model) -> None:
    """Refuse weights that a layer's family cannot produce."""
    names = np.array(model.families(len(network.layers)))
    bad = np.zeros(len(network.edge_weight), bool)
    for name in set(names):
        chosen = (names == name)[network.edge_index[:, 2]]
        bad[chosen] = ~FAMILIES[name].supports(network.edge_weight[chosen])
    if not bad.any():
        return
    first = np.argmax(bad)
    dyad = network.edge_index[first]
    in_layer = network.edge_weight[network.edge_index[:, 2] == dyad[2]]
    fitting = [
        repr(name)
        for name, family in FAMILIES.items()
        if family.needs != "trials" and family.supports(in_layer).all()
    ]
    advice = f"Use Model(family={fitting[0]})"
    advice += f" or another that fits ({', '.join(fitting[1:])}), or" if fitting[1:] else ", or"
    raise ValueError(
        f"The dyad {describe_dyad(dyad, network.nodes, network.layers, network.times)} has weight "
        f"{network.edge_weight[first]:.15g}, but the {names[dyad[2]]} family takes "
        f"{FAMILIES[names[dyad[2]]].values}. {advice} keep only tie or no tie with "
        "lsm.network(..., weight=False) and the bernoulli family."
    )


def prepare(network: Network, model: Model) -> Data:
    """The arrays of a network whose weights have been checked."""
    n_nodes, n_layers, _ = network.shape
    covariates, trials = covariates_of(network, model), trials_of(network, model)
    by_dyad = [trials] if trials is not None and trials.kind == "dyadic" else []
    packing, storage = Packing(network, model), weights_of(network, model)
    layout, names = packing.layout, model.families(n_layers)
    distinct = sorted(set(names))
    form = Form(
        model.dim,
        model.distance == "squared",
        storage.weights.dtype.type,
        tuple(FAMILIES[name].terms for name in distinct),
        tuple(FAMILIES[name].score for name in distinct),
        sparse=is_sparse(network),
        scaled=layout.dispersions > layout.scales,
        dispersed=layout.coefficients > layout.dispersions,
        trials=bool(by_dyad),
        covariates=bool(covariates),
        effects=model.node_effects,
    )
    binomial = layers_needing("trials", model, n_layers)
    layer_table = np.full((n_layers, 4), -1, np.int64)
    layer_table[:, FAMILY] = [distinct.index(name) for name in names]
    if form.scaled:
        layer_table[1:, SCALE_AT] = range(layout.scales, layout.dispersions)
    layer_table[packing.dispersed, DISPERSION_AT] = range(layout.dispersions, layout.coefficients)
    extra = np.full(n_layers, typical(model.dispersion))
    if by_dyad:
        layer_table[binomial, TRIALS_AT] = len(covariates)
    elif trials is not None:
        extra[binomial] = trials.values[binomial]

    first_theta, pull = guess_from_weights(network, packing)
    totals = np.zeros(network.shape[1:])
    np.add.at(totals, tuple(network.edge_index.T[2:]), pull)
    return Data(
        form,
        packing,
        dense_shape(network),
        storage,
        _sources(network, [*covariates, *by_dyad]),
        layer_table,
        extra,
        log_linear=np.array([FAMILIES[name].log_linear for name in names]),
        constant=_constant(network, names, trials),
        groups=n_groups(model, n_layers),
        n_nodes=n_nodes,
        n_rows=network.n_rows,
        pull=pull,
        totals=totals,
        first_theta=first_theta,
        directions=directions(network, packing, covariates, pull),
    )


def _constant(network: Network, names: Sequence[str], trials: Covariate | None) -> float:
    constant = 0.0
    for name in sorted(set(names)):
        family, chosen = FAMILIES[name], np.equal(names, name)[network.edge_index[:, 2]]
        extra = None
        if trials is not None and family.needs == "trials":
            extra = trials.at(*network.edge_index[chosen].T)
        constant += float(family.constant(network.edge_weight[chosen], extra).sum())
    return constant


def _sources(network: Network, covariates: Sequence[Covariate]) -> Sources:
    _, _, n_directions, height, width = dense_shape(network)
    n_nodes, rows, arrays = len(network.nodes), [], []
    for covariate in covariates:
        if covariate.kind == "dyadic":
            matrices = covariate.values.transpose(2, 3, 0, 1)
            array = aligned_zeros((*matrices.shape[:2], n_directions, height, width))
            array[:, :, -1, :n_nodes, :n_nodes] = matrices.swapaxes(2, 3)
            array[:, :, 0, :n_nodes, :n_nodes] = matrices
        else:
            array = aligned_zeros((1, 1, 1, 1, width))
            array[..., :n_nodes] = covariate.values
        strides = [array.strides[axis] * (array.shape[axis] > 1) for axis in range(3)]
        rows.append([KINDS.index(covariate.kind), array.ctypes.data, *strides])
        arrays.append(array)
    return Sources(np.array(rows, np.int64), arrays)
