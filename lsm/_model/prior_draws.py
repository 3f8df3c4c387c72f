"""Parameters drawn from the model's prior."""

from typing import Any

import numpy as np

from lsm._model.blocks import PERSISTENCE_SHAPE, Block, revert
from lsm._model.dynamics import gaps
from lsm._model.model import COORDINATE_SD, Model, first_variance, path_steps, position_shape
from lsm._model.predictor import Predictor
from lsm._model.variances import Variance, draw_variance
from lsm._vector.arrays import Array


def completed(
    rng: np.random.Generator, predictor: Predictor, given: dict[str, Array]
) -> dict[str, Any]:
    """`given`, and a draw of all that it lacks. An axis of layers or times may have length one."""
    model = predictor.model
    values = dict[str, Any](given)
    n_layers = len(predictor.network.layers)
    values["position_var"] = draw_variance(rng, first_variance(model))
    values["step_var"] = draw_variance(rng, model.step_var)
    if "position" not in values:
        values |= _draw_positions(rng, predictor, values["position_var"], values["step_var"])
    if model.clusters:
        del values["position_var"]
    effects = [block for block in predictor.blocks if block.ends or block.by_pair]
    values |= _draw_regression(
        rng, predictor, [b for b in predictor.blocks if b not in effects], given
    )
    if predictor.dispersed.any() and "dispersion" not in values:
        drawn = _variances(rng, model.dispersion, (n_layers,))
        values["dispersion"] = np.where(predictor.dispersed, drawn, np.nan)
    if model.distance_coefficients and "distance_coefficient" not in values:
        values["distance_coefficient"] = _draw_distance_coefficients(rng, predictor)
    for block in effects:
        if block.name not in values:
            values |= _draw_block(rng, predictor, block, values)
    return values


def _draw_regression(
    rng: np.random.Generator, predictor: Predictor, blocks: list[Block], given: dict[str, Array]
) -> dict[str, Any]:
    """The intercepts and coefficients, drawn as their priors see them, in the user's units."""
    drawn: dict[str, Any] = {}
    for block in blocks:
        if block.name not in given:
            drawn |= _draw_block(rng, predictor, block, drawn)
    if "coefficient" in drawn:
        drawn["coefficient"] = predictor.standardization.in_user_units(drawn["coefficient"])
    shift = predictor.standardization.intercept_shift(
        (drawn | given).get("coefficient", np.zeros(0))
    )
    for name in drawn.keys() & {"intercept", "intercept_level"}:
        drawn[name] = drawn[name] - shift
    return drawn


def _draw_block(
    rng: np.random.Generator, predictor: Predictor, block: Block, earlier: dict[str, Any]
) -> dict[str, Any]:
    drawn: dict[str, Any] = {}
    variance = draw_variance(rng, block.variance)
    if block.ends or not isinstance(block.variance, float):
        drawn[f"{block.name}_var"] = variance
    values = rng.normal(0, sd := np.sqrt(variance), block.shape)
    if block.pooled:
        values += values.mean() * (np.sqrt(block.size) - 1)
    if block.reverts:
        persistence = drawn[f"{block.name}_persistence"] = rng.beta(
            PERSISTENCE_SHAPE, PERSISTENCE_SHAPE
        )
        for time, gap in enumerate(gaps(predictor.network.times)):
            values[..., time + 1] = revert(rng, values[..., time], sd, persistence**gap)
    if block.mean:
        values += earlier[block.mean][..., None]
    return {block.name: values} | drawn


def _draw_distance_coefficients(rng: np.random.Generator, predictor: Predictor) -> Array:
    model = predictor.model
    each = (model.dim,) * (model.distance_coefficients == "per-coordinate")
    later = rng.normal(0, model.distance_coefficient_sd, (len(predictor.network.layers) - 1, *each))
    if each and predictor.geometry.signed_weights:
        return np.vstack([rng.choice([-1.0, 1.0], each), later])
    return np.insert(np.exp(later), 0, 1.0, axis=0)


def draw_walks(
    rng: np.random.Generator, shape: tuple[int, ...], position_var: float, step_var: Any
) -> Array:
    """Random walks of shape (node, group, time, coordinate). `step_var` may be one per step."""
    steps = rng.standard_normal(shape)
    steps[:, :, :1] *= np.sqrt(position_var)
    steps[:, :, 1:] *= np.sqrt(np.reshape(step_var, (-1, 1)))
    return steps.cumsum(axis=2)


def _draw_positions(
    rng: np.random.Generator, predictor: Predictor, position_var: float, step_var: float
) -> dict[str, Array]:
    network, model = predictor.network, predictor.model
    shape = position_shape(network, model)
    steps = step_var * path_steps(model, network.times)
    if model.clusters:
        drawn = _clustered(rng, model, shape, steps)
    else:
        drawn = {"position": draw_walks(rng, shape, position_var, steps)}
    if model.shrinkage:
        variance = _variances(rng, COORDINATE_SD, (model.dim,))
        for name in drawn.keys() & {"position", "cluster_mean"}:
            drawn[name] = drawn[name] * np.sqrt(variance)
        drawn["coordinate_var"] = variance
    return drawn


def _variances(rng: np.random.Generator, prior: Variance, shape: tuple[int, ...]) -> Array:
    return np.reshape([draw_variance(rng, prior) for _ in np.ndindex(shape)], shape)


def _clustered(
    rng: np.random.Generator, model: Model, shape: tuple[int, int, int, int], step_var: Array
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
        "position": first[:, :, None] + draw_walks(rng, shape, 0.0, step_var),
        "cluster_weight": weight,
        "cluster_mean": mean,
        "cluster_var": var,
        "cluster_label": label,
    }
