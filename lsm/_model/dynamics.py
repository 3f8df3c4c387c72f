"""The prior of a position's path, and how it goes on after the last time.

A path is a Gaussian random walk. A new kind is one entry here, which says how long its steps are.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsm._vector.arrays import Array


@dataclass(frozen=True)
class Dynamics:
    """A step's length is its variance in units of `step_var`. Without steps, one map serves."""

    name: str
    steps: Callable[[pd.Index], Array]  # between the network's times
    steps_ahead: Callable[[pd.Index, pd.Index], Array]  # from those on to each later time


def _measurable(times: pd.Index) -> bool:
    return len(times) > 1 and times.dtype.kind in "iufmM" and times.is_monotonic_increasing


def gaps(times: pd.Index, later: pd.Index | None = None) -> Array:
    """From each time to the next, in units of the median gap of `times`. Names are 1 apart."""
    labels = times if later is None or not len(later) else times.append(later)
    if not _measurable(times):
        return np.ones(len(labels) - 1)
    lengths = np.asarray((labels[1:] - labels[:-1]) / (labels[1] - labels[0]), float)
    return lengths / np.median(lengths[: len(times) - 1])


def gaps_ahead(times: pd.Index, later: pd.Index) -> Array:
    return gaps(times, later)[len(times) - 1 :]


def _equal_steps_ahead(times: pd.Index, later: pd.Index) -> Array:
    """A label says how many steps lead to it only if the fitted times are evenly spaced."""
    return gaps_ahead(times, later) if np.allclose(gaps(times), 1) else np.ones(len(later))


def _measured_gaps(times: pd.Index) -> Array:
    if len(times) > 1 and not _measurable(times):
        raise ValueError(
            f"dynamics='brownian' needs times that are increasing numbers or dates, not "
            f"{times[:3].tolist()}. Label them so, or use dynamics='steps'."
        )
    return gaps(times)


STEPS = Dynamics("steps", lambda times: np.ones(len(times) - 1), _equal_steps_ahead)
BROWNIAN = Dynamics("brownian", _measured_gaps, gaps_ahead)
FIXED = Dynamics("fixed", lambda times: np.ones(0), lambda times, later: np.zeros(len(later)))

DYNAMICS = {each.name: each for each in (STEPS, BROWNIAN, FIXED)}
