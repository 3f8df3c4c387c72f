"""Procrustes alignment: the likelihood sees only distances, so draws are free to turn and drift."""

import numpy as np

from lsm._vector.arrays import Array

_BLOCK = 2**16  # numbers aligned at once, so that temporaries stay in the cache


def align(draws: Array, reference: Array, followers: Array | None = None) -> None:
    """Centre each draw and turn or reflect it, in place, to lie closest to `reference`.

    `draws` is (draw, node, time, coordinate) and `reference` is (node, time, coordinate). One
    translation and one orthogonal map serve all times of a draw, and nothing is rescaled.
    `followers` (draw, point, coordinate) are carried along.
    """
    dim = reference.shape[-1]
    target = reference.reshape(-1, dim) - reference.reshape(-1, dim).mean(axis=0)
    # The last row yields the centroid from the same product as the cross-covariance.
    probe = np.vstack([target.T, np.full(len(target), 1 / len(target))])
    step = max(1, _BLOCK // reference.size)
    for start in range(0, len(draws), step):
        block = draws[start : start + step]
        points = block.reshape(len(block), -1, dim)
        moments = probe @ points
        left, _, right = np.linalg.svd(moments[:, :dim].swapaxes(1, 2))
        turn = left @ right
        turned = points @ turn
        shift = moments[:, dim:] @ turn
        for k in range(dim):  # broadcasting over so short a last axis is slow
            turned[..., k] -= shift[..., k]
        block[...] = turned.reshape(block.shape)
        if followers is not None:
            followers[start : start + step] = followers[start : start + step] @ turn - shift
