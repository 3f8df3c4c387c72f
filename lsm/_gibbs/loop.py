"""The one Metropolis-within-Gibbs loop behind all of the paper's samplers.

An iteration updates what all nodes share, then the units that the scan chooses, then the variances.
A node's effects follow its first position.

Most proposals are rejected, so a position is first screened in single precision. A second, exact
stage corrects for that ratio (Christen and Fox's delayed acceptance), which keeps the posterior
exact and nearly always accepts.
"""

import math

import numpy as np

from lsm._chain import conditionals, trace
from lsm._chain import prior as priors
from lsm._chain.metropolis import acceptance_probability
from lsm._gibbs import parameter_updates, proposals, scans
from lsm._gibbs.parameter_updates import Setup, State, set_sums
from lsm._likelihood.functions import Likelihood, change, total
from lsm._likelihood.pairs import LOGLIK, RATE
from lsm._vector.addresses import call
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, kernel

# The sums are kept current by adding changes; recomputing them now and then sheds rounding error.
REFRESH = 128


@inline
def _update_unit(
    likelihood: Likelihood,
    prior: priors.Prior,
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
    prior_gain = priors.unit_change(prior, x, state.hyper, unit, point)
    for k in range(point.size):
        setup.rough_point[k] = point[k]
    arguments = likelihood.table, setup.rough_x, state.theta, *unit, setup.rough_point, changes
    rough = call(likelihood.rough_change, arguments)
    screen = prior_gain + rough if math.isfinite(rough) else 0.0
    acceptance = acceptance_probability(screen)
    if threshold < acceptance:
        exact = prior_gain + change(likelihood, x, state.theta, unit, point, changes)
        acceptance *= acceptance_probability(exact - screen)
    if threshold < acceptance:
        for k in range(point.size):
            x[group, time, k, node] = setup.rough_x[group, time, k, node] = point[k]
        for layer in range(group, group + 1 if x.shape[0] > 1 else sums.shape[1]):
            loglik = sums[LOGLIK, layer, time] + changes[LOGLIK, layer]
            rate = sums[RATE, layer, time] + changes[RATE, layer]
            set_sums(likelihood, state, layer, time, loglik, rate)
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
    shared_moves: proposals.Proposals,
    effect_moves: proposals.Proposals,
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
            total(likelihood, state.x, state.theta, 0, prior.layout.scales, state.sums)
        parameter_updates.update_shared(
            likelihood, prior, setup, state, shared_moves, iteration, rng
        )
        accepted, n_updates = 0.0, 0
        for place in range(scans.choose(scan, rng)):
            block = scan.chosen[place]
            for index in range(scan.starts[block], scan.starts[block + 1]):
                unit = scan.units[index, 0], scan.units[index, 1], scan.units[index, 2]
                acceptance = _update_unit(
                    likelihood, prior, setup, state, position_moves, unit, index, rng
                )
                if iteration < setup.adapt_proposals_until:
                    proposals.adapt(position_moves, index, setup.point, acceptance)
                if iteration >= setup.warmup:
                    state.position_tally[0, unit[0], unit[1], unit[2]] += acceptance
                    state.position_tally[1, unit[0], unit[1], unit[2]] += 1
                if prior.roles and unit[0] == unit[1] == 0:
                    parameter_updates.update_effects(
                        prior, likelihood, setup, state, effect_moves, unit[2], iteration, rng
                    )
                scan.window[0, block] += acceptance
                scan.window[1, block] += 1
                accepted += acceptance
                n_updates += 1
        conditionals.draw_clusters(prior, state.x, state.hyper, rng)
        conditionals.draw_variances(prior, state.x, state.theta, state.hyper, rng)
        conditionals.draw_effect_levels(prior, state.theta, state.hyper, rng)

        done = iteration + 1
        if scan.every > 0 and done % scan.every == 0 and done <= setup.adapt_scan_until:
            scans.adapt(scan, position_moves.target, done // scan.every)
            for block in range(scan.q.size):
                selection[done // scan.every, block] = scan.probability[block]
        if done > setup.warmup and (done - setup.warmup) % setup.thin == 0:
            draw = (done - setup.warmup) // setup.thin - 1
            trace.record(kept, draw, state.x, state.theta, state.hyper)
            loglik = setup.constant
            for value in state.sums[LOGLIK].flat:
                loglik += value
            log_prior = priors.log_density(prior, state.x, state.theta, state.hyper)
            kept.stats[draw, trace.LOGLIK] = loglik
            kept.stats[draw, trace.LP] = loglik + log_prior
            kept.stats[draw, trace.ACCEPTANCE] = accepted / n_updates
