"""Finding a start: anneal the likelihood from several beginnings and keep the best layout.

Quick attempts come first, and the search ends as soon as most of them agree on the best layout.
Otherwise slow attempts follow. Then the best layout is reheated and cooled again, many times, which
lets groups of nodes trade places while the whole keeps its shape. Last, the layouts that are
too close to rank run a race. Each chain searches alone, so that agreement between chains means
something.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lsm._chain.chain import Job, Rivals, Stage, once
from lsm._chain.start import state_around, typical_variances
from lsm._hmc.engine import Engine
from lsm._hmc.iterations import FIRST_RATE, Schedule
from lsm._hmc.layouts import Layouts
from lsm._hmc.pivot_scaling import pivot_scaling
from lsm._likelihood.cost import trajectory_cost
from lsm._model.prior_draws import draw_walks

_QUICK, _SLOW, _REHEATS = (5, 80), (8, 300), (20, 60)  # the most attempts, and their iterations
_REHEATING = (3.0, 6.0)  # the range of inverse temperatures, in units of the critical one
_ANNEALING_STEPS, _WATCHING_STEPS = 10.0, 4.0
_WATCHING = 80  # iterations over which an attempt is measured
_MOST_LAPS, _LAP = 32, 400
_FEWEST_LAPS = 3
_CLOSE_ENOUGH = 1.0  # an error in mean log posterior below which a tie is left a tie
_AGREEING = 5
_MOST_RIVALS = 3  # that a fit records
_LEAST_SECONDS = 1.0


@dataclass(frozen=True)
class Effort:
    attempts: tuple[int, ...]  # the annealing iterations of each
    watching: int
    reheats: int = 0
    laps: int = 0

    @property
    def slots(self) -> int:
        """The rungs needed: one to work in, and one to keep each attempt."""
        return 1 + len(self.attempts) + self.reheats

    @property
    def log_rows(self) -> int:
        return _LAP if self.laps else self.watching


def search_effort(job: Job, seconds: float) -> Effort:
    """The attempts that fit in so many nominal seconds, and a race of up to two thirds as long."""
    cost = trajectory_cost(job.network, job.model, int(2 * _ANNEALING_STEPS))
    budget = max(seconds, _LEAST_SECONDS) / cost
    quick, slow, reheat = (length + _WATCHING / 2 for _, length in (_QUICK, _SLOW, _REHEATS))
    if budget < 2 * quick:
        return Effort((max(20, int(budget / 3)),) * 2, max(10, int(budget / 3)))
    n_quick = int(min(_QUICK[0], budget // quick))
    spare = budget - n_quick * quick
    n_reheats = int(min(_REHEATS[0], spare / 2 // reheat))
    n_slow = int(min(_SLOW[0], (spare - n_reheats * reheat) // slow))
    laps = int(min(_MOST_LAPS, 2 / 3 * budget // (_LAP * _WATCHING_STEPS / _ANNEALING_STEPS)))
    attempts = (_QUICK[1],) * n_quick + (_SLOW[1],) * n_slow
    return Effort(attempts, _WATCHING, n_reheats, laps if n_slow else 0)


def critical_inverse_temperature(job: Job) -> float:
    """At which a typical node's ties no longer hold it in place."""
    return 1 / max(job.neighbours.strength.mean(), 2.0)


class Search:
    """Stages that leave the best layout found, and its tuning, in the engine's rung 0."""

    def __init__(self, engine: Engine, effort: Effort) -> None:
        self.engine = engine
        critical = critical_inverse_temperature(engine.job)
        self.layouts = Layouts(effort.slots - 1, len(engine.work.probes))
        self.current = np.array([0])  # the attempt in rung 0; -1 once the search is over
        position = np.zeros((_MOST_RIVALS, *engine.job.data.packing.position_shape))
        self.rivals = Rivals(position, *np.full((2, _MOST_RIVALS), np.nan))

        self.stages: list[Stage] = []
        for attempt, length in enumerate(effort.attempts):
            scaled = attempt % 4 == 1
            inverse_temperature = max(0.7 * critical, 0.1 * scaled * self._per_tie())
            self.stages.append(once(partial(self._begin, attempt, inverse_temperature, scaled)))
            self.stages += [
                self._annealing(inverse_temperature, length),
                *self._watching(effort.watching),
            ]
        for place, times in enumerate(np.geomspace(*_REHEATING, effort.reheats)):
            inverse_temperature = min(0.5, times * critical)
            self.stages.append(
                once(partial(self._reheat, len(effort.attempts) + place, inverse_temperature))
            )
            self.stages += [
                self._annealing(inverse_temperature, _REHEATS[1]),
                *self._watching(effort.watching),
            ]
        for _ in range(effort.laps):
            self.stages += [once(self._choose_runner), *self._watching(_LAP)]
        self.stages.append(once(self._finish))

    def _finish(self) -> None:
        layouts, data = self.layouts, self.engine.job.data
        replicas, offsets = self.engine.ladder.replicas, data.offsets
        for place, attempt in enumerate(layouts.rivals[:_MOST_RIVALS]):
            sds = replicas.theta[1 + attempt, offsets.coordinate_sds : offsets.block_sds]
            position = np.moveaxis(replicas.x[1 + attempt, ..., : data.n_nodes], -1, 0)
            self.rivals.position[place] = position * sds if sds.size else position
            self.rivals.lp[place] = layouts.score[attempt]
        self.rivals.lp_gap[:] = layouts.score[layouts.best] - self.rivals.lp
        self.engine.copy_rung(1 + layouts.best, 0)

    def _per_tie(self) -> float:
        """A factor on the likelihood that brings heavy counts down to the scale of ties."""
        weight = self.engine.job.data.information
        return 1 / max(1.0, weight.sum() / max(len(weight), 1))

    def _annealing(self, inverse_temperature: float, length: int) -> Stage:
        steps = _ANNEALING_STEPS / 1.3, _ANNEALING_STEPS * 1.3
        schedule = Schedule(
            1, *steps, self.engine.searching_jumps, 0.7, inverse_temperature ** (-1.1 / length)
        )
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

    def _begin(self, attempt: int, inverse_temperature: float, scaled: bool) -> None:
        if not self._goes_on(attempt):
            return
        engine, job = self.engine, self.engine.job
        n, groups, n_times, dim = job.data.packing.position_shape
        if scaled:
            ties = (job.neighbours.matrix[group * n : (group + 1) * n] for group in range(groups))
            layouts = np.stack([pivot_scaling(each, dim, engine.rng) for each in ties], axis=1)
            position = np.repeat(layouts[:, :, None], n_times, axis=2)
        else:
            # A vague prior would scatter the nodes too far for annealing to gather them.
            spread = np.minimum(typical_variances(job.model), [1, 1 / n_times])
            position = draw_walks(engine.rng, (n, groups, n_times, dim), *spread)
        engine.place(0, *state_around(position, engine.evaluator, engine.rng))
        engine.reset_tuning(inverse_temperature)

    def _reheat(self, attempt: int, inverse_temperature: float) -> None:
        if self.current[0] >= 0:
            self.current[0] = attempt
            self.engine.copy_rung(1 + self.layouts.best, 0)
            self.engine.reset_tuning(inverse_temperature)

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
