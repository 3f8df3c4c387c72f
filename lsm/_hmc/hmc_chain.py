"""A chain of the default sampler: search, warm-up in stages, then draws with everything frozen."""

from functools import partial

import numpy as np

from lsm._chain import trace as columns
from lsm._chain.chain import Chain, Job, Stage, Stats, Stored, once
from lsm._chain.start import first_state, likeliest_intercepts
from lsm._chain.trace import Trace
from lsm._hmc import constants, iterations, large, tuning
from lsm._hmc.constants import JITTER, SETTLING_RATE
from lsm._hmc.engine import Engine, critical_inverse_temperature
from lsm._hmc.iterations import Schedule
from lsm._hmc.search import Search
from lsm._hmc.trajectory import STAGES
from lsm._model.offsets import STEP, State
from lsm._model.problem import Problem
from lsm._vector.arrays import Array

STEPS, JUMPS, RUNGS = range(3)  # the entries of `HMCChain.choices`


def _fewest_steps(problem: Problem, until_passed: bool) -> float:
    """The tuning serves a typical distance, but the check waits for the slowest."""
    non_centred = any(each.unit for each in problem.parameters.values())
    roomy = problem.model.dim >= constants.ROOMY and not large.is_large(problem.network)
    return constants.LONG_STEPS * (non_centred or (roomy and until_passed))


def first_steps(problem: Problem, until_passed: bool) -> float:
    usual = large.usual_gradients(problem.network) / STAGES
    return max(usual, _fewest_steps(problem, until_passed))


class HMCChain(Chain):
    finder: Search | None

    def __init__(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> None:
        super().__init__(job, seed, trace)
        self.tuning_version += bool(job.model.node_effects)  # their ridge is not format 1's
        cost = job.problem.costs.trajectory(8)
        self.n_rungs, self.hottest = _ladder(job, cost)
        wanted, searches = job.sampler.tempering, job.start.kind == "search"
        self.hot_every = 1 if wanted else constants.HOT_EVERY

        rows = _exploring(max(job.plan.warmup, constants.TEMPERED_WARMUP * (self.n_rungs > 1)))
        warming = job.plan.searching * cost
        seconds = max(min(constants.SEARCH_SHARE * warming, constants.SEARCH_SECONDS), 2 * warming)
        self.finder = Search(self, seconds, self.n_rungs, rows) if searches else None
        self.engine = self.finder.engine if self.finder else Engine(self, self.n_rungs, rows)
        self.retention = constants.RETENTION * ("retention" not in self.engine.without)
        self.most_steps = constants.MOST_STEPS
        if large.is_large(job.network):
            self.most_steps = large.LONGEST * large.usual_gradients(job.network) / STAGES
        self.choices = self._first_choices()

        # Far from the posterior, large gradients would pass for curvature and freeze the chain.
        blind = job.start.kind in ("origin", "prior") and job.plan.warmup >= 3
        self.first_heat = constants.MOLTEN * critical_inverse_temperature(job) if blind else 1.0
        self.opening = self.finder.stages if self.finder else [once(self._begin)]
        self.search_steps = sum(stage.length for stage in self.opening)
        self.lay_out()

    def lay_out(self) -> None:
        plan = self.job.plan
        drawing = Stage(plan.draws * plan.thin, self._draw)
        self.stages = [*self.opening, *self._warmup(self.first_heat), drawing]

    def _first_choices(self) -> Array:
        steps = first_steps(self.job.problem, self.job.plan.until_passed)
        return np.array([steps, self.engine.searching_jumps, 1])

    def _warmup(self, hottest: float) -> list[Stage]:
        """Three stages tune the masses and the step size, and two the length of a trajectory."""
        exploring = _exploring(self.job.plan.warmup)
        settling = (self.job.plan.warmup - 2 * exploring) // 3
        adapting = partial(self._adapt, SETTLING_RATE)
        stages = [
            once(lambda: self.engine.jumps.tally.fill(0)),
            Stage(settling, partial(self._anneal, hottest, settling) if hottest < 1 else adapting),
            once(self._choose_jumps),
        ]
        for spread in constants.EXPLORING_SPREADS if exploring else ():
            stages.append(Stage(exploring, partial(self._explore, spread)))
            stages.append(once(partial(self._choose_steps, exploring)))
        return [
            *stages,
            once(self._choose_rungs),
            Stage(settling, adapting),
            once(partial(self._respace_ladder, settling)),
            once(self._choose_jumps),
            Stage(self.job.plan.warmup - 2 * exploring - 2 * settling, partial(self._adapt, 0.0)),
        ]

    def warmup_from(self, state: State) -> list[Stage]:
        self.choices[:] = self._first_choices()
        self.engine.ladder.swaps.fill(0)
        self.place(*state)
        self.engine.reset_tuning(1.0)
        return self._warmup(1.0)

    def has_room_for_tuning(self) -> bool:
        return self.choices[RUNGS] <= len(self.engine.ladder.swaps)

    def compile(self) -> None:
        self.engine.compile()

    def stored(self) -> Stored:
        stored = (self.finder or self.engine).stored()
        stored.sampling["choices"] = self.choices
        return stored

    def state_in(self, stored: dict[str, Array]) -> State:
        return State(*(stored[f"replicas.{name}"][0] for name in State._fields))

    def place(self, x: Array, theta: Array, hyper: Array) -> None:
        for rung in range(int(self.choices[RUNGS])):
            self.engine.place(rung, x, theta, hyper)

    def iteration_cost(self) -> float:
        rungs = 1 + (self.choices[RUNGS] - 1) / self.hot_every
        return rungs * self.job.problem.costs.trajectory(STAGES * self.choices[STEPS])

    def lengthen_trajectories(self) -> None:
        """What diffuses slowly goes twice as far in one, and not just the root of two times."""
        longest = min(constants.CROSSING_STEPS, self.most_steps)
        self.choices[STEPS] = max(self.choices[STEPS], min(2 * self.choices[STEPS], longest))

    def _begin(self) -> None:
        x, theta, hyper = first_state(self.job.start, self.evaluator, self.rng)
        if self.job.plan.warmup:
            # Far from where the positions put them, intercepts have gradients too steep to follow.
            likeliest, reach = likeliest_intercepts(x, self.evaluator), constants.INTERCEPT_REACH
            theta = theta.clip(likeliest - reach, likeliest + reach)
        self.place(x, theta, hyper)
        self.engine.reset_tuning(self.first_heat)

    def _schedule(self, spread: float = JITTER) -> Schedule:
        steps, jumps, rungs = self.choices.tolist()
        fewest, most = max(steps / spread, 1.0), min(steps * spread, self.most_steps)
        schedule = Schedule(int(rungs), fewest, most, int(jumps), self.job.sampler.target)
        return schedule._replace(hot_every=self.hot_every, retention=self.retention)

    def _adapt(self, least_rate: float, first: int, last: int) -> None:
        self.engine.run(self._schedule()._replace(least_rate=least_rate), first, last)

    def _anneal(self, hottest: float, length: int, first: int, last: int) -> None:
        self.engine.anneal(self._schedule(), hottest, length, first, last)

    def _explore(self, spread: float, first: int, last: int) -> None:
        """Try many lengths, without jumps, which would be credited to the trajectories."""
        schedule = self._schedule(spread)._replace(jumps=0, least_rate=0.0, log_every=1)
        self.engine.run(schedule._replace(retention=0.0), first, last)

    def _draw(self, first: int, last: int) -> None:
        cumulative = self.engine.jumps.cumulative  # a checkpoint may end before the branches
        np.maximum.accumulate(cumulative, out=cumulative)
        self.engine.run(self._schedule()._replace(thin=self.job.plan.thin), first, last)

    def _choose_steps(self, rows: int) -> None:
        log = self.engine.log[:rows]
        log = log[log[:, iterations.STEPS] > 0]  # a checkpoint may lack the first rows
        if len(log) > 2:
            with np.errstate(all="ignore"):
                best = tuning.best_steps(log, self.engine.prior.shape[STEP] > 0)
            fewest = _fewest_steps(self.job.problem, self.job.plan.until_passed)
            self.choices[STEPS] = max(best, fewest)

    def _choose_jumps(self) -> None:
        engine = self.engine
        adaptive = "adaptive-jumps" not in engine.without
        sizes = np.diff(engine.jumps.spans).ravel()
        probability, far_rate = tuning.jump_scan(engine.jumps.tally, sizes, adaptive)
        engine.jumps.cumulative[:] = np.cumsum(probability)
        share = np.sqrt(far_rate / constants.FAR_JUMPS_FOR_ALL).clip(constants.FEWEST_JUMPS, 1)
        self.choices[JUMPS] = np.ceil(share * engine.most_jumps / np.sqrt(probability @ sizes))

    def _choose_rungs(self) -> None:
        """A run of given lengths has no later round, so rivals in its search must be enough."""
        engine, rungs, tempered = self.engine, self.n_rungs, self.job.plan.tempered
        if tempered is None:
            tempered = self.finder is not None and bool(np.isfinite(self.finder.rivals.lp).any())
        if rungs > 1 and (tempered or self.job.sampler.tempering):
            self.choices[RUNGS] = rungs
            engine.copy_rung(0, slice(rungs))
            engine.ladder.inverse_temperature[:rungs] = np.geomspace(1, self.hottest, rungs)

    def _respace_ladder(self, iterations: int) -> None:
        ladder = self.engine.ladder
        rungs = int(self.choices[RUNGS])
        if rungs > 1 and iterations >= constants.LEAST_EXPLORING:
            acceptance = ladder.swaps[: rungs - 1] / (iterations / (2 * self.hot_every))
            ladder.inverse_temperature[:rungs] = tuning.respaced(
                ladder.inverse_temperature[:rungs], acceptance
            )

    def stats(self, n_draws: int) -> Stats:
        kept = self.trace.stats[:n_draws]
        probability = np.diff(self.engine.jumps.cumulative, prepend=0.0) * self.choices[JUMPS]
        probability = probability[: len(self.job.neighbours.strength)]  # without the branches
        return {
            "energy": (("draw",), kept[:, columns.ENERGY]),
            "diverging": (("draw",), kept[:, columns.DIVERGENCES] > 0),
            "divergences": (("draw",), kept[:, columns.DIVERGENCES].astype(np.int64)),
            "step_size": (("draw",), kept[:, columns.STEP_SIZE]),
            "n_steps": (("draw",), kept[:, columns.N_STEPS].astype(np.int64)),
            "rungs": ((), np.array(int(self.choices[RUNGS]))),
            "hottest": ((), self.engine.ladder.inverse_temperature[int(self.choices[RUNGS]) - 1]),
            "jump_attempts": (("node", "layer"), probability.reshape(self.job.data.groups, -1).T),
        }


def _ladder(job: Job, cost: float) -> tuple[int, float]:
    """The rungs that a chain has room for, and the inverse temperature of the last."""
    hottest = min(constants.HOTTEST, constants.ABOVE_CRITICAL * critical_inverse_temperature(job))
    full = tuning.ladder_length(hottest, job.problem.costs.units * job.model.dim)
    unasked = job.sampler.tempering is None and job.start.kind == "search"
    if job.sampler.tempering or (unasked and full * cost < constants.TEMPERING_SECONDS):
        return full, hottest
    # Where groups cannot pass each other, a failed check makes even the coldest rungs worthwhile.
    rungs = min(full, int(constants.NEEDED_SECONDS / cost))
    cramped = job.plan.until_passed and job.model.dim < constants.ROOMY
    if unasked and cramped and rungs >= min(full, constants.FEWEST_RUNGS):
        return rungs, hottest ** ((rungs - 1) / (full - 1))
    return 1, hottest


def _exploring(warmup: int) -> int:
    return min(warmup // 5, constants.MOST_EXPLORING) * (warmup >= 5 * constants.LEAST_EXPLORING)
