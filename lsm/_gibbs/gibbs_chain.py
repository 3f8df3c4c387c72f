"""A chain of one of the paper's samplers."""

import numpy as np

from lsm._chain.chain import Chain, Job, Stage, Stats, arrays_of, once
from lsm._chain.plan import n_adaptations
from lsm._chain.start import first_state
from lsm._chain.trace import Trace
from lsm._gibbs import loop, parameter_updates
from lsm._gibbs.node_groups import build_scan
from lsm._gibbs.proposals import first_proposals
from lsm._hmc.engine import Engine
from lsm._hmc.large_start import Unfolding
from lsm._hmc.search import Search, search_effort
from lsm._likelihood.cost import sweep_cost
from lsm._likelihood.data import Data
from lsm._likelihood.descriptor import DISPERSION_AT, SCALE_AT
from lsm._likelihood.evaluator import Evaluator
from lsm._vector.arrays import Array, aligned_zeros

_UNIT_DIMS = ("node", "layer", "time")
_SCAN_STATE = ("q", "probability", "cumulative", "window")


class GibbsChain(Chain):
    def __init__(self, job: Job, seed: np.random.SeedSequence, trace: Trace) -> None:
        super().__init__(job, seed, trace)
        data, plan, sampler = job.data, job.plan, job.sampler
        x, theta, hyper = first_state(job.start, self.evaluator, self.rng)
        slices = data.totals.shape
        self.state = parameter_updates.State(
            x,
            theta,
            hyper,
            sums=np.zeros((2, *slices)),
            position_tally=np.zeros((2, *x.shape[:2], data.n_nodes)),
            intercept_tally=np.zeros(slices),
        )
        self.scan = build_scan(sampler, job.network, data.groups)
        self.selection = np.tile(self.scan.probability, (1 + n_adaptations(sampler, plan), 1))
        self.setup = parameter_updates.Setup(
            data.log_linear,
            data.totals,
            data.directions,
            _reach(data),
            float(data.constant),
            plan.warmup,
            plan.thin,
            adapt_proposals_until=plan.iterations if sampler.adapt == "always" else plan.warmup,
            adapt_scan_until=n_adaptations(sampler, plan) * self.scan.every,
            point=np.zeros(job.model.dim),
            rough_x=aligned_zeros(x.shape, np.float32),
            rough_point=np.zeros(job.model.dim, np.float32),
            level=np.zeros(1),
            saved=np.zeros_like(theta),
            effects=np.zeros(len(data.packing.roles)),
            shifts=np.zeros(2),
            changes=np.zeros((2, slices[0])),
            trial=np.zeros((2, *slices)),
        )
        self.moves = [
            first_proposals(sampler.proposal, sampler.target, start) for start in self._points()
        ]
        self.arrays = (
            arrays_of("state", self.state)
            | {f"scan.{name}": getattr(self.scan, name) for name in _SCAN_STATE}
            | arrays_of("position_moves", self.moves[0])
            | arrays_of("shared_moves", self.moves[1])
            | arrays_of("effect_moves", self.moves[2])
            | {"selection": self.selection}
        )
        self.stages, self.engine = [], None
        if job.searches:
            effort = search_effort(job, plan.warmup * sweep_cost(job.network, job.model))
            self.engine = Engine(
                job, self.evaluator, self.rng, trace, effort.slots, effort.log_rows
            )
            search = Search(self.engine, effort)
            self.arrays |= self.engine.arrays | search.arrays
            self.stages = [*search.stages, once(self._adopt_start)]
        elif job.start.kind == "search":
            self.engine = Engine(job, self.evaluator, self.rng, trace, 1, 1)
            self.arrays |= self.engine.arrays
            self.stages = [*Unfolding(self.engine).stages, once(self._adopt_start)]
        self.search_steps = self.n_steps
        self.stages.append(Stage(plan.iterations, self._iterate))

    def _adopt_start(self) -> None:
        assert self.engine is not None
        self.place(*(array[0] for array in self.engine.ladder.replicas[:3]))
        for moves, points in zip(self.moves, self._points(), strict=True):
            moves.mean[...] = points

    def _points(self) -> tuple[Array, Array, Array]:
        """The current positions, shared parameters and effects, one row for each proposal."""
        data, (group, time, node) = self.job.data, self.scan.units.T
        layout = data.layout
        shared = self.state.theta[: layout.effects].copy()
        shared[layout.scales :] /= data.directions.diagonal(layout.scales)
        effects = self.state.theta[layout.effects : layout.free].reshape(-1, data.n_nodes).T
        return (
            self.state.x[group, time, :, node],
            shared[:, None],
            effects if effects.size else shared[:0, None],
        )

    def compile(self) -> None:
        needed = ["rough_change", *["effect_change"] * self.job.model.node_effects]
        self.direct = Evaluator(self.job.data)  # a sweep visits every pair anyway
        self.likelihood, self.prior = self.direct.likelihood(*needed), self.job.prior
        self._iterate(0, 0)
        if self.engine is not None:
            self.engine.compile()

    def place(self, x: Array, theta: Array, hyper: Array) -> None:
        state = self.state
        state.x[...], state.theta[...], state.hyper[...] = x, theta, hyper
        self.evaluator.call("total", state.x, state.theta, 0, state.sums[0].size, state.sums)

    def _iterate(self, first: int, last: int) -> None:
        model = self.likelihood, self.prior, self.setup
        output = self.trace, self.selection
        loop.advance(*model, self.state, self.scan, *self.moves, self.rng, first, last, *output)

    def stats(self, n_draws: int) -> Stats:
        plan, scan, state = self.job.plan, self.scan, self.state
        accepted, updates = np.moveaxis(state.position_tally, -1, 1)
        block = np.empty(updates.shape, np.int64)
        group, time, node = scan.units.T
        block[node, group, time] = np.repeat(np.arange(scan.q.size), np.diff(scan.starts))
        done = plan.warmup + n_draws * plan.thin
        selection = self.selection[: 1 + (done // scan.every if scan.every else 0)]
        with np.errstate(invalid="ignore"):
            return {
                "position_acceptance": (_UNIT_DIMS, accepted / updates),
                "update_share": (_UNIT_DIMS, updates / self.iterations_after_warmup),
                "intercept_acceptance": (
                    _UNIT_DIMS[1:],
                    state.intercept_tally / self.iterations_after_warmup,
                ),
                "selection_probability": (("adaptation", *_UNIT_DIMS), selection[:, block]),
            }


def _reach(data: Data) -> Array:
    """The slices that each direction changes: one layer's, or for a coefficient all."""
    n_times, first = data.shape[1], data.layout.scales
    reach = np.tile([0, first], (len(data.directions), 1))
    for (layer, _), place in np.ndenumerate(data.layer_table[:, [SCALE_AT, DISPERSION_AT]]):
        if place >= 0:
            reach[place - first] = layer * n_times, (layer + 1) * n_times
    return reach
