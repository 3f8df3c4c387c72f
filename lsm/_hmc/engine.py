"""The arrays behind the compiled Hamiltonian loop, and the few things that Python does to them."""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lsm._chain.chain import Chain, Job, Stored, named
from lsm._hmc import constants, iterations, large
from lsm._hmc.first_masses import guess_masses, raise_light_masses
from lsm._hmc.iterations import Ladder, Schedule, Work
from lsm._hmc.phase import FROZEN, LOG_STEP_VAR, SCALE, Mass, Phase
from lsm._hmc.sites import jumps_of
from lsm._hmc.trajectory import Replica
from lsm._likelihood.data import Data
from lsm._likelihood.functions import Likelihood
from lsm._likelihood.second_process import compiling_sums_meanwhile
from lsm._likelihood.threaded import ThreadedEvaluator, needs_threads
from lsm._model.offsets import THETA
from lsm._model.priors import typical
from lsm._model.problem import Problem
from lsm._network.samples import covering_pairs
from lsm._vector.arrays import Array, aligned_zeros


def critical_inverse_temperature(job: Job) -> float:
    """At which a typical node's ties no longer hold it in place."""
    return 1 / max(job.neighbours.strength.mean(), 2.0)


class Engine:
    """A ladder of replicas with room for `rungs`, which all the stages of a chain share."""

    def __init__(self, chain: Chain, rungs: int, log_rows: int) -> None:
        job = self.job = chain.job
        self.evaluator, self.rng, self.trace = chain.evaluator, chain.rng, chain.trace
        self.prior = job.prior
        self.critical_inverse_temperature = critical_inverse_temperature(job)
        data, shape = job.data, job.data.position_shape
        is_threaded = needs_threads(data) and not job.slices
        self.threaded = ThreadedEvaluator(self.evaluator, job.threads) if is_threaded else None
        self.callbacks = getattr(self.threaded or self.evaluator, "callbacks", None)
        self.without = set(getattr(job.sampler, "without", ()))
        replicas = Replica(
            x=aligned_zeros((rungs, *shape)),
            theta=np.zeros((rungs, data.offsets.size)),
            hyper=np.ones((rungs, data.problem.packing.hyper_size)),
            loglik=np.zeros((rungs, 1)),
        )
        phase = _phase(data, self.prior.step_lengths, whiten="time" not in self.without)
        self.ladder = Ladder(
            replicas,
            _unit_mass((rungs,), data),
            inverse_temperature=np.ones(rungs),
            log_step_size=np.zeros(rungs),
            swaps=np.zeros(rungs),
            divergences=np.zeros(1),
            retained=np.zeros_like(phase.momenta),
        )
        self.jumps = jumps_of(job)
        n_probes = int(np.clip(data.n_nodes, *constants.PROBES))
        probes = covering_pairs(data.n_nodes, shape[:2], n_probes, self.rng)
        probes = self.rng.permutation(probes)[: constants.PROBES[1] * bool(job.model.dim)]
        self.work = Work(
            phase,
            _unit_mass((), data),
            np.zeros((2, *data.totals.shape)),
            probes,
            float(data.constant),
        )
        self.log = np.zeros((log_rows, iterations.PROBES + len(self.work.probes)))

    def compile(self) -> None:
        self.likelihood = Likelihood._make([0] * len(Likelihood._fields))
        with compiling_sums_meanwhile(self.job.problem, self.job.cores):
            self.run(Schedule(1, 1.0, 1.0, 0, 0.8), 0, 0)
        self.likelihood = (self.threaded or self.evaluator).likelihood()

    def stored(self) -> Stored:
        ladder = self.ladder
        sampling = named("replicas", ladder.replicas, "x theta hyper loglik")
        sampling |= named("metrics", ladder.masses, "node theta scalars ridge")
        sampling |= {
            "ladder.power": ladder.inverse_temperature,
            "ladder.log_step": ladder.log_step_size,
            "ladder.swaps": ladder.swaps,
            "jumps.cumulative": self.jumps.cumulative,
        }
        optional = named("ladder", ladder, "divergences retained")
        optional |= {"jumps.tally": self.jumps.tally, "watched": self.log}
        optional |= {"metrics.effects": ladder.masses.effects, "tether": self.work.phase.tether}
        return Stored(sampling, {}, optional)

    def schedule(self, steps: float, target: float) -> Schedule:
        """For the search, which has one rung."""
        jumps = 0 if large.is_large(self.job.network) else self.searching_jumps
        return Schedule(1, steps / constants.JITTER, steps * constants.JITTER, jumps, target)

    def anneal(
        self, schedule: Schedule, hottest: float, length: int, first: int, last: int
    ) -> None:
        """Some of the `length` iterations that cool rung 0 from an inverse temperature."""
        growth, rate = hottest ** (-constants.COOLING / length), constants.FIRST_RATE
        self.run(schedule._replace(growth=growth, annealing=length, least_rate=rate), first, last)

    def run(self, schedule: Schedule, first: int, last: int) -> None:
        state = self.likelihood, self.prior, self.ladder, self.jumps, self.work
        learning = schedule.least_rate >= 0 and schedule.learns_masses
        if learning and large.is_large(self.job.network):
            for step in range(first, last):
                iterations.advance(*state, schedule, self.rng, step, step + 1, self.trace, self.log)
                raise_light_masses(self.ladder.masses.node, self.job.data)
        else:
            iterations.advance(*state, schedule, self.rng, first, last, self.trace, self.log)
        if self.callbacks is not None:
            self.callbacks.raise_any_error()

    def place(self, rung: int, x: Array, theta: Array, hyper: Array) -> None:
        replicas = self.ladder.replicas
        replicas.x[rung], replicas.theta[rung], replicas.hyper[rung] = x, theta, hyper
        loglik = self.evaluator.loglik(replicas.x[rung], replicas.theta[rung])
        replicas.loglik[rung] = loglik - self.job.data.constant

    def reset_tuning(self, inverse_temperature: float) -> None:
        """Give rung 0 an inverse temperature, and a first guess at its masses and step size."""
        ladder = self.ladder
        mass = Mass(*(array[0] for array in ladder.masses))
        guess_masses(self.job, ladder.replicas.hyper[0], inverse_temperature, mass)
        if "ridge" in self.without or not self.job.model.dim:
            mass.scalars[SCALE] = mass.effects[0] = FROZEN
        if self.without & {"funnel", "time"}:
            mass.scalars[LOG_STEP_VAR] = FROZEN
        ladder.inverse_temperature[0] = inverse_temperature
        ladder.log_step_size[0] = math.log(constants.FIRST_STEP_SIZE)

    @property
    def searching_jumps(self) -> int:
        """Attempts per iteration that cost about a quarter of a short trajectory."""
        if "jumps" in self.without or not (self.prior.translates and self.job.model.dim):
            return 0
        job = self.job
        attempts = 1 + 2 * len(job.neighbours.strength) // (3 * max(2, job.model.dim))
        if job.slices:
            return min(attempts, large.affordable_jumps(job.problem))
        return attempts

    @property
    def most_jumps(self) -> int:
        """A path in time has far more modes than a point."""
        return self.searching_jumps * (3 if self.job.data.position_shape[1] > 1 else 1)

    def rung_arrays(self) -> list[Array]:
        """Every array that describes a rung's state and tuning."""
        return [*self.ladder.replicas, *self.ladder.masses, self.ladder.log_step_size]

    def copy_rung(self, source: int, target: int | slice) -> None:
        for array in self.rung_arrays():
            array[target] = array[source]


def _unit_mass(lead: tuple[int, ...], data: Data) -> Mass:
    sizes = [(data.groups, data.shape[4]), (data.offsets.free,), (2,), (data.offsets.effects,)]
    effects = np.tile([FROZEN, data.form.geometry.degree], (*lead, 1))  # as in format 1
    return Mass._make([*(np.ones(lead + size) for size in sizes), effects])


def _normal_modes(step_lengths: Array) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a random walk's precision; cosines, if its steps are equal."""
    precision = 1 / step_lengths
    values, vectors = eigh_tridiagonal(
        np.append(precision, 0) + np.append(0, precision), -precision
    )
    values[0] = 0.0  # of the mean position
    return values, np.ascontiguousarray(vectors * np.copysign(1, vectors[0]))


def _peers(problem: Problem) -> Array:
    """The variances of coordinates or of roles, and a layer's weights on the coordinates."""
    runs = [
        (run[0], run[-1] + 1)
        for name, each in problem.parameters.items()
        if each.part in THETA and each.dims[-1:] in [("coordinate",), ("role",)]
        for run in np.r_[problem.packing.places[name]].reshape(-1, each.shape[-1])
        if 0 <= run[0] < problem.packing.offsets.effects
    ]
    return np.array(runs, np.int64).reshape(-1, 2)


def _phase(data: Data, step_lengths: Array, whiten: bool) -> Phase:
    groups, n_times, dim, width = shape = data.position_shape
    model, offsets = data.problem.model, data.offsets
    eigenvalues, basis = _normal_modes(step_lengths)
    x, grad_x = aligned_zeros(shape), aligned_zeros(shape)
    shears = (
        data.form.geometry.gaussian and bool(model.node_effects and dim) and groups * n_times == 1
    )
    momenta = aligned_zeros((x.size + offsets.free + 3,))
    return Phase(
        basis=basis,
        inverse_basis=basis.T.copy(),
        eigenvalues=eigenvalues,
        whitening=eigenvalues if whiten else np.full(n_times, eigenvalues.mean()),
        first_precision=model.shrinkage
        / (typical(data.problem.parameters["position_var"].prior) * n_times),
        directions=data.directions,
        peers=_peers(data.problem),
        x=x,
        theta=np.zeros(offsets.size),
        hyper=np.ones(data.problem.packing.hyper_size),
        grad_first=aligned_zeros(shape) if model.clusters else x,
        u=aligned_zeros(shape) if n_times > 1 else x,
        z=aligned_zeros(shape),
        sd=aligned_zeros((groups, n_times, dim if model.shrinkage else 1, width)),
        theta_z=np.zeros(offsets.free),
        theta_sd=np.ones(offsets.free),
        momenta=momenta,
        momentum=momenta[: x.size].reshape(shape),
        theta_momentum=momenta[x.size : -3],
        scalar_momentum=momenta[-3:],
        grad_x=grad_x,
        grad_u=aligned_zeros(shape) if n_times > 1 else grad_x,
        grad_theta=np.zeros(offsets.size),
        grad_scalars=np.zeros(3),
        lift=aligned_zeros(((width + 1) * shears,)),
        grad_lift=aligned_zeros((width * shears,)),
        tether=np.zeros(4),
    )
