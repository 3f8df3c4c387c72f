"""The one Metropolis-within-Gibbs loop behind all of the paper's samplers.

An iteration updates every intercept, then the units that the scan chooses, then the variances.

Most proposals are rejected, so a position is first screened in single precision. A second, exact
stage corrects for that ratio (Christen and Fox's delayed acceptance), which keeps the posterior
exact and nearly always accepts.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm._kernels import prior as priors
from lsm._kernels import proposals, scans, trace
from lsm._kernels.jit import Array, inline, kernel
from lsm._kernels.likelihood import Likelihood, change, rough_change, total
from lsm._kernels.pairs import LOGLIK, RATE

# The sums are kept current by adding changes; recomputing them now and then sheds rounding error.
REFRESH = 128
CANCELLATION = 1e-4


class State(NamedTuple):
    x: Array
    intercept: Array
    variance: Array
    sums: Array  # (2, layer, time): log-likelihood and rate of each slice
    position_tally: Array  # (2, group, time, node): acceptance and updates after warm-up
    intercept_tally: Array  # (layer, time): acceptance after warm-up


class Setup(NamedTuple):
    log_linear: Array  # per layer
    totals: Array  # (layer, time): summed weights
    constant: float
    warmup: int
    thin: int
    adapt_proposals_until: int
    adapt_scan_until: int
    point: Array  # this and the rest are scratch
    rough_x: Array  # State.x in single precision
    rough_point: Array
    level: Array
    changes: Array  # (2, layer)
    trial: Array  # like State.sums


@inline
def acceptance_probability(log_ratio: float) -> float:
    """min(1, ratio), where a NaN ratio is a rejection."""
    if log_ratio >= 0:
        return 1.0
    return math.exp(log_ratio) if log_ratio > -700 else 0.0


@inline
def _update_intercepts(
    likelihood: Likelihood,
    prior: priors.Prior,
    setup: Setup,
    state: State,
    moves: proposals.Proposals,
    iteration: int,
    rng: np.random.Generator,
) -> None:
    intercept, sums, trial = state.intercept, state.sums, setup.trial
    for index in range(intercept.size):
        layer, time = divmod(index, intercept.shape[1])
        old = setup.level[0] = intercept[layer, time]
        proposals.propose(moves, index, setup.level, rng)
        new = intercept[layer, time] = setup.level[0]
        rate = sums[RATE, layer, time] * math.exp(new - old)
        # The shortcut needs a rate that has neither overflowed nor vanished.
        if setup.log_linear[layer] and 1e-200 < min(rate, sums[RATE, layer, time]) < 1e200:
            gain = (new - old) * setup.totals[layer, time] - (rate - sums[RATE, layer, time])
            trial[LOGLIK, layer, time] = sums[LOGLIK, layer, time] + gain
            trial[RATE, layer, time] = rate
        else:
            gain = total(likelihood, state.x, intercept, index, index + 1, trial)
            gain -= sums[LOGLIK, layer, time]
        acceptance = acceptance_probability(gain - 0.5 * (new**2 - old**2) / prior.intercept_var)
        if rng.random() < acceptance:
            _set_sums(
                likelihood, state, layer, time, trial[LOGLIK, layer, time], trial[RATE, layer, time]
            )
        else:
            intercept[layer, time] = setup.level[0] = old
        if iteration < setup.adapt_proposals_until:
            proposals.adapt(moves, index, setup.level, acceptance)
        if iteration >= setup.warmup:
            state.intercept_tally[layer, time] += acceptance


@inline
def _set_sums(
    likelihood: Likelihood, state: State, layer: int, time: int, loglik: float, rate: float
) -> None:
    """Take a slice's new sums, or recompute them if they are a small difference of large terms."""
    if rate >= CANCELLATION * state.sums[RATE, layer, time]:
        state.sums[LOGLIK, layer, time], state.sums[RATE, layer, time] = loglik, rate
    else:
        index = layer * state.intercept.shape[1] + time
        total(likelihood, state.x, state.intercept, index, index + 1, state.sums)


@inline
def _update_unit(
    likelihood: Likelihood,
    setup: Setup,
    state: State,
    moves: proposals.Proposals,
    unit: tuple[int, int, int],
    index: int,
    rng: np.random.Generator,
) -> float:
    """One Metropolis step; `setup.point` is left at the unit's position."""
    group, time, node = unit
    x, point, sums, changes = state.x, setup.point, state.sums, setup.changes
    for k in range(point.size):
        point[k] = x[group, time, k, node]
    proposals.propose(moves, index, point, rng)
    threshold = rng.random()
    prior_gain = priors.unit_change(x, state.variance, unit, point)
    for k in range(point.size):
        setup.rough_point[k] = point[k]
    rough = rough_change(
        likelihood, setup.rough_x, state.intercept, unit, setup.rough_point, changes
    )
    screen = prior_gain + rough if math.isfinite(rough) else 0.0
    acceptance = acceptance_probability(screen)
    if threshold < acceptance:
        exact = prior_gain + change(likelihood, x, state.intercept, unit, point, changes)
        acceptance *= acceptance_probability(exact - screen)
    if threshold < acceptance:
        for k in range(point.size):
            x[group, time, k, node] = setup.rough_x[group, time, k, node] = point[k]
        for layer in range(group, group + 1 if x.shape[0] > 1 else sums.shape[1]):
            loglik = sums[LOGLIK, layer, time] + changes[LOGLIK, layer]
            _set_sums(
                likelihood,
                state,
                layer,
                time,
                loglik,
                sums[RATE, layer, time] + changes[RATE, layer],
            )
    else:
        for k in range(point.size):
            point[k] = x[group, time, k, node]
    return acceptance


@kernel
def advance(
    likelihood: Likelihood,
    prior: priors.Prior,
    setup: Setup,
    state: State,
    scan: scans.Scan,
    position_moves: proposals.Proposals,
    intercept_moves: proposals.Proposals,
    rng: np.random.Generator,
    first: int,
    last: int,
    kept: trace.Trace,
    selection: Array,
) -> None:
    """Run iterations `first` to `last`, filling `kept` and `selection` (adaptation, block)."""
    for place in range(state.x.size):
        setup.rough_x.flat[place] = state.x.flat[place]
    for iteration in range(first, last):
        if iteration % REFRESH == 0:
            total(likelihood, state.x, state.intercept, 0, state.intercept.size, state.sums)
        _update_intercepts(likelihood, prior, setup, state, intercept_moves, iteration, rng)
        accepted, n_updates = 0.0, 0
        for place in range(scans.choose(scan, rng)):
            block = scan.chosen[place]
            for index in range(scan.starts[block], scan.starts[block + 1]):
                unit = scan.units[index, 0], scan.units[index, 1], scan.units[index, 2]
                acceptance = _update_unit(
                    likelihood, setup, state, position_moves, unit, index, rng
                )
                if iteration < setup.adapt_proposals_until:
                    proposals.adapt(position_moves, index, setup.point, acceptance)
                if iteration >= setup.warmup:
                    state.position_tally[0, unit[0], unit[1], unit[2]] += acceptance
                    state.position_tally[1, unit[0], unit[1], unit[2]] += 1
                scan.window[0, block] += acceptance
                scan.window[1, block] += 1
                accepted += acceptance
                n_updates += 1
        priors.draw_variances(prior, state.x, state.variance, rng)

        done = iteration + 1
        if scan.every > 0 and done % scan.every == 0 and done <= setup.adapt_scan_until:
            scans.adapt(scan, position_moves.target, done // scan.every)
            for block in range(scan.q.size):
                selection[done // scan.every, block] = scan.probability[block]
        if done > setup.warmup and (done - setup.warmup) % setup.thin == 0:
            draw = (done - setup.warmup) // setup.thin - 1
            trace.record(kept, draw, state.x, state.intercept, state.variance)
            loglik = setup.constant
            for value in state.sums[LOGLIK].flat:
                loglik += value
            log_prior = priors.log_density(prior, state.x, state.intercept, state.variance)
            kept.stats[draw, trace.LOGLIK] = loglik
            kept.stats[draw, trace.LP] = loglik + log_prior
            kept.stats[draw, trace.ACCEPTANCE] = accepted / n_updates
