"""Dyads set aside before a fit, so that it can be scored on them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.arguments import fraction, whole
from lsm._network.dyads import labelled, n_pairs, observed_dyads, weights_at
from lsm._network.network import Network, checked_network, dyad_keys

_ENOUGH_NON_TIES = 50_000


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Some observed dyads, and the network in which they are missing.

    Attributes
    ----------
    train : Network
        What to fit.
    dyads : numpy.ndarray
        Rows of (source, target, layer, time) positions. `table` has their labels.
    values : numpy.ndarray
        What was observed of each.
    stands_for : numpy.ndarray
        How many of the network's dyads each one represents.
    """

    train: Network = field(repr=False)
    dyads: np.ndarray
    values: np.ndarray
    stands_for: np.ndarray

    @property
    def table(self) -> pd.DataFrame:
        """Columns source, target, layer, time, observed and stands_for."""
        table = labelled(self.train, self.dyads)
        return table.assign(observed=self.values, stands_for=self.stands_for)

    def auc(self, scores: Any) -> float:
        """The AUC of any method that gives each of the dyads a number, higher for likelier ties."""
        scores = np.asarray(scores, float)
        if scores.shape != self.values.shape or np.isnan(scores).any():
            raise ValueError(
                f"scores must be {len(self.values):,} numbers without NaN, one for each held-out "
                f"dyad in order; it has shape {scores.shape} and {np.isnan(scores).sum():,} NaN."
            )
        return auc(self.values != 0, scores)


def auc(tied: np.ndarray, scores: np.ndarray) -> float:
    """The chance that a tie scores above a non-tie, a draw counting half. NaN without both."""
    if tied.all() or not tied.any():
        return np.nan
    ranks = pd.Series(scores).rank().to_numpy()
    return float((ranks[tied].mean() - (tied.sum() + 1) / 2) / (~tied).sum())


def hold_out(
    network: Network, share: float = 0.1, *, non_ties: int | None = None, seed: int = 0
) -> HeldOut:
    """Set aside a random share of the ties, and a random sample of the non-ties.

    `non_ties` is how many of those. By default it is the same share, but no more than 50,000 or
    the number of held-out ties, whichever is larger. Time and memory grow with the edges.
    """
    net, share = checked_network(network), fraction("share", share)
    rng = np.random.default_rng(whole("seed", seed, least=0))
    n_ties = len(net.edge_weight)
    n_zeros, held_ties = net.n_dyads - n_ties, round(share * n_ties)
    if not 0 < held_ties < n_ties:
        raise ValueError(
            f"A share of {share:g} of {n_ties:,} ties leaves none to "
            f"{'fit' if held_ties else 'score'}. Choose another share."
        )
    if non_ties is None:
        non_ties = min(int(np.ceil(share * n_zeros)), max(held_ties, _ENOUGH_NON_TIES))
    elif not 0 < whole("non_ties", non_ties, least=1) < n_zeros:
        raise ValueError(f"non_ties is {non_ties:,}, but the network has {n_zeros:,}. Lower it.")
    ties = net.edge_index[rng.choice(n_ties, held_ties, replace=False)]
    return _without(net, np.concatenate([ties, _some_non_ties(net, non_ties, rng)]))


def folds(network: Network, count: int = 5, *, seed: int = 0) -> list[HeldOut]:
    """Deal every observed dyad into one of `count` folds, each with a like number of ties."""
    net, count = checked_network(network), whole("the number of folds", count, least=2)
    rng = np.random.default_rng(whole("seed", seed, least=0))
    if count > len(net.edge_weight):
        raise ValueError(f"{len(net.edge_weight)} ties cannot fill {count} folds. Use fewer.")
    advice = "Score a sample of them from lsm.checks.hold_out."
    dyads, y = observed_dyads(net, "Dealing every dyad into folds", advice, bytes_each=100)
    order = np.lexsort([rng.random(len(y)), y == 0])
    return [_without(net, dyads[order[k::count]]) for k in range(count)]


def _some_non_ties(net: Network, count: int, rng: np.random.Generator) -> np.ndarray:
    n, n_layers, n_times = net.shape
    n_zeros = net.n_dyads - len(net.edge_weight)
    listed = len(net.edge_weight) + len(net.missing_index)
    if n_zeros <= 2 * (count + listed):  # random guesses would seldom find a new one
        dyads, y = observed_dyads(net, "Listing the non-ties", "Lower non_ties.")
        return dyads[rng.choice(np.flatnonzero(y == 0), count, replace=False)]
    low, high = (0, net.n_rows, 0, 0), (net.n_rows or n, n, n_layers, n_times)
    guesses = min(2**21, int(2 * count * n_pairs(net) * n_layers * n_times / n_zeros) + 100)
    keys = np.empty(0, np.int64)
    while len(keys) < count:
        dyads = rng.integers(low, high, (guesses, 4))
        dyads = dyads[dyads[:, 0] != dyads[:, 1] if net.directed else dyads[:, 0] < dyads[:, 1]]
        new = dyad_keys(dyads[weights_at(net, dyads) == 0], net.shape)
        keys = pd.unique(np.concatenate([keys, new]))  # keeps the order, which is random
    return np.column_stack(np.unravel_index(keys[:count], (n, *net.shape)))


def _without(net: Network, dyads: np.ndarray) -> HeldOut:
    keys = dyad_keys(dyads, net.shape)
    dyads = dyads[np.argsort(keys)]
    kept = ~np.isin(dyad_keys(net.edge_index, net.shape), keys, assume_unique=True)
    train = Network.from_indices(
        net.edge_index[kept],
        net.edge_weight[kept],
        missing_index=np.concatenate([net.missing_index, dyads]),
        **frame_of(net),
        truth=net.truth,
    )
    y = weights_at(net, dyads)
    kind = (y != 0).astype(int)
    totals = np.array([net.n_dyads - len(kept), len(kept)])
    return HeldOut(train, dyads, y, totals[kind] / np.bincount(kind)[kind])


def frame_of(net: Network) -> dict[str, Any]:
    """What `Network.from_indices` needs to put other dyads among the same nodes."""
    names = "nodes", "layers", "times", "directed", "n_rows", "absent", "node_data"
    return {name: getattr(net, name) for name in names}
