"""The linear predictor in NumPy, for simulation, prediction and checks. `Model` has the formula."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lsm._model.blocks import blocks_of
from lsm._model.design import covariates_of, offset_of, trials_of
from lsm._model.geometries import GEOMETRIES, Geometry
from lsm._model.model import Model, layers_needing
from lsm._model.standardization import Standardization, standardization_of
from lsm._model.variances import InverseGamma
from lsm._network.network import Network
from lsm._vector.arrays import Array


class Predictor:
    """A model's formula on one network.

    `values` maps the names of a fit's variables to arrays, with any common leading axes (draws).
    `source`, `target`, `layer` and `time` are positions, as 1-d arrays or single numbers. A
    position's layer or time axis may have length one. Results are (..., dyad).
    """

    def __init__(self, network: Network, model: Model) -> None:
        self.network = network
        self.model = model
        self.blocks = blocks_of(network, model)
        self.covariates = covariates_of(network, model)
        self.offset = offset_of(network, model)
        self.trials = trials_of(network, model)
        self.dispersed = layers_needing("dispersion", model, len(network.layers))

    @property
    def geometry(self) -> Geometry:
        return GEOMETRIES[self.model.distance]

    @cached_property
    def standardization(self) -> Standardization:
        return standardization_of(
            self.network, self.covariates, self.offset, self.model.standardize
        )

    def eta(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: Any, time: Any
    ) -> Array:
        dyads = _dyads(source, target, layer, time)
        eta = -self._separation(values, *dyads)
        means = {block.mean for block in self.blocks}
        for block in self.blocks:
            if block.name in means:
                continue
            own = np.asarray(values[block.name])
            if "covariate" in block.dims:
                for place, covariate in enumerate(self.covariates):
                    eta = eta + own[..., place, None] * covariate.at(*dyads)
            else:
                for index in block.indices(self.network, *dyads):
                    eta = eta + own[..., *index]
        return eta if self.offset is None else eta + self.offset.at(*dyads)

    def _separation(
        self, values: Mapping[Any, Any], source: Array, target: Array, layer: Array, time: Array
    ) -> Array:
        x = np.asarray(values["position"])
        group, moment = (layer if x.shape[-3] > 1 else 0), (time if x.shape[-2] > 1 else 0)
        factor, weights = np.ones(1), np.ones(1)
        if self.model.distance_coefficients == "per-coordinate":
            weights = np.asarray(values["distance_coefficient"])[..., layer, :]
        elif self.model.distance_coefficients:
            factor = np.asarray(values["distance_coefficient"])[..., layer]
        ends = x[..., source, group, moment, :], x[..., target, group, moment, :]
        return factor * self.geometry.between(*ends, weights)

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
