"""The log-likelihood at one point."""

from typing import Any

from lsm._model import Model, checked_model
from lsm._network import Network, require_memory
from lsm._parameters import checked_intercept, checked_position
from lsm._run.data import check_weights, checked_network, labels_of, prepare
from lsm._run.evaluator import Evaluator
from lsm._run.weights import weights_bytes


def log_likelihood(
    network: Network, model: Model | None = None, *, position: Any, intercept: Any
) -> float:
    """The exact log-likelihood of the observed dyads, constants included.

    `position` is (node, coordinate) or (node, layer, time, coordinate), and `intercept` is a number
    or (layer, time). DataArrays are matched by label.
    """
    network, model = checked_network(network), checked_model(model)
    check_weights(network, model)
    position = checked_position(position, model, labels_of(network))
    intercept = checked_intercept(intercept, labels_of(network))
    require_memory(weights_bytes(network, model), "The likelihood of this network")
    data = prepare(network, model)
    return Evaluator(data).loglik(
        data.kernel_positions(position), data.packing.theta({"intercept": intercept})
    )
