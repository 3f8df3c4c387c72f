"""What all chains have in common: a fixed sequence of stages that can stop after any step."""

import time
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from lsm._chain.neighbours import Neighbours, neighbours_of
from lsm._chain.plan import Plan
from lsm._chain.prior import Prior, prior_of
from lsm._chain.start import Start
from lsm._chain.trace import DIVERGENCES, Trace
from lsm._likelihood.data import Data
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.fourier.slices import Slice
from lsm._likelihood.fourier_evaluator import evaluator_for, fourier_slices
from lsm._model.model import Model
from lsm._model.offsets import State
from lsm._model.problem import Problem
from lsm._network.network import Network
from lsm._vector.arrays import Array

Stats = dict[str, tuple[tuple[str, ...], Array]]


@dataclass
class Job:
    """Everything that the chains of one run share. Only the plan changes, between rounds."""

    sampler: Any
    plan: Plan
    start: Start
    data: Data
    cores: int = 1

    @property
    def threads(self) -> int:
        """For each chain."""
        return max(1, self.cores // self.plan.chains)

    @property
    def problem(self) -> Problem:
        return self.data.problem

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def model(self) -> Model:
        return self.problem.model

    @cached_property
    def neighbours(self) -> Neighbours:
        return neighbours_of(self.network, self.data.groups, self.data.information)

    @cached_property
    def slices(self) -> list[Slice] | None:
        return fourier_slices(self.problem)

    def evaluator(self) -> Evaluator:
        return evaluator_for(self.data, self.slices)

    @cached_property
    def prior(self) -> Prior:
        return prior_of(self.problem)


class Stage(NamedTuple):
    """`run(first, last)` takes those steps. How the steps are split up never changes the result."""

    length: int
    run: Callable[[int, int], None]


def once(action: Callable[[], None]) -> Stage:
    return Stage(1, lambda first, last: action())


def _starts_of(stages: list[Stage]) -> list[int]:
    return [0, *accumulate(stage.length for stage in stages)]


class Rivals(NamedTuple):
    """Layouts that a search ranked close behind the one that it chose."""

    position: Array  # (rival, node, group, time, coordinate): one state of each
    lp: Array  # (rival,): the mean log posterior; NaN in the places that are not used
    lp_gap: Array  # (rival,): how far that is below the chosen layout's
    odds: Array  # of a wider state over a narrower: the logarithm, its error, a scale between them


class Stored(NamedTuple):
    """A chain's arrays by their names in a checkpoint, which never change."""

    sampling: dict[str, Array]  # what its last stage needs
    preparing: dict[str, Array]  # what only the stages before that do
    optional: dict[str, Array]  # a file may lack these, which then stay as a new chain has them


def named(prefix: str, owner: Any, names: str) -> dict[str, Array]:
    return {f"{prefix}.{name}": getattr(owner, name) for name in names.split()}


class Finder(Protocol):
    """Stages that look for a start."""

    stages: list[Stage]

    def compile(self) -> None: ...

    def stored(self) -> Stored: ...

    @property
    def state(self) -> State: ...

    @property
    def rivals(self) -> Rivals: ...


class Chain(ABC):
    """One Markov chain."""

    search_steps: int  # the steps, at the front, that look for a start
    finder: Finder | None
    last_stage_tunes = 0  # for so many steps
    tuning_version = 1  # raise it when the tuning in older checkpoints no longer means the same

    def __init__(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> None:
        self.job = job
        self.trace = trace
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.evaluator = job.evaluator()
        self.step = 0
        self.between_stages = True
        self.cpu_time = self.start_time = 0.0
        self._retuning: list[Stage] = []
        self._retuning_step = 0

    @property
    def stages(self) -> list[Stage]:
        """The last is the iterations that end in the kept draws."""
        return self._stages

    @stages.setter
    def stages(self, stages: list[Stage]) -> None:
        self._stages, self._starts = stages, _starts_of(stages)

    @property
    def n_steps(self) -> int:
        return self._starts[-1]

    @property
    def iterations_after_warmup(self) -> int:
        return max(0, self.step - self.n_steps + self.job.plan.draws * self.job.plan.thin)

    @property
    def n_draws(self) -> int:
        return self.iterations_after_warmup // self.job.plan.thin

    @property
    def activity(self) -> str:
        if self.iterations_after_warmup and not self.is_retuning:
            return "Sampling"
        return "Searching" if self.finder and self.step < self.search_steps else "Warming up"

    def lay_out(self) -> None:
        """Make the stages of the job's plan. Only a sampler that has rounds needs it."""
        raise NotImplementedError

    def begin_round(self, keeps_draws: bool) -> None:
        """Go on under the job's new plan, with every second draw or with a new warm-up."""
        self.lay_out()
        if not keeps_draws:
            self.step = self.search_steps
            return
        stats, draws = self.trace.stats, self.job.plan.draws
        stats[1::2, DIVERGENCES] += stats[::2, DIVERGENCES]
        for array in self.trace:
            if len(array) == draws:  # not a buffer of the latest
                array[: draws // 2] = array[1::2]

    @property
    def is_retuning(self) -> bool:
        return self._retuning_step < sum(stage.length for stage in self._retuning)

    def retune(self, state: State) -> None:
        """Warm up again from `state`, before the next step."""
        self._retuning = self.warmup_from(state)

    def advance(self, most: int) -> int:
        """Take up to `most` steps of the current stage, and return how many."""
        retuning, plan = self.is_retuning, self.job.plan
        first = self._retuning_step if retuning else self.step
        starts = _starts_of(self._retuning) if retuning else self._starts
        number = bisect_right(starts, first) - 1
        stage = (self._retuning if retuning else self.stages)[number]
        first -= starts[number]
        count = min(most, stage.length - first)
        if plan.batch and stage is self.stages[-1]:
            count = min(count, plan.batch * plan.thin)
        began = time.thread_time()
        stage.run(first, first + count)
        seconds = time.thread_time() - began
        self.cpu_time += seconds
        self.start_time += seconds * (self.step < self.search_steps)
        if retuning:
            self._retuning_step += count
        else:
            self.step += count
        self.between_stages = first + count == stage.length
        return count

    def has_room_for_tuning(self) -> bool:
        """Whether this chain can run as the tuning that was copied into it says."""
        return True

    @abstractmethod
    def compile(self) -> None:
        """Compile or load the kernels, so that timings leave that out."""

    @abstractmethod
    def stored(self) -> Stored: ...

    @abstractmethod
    def state_in(self, stored: dict[str, Array]) -> State:
        """Where a stored chain of this kind was."""

    @abstractmethod
    def place(self, x: Array, theta: Array, hyper: Array) -> None:
        """Put the chain at a state, keeping what it has tuned."""

    @abstractmethod
    def warmup_from(self, state: State) -> list[Stage]:
        """Stages that tune the chain afresh, starting at `state`."""

    @abstractmethod
    def stats(self, n_draws: int) -> Stats:
        """This sampler's own entries of `sample_stats`, as dimensions and values."""
