"""Parameters drawn from the model's prior."""

from typing import Any

import numpy as np

from lsm._model.model import VARIANCES, InverseGamma, Model, effect_names, layers_needing, n_groups
from lsm._model.parameters import draw_position, draw_variance
from lsm._network.network import Network
from lsm._vector.arrays import Array


def completed(
    rng: np.random.Generator, network: Network, model: Model, given: dict[str, Array]
) -> dict[str, Any]:
    """`given`, and a draw of all that it lacks. An axis of layers may have length one."""
    n_nodes, n_layers, n_times = network.shape
    values: dict[str, Any] = dict(given)
    variances = {name: draw_variance(rng, getattr(model, name)) for name in VARIANCES}
    if model.clusters:
        del variances["position_var"]
    if "position" not in values:
        shape = n_nodes, n_groups(model, n_layers), n_times, model.dim
        if model.clusters:
            values |= _clustered(rng, model, shape, variances["step_var"])
        else:
            values["position"] = draw_position(rng, shape, **variances)
    if "intercept" not in values:
        values["intercept"] = rng.normal(0, model.intercept_sd, (n_layers, n_times))
    if model.covariates and "coefficient" not in values:
        values["coefficient"] = rng.normal(0, model.coefficient_sd, len(model.covariates))
    dispersed = layers_needing("dispersion", model, n_layers)
    if dispersed.any() and "dispersion" not in values:
        drawn = _variances(rng, model.dispersion, (n_layers,))
        values["dispersion"] = np.where(dispersed, drawn, np.nan)
    if model.distance_coefficients and "distance_coefficient" not in values:
        later = rng.lognormal(0, model.distance_coefficient_sd, n_layers - 1)
        values["distance_coefficient"] = np.append(1.0, later)
    for name in effect_names(model, network.directed):
        if name not in values:
            variances[f"{name}_var"] = draw_variance(rng, model.effect_var)
            values[name] = rng.normal(0, np.sqrt(variances[f"{name}_var"]), n_nodes)
    return values | variances


def _variances(
    rng: np.random.Generator, prior: float | InverseGamma, shape: tuple[int, ...]
) -> Array:
    return np.reshape([draw_variance(rng, prior) for _ in np.ndindex(shape)], shape)


def _clustered(
    rng: np.random.Generator, model: Model, shape: tuple[int, int, int, int], step_var: float
) -> dict[str, Array]:
    n_nodes, groups, _, dim = shape
    count = model.clusters or 1
    weight = rng.dirichlet(np.full(count, model.cluster_concentration), groups)
    mean = rng.normal(0, np.sqrt(model.cluster_mean_var), (groups, count, dim))
    var = _variances(rng, model.position_var, (groups, count))
    label = np.column_stack([rng.choice(count, n_nodes, p=shares) for shares in weight])
    own = np.arange(groups), label
    first = rng.normal(mean[own], np.sqrt(var[own])[..., None])
    return {
        "position": first[:, :, None] + draw_position(rng, shape, 0.0, step_var),
        "cluster_weight": weight,
        "cluster_mean": mean,
        "cluster_var": var,
        "cluster_label": label,
    }
