"""Masses from the weights alone, for where gradients would be mistaken for curvature."""

import numpy as np

from lsm._chain.chain import Job
from lsm._hmc import constants
from lsm._hmc.large import is_large
from lsm._hmc.phase import Mass
from lsm._likelihood.data import Data
from lsm._model.offsets import EFFECT, FIRST
from lsm._vector.arrays import Array


def guess_masses(job: Job, hyper: Array, inverse_temperature: float, mass: Mass) -> None:
    """Fill `mass`."""
    data, model, offsets = job.data, job.model, job.data.offsets
    groups, n_times, dim, _ = data.position_shape
    strength = inverse_temperature * job.neighbours.strength.reshape(groups, -1)
    totals = inverse_temperature * data.totals
    mass.node[:, : data.n_nodes] = (2 * strength + 1 / hyper[FIRST]) / n_times

    intercepts, weights, dispersions, coefficients, levels, coordinate_sds, _, own, effects, *_ = (
        np.split(mass.theta, offsets)
    )
    intercepts[:] = totals.ravel() + 1 / model.intercept_sd**2
    by_layer = totals[1:].sum(axis=1).repeat(len(weights) // max(len(totals) - 1, 1))
    weights[:] = by_layer + 1 / model.distance_coefficient_sd**2
    dispersions[:] = inverse_temperature * len(data.information) / (2 * len(totals)) + 1
    coefficients[:] = 1
    levels[:] = 10 * totals.shape[1]
    coordinate_sds[:] = 4 * groups * n_times * data.n_nodes
    effects[:] = np.resize(strength.sum(axis=0), len(effects)) + 1 / hyper[EFFECT]
    own[:] = 2 * totals.sum() / len(totals) + 1
    for each in job.problem.non_centred:
        block = mass.theta[job.problem.packing.span(each.name)].reshape(each.shape)
        if each.is_effect and each.use == "term":
            block[...] = constants.WITHOUT_TIES
            for places in job.problem.places(each.name, job.network.edge_index):
                np.add.at(mass.theta, places, inverse_temperature * data.information / 2)
        elif "node" in each.dims:
            by_node = strength.sum(axis=0) * (2 / totals.shape[1] if each.use == "path" else 1)
            np.moveaxis(block, each.dims.index("node"), -1)[...] = by_node + constants.WITHOUT_TIES
        else:
            block[...] = (1.0 if each.by_pair else totals) + constants.WITHOUT_TIES
        sds = mass.theta[job.problem.packing.span(each.unit or "")]
        sds[:] = 2 * np.minimum(block, 1).sum() / len(sds) * (1 + 3 * (each.use == "role"))
    per_time = groups * dim * data.n_nodes
    mass.scalars[:] = 2 * per_time + 4 * totals.sum(), 1 + per_time * (n_times - 1) / 2
    mass.effects[:] = 2 * len(effects) + 4 * totals.sum(), 0
    mass.ridge[:] = 0
    if is_large(job.network):
        mass.ridge[: offsets.n_intercepts] = constants.FIRST_RIDGE
        raise_light_masses(mass.node, data)


def raise_light_masses(mass: Array, data: Data) -> None:
    """Slow down the nodes whose gradient is small, in place.

    Nodes without ties would otherwise fly into their neighbours, and among thousands of them some
    would do so in every trajectory.
    """
    typical = mass[..., : data.n_nodes].mean(axis=-1, keepdims=True)
    np.maximum(mass, np.minimum(0.1 * typical, 1 / data.position_shape[1]), out=mass)
