"""What each draw of a fit expects of a list of dyads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lsm._fit.draws import Values, blocks
from lsm._fit.posterior import Posterior
from lsm._model.families import FAMILIES, Family
from lsm._model.model import Model
from lsm._model.predictor import Predictor
from lsm._network.network import Network, describe_dyad

# From a family, eta and extra as (draw, dyad), and the dyads' rows in the list, to (draw, dyad).
Quantity = Callable[[Family, np.ndarray, Any, np.ndarray], np.ndarray]


class Terms:
    """A model's linear predictor and families on one network."""

    def __init__(self, network: Network, model: Model) -> None:
        self.network = network
        self.predictor = Predictor(network, model)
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
        every = posterior.draws
        variables = {n: each for n, each in every.variables.items() if not n.startswith("cluster_")}
        if not posterior.moving:
            variables["position"] = variables["position"].isel(time=slice(1))
        self.draws = replace(every, variables=variables).at_most(draws)

    def evaluate(
        self,
        values: Values,
        dyads: np.ndarray,
        quantity: Quantity,
        out: np.ndarray | None = None,
        predictor: Predictor | None = None,
    ) -> np.ndarray:
        """The quantity as (draw, dyad) for one batch of draws. A forecast has its `predictor`."""
        n_draws = len(values["intercept"])
        predictor = predictor or self.terms.predictor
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
