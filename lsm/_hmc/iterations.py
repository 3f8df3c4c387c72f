"""The iterations of the default sampler, for annealing, tuning and sampling alike.

A chain is a ladder of replicas, whose likelihoods have falling inverse temperatures. Rung 0 is the
one reported, and usually the only one. Neighbours offer to swap, odd and even pairs in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain import conditionals, mixture, trace
from lsm._chain.density import log_density
from lsm._chain.metropolis import acceptance_probability, copy
from lsm._chain.prior import Prior
from lsm._hmc import constants, tether
from lsm._hmc.block_moves import move_blocks
from lsm._hmc.integrator import coordinate_var
from lsm._hmc.jumps import Jumps, jump
from lsm._hmc.phase import Mass, Phase
from lsm._hmc.trajectory import STAGES, Move, Outcome, Replica, transition
from lsm._likelihood.functions import Likelihood
from lsm._model.offsets import STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, large_kernel
from lsm._vector.records import by_reference

# The columns of a log, before one for each probed distance.
STEPS, LP, LOGLIK, LEVEL, SCALE, LOG_STEP_VAR, PROBES = range(7)


class Ladder(NamedTuple):
    """Arrays have the rung first, as have those in `replicas` and `masses`."""

    replicas: Replica
    masses: Mass
    inverse_temperature: Array
    log_step_size: Array
    swaps: Array  # summed probabilities of a swap with the next rung
    divergences: Array  # (1,): of rung 0, since the last kept draw
    retained: Array  # the momenta at the end of rung 0's last trajectory


class Schedule(NamedTuple):
    rungs: int
    fewest_steps: float  # a trajectory's steps are log-uniform between these two
    most_steps: float
    jumps: int  # attempts per iteration
    target: float
    growth: float = 1.0  # multiplies rung 0's inverse temperature in each iteration
    annealing: int = 0  # the iterations that it lasts; they are lenient, less so toward the end
    least_rate: float = -1.0  # of adaptation, which falls as 1 / n until then; negative for none
    thin: int = 0  # zero keeps no draws
    log_every: int = 0
    hot_every: int = 1  # the rungs above 0 move and swap only once in so many iterations
    learns_masses: bool = True  # far from equilibrium, gradients would pass for curvature
    retention: float = 0.0  # of rung 0's momenta; see `transition`
    tether: int = 0  # its kind; while annealing, it is let go as the leniency is withdrawn
    anchor: float = 0.0  # its scale at first
    drift: float = 0.0  # of that, in each iteration


class Work(NamedTuple):
    phase: Phase
    learned: Mass
    sums: Array
    probes: Array  # (probe, 4): two nodes, a group and a time
    constant: float


@inline
def _replica(ladder: Ladder, rung: int) -> Replica:
    every = ladder.replicas
    return Replica(every.x[rung], every.theta[rung], every.hyper[rung], every.loglik[rung])


@internal
def _copy_mass(source: Mass, target: Mass) -> None:
    copy(source.node, target.node)
    copy(source.theta, target.theta)
    copy(source.scalars, target.scalars)
    copy(source.ridge, target.ridge)
    copy(source.effects, target.effects)


@inline
def _scale(values: Array, factor: float) -> None:
    flat = values.flat
    for place in range(values.size):
        flat[place] *= factor


@internal
def _cool(ladder: Ladder, growth: float) -> None:
    """Raise rung 0's inverse temperature, and the masses with it, which could not adapt so fast."""
    before = ladder.inverse_temperature[0]
    ladder.inverse_temperature[0] = after = min(1.0, before * growth)
    masses = ladder.masses
    _scale(masses.node[0], after / before)
    _scale(masses.theta[0], after / before)
    _scale(masses.scalars[0], after / before)
    masses.effects[0, 0] *= after / before


@inline
def _exchange(first: Array, second: Array) -> None:
    a, b = first.flat, second.flat
    for place in range(first.size):
        a[place], b[place] = b[place], a[place]


@internal
def _swap(ladder: Ladder, rungs: int, parity: int, rng: np.random.Generator) -> None:
    for rung in range(rungs - 1):
        cold, hot = _replica(ladder, rung), _replica(ladder, rung + 1)
        gap = ladder.inverse_temperature[rung] - ladder.inverse_temperature[rung + 1]
        acceptance = acceptance_probability(gap * (hot.loglik[0] - cold.loglik[0]))
        if rung % 2 == parity:
            ladder.swaps[rung] += acceptance
            if rng.random() < acceptance:
                _exchange(cold.x, hot.x)
                _exchange(cold.theta, hot.theta)
                _exchange(cold.hyper, hot.hyper)
                _exchange(cold.loglik, hot.loglik)


@internal
def _write_log(
    row: Array, prior: Prior, replica: Replica, probes: Array, n_steps: int, lp: float
) -> None:
    level = 0.0
    for value in replica.theta[: prior.offsets.n_intercepts]:
        level += value / prior.offsets.n_intercepts
    row[STEPS], row[LP], row[LEVEL] = n_steps, lp, level
    row[LOGLIK], row[SCALE] = replica.loglik[0], tether.scale_of(prior, replica.x, replica.theta)
    row[LOG_STEP_VAR] = math.log(replica.hyper[STEP])
    for probe in range(probes.shape[0]):
        frame = replica.x[probes[probe, 2], probes[probe, 3]]
        squared = 0.0
        for k in range(frame.shape[0]):
            difference = frame[k, probes[probe, 0]] - frame[k, probes[probe, 1]]
            squared += coordinate_var(prior, replica.theta, k) * difference**2
        row[PROBES + probe] = math.sqrt(squared)


@inline
def _update_rung(
    likelihood: Likelihood,
    prior: Prior,
    ladder: Ladder,
    jumps: Jumps,
    work: Work,
    schedule: Schedule,
    rung: int,
    rate: float,
    leniency: float,
    rng: np.random.Generator,
) -> tuple[Outcome, float, int]:
    """A trajectory, exact draws and jumps. Return the first's outcome, step size and steps."""
    every = ladder.masses
    replica = by_reference(_replica(ladder, rung))
    mass = Mass(
        every.node[rung],
        every.theta[rung],
        every.scalars[rung],
        every.ridge[rung],
        every.effects[rung],
    )
    mass = by_reference(mass)
    inverse_temperature = ladder.inverse_temperature[rung]
    step_size = math.exp(ladder.log_step_size[rung]) * (0.8 + 0.4 * rng.random())
    log_range = math.log(schedule.most_steps / schedule.fewest_steps)
    steps = schedule.fewest_steps * math.exp(log_range * rng.random())
    n_steps = max(1, int(steps + rng.random()))
    if rate > 0:
        _copy_mass(mass, work.learned)
    move = Move(
        inverse_temperature, step_size, n_steps,
        rate * schedule.learns_masses, leniency, schedule.retention * (rung == 0),
    )  # fmt: skip
    outcome = transition(
        likelihood, prior, work.phase, mass, work.learned, replica,
        move, ladder.retained, work.sums, rng,
    )  # fmt: skip
    if rate > 0:
        _copy_mass(work.learned, mass)
        ladder.log_step_size[rung] += (
            constants.STEP_GAIN * rate * (outcome.acceptance - schedule.target)
        )
    conditionals.draw_variances(prior, replica.x, replica.theta, replica.hyper, rng)
    conditionals.draw_effect_levels(prior, replica.theta, replica.hyper, rng)
    if schedule.tether != tether.SPRING:
        conditionals.draw_parents(prior, replica.x, replica.theta, replica.hyper, rng)
        conditionals.draw_centroids(prior, replica.x, replica.hyper, rng)
    counting = rate > 0 and rung == 0
    jump(
        likelihood,
        prior,
        jumps,
        replica,
        mass.node,
        inverse_temperature,
        schedule.jumps,
        counting,
        rng,
    )
    mixture.draw_clusters(prior, replica.x, replica.hyper, rng)  # jumps sum them out
    move_blocks(prior, likelihood, replica, inverse_temperature, work.phase.theta, work.sums, rng)
    return outcome, step_size, n_steps


@large_kernel
def advance(
    likelihood: Likelihood,
    prior: Prior,
    ladder: Ladder,
    jumps: Jumps,
    work: Work,
    schedule: Schedule,
    rng: np.random.Generator,
    first: int,
    last: int,
    kept: trace.Trace,
    log: Array,
) -> None:
    """Run iterations `first` to `last` of one stage."""
    likelihood, prior, ladder = by_reference(likelihood), by_reference(prior), by_reference(ladder)
    jumps, work, schedule = by_reference(jumps), by_reference(work), by_reference(schedule)
    kept = by_reference(kept)
    outcome = Outcome(0.0, 0.0, False)
    step_size = 0.0
    n_steps = 0
    for iteration in range(first, last):
        adapting = schedule.least_rate >= 0
        rate = (
            max(schedule.least_rate, 1 / (iteration + 1 / constants.FIRST_RATE))
            if adapting
            else 0.0
        )
        held, leniency = work.phase.tether, 0.0
        held[tether.KIND] = schedule.tether
        held[tether.ANCHOR] = schedule.anchor + schedule.drift * (iteration + 0.5)
        if schedule.annealing:
            _cool(ladder, schedule.growth)
            leniency = min(1.0, (1 - (iteration + 1) / schedule.annealing) / constants.FADING)
            held[tether.KIND] *= leniency > 0.5
        rungs = 1 if iteration % schedule.hot_every else schedule.rungs
        for rung in range(rungs - 1, -1, -1):
            outcome, step_size, n_steps = _update_rung(
                likelihood, prior, ladder, jumps, work, schedule, rung, rate, leniency, rng
            )
        _swap(ladder, rungs, iteration // schedule.hot_every % 2, rng)
        ladder.divergences[0] += outcome.diverging and schedule.thin > 0

        cold = _replica(ladder, 0)
        if schedule.drift:
            tether.drag(prior, held, cold.x, cold.theta, schedule.drift)
        done = iteration + 1
        keeping = schedule.thin > 0 and done % schedule.thin == 0
        logging = schedule.log_every > 0 and done % schedule.log_every == 0
        loglik = lp = cold.loglik[0] + work.constant
        if keeping or logging:
            lp += log_density(prior, cold.x, cold.theta, cold.hyper, False)
        if logging:
            _write_log(log[done // schedule.log_every - 1], prior, cold, work.probes, n_steps, lp)
        if keeping:
            draw = done // schedule.thin - 1
            trace.record(kept, draw, cold.x, cold.theta, cold.hyper)
            stats = kept.stats[draw]
            stats[trace.LP], stats[trace.LOGLIK] = lp, loglik
            stats[trace.ACCEPTANCE], stats[trace.ENERGY] = outcome.acceptance, outcome.energy
            stats[trace.STEP_SIZE], stats[trace.N_STEPS] = step_size / STAGES, n_steps * STAGES
            stats[trace.DIVERGENCES] = ladder.divergences[0]
            ladder.divergences[0] = 0
