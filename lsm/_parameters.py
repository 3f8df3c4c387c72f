"""Positions and intercepts as users give them, checked and put in one shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._kernels.jit import Array
from lsm._model import InverseGamma, Model, n_groups

POSITION_DIMS = ("node", "layer", "time", "coordinate")
INTERCEPT_DIMS = ("layer", "time")


def as_array(name: str, value: Any, dims: tuple[str, ...], labels: Mapping[str, pd.Index]) -> Array:
    """Finite numbers; a DataArray or DataFrame is put in the order of `dims` and of `labels`."""
    if isinstance(value, pd.DataFrame) and "node" in dims:
        value = xr.DataArray(value.to_numpy(), {"node": value.index}, ("node", "coordinate"))
    if isinstance(value, xr.DataArray):
        if extra := [str(dim) for dim in value.dims if dim not in dims]:
            raise ValueError(f"{name} has the dimension {extra[0]!r}; it may have only {dims}")
        for dim, wanted in labels.items():
            if dim in value.indexes:
                if not (found := wanted.isin(value.indexes[dim])).all():
                    raise ValueError(
                        f"{name} has no value for {dim} {wanted[~found].tolist()[0]!r}"
                    )
                value = value.sel({dim: wanted.to_numpy()})
        value = value.expand_dims([dim for dim in dims if dim not in value.dims]).transpose(*dims)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(np.atleast_1d(~np.isfinite(array)))[0].tolist())
        raise ValueError(f"{name} is {np.atleast_1d(array)[where]} at {where}; it must be finite")
    return array


def checked_position(
    value: Any, model: Model, labels: Mapping[str, pd.Index], name: str = "position"
) -> Array:
    """Positions as (node, group, time, coordinate), with one group when layers share them."""
    n_nodes, n_layers, n_times = (len(labels[dim]) for dim in POSITION_DIMS[:3])
    given = as_array(name, value, POSITION_DIMS, labels)
    array = given[:, None, None] if given.ndim == 2 else given
    if (
        array.ndim != 4
        or (array.shape[0], array.shape[3]) != (n_nodes, model.dim)
        or array.shape[1] not in (1, n_layers)
        or array.shape[2] not in (1, n_times)
    ):
        raise ValueError(
            f"{name} has shape {given.shape}; it must be (node, coordinate) = "
            f"{(n_nodes, model.dim)} or (node, layer, time, coordinate) = "
            f"{(n_nodes, n_layers, n_times, model.dim)}"
        )
    if model.positions == "shared":
        if (array != array[:, :1]).any():
            raise ValueError(
                f"{name} differs between layers, but the model shares positions; "
                "use Model(positions='per-layer')"
            )
        array = array[:, :1]
    return np.broadcast_to(array, (n_nodes, n_groups(model, n_layers), n_times, model.dim))


def checked_intercept(value: Any, labels: Mapping[str, pd.Index], name: str = "intercept") -> Array:
    """Intercepts as (layer, time)."""
    shape = (len(labels["layer"]), len(labels["time"]))
    array = as_array(name, value, INTERCEPT_DIMS, {dim: labels[dim] for dim in INTERCEPT_DIMS})
    if array.ndim == 1 and 1 in shape and array.size == max(shape):
        array = array.reshape(shape)
    if array.ndim not in (0, 2) or any(
        size not in (1, wanted) for size, wanted in zip(array.shape, shape, strict=False)
    ):
        raise ValueError(
            f"{name} has shape {array.shape}; it must be a number or (layer, time) = {shape}"
        )
    return np.broadcast_to(array, shape).copy()


def draw_variance(rng: np.random.Generator, prior: float | InverseGamma) -> float:
    return prior.scale / rng.gamma(prior.shape) if isinstance(prior, InverseGamma) else prior


def draw_position(
    rng: np.random.Generator, shape: tuple[int, ...], position_var: float, step_var: float
) -> Array:
    """Random walks of shape (node, group, time, coordinate)."""
    steps = rng.standard_normal(shape)
    steps[:, :, :1] *= np.sqrt(position_var)
    steps[:, :, 1:] *= np.sqrt(step_var)
    return steps.cumsum(axis=2)
