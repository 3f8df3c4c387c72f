"""How long a run is, and whether it fits in memory.

Defaults come from the sizes of the problem through a fixed model of cost, never from a clock, so
that a seed gives the same draws on a busy machine.
"""

import gc
import math
from dataclasses import dataclass, replace
from typing import Any

from lsm import samplers
from lsm._chain import large
from lsm._chain.trace import STATS
from lsm._likelihood.cost import (
    fourier_obstacle,
    n_units,
    sweep_cost,
    trajectory_cost,
    uses_fourier,
)
from lsm._likelihood.packing import Packing
from lsm._likelihood.weights import weights_bytes
from lsm._model.model import Model
from lsm._network.arguments import whole
from lsm._network.memory import available_memory
from lsm._network.network import Network

ROOMY = 5  # coordinates in which groups can pass each other, so that a search makes one attempt
_DRAWS = 1000
_BATCH_BYTES = 2**26
_LONG_HOURS = 2
_WORTH_COLLECTING = 2**25
_DEFAULT_BYTES = 2**29  # a default run keeps fewer draws rather than more than this per chain


@dataclass(frozen=True)
class Plan:
    draws: int
    warmup: int
    thin: int
    chains: int
    seed: int
    batch: int = 0  # if not 0, a chain's draws go to the checkpoint whenever it has so many

    @property
    def held(self) -> int:
        """The draws in a chain's memory: at most a batch unsaved, and a batch in the making."""
        return 2 * self.batch or self.draws

    @property
    def iterations(self) -> int:
        return self.warmup + self.draws * self.thin


def draw_bytes(network: Network, model: Model) -> int:
    packing = Packing(network, model)
    others = packing.offsets.stored + packing.kept_hyper + len(STATS)
    return 8 * (n_units(network, model) * model.dim + others)


def make_plan(
    network: Network, model: Model, sampler: Any, seed: int, *, chains: int, **lengths: Any
) -> Plan:
    """Check the user's `draws`, `warmup` and `thin`, and choose those that are None."""
    draws, warmup, thin = (
        None if lengths[name] is None else whole(name, lengths[name], least)
        for name, least in [("draws", 1), ("warmup", 0), ("thin", 1)]
    )
    usual_warmup, iterations = _usual_lengths(network, model, sampler)
    if draws is None:
        draws = max(100, min(_DRAWS, _DEFAULT_BYTES // draw_bytes(network, model)))
        thin = thin or max(1, round(iterations / draws))
    warmup = usual_warmup if warmup is None else warmup
    return Plan(draws, warmup, thin or 1, whole("chains", chains, least=1), seed)


def _usual_lengths(network: Network, model: Model, sampler: Any) -> tuple[int, int]:
    """The iterations of warm-up and after it."""
    if not isinstance(sampler, samplers.HMC):
        thousands = _thousands(2, sweep_cost(network, model), 5, 50)
        return 250 * thousands, 1000 * thousands
    if large.is_large(network):
        return large.usual_lengths(network, model)
    cost = trajectory_cost(network, model, 8)
    thousands = _thousands(20, cost, 1, 4)
    drawing = min(thousands, _thousands(4, cost, 2, 4))
    # Draws give way first: warm-up also pays for the search, and no draws make up for a poor start.
    return 250 * (drawing if model.dim >= ROOMY else thousands), 1000 * drawing


def _thousands(seconds: float, cost: float, fewest: int, most: int) -> int:
    """The thousands of iterations that fit in so many nominal seconds."""
    return min(max(round(seconds / cost / 1000), fewest), most)


def long_run_notice(
    network: Network, model: Model, sampler: Any, plan: Plan, cores: int
) -> str | None:
    """What to say before a run that would take hours."""
    if is_hmc := isinstance(sampler, samplers.HMC):
        iteration = large.iteration_cost(network, model)
    else:
        iteration = sweep_cost(network, model)
    hours = iteration * plan.iterations * plan.chains / min(cores, plan.chains) / 3600
    if hours < _LONG_HOURS:
        return None
    advice = "Pass checkpoint= so that it can resume, or ask for fewer chains or draws."
    if (obstacle := fourier_obstacle(network, model)) and large.is_large(network):
        advice += f" The time grows with the square of the nodes because of {obstacle}."
    elif not is_hmc and uses_fourier(network, model):
        advice += " The default sampler would be far quicker."
    return f"This run may take about {hours:,.0f} hours. {advice}"


def n_adaptations(sampler: Any, plan: Plan) -> int:
    """How often the selection probabilities change."""
    if not hasattr(sampler, "every"):
        return 0
    always = (sampler.adapt_scan or sampler.adapt) == "always"
    return (plan.iterations if always else plan.warmup) // sampler.every


def streamed_if_large(network: Network, model: Model, plan: Plan) -> Plan:
    """Leave the draws in the checkpoint if they would take over half of the free memory."""
    size = draw_bytes(network, model)
    room = available_memory() - weights_bytes(network, model)
    batch = max(1, min(_BATCH_BYTES, room // (16 * plan.chains)) // size)
    fits = plan.chains * plan.draws * size <= room / 2
    return plan if fits or 2 * batch >= plan.draws else replace(plan, batch=batch)


def check_memory(network: Network, model: Model, sampler: Any, plan: Plan) -> None:
    weights = weights_bytes(network, model)
    per_draw = plan.chains * draw_bytes(network, model)
    needed = plan.held * per_draw
    if needed + weights > _WORTH_COLLECTING:
        gc.collect()  # trees are cyclic, so fits that were dropped may still hold their draws
    available = int(0.9 * available_memory())
    if weights > available:
        raise ValueError(
            f"The dyads of this network need {_size(weights)} and {_size(available)} is free. "
            "Fit fewer nodes, layers or times."
        )
    history = 16 * plan.chains * n_adaptations(sampler, plan) * n_units(network, model)
    if weights + history + needed <= available:
        return
    if history > (available - weights) / 2:
        advice = f"The selection probabilities need {_size(history)} more; raise `every`."
        history = 0
    else:
        advice = ""
    fitting = (available - weights - history) // per_draw
    if fitting < 1:
        advice += " Use fewer chains."
    elif fitting < plan.held:
        thin = plan.thin * math.ceil(1.1 * plan.draws / fitting)  # free memory drifts
        draws = max(1, plan.draws * plan.thin // thin)
        advice += f" The same iterations would fit with thin={thin} and draws={draws}."
        advice += " With checkpoint='a file', all draws can stay on disk."
    raise ValueError(
        f"{plan.chains} chains of {plan.draws:,} draws need {_size(needed)} of memory and "
        f"{_size(available - weights)} is free. {advice.strip()}"
    )


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.1f} MB"
