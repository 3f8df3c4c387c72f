"""Hamiltonian dynamics in coordinates that undo the posterior's three worst features.

Time. A node's path is expanded in the cosine modes of the random walk, u[m]. Mode m has precision
about h + lambda[m] / step_var, where h is the node's stiffness, and the dynamics see the whitened
z = u sqrt(h + lambda[m] / step_var).

The funnel. A learned `position_var` is integrated out. The logarithm of a learned `step_var` moves
with z held fixed, which is centred where the data dominate and non-centred where the prior does.

The ridge. One extra momentum drives a flow that scales all mean positions by exp(tau) while adding
`ridge` * tau to each intercept, and to each other parameter that all nodes share. Those move along
the rows of `directions`, so that a coefficient takes the intercepts with it.

The splitting below is reversible for any force that depends on the state alone, and its Jacobian
is known exactly, so a rough force costs acceptance and never correctness.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain.prior import Prior, if_extended, n_terms
from lsm._hmc import potential
from lsm._likelihood.functions import Likelihood, force
from lsm._likelihood.offsets import FIRST, STEP
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal, summing

SCALE, LOG_STEP_VAR = 0, 1  # the two scalar momenta
THETA_MASS = 1.5  # intercepts pull against the scale, which makes the pair stiffer than either
FROZEN = 1e30  # a mass that switches a scalar flow off


class Metric(NamedTuple):
    """Mean squared forces, which estimate curvature, and the direction of the ridge."""

    node: Array  # (group, node)
    theta: Array  # (entry,)
    scalars: Array  # SCALE, LOG_STEP_VAR
    ridge: Array  # (entry before the effects,)


class Phase(NamedTuple):
    """A point on a trajectory. Node arrays are (group, time or mode, coordinate, node)."""

    basis: Array  # (time, mode)
    inverse_basis: Array
    eigenvalues: Array  # (mode,)
    whitening: Array  # (mode,): the eigenvalues as the widths assume them
    directions: Array  # (entry between the intercepts and the effects, entry)
    x: Array
    theta: Array
    hyper: Array
    pulls: Array  # of the clusters on first positions; the same array as x without clusters
    u: Array  # the same array as x when there is one time
    z: Array
    width: Array  # (group, mode, node): u / z
    momentum: Array
    theta_momentum: Array
    scalar_momentum: Array
    on_x: Array
    on_u: Array  # the same array as on_x when there is one time
    on_theta: Array
    on_scalars: Array


@summing
def _transform(matrix: Array, source: Array, target: Array) -> None:
    """Multiply along the time axis."""
    if matrix.shape[0] == 1:
        return
    size = source.shape[2] * source.shape[3]
    for group in range(source.shape[0]):
        for row in range(matrix.shape[0]):
            out = target[group, row].flat
            for place in range(size):
                out[place] = 0.0
            for column in range(matrix.shape[1]):
                weight, values = matrix[row, column], source[group, column].flat
                for place in range(size):
                    out[place] += weight * values[place]


@summing
def _set_widths(phase: Phase, metric: Metric, first_mode: int) -> None:
    for group in range(phase.width.shape[0]):
        for mode in range(first_mode, phase.width.shape[1]):
            walk = phase.whitening[mode] / phase.hyper[STEP]
            for node in range(phase.width.shape[2]):
                phase.width[group, mode, node] = 1 / math.sqrt(metric.node[group, node] + walk)


@internal
def log_volume(prior: Prior, phase: Phase) -> float:
    """log |du / dz|, as far as it depends on `step_var`."""
    value, product = 0.0, 1.0
    if prior.shape[STEP] > 0:
        for group in range(phase.width.shape[0]):
            for mode in range(1, phase.width.shape[1]):
                for node in range(prior.n_nodes):
                    product *= phase.width[group, mode, node]
                    if not 1e-100 < product < 1e100:
                        value, product = value + math.log(product), 1.0
    return phase.x.shape[2] * (value + math.log(product))


@summing
def launch(prior: Prior, phase: Phase, metric: Metric, rng: np.random.Generator) -> None:
    """Whiten the state in `phase` and draw its momenta."""
    _set_widths(phase, metric, 0)
    _transform(phase.inverse_basis, phase.x, phase.u)
    z = phase.z
    for group in range(z.shape[0]):
        for mode in range(z.shape[1]):
            for k in range(z.shape[2]):
                for node in range(z.shape[3]):
                    z[group, mode, k, node] = (
                        phase.u[group, mode, k, node] / phase.width[group, mode, node]
                    )
                    phase.momentum[group, mode, k, node] = 0.0
                for node in range(prior.n_nodes):
                    phase.momentum[group, mode, k, node] = rng.standard_normal()
    for place in range(phase.theta_momentum.size):
        phase.theta_momentum[place] = rng.standard_normal()
    phase.scalar_momentum[SCALE] = rng.standard_normal()
    phase.scalar_momentum[LOG_STEP_VAR] = rng.standard_normal() if prior.shape[STEP] > 0 else 0.0


@summing
def kinetic_energy(phase: Phase) -> float:
    value, momentum = 0.0, phase.momentum.flat
    for place in range(phase.momentum.size):
        value += momentum[place] ** 2
    for place in range(phase.theta_momentum.size):
        value += phase.theta_momentum[place] ** 2
    return (
        value + phase.scalar_momentum[SCALE] ** 2 + phase.scalar_momentum[LOG_STEP_VAR] ** 2
    ) / 2


@inline
def _shared_step(phase: Phase, metric: Metric, place: int, time: float, tau: float) -> float:
    speed = phase.theta_momentum[place] / math.sqrt(metric.theta[place])
    return time * speed + tau * metric.ridge[place]


@if_extended
@summing
def _drift_parts(prior: Prior, phase: Phase, metric: Metric, time: float, tau: float) -> None:
    layout, theta = prior.layout, phase.theta
    for place in range(layout.scales, layout.effects):
        step = _shared_step(phase, metric, place, time, tau)
        direction = phase.directions[place - layout.scales]
        for entry in range(layout.free):
            theta[entry] += step * direction[entry]
    for place in range(np.uint64(layout.effects), np.uint64(layout.free)):
        theta[place] += time * phase.theta_momentum[place] / math.sqrt(metric.theta[place])


@if_extended
@summing
def _project(prior: Prior, phase: Phase) -> None:
    """Turn the forces on shared entries into forces along their directions."""
    layout, on_theta = prior.layout, phase.on_theta
    # No direction touches a later shared entry, so from the last one down each can be overwritten.
    for place in range(layout.effects - 1, layout.scales - 1, -1):
        push, direction = 0.0, phase.directions[place - layout.scales]
        for entry in range(layout.free):
            push += direction[entry] * on_theta[entry]
        on_theta[place] = push


@summing
def drift(prior: Prior, phase: Phase, metric: Metric, time: float) -> float:
    """Move the state along its momenta, and return the log Jacobian of the scaling."""
    tau = time * phase.scalar_momentum[SCALE] / math.sqrt(metric.scalars[SCALE])
    half = math.exp(tau / 2)
    for place in range(prior.layout.scales):
        phase.theta[place] += _shared_step(phase, metric, place, time, tau)
    _drift_parts(prior, phase, metric, time, tau)
    if prior.shape[STEP] > 0:
        speed = phase.scalar_momentum[LOG_STEP_VAR] / math.sqrt(metric.scalars[LOG_STEP_VAR])
        phase.hyper[STEP] *= math.exp(time * speed)
        _set_widths(phase, metric, 1)
    z = phase.z
    for group in range(z.shape[0]):
        for mode in range(z.shape[1]):
            keep, push = (half * half, half * time) if mode == 0 else (1.0, time)
            for k in range(z.shape[2]):
                for node in range(z.shape[3]):
                    moved = (
                        keep * z[group, mode, k, node] + push * phase.momentum[group, mode, k, node]
                    )
                    z[group, mode, k, node] = moved
                    phase.u[group, mode, k, node] = moved * phase.width[group, mode, node]
    _transform(phase.basis, phase.u, phase.x)
    means = potential.scale_means(prior, phase.x, phase.hyper, half * half)
    return tau * (n_terms(prior, phase.x)[FIRST] + means)


@summing
def kick(
    likelihood: Likelihood, prior: Prior, phase: Phase, metric: Metric, power: float, time: float
) -> None:
    """Push the momenta with the forces, which are left in `on_u`, `on_theta`, `on_scalars`."""
    x, u, on_u = phase.x, phase.u, phase.on_u
    force(likelihood, x, phase.theta, phase.on_x, phase.on_theta)
    _transform(phase.inverse_basis, phase.on_x, on_u)
    counts = n_terms(prior, x)
    precision, on_scale, on_step_var = 1.0, float(counts[FIRST]), 0.0
    if prior.clusters:
        on_scale += potential.cluster_pulls(prior, x, phase.hyper, phase.pulls)
    else:
        precision = potential.first_precision(prior, x, phase.hyper)
    for group in range(u.shape[0]):
        for mode in range(u.shape[1]):
            anchor = precision * phase.basis[0, mode]
            walk = phase.eigenvalues[mode] / phase.hyper[STEP]
            for k in range(u.shape[2]):
                virial = 0.0
                for node in range(u.shape[3]):
                    value, width = u[group, mode, k, node], phase.width[group, mode, node]
                    push = power * on_u[group, mode, k, node] - walk * value
                    push -= anchor * phase.pulls[group, 0, k, node]
                    on_u[group, mode, k, node] = push
                    phase.momentum[group, mode, k, node] += time * width * push
                    virial += value * push
                    volume = 1.0 if node < prior.n_nodes else 0.0
                    on_step_var += walk * (value**2 + width**2 * (value * push + volume)) / 2
                on_scale += virial if mode == 0 else 0.0
    layout, on_theta = prior.layout, phase.on_theta
    potential.restrain_theta(prior, phase.theta, phase.hyper, power, on_theta)
    _project(prior, phase)
    for place in range(layout.free):
        phase.theta_momentum[place] += time * on_theta[place] / math.sqrt(metric.theta[place])
    for place in range(layout.effects):
        on_scale += metric.ridge[place] * on_theta[place]
    on_step_var += prior.scale[STEP] / phase.hyper[STEP] - prior.shape[STEP] - counts[STEP] / 2
    phase.on_scalars[SCALE] = on_scale
    phase.on_scalars[LOG_STEP_VAR] = on_step_var if prior.shape[STEP] > 0 else 0.0
    for which in (SCALE, LOG_STEP_VAR):
        push = phase.on_scalars[which] / math.sqrt(metric.scalars[which])
        phase.scalar_momentum[which] += time * push


@inline
def _blend(mean: float, square: float, rate: float) -> float:
    # The cap keeps one wild force, or a NaN, from ruining the average.
    return mean + rate * ((square if square < 25 * mean else 25 * mean) - mean)


@internal
def learn(prior: Prior, phase: Phase, metric: Metric, rate: float) -> None:
    """Move the metric toward the forces of the last kick."""
    on_u, on_scale = phase.on_u, phase.on_scalars[SCALE]
    for group in range(on_u.shape[0]):
        for node in range(prior.n_nodes):
            square = 0.0
            for k in range(on_u.shape[2]):
                square += on_u[group, 0, k, node] ** 2
            metric.node[group, node] = _blend(
                metric.node[group, node], square / on_u.shape[2], rate
            )
    ridge, size = metric.scalars[SCALE] < FROZEN, 0.0
    for place in range(prior.layout.effects):
        size += phase.on_theta[place] ** 2 / metric.theta[place]
    # Normalised least squares: the ridge is where the force on the scale varies least.
    pace = rate * on_scale / (1 + rate * size)
    for place in range(prior.layout.free):
        push = phase.on_theta[place]
        if ridge and place < prior.layout.effects and math.isfinite(pace * push):
            metric.ridge[place] -= pace * push / metric.theta[place]
        metric.theta[place] = _blend(metric.theta[place], THETA_MASS * push**2, rate)
    if ridge:
        metric.scalars[SCALE] = _blend(metric.scalars[SCALE], on_scale**2, rate)
    if prior.shape[STEP] > 0 and metric.scalars[LOG_STEP_VAR] < FROZEN:
        square = phase.on_scalars[LOG_STEP_VAR] ** 2
        metric.scalars[LOG_STEP_VAR] = _blend(metric.scalars[LOG_STEP_VAR], square, rate)
