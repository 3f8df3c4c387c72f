"""What the default sampler does differently on a large network."""

import math

from lsm._chain.chain import Job
from lsm._hmc import constants
from lsm._hmc.graph_layout import room_for
from lsm._model.problem import Problem
from lsm._network.network import Network

MOST_SMALL = 1500  # nodes
LONGEST = 3.0  # trajectories, as a multiple of the usual steps; it keeps a run's time foreseeable
_SAMPLING_SECONDS = 120
_JUMPS_SHARE = 0.2  # of an iteration


def is_large(network: Network) -> bool:
    return len(network.nodes) > MOST_SMALL


def usual_gradients(network: Network) -> float:
    """In a trajectory. A step must shrink as the fourth root of the size to keep its acceptance."""
    return 8 * max(1.0, len(network.nodes) / MOST_SMALL) ** 0.25


def iteration_cost(problem: Problem) -> float:
    return problem.costs.trajectory(round(usual_gradients(problem.network)))


def usual_lengths(problem: Problem) -> tuple[int, int]:
    """The iterations of warm-up and after it."""
    hundreds = min(max(round(_SAMPLING_SECONDS / iteration_cost(problem) / 100), 2), 10)
    return max(75, 25 * hundreds), 100 * hundreds


def attempts(job: Job, step_cost: float) -> tuple[constants.Attempt, ...]:
    """One that is spread out; and a short collapsed one, if ties are too few to rule a heap out."""
    pace = constants.RELAXING
    affordable = constants.RELAXING_SECONDS / (step_cost * pace.steps)
    length = max(
        pace.annealing, int(min(affordable, 2 * job.plan.searching, constants.MOST_RELAXING))
    )
    spread = pace._replace(
        annealing=length, watching=min(pace.watching * length // pace.annealing, 40)
    )
    is_sparse = job.neighbours.strength.mean() < constants.HOLDING_TIES
    return (spread, spread._replace(annealing=length // 2, steps=constants.SCOUT.steps))[
        : 1 + is_sparse
    ]


def widest_start(problem: Problem) -> float:
    """The standard deviation that gives all nodes room in many coordinates.

    Graph distances set communities far wider apart, and one short search could not undo that.
    """
    if not is_large(problem.network) or problem.model.dim < constants.ROOMY:
        return math.inf
    return room_for(len(problem.network.nodes), problem.model.dim)


def affordable_jumps(problem: Problem) -> int:
    """A jump visits all of a node's partners, so their number cannot grow with the network."""
    per_jump = 4 * problem.costs.direct * len(problem.network.times) / problem.costs.units
    return 1 + int(_JUMPS_SHARE * iteration_cost(problem) / per_jump)
