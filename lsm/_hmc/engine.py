"""The arrays behind the compiled Hamiltonian loop, and the few things that Python does to them."""

import math

import numpy as np

from lsm._chain import large
from lsm._chain.chain import Job, arrays_of
from lsm._chain.neighbours import Ties
from lsm._chain.prior import n_terms
from lsm._chain.trace import Trace
from lsm._hmc import iterations
from lsm._hmc.integrator import FROZEN, LOG_STEP_VAR, SCALE, Metric, Phase
from lsm._hmc.iterations import Ladder, Schedule, Work
from lsm._hmc.jumps import Jumps
from lsm._hmc.trajectory import Replica
from lsm._likelihood.data import Data
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.offsets import EFFECT, FIRST
from lsm._likelihood.threaded import Team, needs_team
from lsm._vector.arrays import Array, aligned_zeros

_PROBES = 128  # or one for each node, if a search must tell layouts apart


class Engine:
    """A ladder of replicas with room for `rungs`, which all the stages of a chain share."""

    def __init__(
        self,
        job: Job,
        evaluator: Evaluator,
        rng: np.random.Generator,
        trace: Trace,
        rungs: int,
        log_rows: int,
    ) -> None:
        self.job, self.evaluator, self.rng, self.trace = job, evaluator, rng, trace
        self.prior = job.prior
        teamed = needs_team(job.data) and not job.slices
        self.team = Team(evaluator, job.threads) if teamed else None
        self.stand_in = getattr(self.team or evaluator, "stand_in", None)
        self.without = set(getattr(job.sampler, "without", ()))
        data = job.data
        shape, slices = data.position_shape, data.totals.shape
        replicas = Replica(
            aligned_zeros((rungs, *shape)),
            np.zeros((rungs, data.layout.size)),
            np.ones((rungs, data.packing.hyper_size)),
            np.zeros((rungs, 1)),
        )
        metrics = _unit_metric((rungs,), data)
        self.ladder = Ladder(replicas, metrics, np.ones(rungs), np.zeros(rungs), np.zeros(rungs))
        self.jumps = _jumps(job.ties, shape[1:3], slices[0])
        self.work = Work(
            _phase(data, whiten="time" not in self.without),
            _unit_metric((), data),
            np.zeros((2, *slices)),
            _probes(rng, shape, data.n_nodes, max(_PROBES, data.n_nodes * job.searches)),
            float(data.constant),
        )
        self.log = np.zeros((log_rows, iterations.PROBES + len(self.work.probes)))
        self.arrays = (
            arrays_of("replicas", replicas)
            | arrays_of("metrics", metrics)
            | arrays_of("ladder", self.ladder)
            | {"jumps.cumulative": self.jumps.cumulative, "jumps.tally": self.jumps.tally}
            | {"probes": self.work.probes, "log": self.log}
        )

    def compile(self) -> None:
        self.likelihood = (self.team or self.evaluator).likelihood()
        self.run(Schedule(1, 1.0, 1.0, 0, 0.8), 0, 0)

    def run(self, schedule: Schedule, first: int, last: int) -> None:
        state = self.likelihood, self.prior, self.ladder, self.jumps, self.work
        if schedule.least_rate >= 0 and large.is_large(self.job.network):
            for step in range(first, last):
                iterations.advance(*state, schedule, self.rng, step, step + 1, self.trace, self.log)
                large.raise_light_masses(self.ladder.metrics.node, self.job.data)
        else:
            iterations.advance(*state, schedule, self.rng, first, last, self.trace, self.log)
        if self.stand_in is not None:
            self.stand_in.raise_any_error()

    def place(self, rung: int, x: Array, theta: Array, hyper: Array) -> None:
        replicas = self.ladder.replicas
        replicas.x[rung], replicas.theta[rung], replicas.hyper[rung] = x, theta, hyper
        loglik = self.evaluator.loglik(replicas.x[rung], replicas.theta[rung])
        replicas.loglik[rung] = loglik - self.job.data.constant

    def reset_tuning(self, power: float) -> None:
        """Give rung 0 a power, and a first guess at its metric from the weights alone."""
        ladder, data = self.ladder, self.job.data
        metrics, n_times = ladder.metrics, data.totals.shape[1]
        strength = self.job.ties.strength.reshape(data.groups, -1) / n_times
        precision = 1 / (ladder.replicas.hyper[0, FIRST] * n_times)
        metrics.node[0, :, : data.n_nodes] = 2 * power * strength + precision
        intercepts, scales, dispersions, coefficients, effects, *_ = np.split(
            metrics.theta[0], data.layout
        )
        intercepts[:] = power * data.totals.ravel() + 1 / self.prior.intercept_var
        scales[:] = power * data.totals[1 : 1 + len(scales)].sum(axis=1) + 1 / self.prior.scale_var
        dispersions[:] = power * len(data.pull) / (2 * len(data.totals)) + 1
        coefficients[:] = 1
        effects[:] = (
            np.resize(power * n_times * strength.sum(axis=0), len(effects))
            + 1 / ladder.replicas.hyper[0, EFFECT]
        )
        first, steps = n_terms.py_func(self.prior, ladder.replicas.x[0])
        metrics.scalars[0] = 2 * first + 4 * power * data.totals.sum(), 1 + steps / 2
        if "ridge" in self.without:
            metrics.scalars[0, SCALE] = FROZEN
        if self.without & {"funnel", "time"}:
            metrics.scalars[0, LOG_STEP_VAR] = FROZEN
        metrics.ridge[0] = 0
        ladder.power[0], ladder.log_step[0] = power, math.log(0.3)

    @property
    def searching_jumps(self) -> int:
        """Attempts per iteration that cost about a quarter of a short trajectory."""
        if "jumps" in self.without:
            return 0
        job, attempts = self.job, 1 + len(self.job.ties.strength) // 3
        if job.slices:
            return min(attempts, large.affordable_jumps(job.network, job.model))
        return attempts

    @property
    def most_jumps(self) -> int:
        """A path in time has far more modes than a point."""
        return self.searching_jumps * (3 if self.job.data.position_shape[1] > 1 else 1)

    def rung_arrays(self) -> list[Array]:
        """Every array that describes a rung's state and tuning."""
        return [*self.ladder.replicas, *self.ladder.metrics, self.ladder.log_step]

    def copy_rung(self, source: int, target: int | slice) -> None:
        for array in self.rung_arrays():
            array[target] = array[source]


def _jumps(ties: Ties, path_shape: tuple[int, int], n_layers: int) -> Jumps:
    n_sites = len(ties.strength)
    return Jumps(
        ties.matrix.indptr,
        ties.matrix.indices,
        ties.shares,
        np.arange(1, n_sites + 1) / n_sites,
        np.zeros((2, n_sites)),
        np.zeros(path_shape),
        np.zeros(path_shape[1]),
        np.zeros(path_shape[1]),
        np.zeros((2, n_layers)),
        np.zeros((path_shape[0], 4)),
    )


def _unit_metric(lead: tuple[int, ...], data: Data) -> Metric:
    sizes = [(data.groups, data.shape[4]), (data.layout.free,), (2,), (data.layout.effects,)]
    return Metric(*(np.ones(lead + size) for size in sizes))


def _phase(data: Data, whiten: bool) -> Phase:
    groups, n_times, _, width = shape = data.position_shape
    angles = np.pi * np.arange(n_times) / n_times
    basis = np.cos(np.outer(np.arange(n_times) + 0.5, angles))
    basis /= np.linalg.norm(basis, axis=0)
    eigenvalues = 4 * np.sin(angles / 2) ** 2
    x, on_x = aligned_zeros(shape), aligned_zeros(shape)
    return Phase(
        basis=basis,
        inverse_basis=basis.T.copy(),
        eigenvalues=eigenvalues,
        whitening=eigenvalues if whiten else np.full(n_times, eigenvalues.mean()),
        directions=data.directions,
        x=x,
        theta=np.zeros(data.layout.size),
        hyper=np.ones(data.packing.hyper_size),
        pulls=aligned_zeros(shape) if data.packing.model.clusters else x,
        u=aligned_zeros(shape) if n_times > 1 else x,
        z=aligned_zeros(shape),
        width=aligned_zeros((groups, n_times, width)),
        momentum=aligned_zeros(shape),
        theta_momentum=np.zeros(data.layout.free),
        scalar_momentum=np.zeros(2),
        on_x=on_x,
        on_u=aligned_zeros(shape) if n_times > 1 else on_x,
        on_theta=np.zeros(data.layout.size),
        on_scalars=np.zeros(2),
    )


def _probes(rng: np.random.Generator, shape: tuple[int, ...], n_nodes: int, most: int) -> Array:
    """Random pairs of nodes, whose distances stand for the layout while tuning."""
    count = min(most, n_nodes * (n_nodes - 1) // 2 * shape[0] * shape[1])
    group, time = (rng.integers(size, size=count) for size in shape[:2])
    first = np.resize(rng.permutation(n_nodes), count)
    second = (first + rng.integers(1, n_nodes, count)) % n_nodes
    return np.column_stack([group, time, first, second])
