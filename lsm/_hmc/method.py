"""The default sampler's lengths, how it goes on after a failed check, and its doubts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lsm._chain.chain import Job
from lsm._chain.method import Method
from lsm._chain.plan import Need, Plan, thousands
from lsm._chain.trace import Trace
from lsm._hmc import constants, large
from lsm._hmc.hmc_chain import RUNGS, HMCChain, first_steps
from lsm._hmc.trajectory import STAGES

_DIVERGENT_SHARE = 0.01


class Hamiltonian(Method):
    def usual_lengths(self) -> tuple[int, int]:
        if large.is_large(self.problem.network):
            return large.usual_lengths(self.problem)
        cost = large.iteration_cost(self.problem)
        most = thousands(20, cost, 1, 4)
        drawing = min(most, thousands(4, cost, 2, 4))
        # Draws give way first: warm-up also pays for the search, and none make up for a poor start.
        return 250 * (
            drawing if self.problem.model.dim >= constants.ROOMY else most
        ), 1000 * drawing

    def first_round(self, usual: Plan) -> Plan:
        count = thousands(constants.FIRST_SECONDS, self.iteration_cost(), 1, 4)
        thin = min(usual.thin, max(1, round(1000 * count / usual.draws)))
        warmup = min(usual.warmup, max(constants.FIRST_WARMUP, 250 * count))
        plan = replace(usual, warmup=warmup, thin=thin, tempered=False)
        return replace(plan, open_ended=self._room(plan, self.iteration_cost()) >= 2)

    def _room(self, plan: Plan, iteration_cost: float) -> float:
        """How many times longer the budget lets the run become."""
        most = min(constants.BUDGET_SECONDS / iteration_cost, constants.BUDGET_ITERATIONS)
        return most / (plan.draws * plan.thin)

    def next_round(self, plan: Plan, chains: Sequence[Any], need: Need) -> Plan | None:
        room = self._room(plan, float(np.mean([chain.iteration_cost() for chain in chains])))
        done = plan.draws * plan.thin
        stuck = need.modes and plan.thin > 1 and need.shortfall * done > constants.STUCK
        if (need.rival or stuck) and chains[0].n_rungs > chains[0].choices[RUNGS]:
            warmup = max(plan.warmup, constants.TEMPERED_WARMUP)
            return replace(plan, warmup=warmup, thin=min(plan.thin, 2), tempered=True)
        nearly = room >= 1 and need.shortfall < 2  # one more round would most likely do
        if (
            need.shortfall <= 1
            or not (room >= 2 or nearly)
            or need.shortfall > constants.HOPE * room
        ):
            return None
        if need.modes and need.shortfall > 2 and room >= 4 and not plan.tempered:
            for chain in chains:
                chain.lengthen_trajectories()
        return replace(plan, thin=2 * plan.thin)

    def iteration_cost(self, until_passed: bool = False) -> float:
        return self.problem.costs.trajectory(STAGES * first_steps(self.problem, until_passed))

    @property
    def path(self) -> str:
        return "fourier" if self.problem.costs.fourier else "direct"

    def chain(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> HMCChain:
        return HMCChain(job, seed, trace)

    def doubts(self, plan: Plan, stats: xr.Dataset) -> Iterator[str]:
        if (share := float(stats["divergences"].mean() / plan.thin)) > _DIVERGENT_SHARE:
            target = (1 + self.sampler.target) / 2
            yield (
                f"{share:.1%} of the trajectories diverged, so part of the posterior may be "
                f"missed. Try a longer warmup or samplers.HMC(target={target:.3g})."
            )
