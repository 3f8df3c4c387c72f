"""The function of distance that is summed over all pairs, and how finely it must be resolved."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lsm._vector.arrays import Array

_DROPPED = 1e-8  # the most that all pairs beyond the reach add to an exact sum
_GRADIENT_DEPTH = 11.0  # a gradient ignores pairs whose linear predictor is this far below zero


class Bump(NamedTuple):
    """log(1 + e^eta) if it saturates and e^eta otherwise, where eta = level - distance^2."""

    level: float
    saturates: bool

    def value(self, squared: Array) -> Array:
        eta = self.level - squared
        return np.logaddexp(0, eta) if self.saturates else np.exp(eta)

    def slope(self, squared: Array) -> Array:
        """The derivative in the level."""
        eta = self.level - squared
        return expit(eta) if self.saturates else np.exp(eta)

    def reach(self, charge: float, exact: bool) -> float:
        """The distance beyond which pairs are left out.

        For an exact sum `charge` is that of all pairs together, and otherwise the heaviest node's.
        """
        depth = math.log(max(charge, 1.0)) + (-math.log(_DROPPED) if exact else _GRADIENT_DEPTH)
        return math.sqrt(max(self.level + depth, _GRADIENT_DEPTH))

    def spacing(self, exact: bool) -> float:
        """A grid spacing at which splines give the bump to rounding error, or to about 1e-5.

        A saturating bump has a pole at distance sqrt(level + i pi). Its spectrum decays at the
        rate of that pole's imaginary part, which shrinks as the level sharpens the bump's edge.
        """
        for_gaussian, per_pole = (0.15, 0.075) if exact else (0.36, 0.26)
        pole = cmath.sqrt(complex(self.level, math.pi)).imag if self.saturates else math.inf
        return min(for_gaussian, per_pole * pole)


class Gradient(NamedTuple):
    """Of the sum over i != j of u[i] v[j] bump(x[i] - x[j])."""

    points: Array  # (coordinate, node)
    level: float
    log_charges: Array | None  # (2, node); meaningful only for a bump that does not saturate
