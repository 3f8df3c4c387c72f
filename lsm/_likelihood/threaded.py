"""Threads inside one chain, for large networks.

The pairs are cut into a fixed set of blocks whose sums are added in a fixed order, so the result is
the same on any number of threads.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from lsm._likelihood.callbacks import Callbacks, array_at
from lsm._likelihood.data import Data
from lsm._likelihood.descriptor import STACK
from lsm._likelihood.evaluator import Evaluator, summed_rows
from lsm._likelihood.functions import Likelihood
from lsm._likelihood.pairs import LOGLIK

LEAST_DYADS = 2_500_000  # below this, waking threads costs too much of what they save
_MOST_BLOCKS = 8  # each costs a pass over all the parameters, so a smaller network has fewer


def _dyads(data: Data) -> int:
    return math.prod(data.shape) // 2


def needs_threads(data: Data) -> bool:
    return _dyads(data) >= LEAST_DYADS


class ThreadedEvaluator:
    """Stands in for the compiled `total` and `gradient`, which it calls block by block."""

    def __init__(self, evaluator: Evaluator, threads: int) -> None:
        self.evaluator = evaluator
        data = evaluator.data
        count = 2 ** int(math.log2(max(1, _dyads(data) / max(LEAST_DYADS, 1))) + 1)
        count = min(count, _MOST_BLOCKS)
        # Rows lengthen toward the foot of a triangle, so later blocks take fewer of them.
        first, last = summed_rows(data)
        shares = np.arange(count) / count
        shares = shares if data.n_rows else np.sqrt(shares)
        starts = first + (shares * (last - first)).astype(int) // STACK * STACK
        self.blocks = [Evaluator(data, rows) for rows in pairwise([*starts.tolist(), last])]
        self.threads = min(threads, count)
        self.pool = ThreadPoolExecutor(max(1, self.threads - 1))
        self._sums = np.zeros((count, 2, data.totals.size))
        self._grad_x = np.zeros((count, *data.position_shape))
        self._grad_theta = np.zeros((count, data.offsets.size))
        self.callbacks = Callbacks(self._total, self._gradient)

    def likelihood(self) -> Likelihood:
        return self.callbacks.within(self.evaluator.likelihood())

    def _each_block(self, task: Callable[[int], Any]) -> None:
        def share(thread: int) -> None:
            for block in range(thread, len(self.blocks), self.threads):
                task(block)

        others = [self.pool.submit(share, thread) for thread in range(1, self.threads)]
        share(0)
        for other in others:
            other.result()

    def _total(self, x: int, theta: int, first: int, last: int, out: int) -> float:
        sums = self._sums
        self._each_block(lambda b: self.blocks[b].call("total", x, theta, first, last, sums[b]))
        result = array_at(out, *sums[0].shape)[:, first:last]
        return float(sums[..., first:last].sum(axis=0, out=result)[LOGLIK].sum())

    def _gradient(self, x: int, theta: int, at_grad_x: int, at_grad_theta: int) -> float:
        grad_x, grad_theta = self._grad_x, self._grad_theta
        self._each_block(
            lambda b: self.blocks[b].call("gradient", x, theta, grad_x[b], grad_theta[b])
        )
        grad_x.sum(axis=0, out=array_at(at_grad_x, *grad_x[0].shape))
        grad_theta.sum(axis=0, out=array_at(at_grad_theta, *grad_theta[0].shape))
        return 0.0
