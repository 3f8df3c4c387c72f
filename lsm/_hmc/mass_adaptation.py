"""Learning the masses in warm-up, from squared gradients."""

import math

from lsm._chain.prior import Prior, if_extended
from lsm._hmc import constants, non_centred
from lsm._hmc.integrator import curvature_factor
from lsm._hmc.phase import EFFECTS, FROZEN, LOG_STEP_VAR, SCALE, Mass, Phase, blend
from lsm._model.offsets import STEP
from lsm._vector.jit import inline, internal


@inline
def _adapt_nodes(prior: Prior, phase: Phase, mass: Mass, rate: float) -> None:
    """Aim at whitened gradients of unit variance, in the coordinates where the mass has a say."""
    for group in range(phase.u.shape[0]):
        for node in range(prior.n_nodes):
            h = mass.node[group, node]
            square, shares = 0.0, 1e-300
            for k in range(phase.u.shape[2]):
                curvature = h * curvature_factor(prior, phase.theta, k)
                variance = 1 / (curvature + phase.first_precision)
                square += curvature * variance**2 * phase.grad_u[group, 0, k, node] ** 2
                shares += curvature * variance
            mass.node[group, node] = blend(h, h * square / shares, rate * min(shares, 1.0))


@if_extended
@inline
def _level_peers(prior: Prior, phase: Phase, mass: Mass) -> None:
    """A coordinate or role that is idle in warm-up may later take over from a busy one."""
    for run in range(len(phase.peers)):
        own, most = mass.theta[phase.peers[run, 0] : phase.peers[run, 1]], 0.0
        for value in own:
            most = max(most, value)
        for place in range(own.size):
            own[place] = max(own[place], constants.PEER_SHARE * most)


@internal
def adapt(prior: Prior, phase: Phase, mass: Mass, rate: float, step_size: float) -> None:
    """Move the masses toward the gradient of the last kick.

    What all nodes share adds little to the energy error, so it swings as fast as the step allows.
    """
    _adapt_nodes(prior, phase, mass, rate)
    non_centred.adapt(prior, phase, mass, rate)
    light = min(max((step_size / constants.SHARED_SWING) ** 2, constants.LIGHTEST), 1.0)
    has_ridge = mass.scalars[SCALE] < FROZEN
    grad_scale = phase.grad_scalars[SCALE]
    of_effects = phase.grad_scalars[EFFECTS]
    size = of_effects**2 / mass.effects[0]
    for place in range(prior.offsets.effects):
        size += phase.grad_theta[place] ** 2 / mass.theta[place]
    # Normalised least squares: the ridge is where the gradient in the scale varies least.
    pace = light * rate * grad_scale / (1 + light * rate * size)
    for place in range(prior.offsets.non_centred):
        grad, is_shared = phase.grad_theta[place], place < prior.offsets.effects
        is_scaled = prior.offsets.coordinate_sds <= place < prior.offsets.block_sds
        if has_ridge and is_shared and not is_scaled and math.isfinite(pace * grad):
            mass.ridge[place] -= pace * grad / mass.theta[place]
        square = constants.THETA_MASS * (light if is_shared else 1.0) * grad**2
        mass.theta[place] = blend(mass.theta[place], square, rate)
    _level_peers(prior, phase, mass)
    if has_ridge and of_effects != 0 and math.isfinite(pace * of_effects):
        mass.effects[1] -= pace * of_effects / mass.effects[0]
        mass.effects[0] = blend(mass.effects[0], constants.THETA_MASS * light * of_effects**2, rate)
    if has_ridge:
        mass.scalars[SCALE] = blend(mass.scalars[SCALE], light * grad_scale**2, rate)
    if prior.shape[STEP] > 0 and mass.scalars[LOG_STEP_VAR] < FROZEN:
        square = phase.grad_scalars[LOG_STEP_VAR] ** 2
        mass.scalars[LOG_STEP_VAR] = blend(mass.scalars[LOG_STEP_VAR], square, rate)
