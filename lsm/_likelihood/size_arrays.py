"""The ties of hurdle layers as the lists that `sizes` reads."""

from typing import NamedTuple

import numpy as np

from lsm._model.problem import Problem
from lsm._vector.arrays import Array


class SizeArrays(NamedTuple):
    """The fields have the names of the `Descriptor`'s.

    Apart from the distance, a size's eta is the sum over terms of sd * weight * theta[place].
    """

    tie_starts: Array  # (layer, time, node + 2): runs of `tie_numbers` for each node, then for all
    tie_numbers: Array
    tie_ends: Array  # (tie, 2)
    tie_values: Array  # (tie, 2): the stored size, and the offset
    size_places: Array  # (term, tie)
    size_weights: Array
    size_terms: (
        Array  # (term, 2): the place of its sd or -1, and whether a slice's ties share a place
    )


def size_arrays(problem: Problem) -> SizeArrays:
    network, packing, units = problem.network, problem.packing, problem.standardization
    n_nodes, n_layers, n_times = network.shape
    is_hurdle = np.array([family.size is not None for family in problem.families])
    if not is_hurdle.any():
        return SizeArrays._make(np.zeros((7, 0)))
    chosen = is_hurdle[network.edge_index[:, 2]]
    chosen = np.flatnonzero(chosen)[np.lexsort(network.edge_index[chosen, :1:-1].T)]  # by slice
    dyads = network.edge_index[chosen]
    values = np.zeros((len(dyads), 2))
    for family, own in problem.by_family(dyads):
        if family.size is not None:
            values[own, 0] = (family.size.stored or np.asarray)(network.edge_weight[chosen][own])
    if problem.offset is not None:
        values[:, 1] = problem.offset.at(*dyads.T) - units.offset_mean

    terms = []
    for name, each in problem.parameters.items():
        if each.use != "size":
            continue
        places = np.r_[packing.places[name]].reshape(each.shape)
        sd, shared = packing.start(each.unit), not each.is_effect
        for index in each.indices(network, *dyads.T):
            if "covariate" not in each.dims:
                terms.append((places[index], 1.0, sd, shared))
            for k, covariate in enumerate(problem.covariates * ("covariate" in each.dims)):
                weight = (covariate.at(*dyads.T) - units.mean[k]) / units.sd[k]
                terms.append((places[k][index], weight, sd + k * (sd >= 0), shared))
    places, weights = (
        np.array([np.broadcast_to(term[column], len(dyads)) for term in terms]) for column in (0, 1)
    )

    first = (dyads[:, 2] * n_times + dyads[:, 3]) * (n_nodes + 2)
    runs = (first + np.array([dyads[:, 0], dyads[:, 1], 0 * first + n_nodes])).ravel()
    counts = np.bincount(runs, minlength=n_layers * n_times * (n_nodes + 2))
    return SizeArrays(
        counts.cumsum() - counts,
        (runs.argsort(kind="stable") % max(len(dyads), 1)).astype(np.int32),
        np.ascontiguousarray(dyads[:, :2], np.int32),
        values,
        places.astype(np.int32),
        weights,
        np.array([term[2:] for term in terms], np.int64),
    )
