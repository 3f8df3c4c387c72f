"""Moves that a trajectory cannot make.

A node is drawn to the weighted centre of its neighbours and pushed away by everyone else, so its
modes lie around that centre. A jump mirrors the node in a random plane through the centre and
stretches its distance a little. The node's whole path in time moves with it.

A random scan picks the nodes; warm-up learns which of them gain from jumping.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._kernels.gibbs import acceptance_probability
from lsm._kernels.hmc.trajectory import Replica
from lsm._kernels.jit import Array, inline, internal
from lsm._kernels.likelihood import Likelihood, change
from lsm._kernels.prior import FIRST, STEP, Prior
from lsm._kernels.scans import first_above

STRETCH = 0.15  # sd of the logarithm of the stretch
FAR = 16.0  # squared length, in the node's own standard deviations, of a jump that counts


class Jumps(NamedTuple):
    """A site is one node in one group, numbered group * n_nodes + node."""

    starts: Array  # the neighbours of site s are neighbours[starts[s] : starts[s + 1]]
    neighbours: Array
    shares: Array  # their weights, which sum to one for each site
    cumulative: Array  # (site,): selection probabilities, summed
    tally: Array  # (2, site): attempts, and the far jumps among them
    scratch: Array  # (3, coordinate)
    changes: Array  # (2, layer)


@inline
def _propose_shift(
    jumps: Jumps, frame: Array, site: int, node: int, rng: np.random.Generator
) -> float:
    """Leave the shift in `scratch[0]` and return the log Jacobian."""
    shift, normal = jumps.scratch[0], jumps.scratch[1]
    along = length = 0.0
    for k in range(shift.size):
        centre = 0.0
        for place in range(jumps.starts[site], jumps.starts[site + 1]):
            centre += jumps.shares[place] * frame[k, jumps.neighbours[place]]
        shift[k], normal[k] = frame[k, node] - centre, rng.standard_normal()
        along += shift[k] * normal[k]
        length += normal[k] ** 2
    log_stretch = STRETCH * rng.standard_normal()
    stretch = math.exp(log_stretch)
    for k in range(shift.size):
        shift[k] = stretch * (shift[k] - 2 * along / length * normal[k]) - shift[k]
    return shift.size * log_stretch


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
    x, shift, point = replica.x, jumps.scratch[0], jumps.scratch[2]
    n_times = x.shape[1]
    for _ in range(attempts):
        site = first_above(jumps.cumulative, rng.random())
        group, node = divmod(site, prior.n_nodes)
        anchor = int(rng.random() * n_times)
        log_ratio = _propose_shift(jumps, x[group, anchor], site, node, rng)
        gain = size = 0.0
        for k in range(shift.size):
            size += shift[k] ** 2
            log_ratio -= shift[k] * (x[group, 0, k, node] + shift[k] / 2) / replica.variance[FIRST]
        for time in range(n_times):
            for k in range(shift.size):
                point[k] = x[group, time, k, node] + shift[k]
            unit = group, time, node
            gain += change(likelihood, x, replica.intercept, unit, point, jumps.changes)
        acceptance = acceptance_probability(log_ratio + power * gain)
        if rng.random() < acceptance:
            replica.loglik[0] += gain
            for time in range(n_times):
                for k in range(shift.size):
                    x[group, time, k, node] += shift[k]
        if counting:
            jumps.tally[0, site] += 1
            jumps.tally[1, site] += acceptance * (size * n_times * stiffness[group, node] > FAR)


@internal
def draw_centroids(prior: Prior, replica: Replica, rng: np.random.Generator) -> None:
    """The likelihood cannot see the centroid's path, so draw it afresh from its prior."""
    x = replica.x
    for group in range(x.shape[0]):
        for k in range(x.shape[2]):
            centroid = 0.0
            for time in range(x.shape[1]):
                variance = replica.variance[STEP if time else FIRST] / prior.n_nodes
                centroid += math.sqrt(variance) * rng.standard_normal()
                old = 0.0
                for node in range(prior.n_nodes):
                    old += x[group, time, k, node]
                for node in range(prior.n_nodes):
                    x[group, time, k, node] += centroid - old / prior.n_nodes
