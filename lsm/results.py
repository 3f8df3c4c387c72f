"""A fit in the forms that other tools take: pandas, networkx and ArviZ."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm import _arviz
from lsm._labels import plain
from lsm._model import model_of as model
from lsm._posterior import Posterior, central_interval, locate_one
from lsm._storage import network_of as network

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["intercepts", "model", "network", "positions", "to_arviz", "to_networkx"]


def positions(fit: xr.DataTree, *, interval: float = 0.9) -> pd.DataFrame:
    """The aligned positions, one row for each node, layer, time and coordinate.

    The other columns are mean, sd, and lower and upper: the ends of the central `interval`.
    Shared positions repeat in every layer.
    """
    posterior = Posterior.of(fit)
    net, coordinates = posterior.network, posterior.variables["coordinate"].values
    axes = {"node": net.nodes, "layer": net.layers, "time": net.times, "coordinate": coordinates}
    return _summary(posterior.position, axes, interval)


def intercepts(fit: xr.DataTree, *, interval: float = 0.9) -> pd.DataFrame:
    """The intercepts, one row for each layer and time, with the columns of `positions`."""
    posterior = Posterior.of(fit)
    axes = {"layer": posterior.network.layers, "time": posterior.network.times}
    return _summary(posterior.intercept, axes, interval)


def to_networkx(fit: xr.DataTree, *, layer: Any = None, time: Any = None) -> nx.Graph:
    """One layer at one time (by default the first) as a graph, ready for `networkx.write_gexf`.

    Each node that is present has its own attributes; `position_1`, `position_2`, ... and
    `position_sd_1`, ...; and `viz`, the first three coordinates enlarged for Gephi's canvas.
    Each edge has its observed `weight`.
    """
    import networkx as nx

    posterior = Posterior.of(fit)
    net = posterior.network
    k, t = locate_one(net.layers, layer, "layer"), locate_one(net.times, time, "time")
    draws = posterior.position[:, :, :, posterior.position_layer(k), t]
    mean, sd = draws.mean(axis=(0, 1), dtype=float), draws.std(axis=(0, 1), dtype=float)
    canvas = np.zeros((len(mean), 3))
    canvas[:, : mean.shape[1]] = mean[:, :3] * 40 * np.sqrt(len(mean)) / (mean.std() or 1)
    columns = {_attribute_name(name): _gexf_values(v) for name, v in net.node_data.items()}
    for c in range(mean.shape[1]):
        columns[f"position_{c + 1}"] = mean[:, c].tolist()
        columns[f"position_sd_{c + 1}"] = sd[:, c].tolist()
    columns["viz"] = [{"position": dict(zip("xyz", xyz, strict=True))} for xyz in canvas.tolist()]

    graph = nx.DiGraph() if net.directed else nx.Graph()
    labels = net.nodes.tolist()
    graph.add_nodes_from(
        (labels[i], {name: values[i] for name, values in columns.items() if values[i] is not None})
        for i in np.flatnonzero(~net.absent[:, k, t])
    )
    edges = net.edges[(net.edge_index[:, 2:] == (k, t)).all(axis=1)]
    ends = (edges[name].tolist() for name in ("source", "target", "weight"))
    graph.add_weighted_edges_from(zip(*ends, strict=True))
    return graph


def to_arviz(fit: xr.DataTree, *, position: bool = False) -> Any:
    """The fit as the installed ArviZ wants it, for `summary`, `plot_trace`, `plot_rank` and more.

    Positions are left out unless asked for: there are too many to plot, and their R-hat depends on
    the alignment. A static network's single layer and time are dropped from the names, and dates
    become text.
    """
    posterior = Posterior.of(fit).variables
    if not position:
        posterior = posterior.drop_vars(["position", "coordinate"], errors="ignore")
    used = {dim for variable in posterior.data_vars.values() for dim in variable.dims}
    posterior = posterior.drop_dims(set(posterior.dims) - used)
    posterior = posterior.squeeze([d for d in ("layer", "time") if posterior.sizes[d] == 1], True)
    for dim, labels in list(posterior.indexes.items()):
        if labels.dtype.kind in "mM":  # ArviZ would print them to the nanosecond
            posterior = posterior.assign_coords({dim: labels.astype(str).to_numpy()})
    groups = {"posterior": posterior}
    if "sample_stats" in fit.children:
        stats = fit["sample_stats"].to_dataset()
        groups["sample_stats"] = stats.drop_dims(set(stats.dims) - {"chain", "draw"})
    return _arviz.container(groups)


def _summary(draws: np.ndarray, axes: dict[str, Any], interval: float) -> pd.DataFrame:
    levels = central_interval(interval)
    summary = np.empty((4, *map(len, axes.values())))
    step = max(1, 2**22 // draws[:, :, 0].size)
    for start in range(0, draws.shape[2], step):
        block = draws[:, :, start : start + step].astype(np.float64)
        block = block.reshape(-1, *block.shape[2:])
        sd = block.std(axis=0, ddof=1) if len(block) > 1 else np.full(block.shape[1:], np.nan)
        summary[:, start : start + step] = block.mean(axis=0), sd, *np.quantile(block, levels, 0)
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    columns = ["mean", "sd", "lower", "upper"]
    return pd.DataFrame(summary.reshape(4, -1).T, index, columns).reset_index()


def _attribute_name(name: Any) -> str:
    """GEXF gives some names a meaning of their own; keep a user's column of that name apart."""
    taken = "id|pid|start|end|viz|parents|spells|slices|position(_sd)?_[0-9]+"
    return f"node_{name}" if re.fullmatch(taken, name) else name


def _gexf_values(column: pd.Series) -> list[Any]:
    """Numbers, booleans or text of one type, with None in the gaps."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    convert = {"integer": int, "floating": float, "boolean": bool}.get(kind, str)
    return [
        None if gap else convert(plain(v)) for v, gap in zip(column, column.isna(), strict=True)
    ]
