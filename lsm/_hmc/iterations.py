"""The iterations of the default sampler, for annealing, tuning and sampling alike.

A chain is a ladder of replicas, whose likelihoods are raised to falling powers. Rung 0 is the one
reported, and usually the only one. Neighbouring rungs offer to swap, odd and even pairs in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain import conditionals, trace
from lsm._chain import prior as priors
from lsm._chain.metropolis import acceptance_probability, copy
from lsm._hmc.integrator import Metric, Phase
from lsm._hmc.jumps import Jumps, jump
from lsm._hmc.trajectory import STAGES, Outcome, Replica, transition
from lsm._likelihood.functions import Likelihood
from lsm._likelihood.offsets import STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, kernel

FIRST_RATE = 0.05
STEP_GAIN = 4.0
# The columns of a log, before one for each probed distance.
STEPS, LP, LEVEL, LOG_STEP_VAR, PROBES = range(5)


class Ladder(NamedTuple):
    """Every array has the rung first. `replicas` and `metrics` hold such arrays too."""

    replicas: Replica
    metrics: Metric
    power: Array
    log_step: Array
    swaps: Array  # summed probabilities of a swap with the next rung


class Schedule(NamedTuple):
    rungs: int
    fewest_steps: float  # a trajectory's steps are log-uniform between these two
    most_steps: float
    jumps: int  # attempts per iteration
    target: float
    growth: float = 1.0  # the power of rung 0 is multiplied by this in each iteration
    least_rate: float = -1.0  # of adaptation, which falls as 1 / n until then; negative for none
    thin: int = 0  # zero keeps no draws
    log_every: int = 0
    hot_every: int = 1  # the rungs above 0 move and swap only once in so many iterations


class Work(NamedTuple):
    phase: Phase
    learned: Metric
    sums: Array
    probes: Array  # (probe, 4): group, time and two nodes
    constant: float


@inline
def _replica(ladder: Ladder, rung: int) -> Replica:
    every = ladder.replicas
    return Replica(every.x[rung], every.theta[rung], every.hyper[rung], every.loglik[rung])


@internal
def _copy_metric(source: Metric, target: Metric) -> None:
    copy(source.node, target.node)
    copy(source.theta, target.theta)
    copy(source.scalars, target.scalars)
    copy(source.ridge, target.ridge)


@inline
def _exchange(first: Array, second: Array) -> None:
    a, b = first.flat, second.flat
    for place in range(first.size):
        a[place], b[place] = b[place], a[place]


@internal
def _swap(ladder: Ladder, rungs: int, parity: int, rng: np.random.Generator) -> None:
    for rung in range(rungs - 1):
        cold, hot = _replica(ladder, rung), _replica(ladder, rung + 1)
        gap = ladder.power[rung] - ladder.power[rung + 1]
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
    row: Array, prior: priors.Prior, replica: Replica, probes: Array, n_steps: int, lp: float
) -> None:
    level = 0.0
    for value in replica.theta[: prior.layout.scales]:
        level += value / prior.layout.scales
    row[STEPS], row[LP], row[LEVEL] = n_steps, lp, level
    row[LOG_STEP_VAR] = math.log(replica.hyper[STEP])
    for probe in range(probes.shape[0]):
        frame, squared = replica.x[probes[probe, 0], probes[probe, 1]], 0.0
        for k in range(frame.shape[0]):
            squared += (frame[k, probes[probe, 2]] - frame[k, probes[probe, 3]]) ** 2
        row[PROBES + probe] = math.sqrt(squared)


@kernel
def advance(
    likelihood: Likelihood,
    prior: priors.Prior,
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
    outcome, step, n_steps = Outcome(0.0, 0.0, False), 0.0, 0
    log_range = math.log(schedule.most_steps / schedule.fewest_steps)
    for iteration in range(first, last):
        adapting = schedule.least_rate >= 0
        rate = max(schedule.least_rate, 1 / (iteration + 1 / FIRST_RATE)) if adapting else 0.0
        ladder.power[0] = min(1.0, ladder.power[0] * schedule.growth)
        rungs = 1 if iteration % schedule.hot_every else schedule.rungs
        for rung in range(rungs - 1, -1, -1):
            every, replica, power = ladder.metrics, _replica(ladder, rung), ladder.power[rung]
            metric = Metric(
                every.node[rung], every.theta[rung], every.scalars[rung], every.ridge[rung]
            )
            step = math.exp(ladder.log_step[rung]) * (0.8 + 0.4 * rng.random())
            steps = schedule.fewest_steps * math.exp(log_range * rng.random())
            n_steps = max(1, int(steps + rng.random()))
            if adapting:
                _copy_metric(metric, work.learned)
            outcome = transition(
                likelihood, prior, work.phase, metric, work.learned, replica,
                power, step, n_steps, rate, work.sums, rng,
            )  # fmt: skip
            if adapting:
                _copy_metric(work.learned, metric)
                ladder.log_step[rung] += STEP_GAIN * rate * (outcome.acceptance - schedule.target)
            conditionals.draw_variances(prior, replica.x, replica.theta, replica.hyper, rng)
            conditionals.draw_effect_levels(prior, replica.theta, replica.hyper, rng)
            conditionals.draw_centroids(prior, replica.x, replica.hyper, rng)
            counting = adapting and rung == 0
            jump(
                likelihood, prior, jumps, replica, metric.node, power, schedule.jumps, counting, rng
            )
            conditionals.draw_clusters(prior, replica.x, replica.hyper, rng)  # jumps sum them out
        _swap(ladder, rungs, iteration // schedule.hot_every % 2, rng)

        cold, done = _replica(ladder, 0), iteration + 1
        keeping = schedule.thin > 0 and done % schedule.thin == 0
        logging = schedule.log_every > 0 and done % schedule.log_every == 0
        loglik = lp = cold.loglik[0] + work.constant
        if keeping or logging:
            lp += priors.log_density(prior, cold.x, cold.theta, cold.hyper)
        if logging:
            _write_log(log[done // schedule.log_every - 1], prior, cold, work.probes, n_steps, lp)
        if keeping:
            draw = done // schedule.thin - 1
            trace.record(kept, draw, cold.x, cold.theta, cold.hyper)
            stats = kept.stats[draw]
            stats[trace.LP], stats[trace.LOGLIK] = lp, loglik
            stats[trace.ACCEPTANCE], stats[trace.ENERGY] = outcome.acceptance, outcome.energy
            stats[trace.DIVERGING] = outcome.diverging
            stats[trace.STEP_SIZE], stats[trace.N_STEPS] = step / STAGES, n_steps * STAGES
