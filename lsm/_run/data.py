"""A network and a model as the plain arrays that the kernels read."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lsm._families import FAMILIES
from lsm._kernels.form import Form
from lsm._kernels.jit import Array, aligned_zeros, padded
from lsm._kernels.pairs import STACK
from lsm._model import Model, n_groups
from lsm._network import Network, describe_dyad

# Beyond this total weight, the rounding of single-precision forces would lower HMC's acceptance.
_SINGLE_PRECISION_LIMIT = 2.0**24


@dataclass(frozen=True)
class Data:
    form: Form
    weights: Array  # (layer, time, direction, node, node), padded; see `_kernels.pairs`
    family: Array  # per layer, its place in the form
    log_linear: Array  # per layer
    totals: Array  # (layer, time): the sum of the weights
    constant: float  # what the kernels leave out of the log-likelihood
    groups: int
    n_nodes: int

    @property
    def position_shape(self) -> tuple[int, int, int, int]:
        """(group, time, coordinate, padded node)"""
        return self.groups, self.weights.shape[1], self.form.dim, self.weights.shape[4]

    def kernel_positions(self, position: Array) -> Array:
        """From (node, group, time, coordinate) to the kernels' layout."""
        x = aligned_zeros(self.position_shape)
        x[..., : self.n_nodes] = np.moveaxis(position, 0, -1)
        return x


def checked_network(network: Any) -> Network:
    if not isinstance(network, Network):
        raise TypeError(
            f"network must be a Network, not {type(network).__name__}; build one with "
            "lsm.network(...)"
        )
    return network


def labels_of(network: Network) -> dict[str, pd.Index]:
    return {"node": network.nodes, "layer": network.layers, "time": network.times}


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
    fitting = [name for name, family in FAMILIES.items() if family.supports(in_layer).all()]
    advice = f"Use Model(family={fitting[0]!r}), or" if fitting else "Round them to counts, or"
    raise ValueError(
        f"The dyad {describe_dyad(dyad, network.nodes, network.layers, network.times)} has weight "
        f"{network.edge_weight[first]:.15g}, but the {names[dyad[2]]} family takes "
        f"{FAMILIES[names[dyad[2]]].values}. {advice} keep only tie or no tie with "
        "lsm.network(..., weight=False) and the bernoulli family."
    )


def precision(network: Network) -> type[np.floating[Any]]:
    weight = network.edge_weight
    small = np.abs(weight).sum() <= _SINGLE_PRECISION_LIMIT or (weight == 1).all()
    return np.float32 if small and (weight == weight.astype(np.float32)).all() else np.float64


def weights_shape(network: Network) -> tuple[int, int, int, int, int]:
    n_nodes, n_layers, n_times = network.shape
    return n_layers, n_times, 1 + network.directed, padded(n_nodes, STACK), padded(n_nodes)


def weights_bytes(network: Network) -> int:
    return math.prod(weights_shape(network)) * np.dtype(precision(network)).itemsize


def prepare(network: Network, model: Model) -> Data:
    """The arrays of a network whose weights have been checked."""
    names = model.families(len(network.layers))
    distinct = sorted(set(names))
    form = Form(
        model.dim,
        model.distance == "squared",
        precision(network),
        tuple(FAMILIES[name].terms for name in distinct),
        tuple(FAMILIES[name].score for name in distinct),
    )
    family = np.array([distinct.index(name) for name in names], np.int64)
    _, _, layer, time = network.edge_index.T
    totals = np.zeros(network.shape[1:])
    np.add.at(totals, (layer, time), network.edge_weight)
    constant = sum(
        float(FAMILIES[name].constant(network.edge_weight[(family == place)[layer]]).sum())
        for place, name in enumerate(distinct)
    )
    log_linear = np.array([FAMILIES[name].log_linear for name in names])
    groups = n_groups(model, len(names))
    weights = _dense(network, form.real)
    return Data(form, weights, family, log_linear, totals, constant, groups, len(network.nodes))


def _dense(network: Network, real: type) -> Array:
    weights = aligned_zeros(weights_shape(network), real)
    n_nodes, n_rows = len(network.nodes), network.n_rows
    for dyads, values in [
        (network.edge_index, network.edge_weight),
        (network.missing_index, np.nan),
    ]:
        source, target, layer, time = dyads.T
        weights[layer, time, 0, source, target] = values
        weights[layer, time, -1, target, source] = values
    node, layer, time = np.nonzero(network.absent)
    weights[layer, time, :, node] = weights[layer, time, :, :, node] = np.nan
    if network.bipartite:
        weights[..., :n_rows, :n_rows] = weights[..., n_rows:, n_rows:] = np.nan
    weights[..., np.arange(n_nodes), np.arange(n_nodes)] = np.nan
    weights[..., n_nodes:] = weights[..., n_nodes:, :] = np.nan
    return weights
