"""Who is tied to whom, for proposals and starts. No result depends on it being complete."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsm._network.network import Network
from lsm._vector.arrays import Array

_ENOUGH = 32  # ties per node and slice that locate it as well as all of them would
_BLOCK = 2**14


@dataclass(frozen=True)
class Neighbours:
    """A site is one node in one group, numbered group * n_nodes + node."""

    strength: Array  # (site,): the ties' information, over all times and the group's layers
    matrix: sparse.csr_array  # (site, node): the same by neighbour, sampled where both are hubs
    shares: Array  # the entries of `matrix`, scaled to sum to one in each row


def neighbours_of(network: Network, groups: int, information: Array) -> Neighbours:
    n_nodes, n_layers, n_times = network.shape
    blocks = [
        slice(start, start + _BLOCK) for start in range(0, len(network.edge_weight) + 1, _BLOCK)
    ]

    def sites(block: slice) -> Array:
        index = network.edge_index[block]
        return index[:, :2] + index[:, 2:3] * n_nodes * (groups > 1)

    degree, strength = np.zeros((2, groups * n_nodes))
    for block in blocks:
        np.add.at(degree, sites(block).ravel(), 1.0)
        np.add.at(strength, sites(block).ravel(), information[block].repeat(2))
    rng = np.random.default_rng(0)
    ends = []
    weights = []
    for block in blocks:
        chance = _ENOUGH * n_times * (n_layers // groups) / degree[sites(block)].min(axis=1)
        kept = rng.random(len(chance)) < chance
        ends.append(sites(block)[kept])
        weights.append(information[block][kept] / np.minimum(chance[kept], 1))
    pairs = np.concatenate(ends)
    entries = np.concatenate(weights).repeat(2), (pairs.ravel(), pairs[:, ::-1].ravel() % n_nodes)
    matrix = sparse.coo_array(entries, (groups * n_nodes, n_nodes)).tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return Neighbours(
        strength, matrix, matrix.data / matrix.sum(axis=1).repeat(np.diff(matrix.indptr))
    )
