"""One Hamiltonian proposal and its exact accept step."""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain.metropolis import acceptance_probability, copy
from lsm._chain.prior import Prior
from lsm._hmc import integrator, potential
from lsm._hmc.integrator import Metric, Phase
from lsm._likelihood.functions import Likelihood, total
from lsm._vector.arrays import Array
from lsm._vector.jit import internal

# The two-stage integrator of Blanes, Casas and Sanz-Serna. For the same number of forces, its
# energy error is far below leapfrog's.
DRIFTS = (0.21178, 1 - 2 * 0.21178)
KICKS = (0.5, 0.5)
STAGES = len(KICKS)
DIVERGENCE = 1000.0


class Replica(NamedTuple):
    x: Array
    theta: Array
    hyper: Array
    loglik: Array  # one number, without constants and without the power


class Outcome(NamedTuple):
    acceptance: float
    energy: float
    diverging: bool


@internal
def _energy(prior: Prior, phase: Phase, tempered_loglik: float) -> float:
    value = integrator.kinetic_energy(phase) - tempered_loglik - integrator.log_volume(prior, phase)
    return value + potential.energy(prior, phase.x, phase.theta, phase.hyper)


@internal
def transition(
    likelihood: Likelihood,
    prior: Prior,
    phase: Phase,
    metric: Metric,
    learned: Metric,
    replica: Replica,
    power: float,
    step: float,
    n_steps: int,
    rate: float,
    sums: Array,
    rng: np.random.Generator,
) -> Outcome:
    """Follow one trajectory and accept or reject its end; variances must be redrawn after.

    If `rate` is positive, `learned` moves toward the first force, which no divergence has touched.
    """
    copy(replica.x, phase.x)
    copy(replica.theta, phase.theta)
    copy(replica.hyper, phase.hyper)
    integrator.launch(prior, phase, metric, rng)
    before = _energy(prior, phase, power * replica.loglik[0])
    log_jacobian, n_kicks = 0.0, n_steps * STAGES
    for number in range(n_kicks + 1):
        stage = number % STAGES
        # Between two steps, the last drift of one joins the first of the next.
        joined = 2 if stage == 0 and 0 < number < n_kicks else 1
        log_jacobian += integrator.drift(prior, phase, metric, joined * DRIFTS[stage] * step)
        if number < n_kicks:
            integrator.kick(likelihood, prior, phase, metric, power, KICKS[stage] * step)
        if number == 0 and rate > 0:
            integrator.learn(prior, phase, learned, rate)
    loglik = total(likelihood, phase.x, phase.theta, 0, prior.layout.scales, sums)
    after = _energy(prior, phase, power * loglik)
    error = after - before - log_jacobian
    acceptance = acceptance_probability(-error) if math.isfinite(after) else 0.0
    if rng.random() >= acceptance:
        return Outcome(acceptance, before, not error < DIVERGENCE)
    copy(phase.x, replica.x)
    copy(phase.theta, replica.theta)
    copy(phase.hyper, replica.hyper)
    replica.loglik[0] = loglik
    return Outcome(acceptance, after, False)
