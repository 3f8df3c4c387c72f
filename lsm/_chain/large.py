"""What the default sampler does differently on a large network."""

from lsm._likelihood.cost import n_units, pass_cost, trajectory_cost
from lsm._model.model import Model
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


def iteration_cost(network: Network, model: Model) -> float:
    return trajectory_cost(network, model, round(usual_gradients(network)))


def usual_lengths(network: Network, model: Model) -> tuple[int, int]:
    """The iterations of warm-up and after it."""
    hundreds = min(max(round(_SAMPLING_SECONDS / iteration_cost(network, model) / 100), 2), 10)
    return max(75, 25 * hundreds), 100 * hundreds


def affordable_jumps(network: Network, model: Model) -> int:
    """A jump visits all of a node's partners, so their number cannot grow with the network."""
    per_jump = 4 * pass_cost(network, model) * len(network.times) / n_units(network, model)
    return 1 + int(_JUMPS_SHARE * iteration_cost(network, model) / per_jump)
