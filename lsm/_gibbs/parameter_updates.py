"""The state of the paper's samplers, and their random-walk moves of `theta`."""

import math
from typing import NamedTuple

import numpy as np

from lsm._chain.metropolis import acceptance_probability, copy
from lsm._chain.prior import Prior, effects_at, if_extended, shared_energy, sum_of_squares
from lsm._gibbs import proposals
from lsm._likelihood.functions import Likelihood, total
from lsm._likelihood.offsets import EFFECT
from lsm._likelihood.pairs import LOGLIK, RATE
from lsm._vector.addresses import call
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, internal

CANCELLATION = 1e-4


class State(NamedTuple):
    x: Array
    theta: Array
    hyper: Array
    sums: Array  # (2, layer, time): log-likelihood and rate of each slice
    position_tally: Array  # (2, group, time, node): acceptance and updates after warm-up
    intercept_tally: Array  # (layer, time): acceptance after warm-up


class Setup(NamedTuple):
    log_linear: Array  # per layer
    totals: Array  # (layer, time): summed weights
    directions: Array  # (entry between the intercepts and the effects, entry)
    reach: Array  # (the same entry, 2): the first slice that it affects, and one past the last
    constant: float
    warmup: int
    thin: int
    adapt_proposals_until: int
    adapt_scan_until: int
    point: Array  # this and the rest are scratch
    rough_x: Array  # State.x in single precision
    rough_point: Array
    level: Array
    saved: Array  # like State.theta
    effects: Array  # (role,)
    shifts: Array  # (2,)
    changes: Array  # (2, layer)
    trial: Array  # like State.sums


@inline
def set_sums(
    likelihood: Likelihood, state: State, layer: int, time: int, loglik: float, rate: float
) -> None:
    """Take a slice's new sums, or recompute them if they are a small difference of large terms."""
    if rate >= CANCELLATION * state.sums[RATE, layer, time]:
        state.sums[LOGLIK, layer, time], state.sums[RATE, layer, time] = loglik, rate
    else:
        index = layer * state.sums.shape[2] + time
        total(likelihood, state.x, state.theta, index, index + 1, state.sums)


@inline
def _move_intercept(
    likelihood: Likelihood, prior: Prior, setup: Setup, state: State, index: int, uniform: float
) -> float:
    theta, sums, trial = state.theta, state.sums, setup.trial
    layer, time = divmod(index, sums.shape[2])
    old, new = theta[index], setup.level[0]
    theta[index] = new
    rate = sums[RATE, layer, time] * math.exp(new - old)
    # The shortcut needs a rate that has neither overflowed nor vanished.
    if setup.log_linear[layer] and 1e-200 < min(rate, sums[RATE, layer, time]) < 1e200:
        gain = (new - old) * setup.totals[layer, time] - (rate - sums[RATE, layer, time])
        loglik = sums[LOGLIK, layer, time] + gain
    else:
        loglik = total(likelihood, state.x, theta, index, index + 1, trial)
        gain, rate = loglik - sums[LOGLIK, layer, time], trial[RATE, layer, time]
    acceptance = acceptance_probability(gain - 0.5 * (new**2 - old**2) / prior.intercept_var)
    if uniform < acceptance:
        set_sums(likelihood, state, layer, time, loglik, rate)
    else:
        theta[index] = old
    return acceptance


@inline
def _theta_energy(prior: Prior, state: State) -> float:
    value = shared_energy(prior, state.theta)
    for role in range(prior.roles):
        squares = sum_of_squares(state.theta[effects_at(prior, role)])
        value += 0.5 * squares / state.hyper[EFFECT + role]
    return value


@if_extended
@internal
def _move_along(
    prior: Prior,
    likelihood: Likelihood,
    setup: Setup,
    state: State,
    row: int,
    step: float,
    uniform: float,
) -> float:
    first, last = setup.reach[row, 0], setup.reach[row, 1]
    copy(state.theta, setup.saved)
    log_ratio = _theta_energy(prior, state)
    for entry in range(prior.layout.free):
        state.theta[entry] += step * setup.directions[row, entry]
    log_ratio += total(likelihood, state.x, state.theta, first, last, setup.trial)
    for index in range(first, last):
        log_ratio -= state.sums[LOGLIK].flat[index]
    acceptance = acceptance_probability(log_ratio - _theta_energy(prior, state))
    if uniform < acceptance:
        for which in (LOGLIK, RATE):
            for index in range(first, last):
                state.sums[which].flat[index] = setup.trial[which].flat[index]
    else:
        copy(setup.saved, state.theta)
    return acceptance


@inline
def update_shared(
    likelihood: Likelihood,
    prior: Prior,
    setup: Setup,
    state: State,
    moves: proposals.Proposals,
    iteration: int,
    rng: np.random.Generator,
) -> None:
    """One step for each intercept, and then one along each direction."""
    for place in range(prior.layout.effects):
        row = place - prior.layout.scales
        unit = 1.0 if row < 0 else setup.directions[row, place]
        old = setup.level[0] = state.theta[place] / unit
        proposals.propose(moves, place, setup.level, rng)
        if row < 0:
            acceptance = _move_intercept(likelihood, prior, setup, state, place, rng.random())
            if iteration >= setup.warmup:
                state.intercept_tally.flat[place] += acceptance
        else:
            step = setup.level[0] - old
            acceptance = _move_along(prior, likelihood, setup, state, row, step, rng.random())
        if iteration < setup.adapt_proposals_until:
            setup.level[0] = state.theta[place] / unit
            proposals.adapt(moves, place, setup.level, acceptance)


@if_extended
@internal
def update_effects(
    prior: Prior,
    likelihood: Likelihood,
    setup: Setup,
    state: State,
    moves: proposals.Proposals,
    node: int,
    iteration: int,
    rng: np.random.Generator,
) -> None:
    """One joint step for a node's effects, which every layer and time sees."""
    x, theta, new, sums, trial = state.x, state.theta, setup.effects, state.sums, setup.trial
    for role in range(prior.roles):
        new[role] = theta[effects_at(prior, role)][node]
    proposals.propose(moves, node, new, rng)
    log_ratio = 0.0
    for role in range(prior.roles):
        old = theta[effects_at(prior, role)][node]
        setup.shifts[role] = new[role] - old
        log_ratio -= 0.5 * (new[role] ** 2 - old**2) / state.hyper[EFFECT + role]
    for time in range(x.shape[1]):
        for group in range(x.shape[0]):
            arguments = likelihood.table, x, theta, group, time, node, setup.shifts, setup.changes
            log_ratio += call(likelihood.effect_change, arguments)
        for layer in range(sums.shape[1]):
            for which in (LOGLIK, RATE):
                trial[which, layer, time] = sums[which, layer, time] + setup.changes[which, layer]
    acceptance = acceptance_probability(log_ratio)
    accepted = rng.random() < acceptance
    for role in range(prior.roles):
        place = effects_at(prior, role).start + node
        new[role] = theta[place] = new[role] if accepted else theta[place]
    for index in range(prior.layout.scales if accepted else 0):
        layer, time = divmod(index, sums.shape[2])
        loglik, rate = trial[LOGLIK, layer, time], trial[RATE, layer, time]
        set_sums(likelihood, state, layer, time, loglik, rate)
    if iteration < setup.adapt_proposals_until:
        proposals.adapt(moves, node, new, acceptance)
