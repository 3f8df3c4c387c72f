"""Derivatives of the likelihood in NumPy, for the small searches that follow a fit."""

from collections.abc import Callable

import numpy as np

from lsm._fit.draws import Values
from lsm._model.geometries import GEOMETRIES
from lsm._model.model import Model

_NUDGE = 1e-6


def with_slope(
    function: Callable[[np.ndarray], np.ndarray], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An elementwise function, and its derivative by a forward difference."""
    value = function(x)
    return value, (function(x + _NUDGE) - value) / _NUDGE


class Separation:
    """What two positions take from eta, for dyads in the given layers.

    Positions are (..., coordinate, dyad), since NumPy is slow along a short last axis.
    """

    def __init__(self, model: Model, values: Values, layer: np.ndarray) -> None:
        self.geometry = GEOMETRIES[model.distance]
        self.factor = np.ones(1)
        self.weights = np.ones((1, 1))
        if model.distance_coefficients == "per-coordinate":
            self.weights = values["distance_coefficient"].swapaxes(-1, -2)[..., layer]
        elif model.distance_coefficients:
            self.factor = values["distance_coefficient"][..., layer]

    def __call__(self, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The separation, and its derivative in `own`."""
        arguments = own, other, self.weights
        value = self.geometry.between(*(each.swapaxes(-1, -2) for each in arguments))
        slope = self.geometry.derivative(*arguments, value[..., None, :])
        return self.factor * value, self.factor[..., None, :] * slope
