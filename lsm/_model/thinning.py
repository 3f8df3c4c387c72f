"""Exact draws of a large sparse network, in time and memory near-linear in its nodes and edges.

A Poisson dyad counts the points of a process of rate e^eta, and a Bernoulli dyad is 1 if a process
of rate log(1 + e^eta) has any. Between two boxes of a k-d tree, eta is at most its value at the
boxes' least distance. Points are drawn at that bound and thinned to the true rate; boxes whose
bound would waste many points are halved first. No distance is cut off.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lsm._model.families import Family
from lsm._vector.arrays import Array

_BATCH = 2**16  # pairs of boxes, or points, handled at once
_FEW = 12.0  # points that cost about as much as halving two boxes


@dataclass(frozen=True)
class Slice:
    """One layer and time: eta = level + sender[i] + receiver[j] - apart(|x[i] - x[j]|^2).

    `apart` increases. An effect of -inf keeps a node from that role. If the pairs are not
    `ordered`, the two effects are the same.
    """

    x: Array
    level: float
    sender: Array
    receiver: Array
    apart: Callable[[Array], Array]
    ordered: bool


class _Tree:
    """A balanced k-d tree, padded to a power of two with points that are never chosen.

    Box k at depth d holds the k-th of 2^d equal runs of `node`.
    """

    def __init__(self, dyads: Slice) -> None:
        n = len(dyads.x)
        self.depth = (n - 1).bit_length()
        order = np.arange(2**self.depth)
        x = np.ascontiguousarray(dyads.x[order % n].T)
        for depth in range(self.depth):
            boxes = x.reshape(len(x), 2**depth, -1)
            widest = boxes[np.ptp(boxes, axis=2).argmax(axis=0), np.arange(2**depth)]
            size = widest.shape[1]
            halves = widest.argpartition(size // 2, axis=1) + size * np.arange(2**depth)[:, None]
            order = order[halves.ravel()]
            x = x.take(halves.ravel(), axis=1)
        self.node = order % n
        self.x = x
        self.effects = [
            np.where(order < n, effect[self.node], -np.inf)
            for effect in (dyads.sender, dyads.receiver)
        ]
        self.running = [np.append(0, np.exp(effect).cumsum()) for effect in self.effects]
        self.low, self.high = [x], [x]
        for _ in range(self.depth):
            self.low.insert(0, np.minimum(self.low[0][:, ::2], self.low[0][:, 1::2]))
            self.high.insert(0, np.maximum(self.high[0][:, ::2], self.high[0][:, 1::2]))

    def squared_distances(self, depth: int, pairs: Array) -> tuple[Array, Array]:
        """The least between the two boxes of each pair, and the mean were they evenly filled."""
        low, high = self.low[depth].take(pairs, axis=1), self.high[depth].take(pairs, axis=1)
        gap = np.maximum(np.maximum(low[:, 0] - high[:, 1], low[:, 1] - high[:, 0]), 0)
        centre, spread = (low + high) / 2, ((high - low) ** 2).sum(axis=1) / 12
        return (gap**2).sum(axis=0), ((centre[:, 0] - centre[:, 1]) ** 2 + spread).sum(axis=0)

    def span(self, role: int, depth: int, box: Array) -> tuple[Array, Array]:
        """The sum of e^effect before each box, and within it."""
        before, after = (self.running[role][k << (self.depth - depth)] for k in (box, box + 1))
        return before, after - before


def draw_ties(rng: np.random.Generator, dyads: Slice, family: Family) -> tuple[Array, Array, Array]:
    """The source, target and weight of the non-zero dyads."""
    rate = family.zero_rate
    assert rate is not None
    tree = _Tree(dyads)
    size = len(tree.node)

    def eta(i: Array, j: Array) -> tuple[Array, Array]:
        """The distance's share, and the rest."""
        squared = ((tree.x.take(i, axis=1) - tree.x.take(j, axis=1)) ** 2).sum(axis=0)
        return dyads.apart(squared), dyads.level + tree.effects[0][i] + tree.effects[1][j]

    keys, weights = [np.zeros(0, np.int64)], [np.zeros(0)]
    for depth, pairs, nearest, expected in _settled_boxes(tree, dyads):
        if depth == tree.depth:
            i, j = pairs[:, pairs[0] != pairs[1]]
            apart, rest = eta(i, j)
            y = family.draw(rng, rest - apart, None)
            found, y = (i * size + j)[y != 0], y[y != 0]
        else:
            points = [keys[0]]
            for pair, i, j in _points(rng, tree, depth, pairs, expected):
                apart, rest = eta(i, j)
                kept = rng.random(len(i)) * np.exp(rest - nearest[pair]) < rate(rest - apart)
                points.append((i * size + j)[kept & (i != j if dyads.ordered else i < j)])
            found, count = np.unique(np.concatenate(points), return_counts=True)
            y = count.astype(float) if family.log_linear else np.ones(len(found))
        keys.append(found)
        weights.append(y)
    i, j = np.divmod(np.concatenate(keys), size)
    return tree.node[i], tree.node[j], np.concatenate(weights)


def _settled_boxes(tree: _Tree, dyads: Slice) -> Iterator[tuple[int, Array, Array, Array]]:
    """Pairs of boxes that hold every dyad once: depth, (2, pair), least distance, mean points."""
    pending: list[tuple[int, Array]] = [(0, np.zeros((2, 1), np.int64))]
    while pending:
        depth, pairs = pending.pop()
        nearest, typical = map(dyads.apart, tree.squared_distances(depth, pairs))
        mass = tree.span(0, depth, pairs[0])[1] * tree.span(1, depth, pairs[1])[1]
        with np.errstate(over="ignore", invalid="ignore"):
            expected = mass * np.exp(dyads.level - nearest)
        efficient = (expected < _FEW) | (typical - nearest < 0.7)
        # Where there would be more points than dyads, each dyad is drawn on its own.
        settled = (efficient & (expected < 4 ** (tree.depth - depth))) | (depth == tree.depth)
        done = settled & (mass > 0)
        yield depth, pairs[:, done], nearest[done], expected[done]
        halves = 2 * pairs[:, ~settled & (mass > 0), None] + [[[0, 0, 1, 1]], [[0, 1, 0, 1]]]
        halves = halves.reshape(2, -1)
        halves = halves if dyads.ordered else halves[:, halves[0] <= halves[1]]
        pending += [
            (depth + 1, halves[:, k : k + _BATCH]) for k in range(0, halves.shape[1], _BATCH)
        ]


def _points(
    rng: np.random.Generator, tree: _Tree, depth: int, pairs: Array, expected: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Points at the bound: the pair of boxes of each, and its two places in the tree."""
    ends = np.append(0, rng.poisson(expected).cumsum())
    spans = [tree.span(role, depth, pairs[role]) for role in (0, 1)]
    for first in range(0, ends[-1], _BATCH):
        pair = np.repeat(np.arange(len(expected)), np.diff(ends.clip(first, first + _BATCH)))
        i, j = (
            running[1:-1].searchsorted(before[pair] + within[pair] * rng.random(len(pair)), "right")
            for running, (before, within) in zip(tree.running, spans, strict=True)
        )
        yield pair, i, j
