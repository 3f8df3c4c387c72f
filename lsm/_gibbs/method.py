"""The refusals, lengths and doubts of the paper's samplers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from lsm._chain.chain import Chain, Finder, Job
from lsm._chain.method import Method
from lsm._chain.plan import Plan, thousands
from lsm._chain.trace import Trace
from lsm._gibbs.gibbs_chain import GibbsChain, n_adaptations
from lsm._model.problem import Problem


class Gibbs(Method):
    """`finder` makes the search for a start, given a chain and the nominal seconds to spend."""

    def __init__(
        self, sampler: Any, problem: Problem, finder: Callable[[Chain, float], Finder]
    ) -> None:
        super().__init__(sampler, problem)
        self.finder = finder
        model, offsets = problem.model, problem.packing.offsets
        without_a_move = {
            "dim=0": model.dim == 0,
            "effects_vary=True": model.effects_vary,
            "pair_effects=True": model.pair_effects,
            "roles": model.roles > 0,
            "correlated_effects=True": model.correlated_effects,
            "coefficients_vary=True": model.coefficients_vary,
            "dynamics='mean-reverting'": problem.has_homes,
            "hurdles, ordinal values or shares": any(
                family.size or family.ordered for family in problem.families
            ),
            "signed weights on the coordinates of an inner product": offsets.stored > offsets.free,
        }
        if part := next(filter(without_a_move.get, without_a_move), None):
            raise ValueError(
                f"The paper's samplers cannot fit {part}. Leave sampler= out, to use HMC."
            )

    def usual_lengths(self) -> tuple[int, int]:
        count = thousands(2, self.iteration_cost(), 5, 50)
        return 250 * count, 1000 * count

    def iteration_cost(self, until_passed: bool = False) -> float:
        return self.problem.costs.sweep

    def tunes(self, plan: Plan) -> bool:
        return super().tunes(plan) or self.sampler.adapt == "always"

    def history_bytes(self, plan: Plan) -> int:
        return 16 * plan.chains * n_adaptations(self.sampler, plan) * self.problem.costs.units

    def chain(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> GibbsChain:
        return GibbsChain(job, seed, trace, self.finder)

    def doubts(self, plan: Plan, stats: xr.Dataset) -> Iterator[str]:
        if hasattr(self.sampler, "every") and n_adaptations(self.sampler, plan) == 0:
            yield (
                f"The selection probabilities never adapted: every={self.sampler.every} is longer "
                "than the time allowed for it. Lower it, lengthen the warm-up, or set "
                "adapt_scan='always'."
            )
