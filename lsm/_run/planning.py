"""How long a run is, and whether it fits in memory."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lsm._chain.method import Method
from lsm._chain.plan import Plan
from lsm._chain.trace import STATS
from lsm._hmc.large import is_large
from lsm._likelihood.weights import weights_bytes
from lsm._model.problem import Problem
from lsm._network.arguments import whole
from lsm._network.memory import available_memory, make_room

SETTLED = ("seed", "warmup", "thin", "searching", "open_ended", "tempered")  # in a checkpoint
_DRAWS = 1000
_BATCH_BYTES = 2**26
LONG_SECONDS = 300
_DEFAULT_BYTES = 2**29  # a default run keeps fewer draws rather than more than this per chain


def draw_bytes(problem: Problem) -> int:
    others = problem.packing.offsets.stored + problem.packing.kept_hyper + len(STATS)
    return 8 * (math.prod(problem.position_shape) + others)


def make_plan(method: Method, stored: Mapping[str, Any], chains: int, **given: Any) -> Plan:
    """From the user's `draws`, `warmup`, `thin` and `seed`, and a checkpoint's settings.

    What the call leaves to the package was settled when the stored run began.
    """
    least = {"draws": 1, "warmup": 0, "thin": 1, "seed": 0}
    given = {
        name: whole(name, each, least[name]) for name, each in given.items() if each is not None
    }
    is_open = given.keys() <= {"seed"}
    warmup, iterations = method.usual_lengths()
    draws = max(100, min(_DRAWS, _DEFAULT_BYTES // draw_bytes(method.problem) // 2 * 2))
    thin = 1 if "draws" in given else max(1, round(iterations / draws))
    plan = Plan(draws, warmup, thin, whole("chains", chains, least=1), secrets.randbits(63))
    settled = {name: stored[name] for name in SETTLED if name in stored}
    plan = replace(plan, **settled | given)
    plan = replace(plan, searching=stored.get("searching", plan.warmup))
    if stored:
        return replace(plan, open_ended=is_open and plan.open_ended)
    return method.first_round(plan) if is_open else plan


def long_run_notice(method: Method, plan: Plan, cores: int) -> str | None:
    """What to say before a run that would take long."""
    cost = method.iteration_cost(plan.until_passed)
    seconds = cost * plan.iterations * plan.chains / min(cores, plan.chains)
    return notice_of(method, seconds) if seconds > LONG_SECONDS else None


def notice_of(method: Method, seconds: float) -> str:
    advice = "Pass checkpoint= so that it can resume, or ask for fewer chains or draws."
    costs = method.problem.costs
    if costs.obstacle and is_large(method.problem.network):
        advice += f" The time grows with the square of the nodes because of {costs.obstacle}."
    elif costs.fourier and method.path != "fourier":
        advice += " The default sampler would be far quicker."
    span = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
    return f"This run may take about {span}. {advice}"


def streamed_if_large(problem: Problem, plan: Plan) -> Plan:
    """Leave the draws in the checkpoint if they would take over half of the free memory."""
    size = draw_bytes(problem)
    room = available_memory() - weights_bytes(problem)
    batch = max(1, min(_BATCH_BYTES, room // (16 * plan.chains)) // size)
    fits = plan.copies * plan.chains * plan.draws * size <= room / 2
    return plan if fits or 2 * batch >= plan.draws else replace(plan, batch=batch)


def check_memory(method: Method, plan: Plan) -> None:
    problem = method.problem
    weights = weights_bytes(problem)
    per_draw = plan.copies * plan.chains * draw_bytes(problem)
    needed = plan.held * per_draw
    make_room(needed + weights)
    available = int(0.9 * available_memory())
    if weights > available:
        raise ValueError(
            f"The dyads of this network need {_size(weights)} and {_size(available)} is free. "
            "Fit fewer nodes, layers or times."
        )
    history = method.history_bytes(plan)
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
