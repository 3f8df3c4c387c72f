"""The log-likelihood of one layer at one time, without its constant, and its gradient.

    sum over ties of gain(eta) - sum over all pairs of bump(eta) + that over missing dyads

The gain is y eta unless the family has another.
Points are (coordinate, node), already scaled by the root of the layer's distance coefficient.
Effects are None, (1, node) for sociality, or (2, node) for senders and receivers.
"""

import math

import numpy as np

from lsm._likelihood.fourier import all_pairs, links
from lsm._likelihood.fourier.bump import Bump
from lsm._model.families import Family
from lsm._model.problem import Problem
from lsm._network.network import Network
from lsm._vector.arrays import Array

# A tie's gain must cancel its bump, and a missing dyad's bump is added and then taken away. If such
# terms pass the first limit and dwarf the rest, rounding would decide, so the state is refused.
_MOST_CANCELLED, _DWARFING = 1e11, 1e3


class Slice:
    """`ties` and `missing` choose this slice's rows of the network's lists."""

    def __init__(
        self, network: Network, ties: Array, missing: Array, absent: Array, family: Family
    ) -> None:
        n_nodes = len(network.nodes)
        self.saturates, self.tie_gain = not family.factorises, family.tie_gain
        weights = (family.stored or np.asarray)(network.edge_weight[ties])
        self.ties = links.tiled(network.edge_index[ties, :2], weights)
        self.missing = links.tiled(network.missing_index[missing, :2], np.ones(len(missing)))
        self.weight = float(weights.sum())
        self.strength = _by_end(self.ties, n_nodes)
        self.share = 1.0 if network.directed or network.bipartite else 0.5  # of ordered pairs
        self.members = (~absent)[None].astype(float) if absent.any() else None
        if network.bipartite:
            is_row = np.arange(n_nodes) < network.n_rows
            self.members = np.array([is_row & ~absent, ~is_row & ~absent], float)

    def total(self, points: Array, level: float, effects: Array | None) -> tuple[float, float]:
        """The sum over ties, and what the sums of the bump take from it."""
        bump, charges = Bump(level, self.saturates), self._charges(effects)
        if self.tie_gain:
            linear = float(self.tie_gain(self._tie_eta(points, level, effects))[0].sum())
            if linear > _MOST_CANCELLED:
                return math.nan, math.nan
        else:
            linear = self.weight * level - links.weighted_length(self.ties, tuple(points))
            linear += 0.0 if effects is None else (self.strength * effects).sum()
        bumps = self.share * all_pairs.total(points, charges, bump)
        if len(self.missing.weight):
            squared = links.squared_lengths(self.missing, points)
            missing = (bump.value(squared) * self._missing_charges(charges)).sum()
            bumps -= missing
            if missing > max(_MOST_CANCELLED, _DWARFING * bumps):
                return math.nan, math.nan
        return linear, bumps

    def gradient(
        self, points: Array, level: float, effects: Array | None
    ) -> tuple[Array, float, Array | None]:
        """In the points, the level and the effects."""
        bump, charges = Bump(level, self.saturates), self._charges(effects)
        pairs = all_pairs.gradient(points, charges, bump)
        grad_points = np.multiply(pairs.points, -self.share, out=pairs.points)
        ties, weight, strength = self.ties, self.weight, self.strength
        if self.tie_gain:  # a tie counts like one whose weight is its slope
            ties = ties._replace(weight=self.tie_gain(self._tie_eta(points, level, effects))[1])
            weight, strength = ties.weight.sum(), _by_end(ties, points.shape[1])
        grad_level = weight - self.share * pairs.level
        links.subtract_gradient(ties, points, grad_points)
        missing = self.missing
        if len(missing.weight):  # a missing dyad counts like a tie of its expected weight
            expected = bump.slope(links.squared_lengths(missing, points))
            missing = missing._replace(weight=expected * self._missing_charges(charges))
            links.subtract_gradient(missing, points, grad_points)
            grad_level += missing.weight.sum()
        if effects is None or pairs.log_charges is None:
            return grad_points, grad_level, None
        grad_ends = strength - self.share * pairs.log_charges + _by_end(missing, points.shape[1])
        return (
            grad_points,
            grad_level,
            grad_ends if len(effects) == 2 else grad_ends.sum(0, keepdims=True),
        )

    def _tie_eta(self, points: Array, level: float, effects: Array | None) -> Array:
        eta = level - links.squared_lengths(self.ties, points)
        if effects is not None:
            eta += effects[0].take(self.ties.source) + effects[-1].take(self.ties.target)
        return eta

    def _charges(self, effects: Array | None) -> Array | None:
        if effects is None:
            return self.members
        return np.exp(effects) if self.members is None else np.exp(effects) * self.members

    def _missing_charges(self, charges: Array | None) -> Array | float:
        if charges is None:
            return 1.0
        return charges[0, self.missing.source] * charges[-1, self.missing.target]


def _by_end(dyads: links.Links, n_nodes: int) -> Array:
    """The summed weights of each node, as a source and as a target."""
    return np.array([np.bincount(end, dyads.weight, n_nodes) for end in dyads[:2]], float)


def slices_of(problem: Problem) -> list[Slice]:
    """By layer and then time."""
    network = problem.network
    _, n_layers, n_times = network.shape

    def rows(dyads: Array) -> list[Array]:
        place = dyads[:, 2] * n_times + dyads[:, 3]
        ends = np.bincount(place, minlength=n_layers * n_times).cumsum()
        return np.split(np.argsort(place, kind="stable"), ends[:-1])

    lists = rows(network.edge_index), rows(network.missing_index), np.ndindex(n_layers, n_times)
    return [
        Slice(network, ties, missing, network.absent[:, layer, time], problem.families[layer])
        for ties, missing, (layer, time) in zip(*lists, strict=True)
    ]
