"""Which units move next.

Units are gathered in blocks, which are single units except in the block samplers. A systematic
scan takes every block. A single scan takes one block at a time, with probabilities that sum to
one. A multiple scan takes each block with its own probability q, and draws again if it took none.

An adaptive scan sets q = 1 / (1 + exp(mean acceptance - target + shift)) every `every` iterations.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain.metropolis import first_above
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal

SYSTEMATIC, SINGLE, MULTIPLE = range(3)
LEAST_PROBABILITY = 1e-3  # the epsilon of both propositions


class Scan(NamedTuple):
    kind: int
    every: int  # zero when the scan does not adapt
    shift: float
    diminishing: bool
    normalised: bool
    starts: Array  # block b holds units[starts[b] : starts[b + 1]]
    units: Array  # (unit, 3): group, time, node
    q: Array  # (block,), before normalisation
    probability: Array  # (block,), as used
    cumulative: Array  # (block,), of `probability`
    window: Array  # (2, block): acceptance and updates since the last adaptation
    chosen: Array  # scratch; a single scan fills all of it


@inline
def choose(scan: Scan, rng: np.random.Generator) -> int:
    """Put this iteration's blocks at the front of `scan.chosen` and return their number."""
    n_blocks, n_chosen = scan.q.size, 0
    if scan.kind == SINGLE:
        for place in range(scan.chosen.size):
            scan.chosen[place] = first_above(scan.cumulative, rng.random())
        return scan.chosen.size
    while n_chosen == 0:
        for block in range(n_blocks):
            scan.chosen[n_chosen] = block
            n_chosen += scan.kind == SYSTEMATIC or rng.random() < scan.probability[block]
    return n_chosen


@internal
def adapt(scan: Scan, target: float, number: int) -> None:
    """Make adaptation `number`, counted from 1. A block that was never updated keeps its q."""
    rate = 1 / math.sqrt(number) if scan.diminishing else 1.0
    mass = 0.0
    for block in range(scan.q.size):
        if scan.window[1, block] > 0:
            acceptance = scan.window[0, block] / scan.window[1, block]
            wanted = max(1 / (1 + math.exp(acceptance - target + scan.shift)), LEAST_PROBABILITY)
            scan.q[block] += rate * (wanted - scan.q[block])
        scan.window[0, block] = scan.window[1, block] = 0.0
        mass += scan.q[block]
    running = 0.0
    for block in range(scan.q.size):
        scan.probability[block] = scan.q[block] / mass if scan.normalised else scan.q[block]
        running += scan.probability[block]
        scan.cumulative[block] = running
