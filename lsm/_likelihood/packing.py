"""Between the variables of a fit and the kernels' vectors `theta` and `hyper`."""

from collections.abc import Mapping
from dataclasses import astuple
from itertools import accumulate
from typing import Any

import numpy as np

from lsm._chain.prior import Prior
from lsm._likelihood.offsets import CLUSTERS, EFFECT, FIRST, MEAN, SPREAD, STEP, WEIGHT, Layout
from lsm._model.model import InverseGamma, Model, effect_names, layers_needing, n_groups
from lsm._network.network import Network
from lsm._vector.arrays import PADDING, Array

Variables = dict[
    str, tuple[tuple[str, ...], Array]
]  # dimensions after the leading ones, and values


def typical(variance: float | InverseGamma) -> float:
    """The fixed value, or the reciprocal of the prior mean precision, which always exists."""
    return variance.scale / variance.shape if isinstance(variance, InverseGamma) else variance


class Packing:
    def __init__(self, network: Network, model: Model) -> None:
        self.model, self.n_nodes, self.slices = model, len(network.nodes), network.shape[1:]
        n_layers, n_times = self.slices
        self.roles = effect_names(model, network.directed)
        learned = isinstance(model.dispersion, InverseGamma)
        self.dispersed = layers_needing("dispersion", model, n_layers) & learned
        sizes = [
            n_layers * n_times,
            (n_layers - 1) * model.distance_coefficients,
            int(self.dispersed.sum()),
            len(model.covariates or ()),
            len(self.roles) * self.n_nodes,
            PADDING * model.node_effects,
        ]
        self.layout = Layout(*accumulate(sizes))
        groups, clusters = n_groups(model, n_layers), model.clusters or 0
        self._mixtures = groups, clusters, MEAN + model.dim
        self.kept_hyper = CLUSTERS + int(np.prod(self._mixtures))
        self.hyper_size = self.kept_hyper + bool(clusters) * groups * self.n_nodes

    @property
    def prior(self) -> Prior:
        model = self.model
        step_var = model.step_var if self.slices[1] > 1 else 1.0  # no steps to learn from
        variances = model.position_var, step_var, model.effect_var, model.dispersion
        pairs = (astuple(v) if isinstance(v, InverseGamma) else (0.0, 0.0) for v in variances)
        shape, scale = zip(*pairs, strict=True)
        sds = model.intercept_sd, model.distance_coefficient_sd, model.coefficient_sd
        intercept_var, scale_var, coefficient_var = (sd**2 for sd in sds)
        return Prior(
            self.n_nodes, self.layout, len(self.roles), intercept_var, scale_var, coefficient_var,
            shape, scale, model.clusters or 0, model.cluster_mean_var, model.cluster_concentration,
            bool(model.clusters or self.layout.free > self.layout.scales) or None,
        )  # fmt: skip

    def mixtures(self, hyper: Array) -> Array:
        """A view (..., group, cluster, field) of `hyper`."""
        return hyper[..., CLUSTERS : self.kept_hyper].reshape(*hyper.shape[:-1], *self._mixtures)

    def theta(self, values: Mapping[str, Any]) -> Array:
        """From checked values by name. Those left out get a value that has no effect."""
        theta = np.zeros(self.layout.size)
        intercept, scales, dispersions, coefficients, effects, *_ = np.split(theta, self.layout)
        intercept[:] = np.ravel(values.get("intercept", 0.0))
        if scales.size and "distance_coefficient" in values:
            scales[:] = np.log(values["distance_coefficient"][1:])
        if "dispersion" in values:
            dispersions[:] = np.log(np.asarray(values["dispersion"])[self.dispersed])
        coefficients[:] = values.get("coefficient", 0.0)
        for role, own in zip(self.roles, effects.reshape(-1, self.n_nodes), strict=True):
            own[:] = values.get(role, 0.0)
        return theta

    def hyper(self, values: Mapping[str, Any]) -> Array:
        """From values by name, as in `Network.truth`. Variances left out are typical ones."""
        hyper, model = np.full(self.hyper_size, typical(self.model.effect_var)), self.model
        hyper[FIRST] = values.get("position_var", typical(model.position_var))
        hyper[STEP] = values.get("step_var", typical(model.step_var))
        for place, role in enumerate(self.roles, EFFECT):
            hyper[place] = values.get(f"{role}_var", hyper[place])
        if model.clusters:
            mixtures = self.mixtures(hyper)
            mixtures[..., WEIGHT] = values.get("cluster_weight", 1 / model.clusters)
            mixtures[..., SPREAD] = values.get("cluster_var", hyper[FIRST])
            mixtures[..., MEAN:] = values["cluster_mean"]
            hyper[self.kept_hyper :] = np.ravel(values["cluster_label"], order="F")
        return hyper

    def variables(self, theta: Array, hyper: Array) -> Variables:
        """What was learned, by name, from vectors with any leading axes. Most are views."""
        model, lead, shapes = self.model, theta.shape[:-1], self.prior.shape
        intercept, scales, dispersions, coefficients, effects, *_ = np.split(theta, self.layout, -1)
        found: Variables = {
            "intercept": (("layer", "time"), intercept.reshape(*lead, *self.slices))
        }
        if coefficients.size:
            found["coefficient"] = ("covariate",), coefficients
        if model.distance_coefficients:
            found["distance_coefficient"] = ("layer",), np.insert(np.exp(scales), 0, 1.0, axis=-1)
        if dispersions.size:
            dispersion = np.full((*lead, self.slices[0]), np.nan)
            dispersion[..., self.dispersed] = np.exp(dispersions)
            found["dispersion"] = ("layer",), dispersion
        if shapes[FIRST] and not model.clusters:
            found["position_var"] = (), hyper[..., FIRST]
        if shapes[STEP]:
            found["step_var"] = (), hyper[..., STEP]
        for place, role in enumerate(self.roles):
            found[role] = ("node",), effects[..., place * self.n_nodes : (place + 1) * self.n_nodes]
            if shapes[EFFECT]:
                found[f"{role}_var"] = (), hyper[..., EFFECT + place]
        if model.clusters:
            mixtures, dims = self.mixtures(hyper), ("layer", "cluster")
            found["cluster_weight"] = dims, mixtures[..., WEIGHT]
            found["cluster_mean"] = (*dims, "coordinate"), mixtures[..., MEAN:]
            if shapes[FIRST]:
                found["cluster_var"] = dims, mixtures[..., SPREAD]
        return found
