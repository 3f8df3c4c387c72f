"""Statistics that tell networks apart even where nearly every pair is tied."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from lsm._network.network import Network, dyad_keys

_QUANTILES = np.linspace(0, 1, 11)
_SWEEPS = 5  # of removing means in turn, which is nearly exact when few dyads are missing


class Flows:
    """The sorted dyads of one layer. Each statistic takes their values, and gives named series."""

    def __init__(self, net: Network, dyads: np.ndarray) -> None:
        self.net = net
        self.ends = dyads[:, :2].T * len(net.times) + dyads[:, 3]  # each a node at a time
        keys = pd.Index(dyad_keys(dyads, net.shape))
        self.reverse = keys.get_indexer(dyad_keys(dyads[:, [1, 0, 2, 3]], net.shape))
        self.both_ways = self.reverse >= 0

    def reciprocity(self, y: np.ndarray) -> dict[str, pd.Series]:
        """The share of ties that are returned, of those whose reverse is observed."""
        returned = y[self.reverse[self.both_ways & (y != 0)]] != 0
        return {"reciprocity": pd.Series(returned.sum() / max(len(returned), 1), [np.nan])}

    def weight_reciprocity(self, y: np.ndarray) -> dict[str, pd.Series]:
        """The correlation of i -> j with j -> i, apart from how much each node sends and gets."""
        score = stats.norm.ppf(
            stats.rankdata(y) / (len(y) + 1)
        )  # or the largest flows would decide
        for end in [*self.ends] * _SWEEPS:
            score -= np.bincount(end, score)[end] / np.bincount(end)[end]
        there, back = score[self.both_ways], score[self.reverse[self.both_ways]]
        correlation = there @ back / max(there @ there, 1e-12)
        return {"weight reciprocity": pd.Series(correlation, [np.nan])}

    def strength(self, y: np.ndarray) -> dict[str, pd.Series]:
        """Quantiles, over nodes and times, of a node's total weight."""
        sides = {"strength": (self.ends.ravel(), np.tile(y, 2))}
        if self.net.directed or self.net.bipartite:
            names = ("out-", "in-") if self.net.directed else ("row ", "column ")
            sides = {f"{name}strength": (self.ends[k], y) for k, name in enumerate(names)}
        totals = {
            name: pd.Series(values).groupby(end).sum() for name, (end, values) in sides.items()
        }
        return {name: total.quantile(_QUANTILES) for name, total in totals.items()}


FLOWS: dict[str, Callable[[Flows, np.ndarray], dict[str, pd.Series]]] = {
    "reciprocity": Flows.reciprocity,
    "strength": Flows.strength,
    "weight reciprocity": Flows.weight_reciprocity,
}
