"""Where a chain starts when it does not search."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lsm._likelihood.data import Data
from lsm._likelihood.evaluator import Evaluator
from lsm._model.model import Model, first_variance
from lsm._model.parameters import checked_intercept, checked_position
from lsm._model.prior_draws import draw_walks
from lsm._model.variances import typical
from lsm._network.arguments import one_of
from lsm._network.network import Network, labels_of
from lsm._vector.arrays import Array

_ORIGIN_SD = 0.01  # as in the paper's code

State = tuple[Array, Array, Array]  # x, theta and hyper, as the kernels have them


@dataclass(frozen=True)
class Start:
    kind: str  # "search", "origin", "prior" or "given"
    position: Array | None = None  # (node, group, time, coordinate)
    intercept: Array | None = None


def checked_start(init: Any, intercept: Any, network: Network, model: Model) -> Start:
    labels = labels_of(network)
    if intercept is not None:
        if init is None:
            raise ValueError("init_intercept needs init= too: the default search sets both")
        intercept = checked_intercept(intercept, labels, "init_intercept")
    if init is None:
        return Start("search" if model.dim else "origin")
    if isinstance(init, xr.DataTree):
        raise TypeError(
            "init takes positions, not a whole fit; for its last draw use "
            "init=fit.posterior['position'].isel(chain=0, draw=-1)"
        )
    if isinstance(init, str):
        return Start(one_of("init, as text,", init, ["origin", "prior"]), None, intercept)
    return Start("given", checked_position(init, model, labels, "init"), intercept)


def typical_variances(model: Model) -> Array:
    """Of a first position and of a step."""
    return np.array([typical(first_variance(model)), typical(model.step_var)])


def first_state(start: Start, evaluator: Evaluator, rng: np.random.Generator) -> State:
    data = evaluator.data
    shape = data.packing.position_shape
    if start.position is not None:
        position = start.position
    elif start.kind == "origin":
        position = rng.normal(0, _ORIGIN_SD, shape)
    else:
        position = draw_walks(rng, shape, *typical_variances(data.packing.model))
    if start.kind == "given" and start.intercept is None:
        return state_around(position, evaluator, rng)
    theta = data.first_theta.copy()
    if start.intercept is not None:
        theta[: data.offsets.n_intercepts] = start.intercept.ravel()
        theta[: data.offsets.n_intercepts] += data.packing.predictor.standardization.offset_mean
    return data.kernel_positions(position), theta, first_hyper(position, data, rng)


def state_around(position: Array, evaluator: Evaluator, rng: np.random.Generator) -> State:
    """A state that suits positions (node, group, time, coordinate)."""
    x = evaluator.data.kernel_positions(position)
    return x, likeliest_intercepts(x, evaluator), first_hyper(position, evaluator.data, rng)


def first_hyper(position: Array, data: Data, rng: np.random.Generator) -> Array:
    """Typical variances, and clusters around random nodes that lie apart."""
    if not (count := data.packing.model.clusters):
        return data.packing.hyper({})
    means, labels = [], []
    for points in position[:, :, 0].swapaxes(0, 1):
        apart = np.full((1, len(points)), 1e100)
        seeds = []
        for _ in range(count):
            nearest = apart.min(axis=0) + 1e-100
            seeds.append(points[rng.choice(len(points), p=nearest / nearest.sum())])
            apart = np.vstack([apart, ((points - seeds[-1]) ** 2).sum(axis=1)])
        means.append(seeds)
        labels.append(apart[1:].argmin(axis=0))
    return data.packing.hyper({"cluster_mean": means, "cluster_label": np.transpose(labels)})


def likeliest_intercepts(x: Array, evaluator: Evaluator) -> Array:
    """A first `theta` with each intercept at its mode, by bisection on its gradient."""
    data, offsets = evaluator.data, evaluator.data.offsets
    theta = data.first_theta.copy()
    intercept = theta[: offsets.n_intercepts]
    grad_x, grad_theta = np.empty_like(x), np.empty_like(theta)
    for step in 32 / 2 ** np.arange(16):
        evaluator.call("gradient", x, theta, grad_x, grad_theta)
        rising = grad_theta[: len(intercept)] > intercept / data.packing.model.intercept_sd**2
        intercept += np.where(rising, step, -step)
    levels = theta[offsets.levels : offsets.coordinate_sds]
    levels[:] = intercept.reshape(data.totals.shape).mean(axis=1)[: len(levels)]
    return theta
