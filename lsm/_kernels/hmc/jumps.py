"""Moves that a trajectory cannot make.

A node is drawn to the weighted centre of its neighbours and pushed away by everyone else, so its
modes lie around that centre. A jump mirrors the node in a random plane through the centre and
stretches its distance a little. The node's whole path in time moves with it. A pivot mirrors
only the path before or after some time, in a plane through the node's position at that time.

A random scan picks the nodes; warm-up learns which of them gain from jumping.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._kernels.hmc.trajectory import Replica
from lsm._kernels.jit import Array, inline, internal
from lsm._kernels.likelihood import Likelihood, change
from lsm._kernels.metropolis import acceptance_probability
from lsm._kernels.prior import Prior, first_change
from lsm._kernels.scans import first_above

STRETCH = 0.15  # sd of the logarithm of the stretch
PIVOT_SHARE = 0.7
FAR = 16.0  # squared length, in the node's own standard deviations, of a jump that counts


class Jumps(NamedTuple):
    """A site is one node in one group, numbered group * n_nodes + node."""

    starts: Array  # the neighbours of site s are neighbours[starts[s] : starts[s + 1]]
    neighbours: Array
    shares: Array  # their weights, which sum to one for each site
    cumulative: Array  # (site,): selection probabilities, summed
    tally: Array  # (2, site): attempts, and the far jumps among them
    path: Array  # (time, coordinate); this and the rest are scratch
    normal: Array
    offset: Array
    changes: Array  # (2, layer)


@inline
def _draw_direction(normal: Array, rng: np.random.Generator) -> None:
    length = 0.0
    for k in range(normal.size):
        normal[k] = rng.standard_normal()
        length += normal[k] ** 2
    for k in range(normal.size):
        normal[k] /= math.sqrt(length)


@inline
def _propose_shift(
    jumps: Jumps, paths: Array, site: int, node: int, rng: np.random.Generator
) -> float:
    """Fill `jumps.path` with the shifted path, and return the log Jacobian."""
    frame, normal, offset = paths[int(rng.random() * len(paths))], jumps.normal, jumps.offset
    along = 0.0
    for k in range(normal.size):
        offset[k] = frame[k, node]
        for place in range(jumps.starts[site], jumps.starts[site + 1]):
            offset[k] -= jumps.shares[place] * frame[k, jumps.neighbours[place]]
        along += offset[k] * normal[k]
    log_stretch = STRETCH * rng.standard_normal()
    stretch = math.exp(log_stretch)
    for k in range(normal.size):
        shift = stretch * (offset[k] - 2 * along * normal[k]) - offset[k]
        for time in range(len(paths)):
            jumps.path[time, k] = paths[time, k, node] + shift
    return normal.size * log_stretch


@inline
def _propose_pivot(
    jumps: Jumps, paths: Array, node: int, rng: np.random.Generator
) -> tuple[int, int]:
    """Fill `jumps.path` with the mirrored path, and return the times that are to take it."""
    cut, early = 1 + int(rng.random() * (len(paths) - 1)), rng.random() < 0.5
    pivot = cut if early else cut - 1
    for time in range(len(paths)):
        along = 0.0
        for k in range(jumps.normal.size):
            along += (paths[time, k, node] - paths[pivot, k, node]) * jumps.normal[k]
        for k in range(jumps.normal.size):
            jumps.path[time, k] = paths[time, k, node] - 2 * along * jumps.normal[k]
    return (0, cut) if early else (cut, len(paths))


@internal
def jump(
    likelihood: Likelihood,
    prior: Prior,
    jumps: Jumps,
    replica: Replica,
    stiffness: Array,
    power: float,
    attempts: int,
    counting: bool,
    rng: np.random.Generator,
) -> None:
    x, path = replica.x, jumps.path
    n_times, dim = path.shape
    for _ in range(attempts):
        site = first_above(jumps.cumulative, rng.random())
        group, node = divmod(site, prior.n_nodes)
        _draw_direction(jumps.normal, rng)
        if n_times > 1 and rng.random() < PIVOT_SHARE:
            log_ratio, (first, last) = 0.0, _propose_pivot(jumps, x[group], node, rng)
        else:
            log_ratio, (first, last) = (
                _propose_shift(jumps, x[group], site, node, rng),
                (0, n_times),
            )
        # Neither move changes the length of a step, so only the first position's prior enters.
        if first == 0:
            log_ratio += first_change(prior, x, replica.hyper, group, node, path[0])
        gain = size = 0.0
        for time in range(first, last):
            unit = group, time, node
            gain += change(likelihood, x, replica.theta, unit, path[time], jumps.changes)
            for k in range(dim):
                size += (path[time, k] - x[group, time, k, node]) ** 2
        acceptance = acceptance_probability(log_ratio + power * gain)
        if rng.random() < acceptance:
            replica.loglik[0] += gain
            for time in range(first, last):
                for k in range(dim):
                    x[group, time, k, node] = path[time, k]
        if counting:
            jumps.tally[0, site] += 1
            jumps.tally[1, site] += acceptance * (size * stiffness[group, node] > FAR)
