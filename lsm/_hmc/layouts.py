"""What the search knows about the layouts that its attempts ended in.

An attempt is watched in batches of iterations. Layouts are compared by a sample of distances, and
ranked by their mean log posterior.
"""

import numpy as np

from lsm._hmc import constants, iterations
from lsm._vector.arrays import Array

_WORST = -1e100


class Layouts:
    def __init__(self, attempts: int, probes: int) -> None:
        self.length = np.zeros(attempts)  # of each attempt's batches; zero until it is made
        self.batches = np.zeros(attempts)
        # Means over batches of the mean, its square and the variance: log posterior, then probes.
        self.moments = np.zeros((attempts, 3, 1 + probes))

    def add(self, attempt: int, log: Array) -> None:
        """Take in a batch. One of another length starts afresh, free of the luck that chose it."""
        if len(log) != self.length[attempt]:
            self.length[attempt] = len(log)
            self.batches[attempt] = 0
            log = log[len(log) // 8 :]
        self.batches[attempt] += 1
        share = 1 / self.batches[attempt]
        self.moments[attempt] *= 1 - share
        self.moments[attempt] += share * _moments(log)

    def forget(self) -> None:
        self.length[:] = self.batches[:] = 0

    @property
    def made(self) -> int:
        return int(np.count_nonzero(self.batches))

    @property
    def score(self) -> Array:
        return np.where(self.batches > 0, self.moments[:, 0, 0], -np.inf)

    @property
    def error(self) -> Array:
        """The standard error of each score."""
        iterations = np.maximum(self.batches * self.length, 1)
        return np.sqrt(self.moments[:, 2, 0] * constants.ITERATIONS_PER_DRAW / iterations)

    def same_as(self, attempt: int) -> Array:
        """Which of the attempts made ended in the layout of `attempt`."""
        mean, square, within = self.moments[..., 1:].swapaxes(0, 1)
        variance = within + np.maximum(square - mean**2, 0)
        apart = (mean - mean[attempt]) ** 2 > constants.APART * (variance + variance[attempt])
        return (apart.mean(axis=1) < constants.APART_SHARE) & (self.batches > 0)

    def distinct(self) -> list[int]:
        """The attempt watched longest in each layout, the surest of a high score first."""
        left = self.batches > 0
        chosen = []
        for attempt in np.lexsort((-self.score, -self.length * self.batches)).tolist():
            if left[attempt]:
                chosen.append(attempt)
                left &= ~self.same_as(attempt)
        assured = self.score - self.error
        return sorted(chosen, key=lambda attempt: -assured[attempt])

    @property
    def best(self) -> int:
        return self.distinct()[0]

    @property
    def agreeing(self) -> int:
        """The attempts that ended in the best layout."""
        return int(self.same_as(self.best).sum()) if self.made else 0

    def contenders(self) -> list[int]:
        """The best layout, and those that may yet prove better."""
        best, *others = self.distinct()
        reach = self.score + 3 * np.hypot(self.error, self.error[best])
        return [best, *(other for other in others if reach[other] > self.score[best])]

    @property
    def rivals(self) -> list[int]:
        """The other layouts that are nearly as good as the best."""
        best, *others = self.distinct()
        return [
            other for other in others if self.score[other] > self.score[best] - constants.RIVAL_GAP
        ]

    @property
    def has_rivals(self) -> bool:
        """Whether the best layout was found by only one of several attempts, or has rivals."""
        return bool(self.agreeing < min(2, len(self.batches)) or self.rivals)

    @property
    def memory(self) -> float:
        """Roughly the iterations per effective draw of the slowest distances in the best layout.

        It compares the variance between batches with that within them.
        """
        best = self.best
        weights = self.batches * (self.same_as(best) & (self.length == self.length[best]))
        if (count := weights.sum()) < 2:
            return 0.0
        mean, square, within = np.einsum("a,amp->mp", weights / count, self.moments[..., 1:])
        between = (square - mean**2) * count / (count - 1)
        ratio = np.quantile(between / np.maximum(within, 1e-300), 1 - constants.APART_SHARE)
        return float(self.length[best] * ratio)


def _moments(log: Array) -> Array:
    values = np.column_stack([log[:, iterations.LP], log[:, iterations.PROBES :]])
    values = np.nan_to_num(values, nan=_WORST).clip(_WORST, -_WORST)
    mean = values.mean(axis=0)
    return np.array([mean, mean**2, values.var(axis=0)])
