"""Networks drawn from the model."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._checks import flag, whole
from lsm._families import FAMILIES, Family
from lsm._kernels.jit import Array
from lsm._labels import node_labels, slice_labels
from lsm._model import VARIANCES, Model, checked_model, distance
from lsm._network import Network
from lsm._parameters import (
    INTERCEPT_DIMS,
    POSITION_DIMS,
    as_array,
    checked_intercept,
    checked_position,
    draw_position,
    draw_variance,
)

_BLOCK = 2**20  # dyads drawn at once


def simulate(
    model: Model | None = None,
    *,
    position: Any = None,
    intercept: Any = None,
    nodes: int | Iterable[Any] | None = None,
    layers: int | Iterable[Any] | None = None,
    times: int | Iterable[Any] | None = None,
    directed: bool = False,
    seed: int | np.random.Generator | None = None,
) -> Network:
    """Draw a network. Parameters left out are drawn from the prior; its `truth` holds them all.

    Parameters
    ----------
    position
        (node, coordinate), the same in every layer and time, or (node, layer, time, coordinate).
    intercept
        A number or (layer, time).
    nodes, layers, times
        A count or labels. By default they follow `position`, `intercept` and the model's families.
    """
    model, directed = checked_model(model), flag("directed", directed)
    rng = np.random.default_rng(seed)
    labels = _labels(model, position, intercept, {"node": nodes, "layer": layers, "time": times})
    n_nodes, n_layers, n_times = map(len, labels.values())
    families = model.families(n_layers)
    variances = {name: draw_variance(rng, getattr(model, name)) for name in VARIANCES}
    if position is None:
        groups = 1 if model.positions == "shared" else n_layers
        position = draw_position(rng, (n_nodes, groups, n_times, model.dim), **variances)
    if intercept is None:
        intercept = rng.normal(0, model.intercept_sd, (n_layers, n_times))
    shape = (n_nodes, n_layers, n_times, model.dim)
    position = np.broadcast_to(checked_position(position, model, labels), shape).copy()
    intercept = checked_intercept(intercept, labels)

    index, weight = [], []
    for layer, time in np.ndindex(n_layers, n_times):
        x, level = position[:, layer, time], intercept[layer, time]
        for pairs, y in _draw_slice(rng, model, FAMILIES[families[layer]], x, level, directed):
            index.append(np.column_stack([pairs, np.tile([layer, time], (len(y), 1))]))
            weight.append(y)
    truth = xr.Dataset(
        {"position": (POSITION_DIMS, position), "intercept": (INTERCEPT_DIMS, intercept)},
        {dim: values.to_numpy() for dim, values in labels.items()},
    )
    return Network.from_indices(
        np.concatenate(index),
        np.concatenate(weight),
        nodes=labels["node"],
        layers=labels["layer"],
        times=labels["time"],
        directed=directed,
        truth=truth.assign(variances).assign_coords(coordinate=np.arange(model.dim)),
    )


def _draw_slice(
    rng: np.random.Generator, model: Model, family: Family, x: Array, level: float, directed: bool
) -> Iterable[tuple[Array, Array]]:
    """The non-zero dyads and their weights, a block of rows at a time."""
    everyone = np.arange(len(x))
    for rows in np.array_split(everyone, min(len(x), -(-(len(x) ** 2) // _BLOCK))):
        source, target = np.nonzero(
            rows[:, None] != everyone if directed else rows[:, None] < everyone
        )
        source += rows[0]
        y = family.draw(rng, level - distance(model, x[source] - x[target]))
        yield np.column_stack([source, target])[y != 0], y[y != 0]


def _labels(
    model: Model, position: Any, intercept: Any, asked: dict[str, Any]
) -> dict[str, pd.Index]:
    implied: dict[str, Any] = {"node": None, "layer": 1, "time": 1}
    if not isinstance(model.family, str):
        implied["layer"] = len(model.family)
    for name, value, dims in [
        ("intercept", intercept, INTERCEPT_DIMS),
        ("position", position, POSITION_DIMS),
    ]:
        if value is None:
            continue
        shape = as_array(name, value, dims, {}).shape
        named = dims if len(shape) == len(dims) else dims[:1] if name == "position" else ()
        implied |= {dim: size for dim, size in zip(named, shape, strict=False) if size > 1}
        if isinstance(value, xr.DataArray):
            implied |= {str(dim): index for dim, index in value.indexes.items()}
        elif isinstance(value, pd.DataFrame) and name == "position":
            implied["node"] = value.index
    labels = {}
    for dim, given in asked.items():
        value = implied[dim] if given is None else given
        if value is None:
            raise ValueError("simulate needs nodes= (a count or labels) or position=")
        if isinstance(value, Integral | str) or not isinstance(value, Iterable):
            value = range(whole(f"{dim}s", value, least=2 if dim == "node" else 1))
        labels[dim] = node_labels(value) if dim == "node" else slice_labels(value, dim)
    return labels
