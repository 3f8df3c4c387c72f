"""Blocks whose standard deviation s may vanish, so that `theta` holds them in units of it.

An entry then has a curvature of about h s^2 + p, from the likelihood and the prior. The dynamics
see it whitened by that, and move s with the whitened entries held fixed. This is the centred form
where the data dominate, and the non-centred one where the prior does. Roles are multiplied in
pairs, so theirs is h s^4 + p.
"""

import numpy as np

from lsm._chain.prior import Prior, if_extended
from lsm._hmc.phase import Mass, Phase, blend
from lsm._vector.jit import internal, summing


@if_extended
@summing
def move(prior: Prior, phase: Phase, mass: Mass, time: float) -> None:
    """Drift, after the standard deviations have. With no time, whiten a new state instead."""
    for block in prior.blocks:
        if block.sd_at < 0:
            continue
        variance = phase.theta[block.sd_at] ** (2 + 2 * block.power)
        square = phase.hyper[block.persistence_at] ** 2 if block.persistence_at >= 0 else 0.0
        precision = (1 + square) / (1 - square)
        own = slice(block.start, block.stop)
        values, z, sd = phase.theta[own], phase.theta_z[own], phase.theta_sd[own]
        curvature, momentum = mass.theta[own], phase.theta_momentum[own]
        for place in range(values.size):  # any whitening is exact, and single precision is quick
            sd[place] = np.float32(1) / np.sqrt(np.float32(curvature[place] * variance + precision))
        for place in range(values.size):
            z[place] = z[place] + time * momentum[place] if time else values[place] / sd[place]
            values[place] = z[place] * sd[place]


@if_extended
@summing
def kick(prior: Prior, phase: Phase, mass: Mass, time: float) -> None:
    """Also add to the gradient in each standard deviation what comes through the whitening."""
    for block in prior.blocks:
        if block.sd_at < 0:
            continue
        own = slice(block.start, block.stop)
        values, grad, sd = phase.theta[own], phase.grad_theta[own], phase.theta_sd[own]
        curvature, momentum = mass.theta[own], phase.theta_momentum[own]
        through = 0.0
        for place in range(values.size):
            momentum[place] += time * sd[place] * grad[place]
            through += (values[place] * grad[place] + 1) * sd[place] ** 2 * curvature[place]
        scale = phase.theta[block.sd_at]
        phase.grad_theta[block.sd_at] -= (2 * scale**3 if block.power else scale) * through


@if_extended
@internal
def adapt(prior: Prior, phase: Phase, mass: Mass, rate: float) -> None:
    """Aim at whitened gradients of unit variance, as far as h has a say in them."""
    for block in prior.blocks:
        for place in range(block.start, block.stop if block.sd_at >= 0 else 0):
            sd, h = phase.theta_sd[place], mass.theta[place]
            share = h * (sd * phase.theta[block.sd_at] ** (1 + block.power)) ** 2
            mass.theta[place] = blend(h, h * (sd * phase.grad_theta[place]) ** 2, rate * share)
