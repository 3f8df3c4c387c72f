"""Dyads under the posterior: which there are, what was seen of them, and what each draw expects.

A list of dyads is an array with rows of (source, target, layer, time) positions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lsm._draws import Values, blocks
from lsm._families import FAMILIES, Family
from lsm._model import Model
from lsm._network import DIMS, Network, describe_dyad, dyad_keys, require_memory
from lsm._posterior import NODE_EFFECTS, Posterior
from lsm._predictor import Predictor

# From a family, eta and extra as (draw, dyad), and the dyads' rows in the list, to (draw, dyad).
Quantity = Callable[[Family, np.ndarray, Any, np.ndarray], np.ndarray]
_NEEDED = "position", "intercept", "coefficient", "dispersion", "distance_coefficient", "step_var"


class Terms:
    """A model's linear predictor and families on one network."""

    def __init__(self, network: Network, model: Model) -> None:
        self.network, self.predictor = network, Predictor(network, model)
        self.families = [FAMILIES[name] for name in model.families(len(network.layers))]

    def describes(self, dyads: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which observed dyads enter the likelihood: not skipped zeros, nor those of no trials."""
        layer = dyads[:, 2]
        counted = (y != 0) | np.array([family.has_zeros for family in self.families])[layer]
        if (trials := self.predictor.trials) is not None:
            binomial = np.array([family.needs == "trials" for family in self.families])[layer]
            counted &= ~binomial | (trials.at(*dyads.T) > 0)
        return counted

    def require_support(self, dyads: np.ndarray, y: np.ndarray) -> None:
        """Refuse weights that the model cannot give, which a fit that never saw them has not."""
        net, trials = self.network, self.predictor.trials
        for layer, family in enumerate(self.families):
            rows = np.flatnonzero((dyads[:, 2] == layer) & (y != 0))
            bad = ~family.supports(y[rows])
            if trials is not None and family.needs == "trials":
                bad |= y[rows] > trials.at(*dyads[rows].T)
            if bad.any():
                row = rows[np.argmax(bad)]
                raise ValueError(
                    f"The dyad {describe_dyad(dyads[row], net.nodes, net.layers, net.times)} has "
                    f"weight {y[row]:g}, which this {family.name} model cannot give. Choose a "
                    "model that suits the whole network."
                )


class Predictive:
    """Evaluates a function of the linear predictor, for some of a fit's draws."""

    def __init__(self, posterior: Posterior, draws: int | None = None) -> None:
        self.terms = Terms(posterior.network, posterior.model)
        self.draws = posterior.draws.only(*_NEEDED, *NODE_EFFECTS).at_most(draws)

    def evaluate(
        self, values: Values, dyads: np.ndarray, quantity: Quantity, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The quantity as (draw, dyad) for one batch of draws."""
        n_draws, predictor = len(values["intercept"]), self.terms.predictor
        result = np.empty((len(dyads), n_draws)).T if out is None else out
        for layer, family in enumerate(self.terms.families):
            in_layer = np.flatnonzero(dyads[:, 2] == layer)
            for block in blocks(len(in_layer), n_draws):
                rows = in_layer[block]
                where = dyads[rows, 0], dyads[rows, 1], layer, dyads[rows, 3]
                eta, extra = predictor.eta(values, *where), predictor.extra(values, *where)
                result[:, rows] = quantity(family, eta, extra, rows)
        return result

    def log_density(
        self, values: Values, dyads: np.ndarray, y: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        def of_rows(family: Family, eta: np.ndarray, extra: Any, rows: np.ndarray) -> np.ndarray:
            return family.log_density(y[rows], eta, extra)

        return self.evaluate(values, dyads, of_rows, out)


def weights_at(net: Network, dyads: np.ndarray) -> np.ndarray:
    """The observed value of each dyad, or NaN."""
    if not net.directed:
        dyads = np.column_stack([np.sort(dyads[:, :2], axis=1), dyads[:, 2:]])
    keys, y = dyad_keys(dyads, net.shape), np.zeros(len(dyads))
    for listed, values in (net.edge_index, net.edge_weight), (net.missing_index, np.nan):
        if len(listed):
            known = dyad_keys(listed, net.shape)
            place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            found = known[place] == keys
            y[found] = np.broadcast_to(values, len(known))[place[found]]
    source, target, layer, time = dyads.T
    y[net.absent[source, layer, time] | net.absent[target, layer, time]] = np.nan
    return y


def n_pairs(net: Network) -> int:
    n = len(net.nodes)
    return net.n_rows * (n - net.n_rows) if net.bipartite else n * (n - 1) // (2 - net.directed)


def all_pairs(net: Network) -> np.ndarray:
    """Sorted rows of (source, target), an undirected pair once."""
    node = np.arange(len(net.nodes))
    if net.bipartite:
        return np.argwhere(np.ones((net.n_rows, len(node) - net.n_rows), bool)) + (0, net.n_rows)
    return np.argwhere(node[:, None] != node if net.directed else node[:, None] < node)


def in_slices(pairs: np.ndarray, layers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each pair in each of the layers at each of the times."""
    dyads = np.empty((len(pairs), len(layers), len(times), 4), np.int64)
    dyads[..., :2], dyads[..., 2], dyads[..., 3] = pairs[:, None, None], layers[:, None], times
    return dyads.reshape(-1, 4)


def observed_dyads(
    net: Network, what: str, advice: str, bytes_each: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Every observed dyad and its value, if there is room for them and `bytes_each` more."""
    _, n_layers, n_times = net.shape
    require_memory(dyad_list_bytes(net) + net.n_dyads * bytes_each, what, advice)
    dyads = in_slices(all_pairs(net), np.arange(n_layers), np.arange(n_times))
    y = weights_at(net, dyads)
    return dyads[~np.isnan(y)], y[~np.isnan(y)]


def dyad_list_bytes(net: Network) -> int:
    """The most memory that listing every dyad takes on the way."""
    return 160 * n_pairs(net) * len(net.layers) * len(net.times)


def labelled(net: Network, dyads: np.ndarray, times: pd.Index | None = None) -> pd.DataFrame:
    axes = net.nodes, net.nodes, net.layers, net.times if times is None else times
    return pd.DataFrame({dim: axes[k].take(dyads[:, k]) for k, dim in enumerate(DIMS)})
