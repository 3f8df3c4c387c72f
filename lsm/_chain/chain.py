"""What all chains have in common: a fixed sequence of stages that can stop after any step."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lsm._chain.large import is_large
from lsm._chain.neighbours import Ties, site_ties
from lsm._chain.plan import Plan
from lsm._chain.prior import Prior
from lsm._chain.start import Start
from lsm._chain.trace import Trace
from lsm._likelihood.data import Data
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.fourier.slices import Slice
from lsm._likelihood.fourier_evaluator import evaluator_for, fourier_slices
from lsm._model.model import Model
from lsm._network.network import Network
from lsm._vector.arrays import Array

Stats = dict[str, tuple[tuple[str, ...], Array]]


@dataclass(frozen=True)
class Job:
    """Everything that the chains of one run share, and never change."""

    network: Network
    model: Model
    sampler: Any
    plan: Plan
    start: Start
    data: Data
    threads: int = 1  # for each chain

    @cached_property
    def ties(self) -> Ties:
        return site_ties(self.network, self.data.groups, self.data.pull)

    @cached_property
    def slices(self) -> list[Slice] | None:
        return fourier_slices(self.network, self.model)

    def evaluator(self) -> Evaluator:
        return evaluator_for(self.data, self.slices)

    @property
    def searches(self) -> bool:
        """Whether chains try several layouts. A large network can afford to unfold only one."""
        return self.start.kind == "search" and not is_large(self.network)

    @property
    def prior(self) -> Prior:
        return self.data.packing.prior


class Stage(NamedTuple):
    """`run(first, last)` takes those steps. How the steps are split up never changes the result."""

    length: int
    run: Callable[[int, int], None]


def once(action: Callable[[], None]) -> Stage:
    return Stage(1, lambda first, last: action())


class Chain(ABC):
    """One Markov chain. `step`, `rng` and the contents of `arrays` are its whole state."""

    stages: list[Stage]  # the last is the iterations that end in the kept draws
    arrays: dict[str, Array]
    search_steps: int  # the steps, at the front, that look for a start

    def __init__(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> None:
        self.job, self.trace = job, trace
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.evaluator = job.evaluator()
        self.step, self.between_stages = 0, True
        self.cpu_time = self.start_time = 0.0

    @property
    def n_steps(self) -> int:
        return sum(stage.length for stage in self.stages)

    @property
    def iterations_after_warmup(self) -> int:
        return max(0, self.step - self.n_steps + self.job.plan.draws * self.job.plan.thin)

    @property
    def n_draws(self) -> int:
        return self.iterations_after_warmup // self.job.plan.thin

    def advance(self, most: int) -> int:
        """Take up to `most` steps of the current stage, and return how many."""
        first = self.step
        for stage in self.stages:
            if first < stage.length:
                break
            first -= stage.length
        count, plan = min(most, stage.length - first), self.job.plan
        if plan.batch and stage is self.stages[-1]:
            count = min(count, plan.batch * plan.thin)
        began = time.thread_time()
        stage.run(first, first + count)
        seconds = time.thread_time() - began
        self.cpu_time += seconds
        self.start_time += seconds * (self.step < self.search_steps)
        self.step += count
        self.between_stages = first + count == stage.length
        return count

    @abstractmethod
    def compile(self) -> None:
        """Compile or load the kernels, so that timings leave that out."""

    @abstractmethod
    def place(self, x: Array, theta: Array, hyper: Array) -> None:
        """Put the chain at a state, in the kernels' layout, keeping what it has tuned."""

    @abstractmethod
    def stats(self, n_draws: int) -> Stats:
        """This sampler's own entries of `sample_stats`, as dimensions and values."""


def arrays_of(prefix: str, record: Any) -> dict[str, Array]:
    """The arrays in a named tuple, by name."""
    fields = record._asdict().items()
    return {f"{prefix}.{name}": value for name, value in fields if isinstance(value, np.ndarray)}
