"""Times after the last: positions walk on, and everything else stays as it was last."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.draws import Values
from lsm._fit.posterior import Posterior, like_labels
from lsm._model.model import InverseGamma
from lsm._model.parameters import checked_intercept
from lsm._network.arguments import whole
from lsm._network.labels import as_index, plain


def later_times(times: pd.Index, wanted: Any, *, text: bool) -> pd.Index:
    """The wanted labels that come after `times`, in order. With `text`, any new name does."""
    asked = like_labels(times, as_index(wanted), "time").unique()
    asked = asked[~asked.isin(times) & asked.notna()].infer_objects()
    if times.dtype.kind not in "iufmM":
        return asked if text else times[:0]
    comparable = asked.dtype.kind in ("iuf" if times.dtype.kind in "iuf" else times.dtype.kind)
    return asked[asked > times.max()].sort_values() if comparable else times[:0]


class Forecast:
    """The fitted times and then the `later` ones, and each draw's values at those."""

    def __init__(self, posterior: Posterior, later: pd.Index, intercept: Any, seed: int) -> None:
        net = posterior.network
        self.seed, self.step_var = whole("seed", seed, least=0), posterior.model.step_var
        self.times = net.times.append(later) if len(later) else net.times
        if len(later) and len(net.times) == 1 and isinstance(self.step_var, InverseGamma):
            raise ValueError(
                f"The network has no time {plain(later[0])!r}, and its one time does not show how "
                "fast positions move. To forecast, fit several times or a fixed step_var."
            )
        self.steps = _steps(net.times, later)
        self.intercept = None
        if intercept is not None:
            if not len(later):
                raise ValueError(
                    "intercept= is for times after the last. Name some in times=, or leave it out."
                )
            if isinstance(intercept, dict | pd.Series):
                intercept = xr.DataArray(pd.Series(intercept).rename_axis("layer"))
            elif not isinstance(intercept, xr.DataArray) and np.ndim(intercept) == 1:
                intercept = np.reshape(intercept, (-1, 1) if len(net.layers) > 1 else (1, -1))
            self.intercept = checked_intercept(intercept, {"layer": net.layers, "time": later})

    def walk(self, values: Values, place: slice) -> Iterator[Values]:
        """A batch's values at each later time in turn, standing in the place of the last time."""
        rng = np.random.default_rng([self.seed, place.start])
        position, intercept = values["position"], values["intercept"]
        step_var = np.asarray(values.get("step_var", self.step_var)).reshape(-1, 1, 1, 1, 1)
        now = position[:, :, :, -1:]
        for k, steps in enumerate(self.steps):
            now = now + np.sqrt(steps * step_var) * rng.standard_normal(now.shape)
            level = intercept if self.intercept is None else self.intercept[:, k, None]
            yield values | {
                "position": np.broadcast_to(now, position.shape),
                "intercept": np.broadcast_to(level, intercept.shape),
            }


def _steps(times: pd.Index, later: pd.Index) -> np.ndarray:
    """The steps that lead to each later time: by its label if the fitted ones are evenly spaced."""
    if len(later) and len(times) > 1 and times.dtype.kind in "iufmM":
        labels = times.append(later)
        gaps = np.asarray((labels[1:] - labels[:-1]) / (labels[1] - labels[0]), float)
        if np.allclose(gaps[: len(times) - 1], 1) and (gaps > 0).all():
            return gaps[len(times) - 1 :]
    return np.ones(len(later))
