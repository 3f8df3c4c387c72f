"""What the weights alone say about the posterior's shape. No result depends on it being right."""

from collections.abc import Sequence

import numpy as np

from lsm._likelihood.packing import Packing, typical
from lsm._likelihood.weights import stored_values
from lsm._model.design import Covariate
from lsm._model.families import FAMILIES
from lsm._network.network import Network
from lsm._vector.arrays import Array

_SATURATION = 4.0  # an overdispersed count tells at most as much as a Poisson count this large
_MOST_TIES, _SWEEPS = 200_000, 20


def guess_from_weights(network: Network, packing: Packing) -> tuple[Array, Array]:
    """A first `theta`, and how hard each tie pulls: roughly its information about its eta."""
    model, (n_layers, n_times) = packing.model, packing.slices
    intercept, dispersion = np.zeros((n_layers, n_times)), np.ones(n_layers)
    pull = values = stored_values(network, model)
    for layer, name in enumerate(model.families(n_layers)):
        if FAMILIES[name].needs != "dispersion":
            continue
        chosen = network.edge_index[:, 2] == layer
        pull, y = pull.copy(), values[chosen]
        if FAMILIES[name].discrete:
            pull[chosen] = y / (1 + y / _SATURATION)
        elif len(y):
            intercept[layer] = y.mean()
            dispersion[layer] = typical(model.dispersion) + y.var() * packing.dispersed[layer]
            rank = (y.argsort(kind="stable").argsort() + 0.5) / len(y)
            pull[chosen] = 5 * rank**4 / dispersion[layer]  # high values mean near
    return packing.theta({"intercept": intercept, "dispersion": dispersion}), pull


def directions(
    network: Network, packing: Packing, covariates: Sequence[Covariate], pull: Array
) -> Array:
    """A direction in `theta` for each entry between the intercepts and the effects.

    A coefficient takes along the intercepts, the effects and the earlier coefficients, as far as
    they can stand in for it. Its direction is about one standard deviation long.
    """
    layout = packing.layout
    rows = np.eye(layout.effects - layout.scales, layout.size, layout.scales)
    if not covariates:
        return rows
    every = 1 + len(pull) // _MOST_TIES
    dyads, weight, model = network.edge_index[::every], every * pull[::every], packing.model
    precision = np.full(layout.size, 1 / typical(model.effect_var))
    precision[: layout.scales] = model.intercept_sd**-2
    precision[layout.coefficients : layout.effects] = model.coefficient_sd**-2
    blocks = [[dyads[:, 2] * packing.slices[1] + dyads[:, 3]]]
    if packing.roles:
        receivers = layout.effects + (len(packing.roles) - 1) * packing.n_nodes
        blocks.append([layout.effects + dyads[:, 0], receivers + dyads[:, 1]])

    own = rows[layout.coefficients - layout.scales :]
    left = np.array([covariate.at(*dyads.T) for covariate in covariates])
    for row, change in zip(own, left, strict=True):
        for ends in blocks * _SWEEPS:  # penalised least squares, a block at a time
            slope = sum(np.bincount(end, weight * change, layout.size) for end in ends)
            mass = sum(np.bincount(end, weight, layout.size) for end in ends)
            step = (slope + precision * row) / (len(ends) * mass + precision) * (mass > 0)
            row -= step
            change -= sum(step[end] for end in ends)
    # einsum, unlike BLAS, sums in the same order however many threads there are.
    curvature = np.einsum("ke,e,le->kl", left, weight, left)
    curvature += np.einsum("kp,p,lp->kl", own, precision, own)
    curvature *= 1 + 1e-12 * np.eye(len(own))  # covariates may be collinear
    own[:] = np.einsum("kl,lp->kp", np.tril(np.linalg.inv(np.linalg.cholesky(curvature))), own)
    return rows
