"""Finding a start: anneal the likelihood from several beginnings, and keep the best result.

An attempt begins spread out by graph distances, and is kept from collapsing while it is hot; or it
begins collapsed. A few hasty attempts, the scouts, settle an easy network if they all agree.
Otherwise they are forgotten, and careful, then slow attempts follow until most of them agree. If
they have ended at two scales, `weighing` chooses one. Failing agreement, the best layout is
reheated and cooled again, which lets groups of nodes trade places while the whole keeps its shape.
Each chain searches alone, so that agreement between chains means something.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lsm._chain.chain import Chain, Job, Rivals, Stage, Stored, named, once
from lsm._chain.start import state_around, typical_variances
from lsm._hmc import constants, large
from lsm._hmc.constants import AGREEING, CAREFUL, REHEAT, SCOUT, SLOW, Attempt
from lsm._hmc.engine import Engine
from lsm._hmc.graph_layout import graph_layout
from lsm._hmc.iterations import LP, SCALE
from lsm._hmc.layouts import Layouts
from lsm._hmc.tether import FLOOR
from lsm._hmc.trajectory import STAGES
from lsm._hmc.weighing import Weighing
from lsm._model.offsets import FIRST, State
from lsm._model.priors import walk
from lsm._vector.arrays import Array

_MOST_RIVALS = 3  # that a fit records
_OVER, _SKIPPED = -1, -2


class Effort(NamedTuple):
    attempts: tuple[Attempt, ...]
    drags: tuple[int, ...]
    reheats: int = 0


def search_effort(job: Job, seconds: float) -> Effort:
    """The attempts that fit in so many nominal seconds."""
    step = job.problem.costs.trajectory(STAGES * CAREFUL.steps) / CAREFUL.steps
    budget = max(seconds, constants.LEAST_SEARCH_SECONDS) / step
    affordable = int(max(seconds, constants.WEIGHING_SECONDS) / step / constants.DRAGGING_STEPS)
    drags = tuple(n for n in constants.DRAGS if n <= affordable) or (constants.SHORTEST_DRAG,)
    if large.is_large(job.network):
        return Effort(large.attempts(job, step), drags)
    if job.model.dim + job.model.roles >= constants.ROOMY:
        crowded = job.network.shape[0] > constants.CROWDED * (job.model.dim + job.model.roles)
        reheats = crowded * int(min(constants.ROOMY_REHEATS, budget // _cost(REHEAT)))
        pace = CAREFUL if reheats else CAREFUL._replace(watching=SCOUT.watching)
        return Effort((pace,) * 2, drags, reheats)
    if (careful := int(min(AGREEING, budget // _cost(CAREFUL)))) < 2:
        length = int(budget / CAREFUL.steps / 3)
        return Effort((Attempt(max(20, length), CAREFUL.steps, max(10, length)),) * 2, drags)
    spare = budget - careful * _cost(CAREFUL)
    reheats = int(min(constants.MOST_REHEATS, spare / 2 // _cost(REHEAT)))
    slow = int(min(constants.MOST_SLOW, (spare - reheats * _cost(REHEAT)) // _cost(SLOW)))
    return Effort((CAREFUL,) * careful + (SLOW,) * slow, drags, reheats)


def _cost(pace: Attempt) -> float:
    """In steps."""
    return pace.annealing * pace.steps + pace.watching * constants.WATCHING_STEPS


class Search:
    """Stages of about so many nominal `seconds`, which leave the best state in the engine's rung 0.

    The engine has room for at least `rungs` and `log_rows`, for a chain that goes on with it.
    """

    def __init__(self, chain: Chain, seconds: float, rungs: int = 1, log_rows: int = 1) -> None:
        job = chain.job
        effort = search_effort(job, seconds)
        slots = len(effort.attempts) + effort.reheats
        rows = max(log_rows, CAREFUL.watching)
        self.engine = Engine(chain, max(rungs, 1 + slots), rows)
        self.layouts = Layouts(slots, len(self.engine.work.probes))
        self.current = np.array([0])  # the attempt in rung 0, or why there is none
        self.held = np.array([1.0, -np.inf])  # its first inverse temperature, and its least scale
        count = _MOST_RIVALS * (not large.is_large(job.network))
        self.weighing = Weighing(self.engine, self.layouts, effort.drags)
        position = np.zeros((count, *job.problem.position_shape))
        lp, lp_gap = np.full((2, count), np.nan)
        self.rivals = Rivals(position, lp, lp_gap, self.weighing.odds)

        self.stages: list[Stage] = []
        scouts = (SCOUT,) * AGREEING if len(effort.attempts) >= AGREEING else ()
        for paces in scouts, effort.attempts:
            for attempt, pace in enumerate(paces):
                self.stages += [once(partial(self._begin, attempt, pace)), *self._attempt(pace)]
        self.stages += self.weighing.stages
        for place, times in enumerate(np.geomspace(*constants.REHEATING, effort.reheats)):
            self.stages.append(once(partial(self._reheat, len(effort.attempts) + place, times)))
            self.stages += self._attempt(REHEAT)
        self.stages.append(once(self._finish))

    def compile(self) -> None:
        self.engine.compile()

    def stored(self) -> Stored:
        sampling, preparing, optional = self.engine.stored()
        preparing |= named("search", self.layouts, "made firm mean variance chosen")
        preparing |= named("search", self, "current held") | {"search.needed": self.weighing.needed}
        return Stored(
            sampling, preparing, optional | named("rivals", self.rivals, "position lp lp_gap odds")
        )

    @property
    def state(self) -> State:
        return State(*(array[0] for array in self.engine.ladder.replicas[:3]))

    def _goes_on(self, attempt: int, pace: Attempt) -> bool:
        """Make `attempt` the current one, unless it is needless."""
        layouts = self.layouts
        if self.current[0] != _OVER:
            agreeing = layouts.agreeing
            if agreeing >= max(AGREEING, constants.AGREEING_SHARE * layouts.eligible.sum()):
                self.current[0] = _OVER
            elif pace is SCOUT and agreeing < layouts.made.sum():
                self.current[0] = _SKIPPED
            else:
                self.current[0] = attempt
            if self.current[0] == 0:
                layouts.made[:] = False  # a scout's score is too far from equilibrium to rank
        return bool(self.current[0] >= 0)

    def _begin(self, attempt: int, pace: Attempt) -> None:
        if not self._goes_on(attempt, pace):
            return
        engine, job = self.engine, self.engine.job
        molten = constants.MOLTEN * engine.critical_inverse_temperature
        # Once a start has collapsed for good, another would only find the same heap.
        if attempt % constants.SPREAD_EVERY == 0 or not math.isnan(self.layouts.divide):
            state, scale = self._spread_out(averaged=attempt % 2 == 0)
            self.held[:] = max(molten, self._holding()), scale - constants.SLACK
        else:
            # A vague prior would scatter the nodes too far for annealing to gather them.
            shape = job.problem.position_shape
            spread = np.minimum(typical_variances(job.problem), [1, 1 / shape[2]])
            position = walk(engine.rng.standard_normal(shape), *spread)
            state = state_around(position, engine.evaluator, engine.rng)
            self.held[:] = molten, -np.inf
        engine.place(0, *state)
        engine.reset_tuning(self.held[0])

    def _holding(self) -> float:
        """An inverse temperature at which the ties still hold a layout that was given."""
        job = self.engine.job
        if large.is_large(job.network):
            return constants.HOLDING_TIES / max(
                job.neighbours.strength.mean(), constants.HOLDING_TIES
            )
        per_tie = job.data.information.sum() / max(len(job.data.information), 1)
        return constants.SPREAD_START / max(1.0, per_tie)

    def _spread_out(self, averaged: bool) -> tuple[State, float]:
        """A state, and its scale."""
        engine, job = self.engine, self.engine.job
        n, groups, n_times, dim = job.problem.position_shape
        ties = (job.neighbours.matrix[group * n : (group + 1) * n] for group in range(groups))
        layouts = np.stack([graph_layout(each, dim, engine.rng, averaged) for each in ties], axis=1)
        layouts *= min(1.0, large.widest_start(job.problem) / np.sqrt((layouts**2).mean()))
        position = np.repeat(layouts[:, :, None], n_times, axis=2)
        sds = np.sqrt((layouts**2).mean(axis=(0, 1)))
        variance, unit = (sds**2).mean(), sds if job.model.shrinkage else 1.0
        state = state_around(position / unit, engine.evaluator, engine.rng, unit)
        if engine.prior.shape[FIRST] and not job.model.shrinkage:
            state.hyper[FIRST] = variance
        return state, math.log(variance) / 2

    def _reheat(self, attempt: int, times_critical: float) -> None:
        if self.layouts.agreeing == self.layouts.made.sum():
            self.current[0] = _OVER  # both kinds of start have led to one layout
        if self.current[0] >= 0:
            engine, best = self.engine, self.layouts.best
            scale = self.layouts.mean[best, SCALE]
            self.current[0] = attempt
            self.held[0] = min(0.5, times_critical * engine.critical_inverse_temperature)
            could_collapse = scale > self.weighing.odds[2]
            self.held[1] = scale - constants.SLACK if could_collapse else -np.inf
            engine.copy_rung(1 + best, 0)
            engine.reset_tuning(self.held[0])

    def _attempt(self, pace: Attempt) -> list[Stage]:
        return [
            Stage(pace.annealing, partial(self._anneal, pace)),
            Stage(pace.watching, self._watch),
            once(partial(self._judge, pace.watching)),
        ]

    def _anneal(self, pace: Attempt, first: int, last: int) -> None:
        if self.current[0] >= 0:
            hottest, floor = self.held.tolist()
            schedule = self.engine.schedule(pace.steps, constants.ANNEALING_TARGET)
            schedule = schedule._replace(
                learns_masses=pace.learns_masses, tether=FLOOR, anchor=floor
            )
            self.engine.anneal(schedule, hottest, pace.annealing, first, last)

    def _watch(self, first: int, last: int) -> None:
        if self.current[0] >= 0:
            schedule = self.engine.schedule(constants.WATCHING_STEPS, constants.WATCHING_TARGET)
            self.engine.run(schedule._replace(least_rate=0.0, log_every=1), first, last)

    def _judge(self, length: int) -> None:
        if (attempt := self.current[0]) >= 0:
            self.layouts.add(attempt, self.engine.log[:length])
            precision = np.median(self.engine.ladder.masses.node[0, :, : self.engine.prior.n_nodes])
            spread = np.exp(2 * self.layouts.mean[attempt, SCALE].clip(-50, 50))
            self.layouts.firm[attempt] = precision * spread > constants.FIRM
            self.engine.copy_rung(0, 1 + attempt)

    def _finish(self) -> None:
        layouts = self.layouts
        rivals = layouts.rivals(at_any_scale=self.weighing.needed[0])  # if it stayed close
        for place, attempt in enumerate(rivals[: len(self.rivals.lp)]):
            self.rivals.position[place] = self._position(1 + attempt)
            self.rivals.lp[place] = layouts.mean[attempt, LP]
        self.rivals.lp_gap[:] = layouts.score[layouts.best] - self.rivals.lp
        self.engine.copy_rung(1 + layouts.best, 0)

    def _position(self, rung: int) -> Array:
        data, replicas = self.engine.job.data, self.engine.ladder.replicas
        x = np.moveaxis(replicas.x[rung, ..., : data.n_nodes], -1, 0).copy()
        found = data.problem.unpack(x, replicas.theta[rung].copy(), replicas.hyper[rung].copy())
        return found["position"][1][:, :, : x.shape[2]]
