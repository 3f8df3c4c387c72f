"""The posterior of a dyad's expected value, mean(intercept - distance): a probability or a rate."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._checks import whole
from lsm._families import FAMILIES
from lsm._model import distance
from lsm._network import DIMS, Network, describe_dyad, dyad_keys, require_memory
from lsm._posterior import Posterior, central_interval, locate

_BLOCK = 2**16  # dyads times draws at a time, so that the temporaries stay in the cache


def predict(
    fit: xr.DataTree,
    pairs: pd.DataFrame | Iterable[Any] | None = None,
    *,
    interval: float | None = None,
    draws: int | None = None,
) -> Any:
    """The posterior mean of each dyad, unobserved ones included.

    Parameters
    ----------
    fit : xarray.DataTree
        From `lsm.sample`, or reopened.
    pairs : DataFrame or list of tuples, optional
        Labels `source` and `target`, then optionally `layer` and `time`; a pair without those is
        predicted in every layer or at every time. Of three labels, the last is the time, or the
        layer if there is only one time. `Network.missing` and `Network.edges` will do.
    interval : float, optional
        The probability of a central credible interval for the dyad's expected value (not for a
        new observation of it). Listed pairs get 0.9 by default.
    draws : int, optional
        Use at most this many evenly spaced draws. Time grows with dyads times draws.

    Returns
    -------
    xarray.DataArray, xarray.Dataset or pandas.DataFrame
        Without `pairs`, an array shaped like `Network.to_xarray()`, or with `interval` a Dataset
        of such arrays: mean, lower and upper. With `pairs`, a table of source, target, layer,
        time, observed (NaN if it was not), mean, lower and upper, in the order asked.
    """
    posterior = Posterior.of(fit)
    net = posterior.network
    if pairs is None and interval is None:
        return _all_dyads(posterior, (), draws)["mean"].rename("prediction")
    levels = central_interval(0.9 if interval is None else interval)
    if pairs is None:
        return _all_dyads(posterior, levels, draws)

    dyads = _listed_dyads(net, pairs)
    values = np.empty((3, len(dyads)))
    for (layer, time), rows in pd.DataFrame(dyads).groupby([2, 3]).indices.items():
        ends = dyads[rows, 0], dyads[rows, 1]
        values[:, rows] = _in_slice(posterior, *ends, layer, time, levels, draws)
    axes = net.nodes, net.nodes, net.layers, net.times
    table = pd.DataFrame({dim: axes[k].take(dyads[:, k]) for k, dim in enumerate(DIMS)})
    mean, lower, upper = values
    return table.assign(observed=_observed(net, dyads), mean=mean, lower=lower, upper=upper)


def _all_dyads(posterior: Posterior, levels: tuple[float, ...], draws: int | None) -> xr.Dataset:
    net = posterior.network
    labels = net.nodes[: net.n_rows or None], net.nodes[net.n_rows :], net.layers, net.times
    shape = (1 + len(levels), *map(len, labels))
    try:
        require_memory(8 * math.prod(shape) + 32 * shape[1] * shape[2], "Predicting every dyad")
    except ValueError as error:
        size = str(error).split(". ")[0]
        raise ValueError(f"{size}. List the dyads you need in `pairs`.") from None
    if net.bipartite:
        source, target = np.indices(shape[1:3]).reshape(2, -1)
    else:
        source, target = np.triu_indices(shape[1], 1)
    dense = np.zeros(shape)
    for layer, time in np.ndindex(shape[3:]):
        values = _in_slice(posterior, source, target + net.n_rows, layer, time, levels, draws)
        dense[..., layer, time][:, source, target] = values
        if not net.bipartite:  # distance is symmetric, so both directions have one prediction
            dense[..., layer, time][:, target, source] = values
    coords = {dim: index.to_numpy() for dim, index in zip(DIMS, labels, strict=True)}
    names = ("mean", "lower", "upper")
    return xr.Dataset({name: (DIMS, v) for name, v in zip(names, dense, strict=False)}, coords)


def _in_slice(
    posterior: Posterior,
    source: np.ndarray,
    target: np.ndarray,
    layer: int,
    time: int,
    levels: tuple[float, ...],
    draws: int | None,
) -> np.ndarray:
    """The mean, then the quantiles at `levels`, for pairs in one layer at one time."""
    chain, draw = _chosen_draws(posterior.intercept.shape[:2], draws)
    nodes, ends = np.arange(len(posterior.network.nodes)), (source, target)
    if 2 * len(source) < len(nodes):
        nodes, inverse = np.unique(np.concatenate(ends), return_inverse=True)
        ends = inverse[: len(source)], inverse[len(source) :]
    position = posterior.position[:, :, :, posterior.position_layer(layer), time]
    # (coordinate, node, draw): a node's draws lie together, which is several times faster.
    position = np.ascontiguousarray(position[chain[:, None], draw[:, None], nodes].T, np.float64)
    intercept = posterior.intercept[chain, draw, layer, time]
    family = FAMILIES[posterior.model.families(len(posterior.network.layers))[layer]]

    result = np.empty((1 + len(levels), len(source)))
    step = max(1, _BLOCK // len(intercept))
    for start in range(0, len(source), step):
        block = slice(start, start + step)
        gap = position.take(ends[0][block], axis=1) - position.take(ends[1][block], axis=1)
        expected = family.mean(intercept - distance(posterior.model, np.moveaxis(gap, 0, -1)))
        result[0, block] = expected.mean(axis=1)
        if levels:
            result[1:, block] = np.quantile(expected, levels, axis=1)
    return result


def _chosen_draws(shape: tuple[int, ...], draws: int | None) -> tuple[np.ndarray, ...]:
    total = math.prod(shape)
    if draws is None:
        draws = total
    draws = whole("draws", draws, least=1)
    count = min(draws, total)
    return np.unravel_index(np.arange(count) * total // count, shape)


def _listed_dyads(net: Network, pairs: Any) -> np.ndarray:
    """Rows of (source, target, layer, time) positions, with every slice that was left open."""
    table = pairs if isinstance(pairs, pd.DataFrame) else _pair_table(net, pairs)
    spelt = {str(name).strip().casefold(): name for name in table}
    table = table.rename(columns={spelt[d]: d for d in DIMS if d in spelt and d not in table})
    if not {"source", "target"} <= set(table.columns):
        raise ValueError(
            f"pairs has the columns {list(table.columns)}. Name them source and target, "
            "and optionally layer and time."
        )
    index = {dim: locate(net.nodes, table[dim], "node") for dim in DIMS[:2]}
    dyads = pd.DataFrame(index)
    axes = {"layer": net.layers, "time": net.times}
    for dim in sorted(axes, key=lambda dim: dim not in table):
        if dim in table:
            dyads[dim] = locate(axes[dim], table[dim], dim)
        else:
            dyads = dyads.merge(pd.DataFrame({dim: np.arange(len(axes[dim]))}), how="cross")
    rows = dyads[list(DIMS)].to_numpy(np.int64)
    source, target = rows[:, 0], rows[:, 1]
    impossible, reason = source == target, "joins a node to itself"
    if net.bipartite:
        impossible, reason = (source < net.n_rows) == (target < net.n_rows), "stays on one side"
    if impossible.any():
        dyad = describe_dyad(rows[np.argmax(impossible)], net.nodes, net.layers, net.times)
        raise ValueError(f"The pair {dyad} {reason}, so the model has no such dyad. Leave it out.")
    return rows


def _pair_table(net: Network, pairs: Any) -> pd.DataFrame:
    forms: dict[int, tuple[str, ...]] = {2: DIMS[:2], 4: DIMS}
    if (len(net.layers) > 1) != (len(net.times) > 1):
        forms[3] = (*DIMS[:2], "time" if len(net.times) > 1 else "layer")
    expected = "a list of " + " or of ".join(f"({', '.join(forms[k])})" for k in sorted(forms))
    if not pd.api.types.is_list_like(pairs):
        raise TypeError(f"pairs is {pairs!r}; give a DataFrame or {expected}.")
    rows = list(pairs)
    for k, row in enumerate(rows):
        if not pd.api.types.is_list_like(row) or len(row) not in forms or len(row) != len(rows[0]):
            raise ValueError(f"pairs[{k}] is {row!r}; give {expected}.")
    columns = list(forms[len(rows[0]) if rows else 2])
    return pd.DataFrame(map(tuple, rows), columns=columns, dtype=object)


def _observed(net: Network, dyads: np.ndarray) -> np.ndarray:
    if not net.directed:
        dyads = np.column_stack([np.sort(dyads[:, :2], axis=1), dyads[:, 2:]])
    keys = dyad_keys(dyads, net.shape)
    weights = pd.Series(net.edge_weight, dyad_keys(net.edge_index, net.shape))
    source, target, layer, time = dyads.T
    unobserved = np.isin(keys, dyad_keys(net.missing_index, net.shape))
    unobserved |= net.absent[source, layer, time] | net.absent[target, layer, time]
    return np.where(unobserved, np.nan, weights.reindex(keys, fill_value=0).to_numpy())
