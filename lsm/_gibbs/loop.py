"""The one Metropolis-within-Gibbs loop behind Algorithms 1 to 5, which differ in their scan."""

from typing import NamedTuple

import numpy as np

from lsm._chain import conditionals, mixture, trace
from lsm._chain.density import log_density
from lsm._chain.prior import Prior
from lsm._gibbs import running_likelihood, scans
from lsm._gibbs.node_update import update_effects, update_position
from lsm._gibbs.parameter_updates import Directions, update_parameter
from lsm._gibbs.proposals import Proposals
from lsm._gibbs.running_likelihood import RunningLikelihood, State
from lsm._vector.arrays import Array
from lsm._vector.jit import inline, kernel
from lsm._vector.records import by_reference


class Sampler(NamedTuple):
    scan: scans.Scan
    position_moves: Proposals
    shared_moves: Proposals
    effect_moves: Proposals
    directions: Directions
    effect_places: Array  # this and the next: see `update_effects`
    effect_shifts: Array
    warmup: int
    thin: int
    adapt_proposals_until: int
    adapt_scan_until: int  # zero if a user's rule adapts it between calls


class Output(NamedTuple):
    kept: trace.Trace
    position_tally: Array  # (2, group, time, node): acceptance and updates after warm-up
    intercept_tally: Array  # (layer, time): acceptance after warm-up


@kernel
def advance(
    likelihood: RunningLikelihood,
    prior: Prior,
    state: State,
    sampler: Sampler,
    output: Output,
    rng: np.random.Generator,
    first: int,
    last: int,
) -> None:
    """Run the iterations h = `first` + 1, ..., `last`."""
    likelihood, prior, state = by_reference(likelihood), by_reference(prior), by_reference(state)
    sampler, output = by_reference(sampler), by_reference(output)
    scan = sampler.scan
    running_likelihood.resume(likelihood, state)
    for h in range(first + 1, last + 1):
        running_likelihood.refresh(likelihood, state, h - 1)
        _update_shared(likelihood, prior, state, sampler, output, h, rng)
        acceptance = _update_chosen(likelihood, prior, state, sampler, output, h, rng)
        mixture.draw_clusters(prior, state.x, state.hyper, rng)
        conditionals.draw_variances(prior, state.x, state.theta, state.hyper, rng)
        conditionals.draw_effect_levels(prior, state.theta, state.hyper, rng)
        if h <= sampler.adapt_scan_until and h % scan.every == 0:
            scans.adapt(scan, sampler.position_moves.target, h // scan.every)
        if h > sampler.warmup and (h - sampler.warmup) % sampler.thin == 0:
            draw = (h - sampler.warmup) // sampler.thin - 1
            _keep(likelihood, prior, state, output.kept, draw, acceptance)


@inline
def _update_shared(
    likelihood: RunningLikelihood,
    prior: Prior,
    state: State,
    sampler: Sampler,
    output: Output,
    h: int,
    rng: np.random.Generator,
) -> None:
    """Each intercept, and each other parameter that all nodes share."""
    adapting = h <= sampler.adapt_proposals_until
    for place in range(prior.offsets.effects):
        acceptance = update_parameter(
            likelihood, prior, state, sampler.shared_moves, sampler.directions, place, adapting, rng
        )
        if h > sampler.warmup and place < prior.offsets.n_intercepts:
            output.intercept_tally.flat[place] += acceptance


@inline
def _update_chosen(
    likelihood: RunningLikelihood,
    prior: Prior,
    state: State,
    sampler: Sampler,
    output: Output,
    h: int,
    rng: np.random.Generator,
) -> float:
    """Each unit of each block that the scan chooses. Return their mean acceptance probability."""
    scan = sampler.scan
    adapting = h <= sampler.adapt_proposals_until
    accepted, n_updates = 0.0, 0
    for block in scan.chosen[: scans.choose(scan, h, rng)]:
        for index in range(scan.starts[block], scan.starts[block + 1]):
            group, time, node = unit = (
                scan.units[index, 0],
                scan.units[index, 1],
                scan.units[index, 2],
            )
            acceptance, squared_jump = update_position(
                likelihood, prior, state, sampler.position_moves, index, unit, adapting, rng
            )
            if len(sampler.effect_moves.updates) and group == time == 0:
                effects = sampler.effect_moves, sampler.effect_places, sampler.effect_shifts
                update_effects(prior, likelihood, state, *effects, node, adapting, rng)
            scans.record(scan, block, acceptance, squared_jump)
            if h > sampler.warmup:
                output.position_tally[0, group, time, node] += acceptance
                output.position_tally[1, group, time, node] += 1
            accepted += acceptance
            n_updates += 1
    scans.end_iteration(scan)
    return accepted / n_updates


@inline
def _keep(
    likelihood: RunningLikelihood,
    prior: Prior,
    state: State,
    kept: trace.Trace,
    draw: int,
    acceptance: float,
) -> None:
    trace.record(kept, draw, state.x, state.theta, state.hyper)
    loglik = running_likelihood.log_likelihood(likelihood)
    kept.stats[draw, trace.LOGLIK] = loglik
    kept.stats[draw, trace.LP] = loglik + log_density(
        prior, state.x, state.theta, state.hyper, False
    )
    kept.stats[draw, trace.ACCEPTANCE] = acceptance
