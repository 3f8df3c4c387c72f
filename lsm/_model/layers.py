"""Each layer's family, with the levels and units that the model and the network give it."""

from dataclasses import replace
from typing import Any

import numpy as np

from lsm._model.families import FAMILIES, USUAL_LEVELS, Family, in_units, ordinal
from lsm._model.model import MOST_LEVELS, Model
from lsm._network.network import Network, zeros_by_layer


def _by_layer(name: str, given: Any, is_list: bool, n_layers: int) -> tuple:
    if not is_list:
        return (given,) * n_layers
    if len(given) != n_layers:
        raise ValueError(f"{name} has {len(given)} entries, but there are {n_layers} layer(s).")
    return given


def levels_of(network: Network, model: Model) -> list[tuple[float, ...]]:
    """By layer; none unless it is ordinal."""
    n_layers = len(network.layers)
    is_list = bool(model.levels) and not isinstance(model.levels[0], float)
    given = _by_layer("levels", model.levels, is_list, n_layers)
    return [
        (given[layer] or _levels_seen(network, layer)) if name == "ordinal" else ()
        for layer, name in enumerate(model.families(n_layers))
    ]


def with_levels(network: Network, model: Model) -> Model:
    """The model that keeps this network's levels on a network with other dyads."""
    levels = [each or None for each in levels_of(network, model)]
    return (
        replace(model, levels=levels[0] if len(levels) == 1 else levels) if any(levels) else model
    )


def _levels_seen(network: Network, layer: int) -> tuple[float, ...]:
    values = network.edge_weight[network.edge_index[:, 2] == layer]
    if not len(values):
        return USUAL_LEVELS
    levels = np.unique(values)
    if zeros_by_layer(network)[layer] or len(levels) == 1:
        levels = np.union1d(levels, [0.0])
    if len(levels) > MOST_LEVELS:
        raise ValueError(
            f"The ordinal family takes up to {MOST_LEVELS} levels, and the layer "
            f"{network.layers[layer]} has {len(levels):,} values. Group them, or use "
            "lsm.Model.suggest to choose another family."
        )
    return tuple(levels.tolist())


def _units_of(model: Model, n_layers: int) -> list[float]:
    given = _by_layer("units", model.units, isinstance(model.units, tuple), n_layers)
    names = model.families(n_layers)
    return [
        (unit or 1.0) if FAMILIES[name].takes_units else 1.0
        for name, unit in zip(names, given, strict=True)
    ]


def eta_unit(model: Model, n_layers: int) -> float:
    """If eta is a mean in every layer, a fit reports it in the units of the first."""
    is_linear = all(FAMILIES[name].linear for name in model.families(n_layers))
    return _units_of(model, n_layers)[0] if is_linear else 1.0


def families_of(network: Network, model: Model) -> list[Family]:
    n_layers = len(network.layers)
    layers = model.families(n_layers), levels_of(network, model), _units_of(model, n_layers)
    of_eta, made = eta_unit(model, n_layers), {}
    for name, levels, unit in set(keys := list(zip(*layers, strict=True))):
        family = ordinal(levels) if levels else FAMILIES[name]
        made[name, levels, unit] = family if unit == of_eta == 1 else in_units(family, unit, of_eta)
    return [made[key] for key in keys]
