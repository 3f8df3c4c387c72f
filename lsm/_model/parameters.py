"""Parameters as users give them, checked and put in one shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._model.blocks import blocks_of
from lsm._model.design import coefficient_names
from lsm._model.geometries import GEOMETRIES
from lsm._model.model import Model, layers_needing, n_groups, path_steps
from lsm._model.variances import InverseGamma
from lsm._network.network import Network, labels_of
from lsm._vector.arrays import Array

POSITION_DIMS = ("node", "layer", "time", "coordinate")
INTERCEPT_DIMS = ("layer", "time")
DIMS_OF: dict[str, tuple[str, ...]] = {
    "position": POSITION_DIMS,
    "intercept": INTERCEPT_DIMS,
    "coefficient": ("covariate",),
    "dispersion": ("layer",),
    "distance_coefficient": ("layer",),
    "sociality": ("node",),
    "sender": ("node",),
    "receiver": ("node",),
    **{f"{role}_deviation": POSITION_DIMS[:3] for role in ("sociality", "sender", "receiver")},
    "pair_effect": ("pair",),
    "arc_effect": ("arc",),
    "intercept_level": ("layer",),
    "coordinate_var": ("coordinate",),
    "cluster_weight": ("layer", "cluster"),
    "cluster_mean": ("layer", "cluster", "coordinate"),
    "cluster_var": ("layer", "cluster"),
    "cluster_label": ("node", "layer"),
}
_NEEDS = {
    "coefficient": "Model(covariates=...)",
    "dispersion": "a family that has one",
    "distance_coefficient": "Model(distance_coefficients=True)",
    "sociality": "Model(node_effects=True) and an undirected network",
    "sender": "Model(node_effects=True) and a directed network",
    "receiver": "Model(node_effects=True) and a directed network",
    **{
        f"{role}_deviation": f"Model(effects_vary=True) and {role} effects"
        for role in ("sociality", "sender", "receiver")
    },
    "pair_effect": "Model(pair_effects=True)",
    "arc_effect": "Model(pair_effects=True) and a directed network with several layers or times",
}


def dims_of(name: str, model: Model) -> tuple[str, ...]:
    """The dimensions of a fit's variable, after chain and draw."""
    if name == "distance_coefficient" and model.distance_coefficients == "per-coordinate":
        return "layer", "coordinate"
    return DIMS_OF.get(name, ())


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
    """Positions as (node, group, time, coordinate), with one group or time where those share."""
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
    if (n_maps := 1 + len(path_steps(model, labels["time"]))) == 1:
        if (array != array[:, :, :1]).any():
            raise ValueError(f"{name} differs between times, but the model has dynamics='fixed'")
        array = array[:, :, :1]
    return np.broadcast_to(array, (n_nodes, n_groups(model, n_layers), n_maps, model.dim))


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


def parameter_names(network: Network, model: Model) -> list[str]:
    """What the likelihood depends on."""
    blocks = blocks_of(network, model)
    means = {block.mean for block in blocks}
    has = {
        "position": True,
        **{block.name: block.name not in means for block in blocks},
        "dispersion": layers_needing("dispersion", model, len(network.layers)).any(),
        "distance_coefficient": model.distance_coefficients,
    }
    return list(filter(has.get, has))


def checked_parameters(network: Network, model: Model, **given: Any) -> dict[str, Array]:
    """Those of `given` that are not None, and a dispersion that the model fixes."""
    labels = labels_of(network)
    axes = labels | {"covariate": pd.Index(coefficient_names(network, model))}
    shapes = {block.name: block.shape for block in blocks_of(network, model)}
    shapes["distance_coefficient"] = len(network.layers), model.dim
    names = parameter_names(network, model)
    values = {}
    if model.dim == 0 and given.get("position") is None:
        given["position"] = np.zeros((len(network.nodes), 0))
    if "dispersion" in names and not isinstance(model.dispersion, InverseGamma):
        given["dispersion"] = (
            model.dispersion if given.get("dispersion") is None else given["dispersion"]
        )
    for name, value in given.items():
        if value is None:
            continue
        if name not in names and name not in _NEEDS:
            raise TypeError(f"There is no parameter {name!r}; this model has {', '.join(names)}.")
        if name not in names:
            raise ValueError(f"This model has no {name}; that needs {_NEEDS[name]}.")
        if name == "position":
            values[name] = checked_position(value, model, labels)
        elif name == "intercept":
            values[name] = checked_intercept(value, labels)
        elif name == "dispersion":
            values[name] = _checked_dispersion(value, model, network.layers)
        elif len(dims := dims_of(name, model)) == 1 and dims[0] in axes:
            values[name] = as_array(name, _vector(name, value, axes[dims[0]]), (), {})
        else:
            array = as_array(name, value, dims, labels)
            if array.shape not in ((), shapes[name]):
                raise ValueError(
                    f"{name} has shape {array.shape}; give a number or {dims} = {shapes[name]}"
                )
            values[name] = np.broadcast_to(array, shapes[name]).copy()
    if "distance_coefficient" in values:
        _check_distance_coefficient(values["distance_coefficient"], model)
    return values


def _check_distance_coefficient(factor: Array, model: Model) -> None:
    if factor.ndim == 2 and GEOMETRIES[model.distance].signed_weights:
        valid = (abs(factor[0]) == 1).all()
        rule = "1 or -1 in the first layer"
    else:
        valid = (factor[0] == 1).all() and (factor > 0).all()
        rule = "1 in the first layer and positive in the others"
    if not valid:
        raise ValueError(f"distance_coefficient is {factor.tolist()}; it must be {rule}")


def _vector(name: str, value: Any, labels: pd.Index) -> Array:
    """One entry for each label, from a number, a list, or anything labelled."""
    if isinstance(value, xr.DataArray):
        value = value.to_series() if value.ndim == 1 and value.indexes else value.values
    if isinstance(value, Mapping | pd.Series):
        value = pd.Series(value)
        if not (found := labels.isin(value.index)).all():
            raise ValueError(
                f"{name} has no value for {DIMS_OF[name][0]} {labels[~found].tolist()[0]!r}"
            )
        value = value.loc[labels]
    if np.shape(value) not in ((), (len(labels),)):
        raise ValueError(
            f"{name} has shape {np.shape(value)}; it must be a number, or one for each "
            f"{DIMS_OF[name][0]} ({len(labels)})"
        )
    return np.broadcast_to(value, len(labels)).copy()


def _checked_dispersion(value: Any, model: Model, layers: pd.Index) -> Array:
    """By layer, with NaN where the family has none."""
    needed = layers_needing("dispersion", model, len(layers))
    if isinstance(value, Mapping):
        value = dict.fromkeys(layers[~needed]) | dict(value)
    dispersion = np.full(len(layers), np.nan)
    dispersion[needed] = as_array(
        "dispersion", _vector("dispersion", value, layers)[needed], (), {}
    )
    if (dispersion <= 0).any():
        raise ValueError(f"dispersion must be positive, not {dispersion.tolist()}")
    fixed = model.dispersion
    if not isinstance(fixed, InverseGamma) and (dispersion[needed] != fixed).any():
        raise ValueError(f"The model fixes the dispersion at {fixed}; leave dispersion= out.")
    return dispersion
