"""New nodes, added to a fit's network and to its draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.build import derived_fit
from lsm._fit.draws import Values
from lsm._fit.newcomers import draw_newcomers
from lsm._fit.pairs import listed_dyads, pair_table
from lsm._fit.posterior import Posterior
from lsm._model.layers import with_levels
from lsm._model.parameters import pairs_of
from lsm._model.problem import Problem
from lsm._network.arguments import explained, whole
from lsm._network.labels import as_index, plain
from lsm._network.memory import require_memory
from lsm._network.network import Network


def place(fit: xr.DataTree, ties: Any, *, draws: int = 200, seed: int = 0) -> xr.DataTree:
    """Draw new nodes' positions, roles and effects given their ties, without fitting again.

    Each of the fit's draws gains a draw of the new nodes. The old nodes and the parameters learn
    nothing from the new ties, so fit again when those are many.

    Parameters
    ----------
    ties : list of tuples, DataFrame or Network
        Pairs as in `lsm.predict`, with their layer and time if there are several; a label that the
        fit lacks is a new node. A DataFrame may have a `weight`, which is NaN for an unobserved
        dyad. A new node's other dyads are zeros. Or the whole network with its new nodes, which
        also brings their attributes and absences; its dyads among old nodes are not read.
    draws : int
        About how many evenly spaced draws to keep, as many from each chain.

    Returns
    -------
    xarray.DataTree
        A fit of the larger network, for `lsm.predict`, the tables and the plots.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> placed = lsm.results.place(fit, [(34, 5), (34, 6), (34, 16)])
    >>> near, far = lsm.predict(placed, [(34, 10), (34, 29)])["mean"]
    >>> near > far
    True
    """
    posterior = Posterior.of(fit)
    rng = np.random.default_rng(whole("seed", seed, least=0))
    chains, length = posterior.draws.shape
    count = int(np.clip(whole("draws", draws, least=1) // chains, 1, length))
    some = posterior.variables.isel(draw=np.arange(count) * length // count)
    posterior = replace(posterior, variables=some)
    net = _grown(posterior.network, ties)
    with explained("A new node needs its covariates and trials (pass a Network with attributes)"):
        problem = Problem(net, with_levels(posterior.network, posterior.model))
    names = [each.name for each in problem.covariates]
    if names and names != some["covariate"].values.tolist():
        raise ValueError("The new nodes add a pair of categories to a mixing covariate. Fit again.")
    problem.require_own_values()
    values = _widened(posterior, problem)
    draw_newcomers(rng, problem, values, ~net.nodes.isin(posterior.network.nodes))
    return derived_fit(problem, values, chains)


def _grown(old: Network, ties: Any) -> Network:
    """The old network with the new nodes, each last on its side."""
    table, data = _of_network(old, ties) if isinstance(ties, Network) else _of_table(old, ties)
    if not len(data):
        raise ValueError("ties has no node that the fit lacks. For its own nodes, use lsm.predict.")
    data = pd.concat([old.node_data, data.filter(old.node_data.columns)])
    n_rows = 0
    if old.bipartite:
        data = data.sort_values("side", key=lambda side: side != "row", kind="stable")
        n_rows = int((data["side"] == "row").sum())
    frame: dict[str, Any] = {"nodes": data.index, "layers": old.layers, "times": old.times}
    frame |= {"directed": old.directed, "n_rows": n_rows, "node_data": data}
    empty = Network.from_indices([], [], **frame)
    if not data.index.isin(empty.nodes).all():
        raise ValueError(
            f"Labels are all integers or all text. Give new ones like {plain(old.nodes[0])!r}."
        )
    moved, absent = empty.nodes.get_indexer(old.nodes), empty.absent.copy()
    if isinstance(ties, Network):
        absent[:] = ties.absent[ties.nodes.get_indexer(empty.nodes)]
    absent[moved] = old.absent
    dyads = listed_dyads(empty, table, old.times, np.arange(len(old.times)))
    with explained("the weights in ties"):
        weight = table["weight"].to_numpy(float, na_value=np.nan)
    seen = ~np.isnan(weight)

    def joined(own: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.vstack([np.hstack([moved[own[:, :2]], own[:, 2:]]), new])

    return Network.from_indices(
        joined(old.edge_index, dyads[seen]),
        np.concatenate([old.edge_weight, weight[seen]]),
        missing_index=joined(old.missing_index, dyads[~seen]),
        absent=absent,
        odds_factor=old.odds_factor,
        **frame,
    )


def _of_network(old: Network, net: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The new nodes' dyads that are not zeros, and their attributes."""
    alike = net.layers.equals(old.layers) and net.times.equals(old.times)
    alike &= (net.directed, net.bipartite) == (old.directed, old.bipartite)
    if not (alike and old.nodes.isin(net.nodes).all()):
        raise ValueError(
            "As a Network, ties must be of the fit's kind, and have its layers, its times and all "
            "its nodes. Pass the whole network, or a table of the new nodes' ties."
        )
    table = pd.concat([net.edges, net.missing], ignore_index=True)
    return table[~_among(old, table).all(axis=1)], net.node_data[~net.nodes.isin(old.nodes)]


def _of_table(old: Network, ties: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same. The only attribute is the side, which is the opposite of the old partners'."""
    with explained("ties"):
        table = pair_table(old, ties, weighted=True)
    for dim, labels in ("layer", old.layers), ("time", old.times):
        if len(labels) > 1 and dim not in table:
            raise ValueError(f"The network has several {dim}s. Give each tie its {dim}.")
    ends, known = table[["source", "target"]].to_numpy(object), _among(old, table)
    if (stale := known.all(axis=1)).any():
        raise ValueError(
            f"The tie {tuple(ends[stale][0])} joins two of the fit's nodes. Give only those of "
            "new nodes, or fit again."
        )
    data = pd.DataFrame(index=as_index(ends[~known].tolist()).unique())
    mixed = known.any(axis=1)
    partner = pd.Series(ends[mixed][known[mixed]], ends[mixed][~known[mixed]])
    if len(stray := data.index.difference(partner.index, sort=False)):
        raise ValueError(
            f"{plain(stray[0])!r} has no dyad with any of the fit's nodes, such as "
            f"{plain(old.nodes[0])!r}. Check the labels, or list one with a weight of 0."
        )
    if old.bipartite:
        is_row = (
            old.nodes.get_indexer(partner[~partner.index.duplicated()][data.index]) >= old.n_rows
        )
        data["side"] = np.where(is_row, "row", "column")
    return table if "weight" in table else table.assign(weight=1.0), data


def _among(net: Network, table: pd.DataFrame) -> np.ndarray:
    return table[["source", "target"]].isin(net.nodes.tolist()).to_numpy()


def _widened(posterior: Posterior, problem: Problem) -> Values:
    """The draws, laid out for the larger network, with zeros for all that is new."""
    old, net, draws = posterior.network, problem.network, posterior.draws
    moved = net.nodes.get_indexer(old.nodes)
    places, sizes = {"node": moved}, {"node": len(net.nodes)}
    for block in problem.all_effects:
        if block.by_pair:
            (dim,) = block.dims
            source, target = moved[pairs_of(old, dim).T]
            places[dim] = block.indices(net, source, target, 0, 0)[0][0]
            sizes[dim] = block.size
    size = 8 * len(draws) * (draws.width + 2 * sum(sizes.values()))
    require_memory(size, "Placing nodes in these draws", "Lower draws.")
    values = {}
    for name, variable in draws.variables.items():
        if name == "position" and not posterior.moving:
            variable = variable.isel(time=slice(1))
        array = np.asarray(variable, float).reshape(len(draws), *variable.shape[2:])
        values[name] = array
        for dim in places.keys() & variable.dims:
            axis = variable.dims.index(dim) - 1
            values[name] = np.zeros((*array.shape[:axis], sizes[dim], *array.shape[axis + 1 :]))
            values[name].swapaxes(0, axis)[places[dim]] = array.swapaxes(0, axis)
    return values
