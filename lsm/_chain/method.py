"""What a kind of sampler decides for itself, before and after its chains run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lsm._chain.chain import Chain, Job
from lsm._chain.plan import Need, Plan
from lsm._chain.trace import Trace
from lsm._model.problem import Problem


class Method(ABC):
    """A sampler's settings on one problem. The constructor refuses what it cannot fit."""

    def __init__(self, sampler: Any, problem: Problem) -> None:
        self.sampler, self.problem = sampler, problem

    @abstractmethod
    def usual_lengths(self) -> tuple[int, int]:
        """The iterations of warm-up and after it."""

    @abstractmethod
    def iteration_cost(self, until_passed: bool = False) -> float:
        """In nominal seconds. A run that goes on until it passes may take costlier ones."""

    @abstractmethod
    def chain(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> Chain: ...

    @abstractmethod
    def doubts(self, plan: Plan, stats: xr.Dataset) -> Iterator[str]:
        """Warnings that its own statistics call for."""

    def first_round(self, usual: Plan) -> Plan:
        """The plan when no length is given."""
        return usual

    def next_round(self, plan: Plan, chains: Sequence[Any], need: Need) -> Plan | None:
        """Of an open-ended plan: one with twice the thinning, one that warms up again, or None."""
        return None

    @property
    def path(self) -> str:
        return "direct"

    def tunes(self, plan: Plan) -> bool:
        return plan.warmup > 0

    def history_bytes(self, plan: Plan) -> int:
        """What a run records besides its draws."""
        return 0

    def chains(self, job: Job, traces: Trace) -> list[Chain]:
        seeds = np.random.SeedSequence(job.plan.seed).spawn(job.plan.chains)
        return [
            self.chain(job, seed, Trace(*own)) for seed, *own in zip(seeds, *traces, strict=True)
        ]
