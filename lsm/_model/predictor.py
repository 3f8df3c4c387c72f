"""The linear predictor in NumPy, for simulation, prediction and checks.

    eta = intercept[layer, time] + sum of coefficient * covariate + sender[i] + receiver[j]
          - distance_coefficient[layer] * distance(x[i], x[j])

An undirected or bipartite network has `sociality` in place of both `sender` and `receiver`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsm._model.design import covariates_of, trials_of
from lsm._model.model import InverseGamma, Model, distance, effect_names, layers_needing
from lsm._network.network import Network
from lsm._vector.arrays import Array


class Predictor:
    """A model's formula on one network.

    `values` maps the names of a fit's variables to arrays, with any common leading axes (draws).
    `source`, `target`, `layer` and `time` are positions, as 1-d arrays or single numbers. A
    position's layer or time axis may have length one. Results are (..., dyad).
    """

    def __init__(self, network: Network, model: Model) -> None:
        self.model = model
        self.covariates = covariates_of(network, model)
        self.trials = trials_of(network, model)
        self.effects = effect_names(model, network.directed)
        self.dispersed = layers_needing("dispersion", model, len(network.layers))

    def eta(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: Any, time: Any
    ) -> Array:
        source, target, layer, time = _dyads(source, target, layer, time)
        x = np.asarray(values["position"])
        group, moment = (layer if x.shape[-3] > 1 else 0), (time if x.shape[-2] > 1 else 0)
        apart = distance(
            self.model, x[..., source, group, moment, :] - x[..., target, group, moment, :]
        )
        if self.model.distance_coefficients:
            apart = apart * np.asarray(values["distance_coefficient"])[..., layer]
        eta = np.asarray(values["intercept"])[..., layer, time] - apart
        for place, covariate in enumerate(self.covariates):
            coefficient = np.asarray(values["coefficient"])[..., place, None]
            eta = eta + coefficient * covariate.at(source, target, layer, time)
        if self.effects:
            sender, receiver = (np.asarray(values[self.effects[end]]) for end in (0, -1))
            eta = eta + sender[..., source] + receiver[..., target]
        return eta

    def extra(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: Any, time: Any
    ) -> Array:
        """Each dyad's trials or dispersion, or 1 where it has neither. Broadcasts against eta."""
        source, target, layer, time = _dyads(source, target, layer, time)
        trials = self.trials
        extra = np.ones(len(source)) if trials is None else trials.at(source, target, layer, time)
        if not self.dispersed.any():
            return extra
        dispersion: Any = self.model.dispersion
        if isinstance(dispersion, InverseGamma) or "dispersion" in values:
            dispersion = np.asarray(values["dispersion"])[..., layer]
        return np.where(self.dispersed[layer], dispersion, extra)


def _dyads(*indices: Any) -> tuple[Array, ...]:
    return tuple(np.broadcast_arrays(*map(np.atleast_1d, indices)))
