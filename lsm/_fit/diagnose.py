"""Convergence checks on what rotation and translation leave alone.

Coordinates are only defined up to a rigid motion, so their R-hat measures the alignment as much as
the chains. The checks use distances between nodes instead, and everything else that was learned.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.advice import advice
from lsm._fit.convergence import MIN_DRAWS, ess_bulk, ess_tail, quick_r_hat, r_hat
from lsm._fit.display_text import shortened
from lsm._fit.draws import Draws, Values, estimates
from lsm._fit.posterior import Posterior
from lsm._fit.quantities import effects, label_table, parameters, places_of, settled_signs
from lsm._network.arguments import whole
from lsm._network.labels import plain
from lsm._network.network import DIMS, Network

MAX_R_HAT = 1.01
MAX_DISTANCE_R_HAT = 1.05
TOLERATED_SHARE = 0.01  # of the distances, above their limit
MIN_ESS = 100  # in the bulk, for means, and in the tails, for intervals
_MAX_CHECKED_DRAWS = 1000  # a chain, for the distances in the check that ends every run
_SCREENED_DRAWS, _CLEAR_R_HAT = 200, 1.02  # a first look, and the R-hat that settles it
_MAX_CHECKED = 4000  # distances or node effects in that check, enough to estimate a share of 1%
_SAMPLED_EFFECTS = 1000  # of a kind of deviation, or of pair or arc effects

Reader = Callable[..., Iterator[np.ndarray]]  # of (draws, items): blocks of (item, chain, draw)


def diagnose(fit: xr.DataTree, *, distances: int | None = None, seed: int = 0) -> pd.DataFrame:
    """R-hat and effective sample sizes of the learned parameters and a sample of distances.

    Parameters
    ----------
    fit : xarray.DataTree
        From `lsm.sample`, or reopened.
    distances : int, optional
        How many distances to check, rounded up so that every node has as many as any other.
        The default is 500 to 1,000, and at least two a node. A small network has all checked.
    seed : int
        Chooses the pairs, and 1,000 of each kind of deviation, pair or arc effect that has more.

    Returns
    -------
    pandas.DataFrame
        Columns quantity, source, target, layer, time, mean, sd, r_hat, ess_bulk and ess_tail.
        A label that does not apply is None. A node effect has its node in source; a covariate,
        coordinate or cluster is in brackets, as in "coefficient[age]". Distances are Euclidean,
        not squared. A statistic is NaN if its quantity never moved or there are fewer than four
        draws a chain.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> table = lsm.diagnose(fit)
    >>> list(table.groupby("quantity")["r_hat"].max().index)
    ['distance', 'intercept', 'position_var']
    """
    posterior = Posterior.of(fit)
    dyads = sampled_dyads(posterior, distances, seed)
    table, draws = parameters(posterior)
    labels = [table]
    blocks = [_statistics(draws)]
    for name in effects(posterior):
        elements = _sampled_elements(posterior, name, seed)
        labels.append(_labels(posterior.network, name, places_of(posterior, name, elements)))
        blocks += map(_statistics, _effect_draws(posterior.draws, elements, name))
    if posterior.model.dim:
        labels.append(_distance_labels(posterior, dyads))
        blocks += map(_statistics, distance_draws(posterior.draws, dyads))
    return pd.concat(labels, ignore_index=True).join(pd.concat(blocks, ignore_index=True))


def convergence_warning(fit: xr.DataTree) -> str | None:
    """What is wrong with the chains and what to try, or None if they pass."""
    posterior = Posterior.of(fit)
    n_chains, n_draws = posterior.draws.shape
    if n_draws < MIN_DRAWS:
        return (
            f"The chains are too short to check: {n_draws} draws each. "
            "Run hundreds of draws before trusting the fit."
        )
    labels, draws = parameters(posterior)
    labels = labels.assign(**mixing(draws))[~settled_signs(labels, draws)]
    net = posterior.network
    findings = _parameter_findings(labels, net)
    disputed = labels["quantity"][labels["r_hat"] > MAX_R_HAT]
    modes = False

    # Among hundreds of series, a few are over any limit by chance, so these are judged together.
    crowds: dict[str, tuple[Reader, np.ndarray, np.ndarray]] = {}
    if posterior.model.dim:
        dyads = _spaced(sampled_dyads(posterior), _MAX_CHECKED)
        crowds["distance"] = distance_draws, dyads, dyads[:, :2]
    for name in effects(posterior):
        elements = _spaced(_sampled_elements(posterior, name), _MAX_CHECKED)
        places = places_of(posterior, name, elements)
        ends = np.column_stack([places[end] for end in DIMS[:2] if end in places])
        what = f"{name} effect" if name in posterior.node_effects else name.replace("_", " ")
        crowds[what] = partial(_effect_draws, name=name), elements, ends
    for what, (read, items, ends) in crowds.items():
        values = _crowd_r_hat(read, posterior.draws, items)
        if (bad := ~(values <= MAX_DISTANCE_R_HAT)).mean() > TOLERATED_SHARE:
            findings.append(_node_finding(net, what, ends, values, bad))
            modes = True
        bulk, tail = _crowd_ess(read, posterior.draws, items)
        if bulk < MIN_ESS:
            findings.append(f"The median {what} has only {bulk:.0f} effective draws.")
        elif tail < MIN_ESS:
            findings.append(f"The median {what} has only {tail:.0f} effective draws in its tails.")
    if not findings:
        return None

    headline = "The chains are too short."
    if modes or len(disputed):
        headline = "The chains disagree." if n_chains > 1 else "The chain's halves disagree."
        headline += " The fit may not have converged."
    clusters = any(name.startswith("cluster_") for name in disputed)
    remedy = advice(fit, posterior, modes=modes, clusters=clusters)
    return "\n".join([headline, *findings, f"{remedy} lsm.diagnose(fit) has the details."])


def _thinned(draws: Draws, most: int) -> Draws:
    return draws.thinned(-(-draws.shape[1] // most))


def _crowd_r_hat(read: Reader, draws: Draws, items: np.ndarray) -> np.ndarray:
    """Of each item. One that clearly passes on a few draws, which only add noise, is not redone."""
    values = np.concatenate([*map(quick_r_hat, read(_thinned(draws, _SCREENED_DRAWS), items))])
    if (doubtful := ~(values < _CLEAR_R_HAT)).any():
        blocks = read(_thinned(draws, _MAX_CHECKED_DRAWS), items[doubtful])
        values[doubtful] = np.concatenate([*map(r_hat, blocks)])
    return values


def _crowd_ess(read: Reader, draws: Draws, items: np.ndarray) -> np.ndarray:
    """The median in the bulk and in the tails; from a few draws, if those alone have plenty."""
    for some, count in (_thinned(draws, _SCREENED_DRAWS), 20), (draws, 60):
        blocks = read(some, _spaced(items, count))
        ess = np.hstack([(ess_bulk(block), ess_tail(block)) for block in blocks])
        medians = np.median(np.nan_to_num(ess), axis=1)
        if medians.min() > 2 * MIN_ESS:
            break
    return medians


def mixing(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The columns that judge (series, chain, draw)."""
    return {"r_hat": r_hat(draws), "ess_bulk": ess_bulk(draws), "ess_tail": ess_tail(draws)}


def sampled_dyads(posterior: Posterior, count: int | None = None, seed: int = 0) -> np.ndarray:
    """Sorted rows of (source, target, layer of `position`, time) that cover every node."""
    n, n_layers, n_times = posterior.network.shape
    slices = (1 if posterior.shared else n_layers), (n_times if posterior.moving else 1)
    n_slices = slices[0] * slices[1]
    if count is None:
        count = int(np.clip(n * n_slices, 500, 1000))
    count = whole("distances", count, least=1)
    if n * (n - 1) // 2 * n_slices <= count:
        source, target = (np.repeat(end, n_slices) for end in np.triu_indices(n, 1))
        where = np.arange(len(source)) % n_slices
    else:
        # Each round joins the nodes in a random ring, and moves each on to its next slice.
        rng = np.random.default_rng(seed)
        rounds = -(-count // n)
        rings = np.array([rng.permutation(n) for _ in range(rounds)])
        ends = rings.ravel(), np.roll(rings, 1, axis=1).ravel()
        source, target = np.minimum(*ends), np.maximum(*ends)
        visit = (rng.permutation(n)[rings] * rounds + np.arange(rounds)[:, None]).ravel()
        where = rng.permutation(n_slices)[visit % n_slices]
    return np.unique(np.column_stack([source, target, *np.unravel_index(where, slices)]), axis=0)


def _sampled_elements(posterior: Posterior, name: str, seed: int = 0) -> np.ndarray:
    """Of a flattened effect. They are random, since a stride could meet only one layer or time."""
    size = math.prod(posterior.variables[name].shape[2:])
    if name in posterior.node_effects or size <= _SAMPLED_EFFECTS:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).choice(size, _SAMPLED_EFFECTS, replace=False))


def _spaced(items: np.ndarray, limit: int) -> np.ndarray:
    return items[:: -(-len(items) // limit)]


def distance_draws(draws: Draws, dyads: np.ndarray) -> Iterator[np.ndarray]:
    """The draws (dyad, chain, draw) of Euclidean distances, a few dyads at a time."""

    def distance(values: Values, items: slice, _: slice) -> np.ndarray:
        source, target, layer, time = dyads[items].T
        position = values["position"]
        gap = position[:, source, layer, time] - position[:, target, layer, time]
        return np.sqrt(np.einsum("dpk,dpk->dp", gap, gap))

    for _, table in draws.only("position").by_item(len(dyads), distance):
        yield table.reshape(len(table), draws.shape[0], -1)


def _effect_draws(draws: Draws, elements: np.ndarray, name: str) -> Iterator[np.ndarray]:
    for _, table in draws.of_elements(name, elements):
        yield table.reshape(len(table), draws.shape[0], -1)


def _distance_labels(posterior: Posterior, dyads: np.ndarray) -> pd.DataFrame:
    net = posterior.network
    places = dict(zip(DIMS, dyads.T, strict=True))
    if posterior.shared and len(net.layers) > 1:
        del places["layer"]
    if not posterior.moving and len(net.times) > 1:
        del places["time"]
    return _labels(net, "distance", places)


def _labels(net: Network, quantity: str, places: dict[str, np.ndarray]) -> pd.DataFrame:
    axes = zip(DIMS, (net.nodes, net.nodes, net.layers, net.times), strict=True)
    blank = [None] * len(places["source"])
    columns = [axis.take(places[dim]).tolist() if dim in places else blank for dim, axis in axes]
    return label_table([[quantity, *row] for row in zip(*columns, strict=True)])


def _statistics(draws: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(estimates(draws) | mixing(draws))


def _parameter_findings(table: pd.DataFrame, net: Network) -> list[str]:
    def name(rows: pd.DataFrame) -> str:
        row = rows.iloc[0]
        text = f"the {row['quantity']}"
        if len(net.layers) > 1 and row["layer"] is not None:
            text += f" of layer {row['layer']!r}"
        if len(net.times) > 1 and row["time"] is not None:
            text += f" at time {row['time']}"
        return text

    def others(rows: pd.DataFrame, limit: str) -> str:
        names = ", ".join(rows["quantity"].iloc[1:].unique())
        return f", and {limit} for {len(rows) - 1} more ({names})." if names else "."

    findings = []
    if len(rows := table[table["r_hat"].isna()]):
        findings.append(f"The draws of {name(rows)} are constant or not finite{others(rows, 'so')}")
    if len(rows := table[table["r_hat"] > MAX_R_HAT].sort_values("r_hat", ascending=False)):
        worst = f"R-hat is {rows['r_hat'].iloc[0]:.3f} for {name(rows)}"
        findings.append(worst + others(rows, f"over {MAX_R_HAT}"))
    for column, part in ("ess_bulk", "of"), ("ess_tail", "in the tails of"):
        if len(rows := table[table[column] < MIN_ESS].sort_values(column)):
            worst = f"There are only {rows[column].iloc[0]:.0f} effective draws {part} {name(rows)}"
            findings.append(worst + others(rows, f"under {MIN_ESS}"))
            table = table.drop(rows.index)  # a poor bulk says enough
    return findings


def _node_finding(
    net: Network, what: str, ends: np.ndarray, values: np.ndarray, bad: np.ndarray
) -> str:
    """Name the few nodes that account for the most disagreement, worst first."""
    ends = ends[bad]
    excess = np.nan_to_num(np.minimum(values[bad], 3), nan=3) - 1
    names: list[str] = []
    while len(ends) and len(names) < 8:
        node = np.argmax(np.bincount(ends.ravel(), np.repeat(excess, ends.shape[1])))
        names.append(shortened(repr(plain(net.nodes[node])), 60))
        unexplained = (ends != node).all(axis=1)
        ends, excess = ends[unexplained], excess[unexplained]
    return (
        f"R-hat is over {MAX_DISTANCE_R_HAT} for {bad.sum():,} of {len(bad):,} {what}s, "
        f"{'above all ' if len(ends) else ''}those of node{'s' * (len(names) > 1)} "
        f"{', '.join(names)}."
    )
