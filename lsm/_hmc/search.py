"""Finding a start: anneal the likelihood from several beginnings and keep the best layout.

Quick attempts come first, and the search ends as soon as most of them agree on the best layout.
Otherwise slow attempts follow. Then the best layout is half melted and cooled again, many times,
which lets groups of nodes trade places while the whole keeps its shape. Last, the layouts that are
too close to rank run a race. Each chain searches alone, so that agreement between chains means
something.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lsm._chain.chain import Job, Stage, once
from lsm._chain.start import state_around, typical_variances
from lsm._hmc.engine import Engine
from lsm._hmc.iterations import FIRST_RATE, Schedule
from lsm._hmc.layouts import Layouts
from lsm._hmc.pivot_scaling import pivot_scaling
from lsm._likelihood.cost import trajectory_cost
from lsm._model.parameters import draw_position

_QUICK, _SLOW, _REMELTS = (5, 80), (8, 300), (20, 60)  # the most attempts, and their iterations
_REMELTING = (3.0, 6.0)  # the range of powers that half melt, in melting powers
_ANNEALING_STEPS, _WATCHING_STEPS = 10.0, 4.0
_WATCHING = 80  # iterations over which an attempt is measured
_MOST_LAPS, _LAP = 32, 400
_FEWEST_LAPS = 3
_CLOSE_ENOUGH = 1.0  # an error in mean log posterior below which a tie is left a tie
_AGREEING = 5
_LEAST_SECONDS = 1.0


@dataclass(frozen=True)
class Effort:
    attempts: tuple[int, ...]  # the annealing iterations of each
    watching: int
    remelts: int = 0
    laps: int = 0

    @property
    def slots(self) -> int:
        """The rungs needed: one to work in, and one to keep each attempt."""
        return 1 + len(self.attempts) + self.remelts

    @property
    def log_rows(self) -> int:
        return _LAP if self.laps else self.watching


def search_effort(job: Job, seconds: float) -> Effort:
    """The attempts that fit in so many nominal seconds, and a race of up to two thirds as long."""
    cost = trajectory_cost(job.network, job.model, int(2 * _ANNEALING_STEPS))
    budget = max(seconds, _LEAST_SECONDS) / cost
    quick, slow, remelt = (length + _WATCHING / 2 for _, length in (_QUICK, _SLOW, _REMELTS))
    if budget < 2 * quick:
        return Effort((max(20, int(budget / 3)),) * 2, max(10, int(budget / 3)))
    n_quick = int(min(_QUICK[0], budget // quick))
    spare = budget - n_quick * quick
    n_remelts = int(min(_REMELTS[0], spare / 2 // remelt))
    n_slow = int(min(_SLOW[0], (spare - n_remelts * remelt) // slow))
    laps = int(min(_MOST_LAPS, 2 / 3 * budget // (_LAP * _WATCHING_STEPS / _ANNEALING_STEPS)))
    attempts = (_QUICK[1],) * n_quick + (_SLOW[1],) * n_slow
    return Effort(attempts, _WATCHING, n_remelts, laps if n_slow else 0)


def melting_power(job: Job) -> float:
    """A power of the likelihood at which a typical node's ties no longer hold it in place."""
    return 1 / max(job.ties.strength.mean(), 2.0)


class Search:
    """Stages that leave the best layout found, and its tuning, in the engine's rung 0."""

    def __init__(self, engine: Engine, effort: Effort) -> None:
        self.engine, melting = engine, melting_power(engine.job)
        self.layouts = Layouts(effort.slots - 1, len(engine.work.probes))
        self.current = np.array([0])  # the attempt in rung 0; -1 once the search is over
        arrays = self.layouts.arrays | {"current": self.current}
        self.arrays = {f"search.{name}": array for name, array in arrays.items()}

        self.stages: list[Stage] = []
        for attempt, length in enumerate(effort.attempts):
            scaled = attempt % 4 == 1
            power = max(0.7 * melting, 0.1 * scaled * self._tame())
            self.stages.append(once(partial(self._begin, attempt, power, scaled)))
            self.stages += [self._annealing(power, length), *self._watching(effort.watching)]
        for place, times in enumerate(np.geomspace(*_REMELTING, effort.remelts)):
            power = min(0.5, times * melting)
            self.stages.append(once(partial(self._remelt, len(effort.attempts) + place, power)))
            self.stages += [self._annealing(power, _REMELTS[1]), *self._watching(effort.watching)]
        for _ in range(effort.laps):
            self.stages += [once(self._choose_runner), *self._watching(_LAP)]
        self.stages.append(once(lambda: engine.copy_rung(1 + self.layouts.best, 0)))

    def _tame(self) -> float:
        """A factor on the power that brings heavy counts down to the scale of ties."""
        weight = self.engine.job.data.pull
        return 1 / max(1.0, weight.sum() / max(len(weight), 1))

    def _annealing(self, power: float, length: int) -> Stage:
        steps = _ANNEALING_STEPS / 1.3, _ANNEALING_STEPS * 1.3
        schedule = Schedule(1, *steps, self.engine.searching_jumps, 0.7, power ** (-1.1 / length))
        return Stage(length, partial(self._run, schedule._replace(least_rate=FIRST_RATE)))

    def _watching(self, length: int) -> list[Stage]:
        steps = _WATCHING_STEPS / 1.5, _WATCHING_STEPS * 1.5
        schedule = Schedule(
            1, *steps, self.engine.searching_jumps, 0.8, least_rate=0.0, log_every=1
        )
        return [Stage(length, partial(self._run, schedule)), once(partial(self._judge, length))]

    def _goes_on(self, attempt: int) -> bool:
        """Make `attempt` the current one, unless most fresh attempts agree on the best layout."""
        if self.current[0] >= 0:
            layouts = self.layouts
            agreeing = attempt >= _AGREEING and layouts.same_as(layouts.best).sum()
            self.current[0] = -1 if agreeing >= max(_AGREEING, 2 / 3 * attempt) else attempt
        return bool(self.current[0] >= 0)

    def _begin(self, attempt: int, power: float, scaled: bool) -> None:
        if not self._goes_on(attempt):
            return
        engine, job = self.engine, self.engine.job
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

    def _remelt(self, attempt: int, power: float) -> None:
        if self.current[0] >= 0:
            self.current[0] = attempt
            self.engine.copy_rung(1 + self.layouts.best, 0)
            self.engine.reset_tuning(power)

    def _choose_runner(self) -> None:
        """Give the next lap to the contender that has had fewest, until they are ranked."""
        if self.current[0] < 0:
            return
        layouts = self.layouts
        laps = layouts.batches * (layouts.length == _LAP)
        field = layouts.contenders()
        unsure = (laps < _FEWEST_LAPS) | ((layouts.error > _CLOSE_ENOUGH) & (len(field) > 1))
        waiting = [attempt for attempt in field if unsure[attempt]]
        self.current[0] = attempt = min(waiting, key=laps.__getitem__, default=-1)
        if attempt >= 0:
            self.engine.copy_rung(1 + attempt, 0)

    def _run(self, schedule: Schedule, first: int, last: int) -> None:
        if self.current[0] >= 0:
            self.engine.run(schedule, first, last)

    def _judge(self, length: int) -> None:
        if (attempt := self.current[0]) >= 0:
            self.layouts.add(attempt, self.engine.log[:length])
            self.engine.copy_rung(0, 1 + attempt)
