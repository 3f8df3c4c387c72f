"""Finding a start for a large network: lay it out spectrally, then let it relax while it cools.

Far from the posterior, the energy errors of all nodes add up, and an exact accept step would need
tiny steps. So at first a trajectory is accepted unless its error exceeds an allowance for each
node. The allowance is then withdrawn, which leaves the exact sampler with its step size tuned.
"""

import numpy as np

from lsm._chain.chain import Stage, once
from lsm._chain.start import state_around
from lsm._hmc.engine import Engine
from lsm._hmc.first_masses import raise_light_masses
from lsm._hmc.iterations import Schedule
from lsm._hmc.spectral_layout import spectral_layout
from lsm._hmc.trajectory import STAGES
from lsm._likelihood.cost import n_units, trajectory_cost

_STEPS = 12
_SECONDS, _FEWEST, _MOST = 60.0, 40, 500  # nominal; and the bounds on its iterations
_ALLOWANCE = 0.02
_COOLING = 0.7  # the share of the iterations before the allowance shrinks
_HOLDING_TIES = 10  # hotter than this, a typical node forgets its first place
_RIDGE = 2.0  # twice the mean distance of a tie
_GROWTH, _SHRINKAGE = 0.06, -0.25  # of the log step, after an acceptance and a rejection


class LargeStart:
    """Stages that leave a layout, and its tuning, in the engine's rung 0."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        job = engine.job
        affordable = _SECONDS / trajectory_cost(job.network, job.model, STAGES * _STEPS)
        self.length = max(_FEWEST, int(min(affordable, 2 * job.plan.warmup, _MOST)))
        self.first_inverse_temperature = _HOLDING_TIES / max(
            job.neighbours.strength.mean(), _HOLDING_TIES
        )
        self.stages = [once(self._begin), Stage(self.length, self._relax)]

    def _begin(self) -> None:
        engine, job = self.engine, self.engine.job
        n, groups, n_times, dim = job.data.packing.position_shape
        ties = (job.neighbours.matrix[group * n : (group + 1) * n] for group in range(groups))
        layouts = np.stack([spectral_layout(each, dim, engine.rng) for each in ties], axis=1)
        position = np.repeat(layouts[:, :, None], n_times, axis=2)
        engine.place(0, *state_around(position, engine.evaluator, engine.rng))
        engine.reset_tuning(self.first_inverse_temperature)

    def _relax(self, first: int, last: int) -> None:
        job, ladder = self.engine.job, self.engine.ladder
        allowance = _ALLOWANCE * n_units(job.network, job.model)
        for iteration in range(first, last):
            progress = (iteration + 1) / self.length
            log_step_size = ladder.log_step_size[0]
            self._guess_tuning(
                self.first_inverse_temperature ** max(0.0, 1 - progress / _COOLING), log_step_size
            )
            accepted = self._try(allowance ** min(1.0, (1 - progress) / (1 - _COOLING)) - 1)
            ladder.log_step_size[0] = min(
                0.0, log_step_size + (_GROWTH if accepted else _SHRINKAGE)
            )

    def _guess_tuning(self, inverse_temperature: float, log_step_size: float) -> None:
        """Gradients would pass for curvature here, so the masses come from the weights alone."""
        engine, data = self.engine, self.engine.job.data
        engine.reset_tuning(inverse_temperature)
        raise_light_masses(engine.ladder.masses.node, data)
        engine.ladder.masses.ridge[0, : data.offsets.n_intercepts] = _RIDGE
        engine.ladder.log_step_size[0] = log_step_size

    def _try(self, allowance: float) -> bool:
        """One iteration, from a state that passes for less likely than it is."""
        ladder = self.engine.ladder
        loglik = ladder.replicas.loglik[0]
        true = loglik[0]
        loglik[0] = pretended = true - allowance / ladder.inverse_temperature[0]
        self.engine.run(Schedule(1, _STEPS / 1.3, _STEPS * 1.3, 0, 0.8), 0, 1)
        if rejected := loglik[0] == pretended:
            loglik[0] = true
        return not rejected
