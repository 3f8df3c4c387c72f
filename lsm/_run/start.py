"""Where a chain starts when it does not search."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lsm._checks import one_of
from lsm._kernels.jit import Array
from lsm._model import VARIANCES, InverseGamma, Model
from lsm._network import Network
from lsm._parameters import checked_intercept, checked_position, draw_position
from lsm._run.data import labels_of
from lsm._run.evaluator import Evaluator

_ORIGIN_SD = 0.01  # as in the paper's code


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
        return Start("search")
    if isinstance(init, xr.DataTree):
        raise TypeError(
            "init takes positions, not a whole fit; for its last draw use "
            "init=fit.posterior['position'].isel(chain=0, draw=-1)"
        )
    if isinstance(init, str):
        return Start(one_of("init, as text,", init, ["origin", "prior"]), None, intercept)
    return Start("given", checked_position(init, model, labels, "init"), intercept)


def typical_variances(model: Model) -> Array:
    """The fixed values, or the reciprocals of the prior mean precisions, which always exist."""
    priors = (getattr(model, name) for name in VARIANCES)
    return np.array([v.scale / v.shape if isinstance(v, InverseGamma) else v for v in priors])


def first_state(
    start: Start, model: Model, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Positions, intercepts and variances in the kernels' layout."""
    data, variance = evaluator.data, typical_variances(model)
    shape = (data.n_nodes, *data.position_shape[:3])
    if start.position is not None:
        position = start.position
    elif start.kind == "origin":
        position = rng.normal(0, _ORIGIN_SD, shape)
    else:
        position = draw_position(rng, shape, *variance)
    x = data.kernel_positions(position)
    if start.intercept is not None:
        return x, start.intercept.copy(), variance
    if start.kind == "given":
        return x, likeliest_intercept(x, model, evaluator), variance
    return x, np.zeros(data.totals.shape), variance


def likeliest_intercept(x: Array, model: Model, evaluator: Evaluator) -> Array:
    """The mode of each intercept given positions, by bisection on its gradient."""
    intercept = np.zeros(evaluator.data.totals.shape)
    on_x, slope = np.empty_like(x), np.empty_like(intercept)
    for step in 32 / 2 ** np.arange(16):
        evaluator.call("force", x, intercept, on_x, slope)
        intercept += np.where(slope > intercept / model.intercept_sd**2, step, -step)
    return intercept
