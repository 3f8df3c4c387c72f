"""A network and a model as the plain arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsm._likelihood.descriptor import DISPERSION_AT, FAMILY, TRIALS_AT, WEIGHTS_AT
from lsm._likelihood.form import Form
from lsm._likelihood.guesses import directions, guess_from_weights
from lsm._likelihood.offsets import Offsets
from lsm._likelihood.packing import Packing
from lsm._likelihood.term_arrays import TermArrays, term_arrays
from lsm._likelihood.weights import Weights, dense_shape, is_sparse, weights_of
from lsm._model.design import Covariate
from lsm._model.families import FAMILIES
from lsm._model.model import Model, layers_needing, n_groups
from lsm._model.variances import typical
from lsm._network.network import Network, describe_dyad
from lsm._vector.arrays import Array, aligned_zeros


@dataclass(frozen=True)
class Data:
    form: Form
    packing: Packing
    shape: tuple[int, int, int, int, int]  # (layer, time, direction, node, node), padded
    storage: Weights
    terms: TermArrays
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
        return self.packing.offsets

    @property
    def position_shape(self) -> tuple[int, int, int, int]:
        """(group, time, coordinate, padded node)"""
        return *self.packing.position_shape[1:], self.shape[4]

    def kernel_positions(self, position: Array) -> Array:
        """From (node, group, time, coordinate) to the kernels' order."""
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
    packing = Packing(network, model)
    predictor, offsets = packing.predictor, packing.offsets
    storage = weights_of(network, model)
    names = model.families(n_layers)
    distinct = sorted(set(names))
    trials = predictor.trials
    has_weights = offsets.dispersions > offsets.n_intercepts
    form = Form(
        model.dim,
        predictor.geometry,
        storage.weights.dtype.type,
        tuple(FAMILIES[name] for name in distinct),
        sparse=is_sparse(network),
        scaled=has_weights and model.distance_coefficients is True,
        per_coordinate=model.distance_coefficients == "per-coordinate",
        shrunk=model.shrinkage,
        dispersed=offsets.coefficients > offsets.dispersions,
        trials=trials is not None and trials.kind == "dyadic",
        covariates=bool(predictor.covariates or predictor.offset),
        node_effects=bool(model.node_effects),
        pair_effects=model.pair_effects,
    )
    terms = term_arrays(packing)
    binomial = layers_needing("trials", model, n_layers)
    layer_table = np.full((n_layers, 4), -1, np.int64)
    layer_table[:, FAMILY] = [distinct.index(name) for name in names]
    if has_weights:
        places = np.arange(offsets.n_intercepts, offsets.dispersions)
        layer_table[1:, WEIGHTS_AT] = places.reshape(n_layers - 1, -1)[:, 0]
    layer_table[packing.dispersed, DISPERSION_AT] = range(offsets.dispersions, offsets.coefficients)
    extra = np.full(n_layers, typical(model.dispersion))
    if form.trials:
        layer_table[binomial, TRIALS_AT] = len(terms.sources) - 1
    elif trials is not None:
        extra[binomial] = trials.values[binomial]

    first_theta, information = guess_from_weights(network, packing)
    totals = np.zeros(network.shape[1:])
    np.add.at(totals, tuple(network.edge_index.T[2:]), information)
    return Data(
        form,
        packing,
        dense_shape(network),
        storage,
        terms,
        layer_table,
        extra,
        log_linear=np.array([FAMILIES[name].log_linear for name in names]),
        constant=_constant(network, names, trials),
        groups=n_groups(model, n_layers),
        n_nodes=n_nodes,
        n_rows=network.n_rows,
        information=information,
        totals=totals,
        first_theta=first_theta,
        directions=directions(network, packing, information),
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
