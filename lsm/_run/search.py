"""Finding a start: anneal the likelihood from several beginnings and keep the best layout.

Quick attempts come first, and the search ends as soon as most attempts agree on the best layout.
Layouts are compared by a sample of distances and ranked by their mean log posterior. Each chain
searches alone, so that agreement between chains means something.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsm._kernels.hmc import loop
from lsm._kernels.hmc.loop import FIRST_RATE, Schedule
from lsm._kernels.jit import Array
from lsm._parameters import draw_position
from lsm._run.chain import Job, Stage, once
from lsm._run.cost import trajectory_cost
from lsm._run.hmc_engine import Engine
from lsm._run.scaling import pivot_scaling
from lsm._run.start import state_around, typical_variances

_QUICK, _SLOW = (5, 80), (15, 300)  # the most attempts, and the iterations of each
_ANNEALING_STEPS, _WATCHING_STEPS = 10.0, 4.0
_WATCHING = 80  # iterations over which an attempt is measured
_FINALISTS, _FINAL_WATCHING = 3, 400
_AGREEING = 5
_LEAST_SECONDS = 1.0
_RIVAL_GAP = 12.0  # in mean log posterior: a layout closer than this may hold real mass


@dataclass(frozen=True)
class Effort:
    attempts: tuple[int, ...]  # the annealing iterations of each
    watching: int
    final_watching: int

    @property
    def slots(self) -> int:
        """The rungs needed: one to work in, and one to keep each attempt."""
        return 1 + len(self.attempts)

    @property
    def log_rows(self) -> int:
        return max(self.watching, self.final_watching)


def search_effort(job: Job, seconds: float) -> Effort:
    """The attempts that fit in so many nominal seconds."""
    cost = trajectory_cost(job.network, job.model, int(2 * _ANNEALING_STEPS))
    budget = max(seconds, _LEAST_SECONDS) / cost
    quick, slow = (length + _WATCHING / 2 for _, length in (_QUICK, _SLOW))
    if budget < 2 * quick:
        return Effort((max(20, int(budget / 3)),) * 2, max(10, int(budget / 3)), 0)
    n_quick = int(min(_QUICK[0], budget // quick))
    n_slow = int(min(_SLOW[0], (budget - n_quick * quick) // slow))
    attempts = (_QUICK[1],) * n_quick + (_SLOW[1],) * n_slow
    return Effort(attempts, _WATCHING, _FINAL_WATCHING if n_slow else 0)


def melting_power(job: Job) -> float:
    """A power of the likelihood at which a typical node's ties no longer hold it in place."""
    return 1 / max(job.ties.strength.mean(), 2.0)


class Search:
    """Stages that leave the best layout found, and its tuning, in the engine's rung 0."""

    def __init__(self, engine: Engine, effort: Effort) -> None:
        self.engine = engine
        count = len(effort.attempts)
        self.score = np.full(count, -np.inf)  # -inf until the attempt is made
        self.moments = np.zeros(
            (count, 2, len(engine.work.probes))
        )  # mean and variance of each probe
        self.current = np.array([-1])  # the attempt in rung 0; -1 skips stages
        self.arrays = {
            f"search.{name}": getattr(self, name) for name in ("score", "moments", "current")
        }
        self.finalists = self.arrays["search.finalists"] = np.full(_FINALISTS, -1)

        self.stages: list[Stage] = []
        jumps = engine.most_jumps
        watch = Schedule(1, _WATCHING_STEPS / 1.5, _WATCHING_STEPS * 1.5, jumps, 0.8)
        watch = watch._replace(least_rate=0.0, log_every=1)
        for attempt, length in enumerate(effort.attempts):
            scaled = attempt % 4 == 1
            power = max(0.7 * melting_power(engine.job), 0.1 * scaled * self._tame())
            anneal = Schedule(1, _ANNEALING_STEPS / 1.3, _ANNEALING_STEPS * 1.3, jumps, 0.7)
            anneal = anneal._replace(growth=power ** (-1.1 / length), least_rate=FIRST_RATE)
            self.stages += [
                once(partial(self._begin, attempt, power, scaled)),
                Stage(length, partial(self._run, anneal)),
                *self._measuring(watch, effort.watching),
            ]
        if effort.final_watching:
            self.stages.append(once(self._choose_finalists))
            for place in range(_FINALISTS):
                self.stages.append(once(partial(self._resume, place)))
                self.stages += self._measuring(watch, effort.final_watching)
        self.stages.append(once(lambda: engine.copy_rung(1 + self.best, 0)))

    def _tame(self) -> float:
        """A factor on the power that brings heavy counts down to the scale of ties."""
        weight = self.engine.job.data.pull
        return 1 / max(1.0, weight.sum() / max(len(weight), 1))

    def _measuring(self, schedule: Schedule, length: int) -> list[Stage]:
        return [Stage(length, partial(self._run, schedule)), once(partial(self._judge, length))]

    @property
    def best(self) -> int:
        return int(np.argmax(self.score))

    def _same_layout(self, attempt: int) -> Array:
        """Which of the attempts made ended in the layout of `attempt`."""
        mean, variance = self.moments[:, 0], self.moments[:, 1]
        apart = (mean - mean[attempt]) ** 2 > 3 * (variance + variance[attempt])
        return (apart.mean(axis=1) < 0.02) & np.isfinite(self.score)

    @property
    def has_rivals(self) -> bool:
        """Whether the best layout was found only once, or another is nearly as good."""
        same = self._same_layout(self.best)
        close = self.score > self.score[self.best] - _RIVAL_GAP
        return bool(same.sum() < 2 or (close & ~same).any())

    def remeasure_best(self, log: Array) -> None:
        """Take in a longer run from the best layout, which may wander where short ones did not."""
        distances = log[:, loop.PROBES :]
        self.moments[self.best] = distances.mean(axis=0), distances.var(axis=0)

    def _begin(self, attempt: int, power: float, scaled: bool) -> None:
        engine, job = self.engine, self.engine.job
        agreeing = self._same_layout(self.best).sum()
        settled = agreeing >= max(_AGREEING, 2 / 3 * np.isfinite(self.score).sum())
        self.current[0] = -1 if settled else attempt
        if settled:
            return
        variance, (groups, n_times, dim, _) = typical_variances(job.model), job.data.position_shape
        n = job.data.n_nodes
        if scaled:
            ties = (job.ties.matrix[group * n : (group + 1) * n] for group in range(groups))
            layouts = np.stack([pivot_scaling(each, dim, engine.rng) for each in ties], axis=1)
            position = np.repeat(layouts[:, :, None], n_times, axis=2)
        else:
            # A vague prior would scatter the nodes too far for annealing to gather them.
            spread = np.minimum(variance, [1, 1 / n_times])
            position = draw_position(engine.rng, (n, groups, n_times, dim), *spread)
        engine.place(0, *state_around(position, engine.evaluator, engine.rng))
        engine.reset_tuning(power)

    def _run(self, schedule: Schedule, first: int, last: int) -> None:
        if self.current[0] >= 0:
            self.engine.run(schedule, first, last)

    def _judge(self, length: int) -> None:
        if (attempt := self.current[0]) >= 0:
            log = self.engine.log[length // 8 : length]
            score = log[:, loop.LP].mean()
            if attempt in self.finalists:  # the long measurement speaks for the whole layout
                same = self._same_layout(attempt)
                self.score[same] = np.minimum(self.score[same], score - 1e-6)
            self.score[attempt] = score if math.isfinite(score) else -1e300
            distances = log[:, loop.PROBES :]
            self.moments[attempt] = distances.mean(axis=0), distances.var(axis=0)
            self.engine.copy_rung(0, 1 + attempt)

    def _choose_finalists(self) -> None:
        """The best attempt at each of the best layouts: short measurements cannot rank them."""
        left = self.score.copy()
        chosen: list[int] = []
        doubt = _RIVAL_GAP + math.sqrt(self.engine.ladder.replicas.x[0].size)
        while len(chosen) < _FINALISTS and left.max() > self.score.max() - doubt:
            chosen.append(attempt := int(np.argmax(left)))
            left[self._same_layout(attempt)] = left[attempt] = -np.inf
        if len(chosen) > 1:
            self.finalists[: len(chosen)] = chosen

    def _resume(self, place: int) -> None:
        self.current[0] = attempt = self.finalists[place]
        if attempt >= 0:
            self.engine.copy_rung(1 + attempt, 0)
