"""The prior as the kernels read it, and where its parameters lie."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from lsm._likelihood.offsets import CLUSTERS, MEAN, Offsets
from lsm._vector.arrays import Array
from lsm._vector.jit import OVERLOAD, inline

DISPERSION = 2  # after FIRST and STEP, in `Prior.shape` and `Prior.scale`

# A run of normal entries of `theta`. A place of -1 means that there is no such parameter.
BLOCK = np.dtype(
    [
        ("start", np.int64),
        ("stop", np.int64),
        ("variance", np.float64),  # if it is fixed
        ("shape", np.float64),  # of the inverse gamma, if it is learned; otherwise zero
        ("scale", np.float64),
        ("variance_at", np.int64),  # in hyper
        ("persistence_at", np.int64),  # in hyper; with it, the entries are series in time
        ("mean_at", np.int64),  # in theta, of the first series' mean
        ("sd_at", np.int64),  # in theta, of the factor on a non-centred block
        ("pooled", np.int64),  # see `lsm._model.blocks.Block`
        ("uses", np.int64),  # of a role's effects, how many each dyad takes; otherwise zero
        ("logarithms", np.int64),  # whether the fit reports their exponentials
    ]
)


class Prior(NamedTuple):
    n_nodes: int
    offsets: Offsets
    blocks: Array  # of BLOCK; the first is the intercepts, or the levels that they revert to
    gaps: Array  # between the network's times
    step_lengths: Array  # of a position's path
    shape: tuple[float, float, float]  # of each inverse gamma; zero for a fixed value
    scale: tuple[float, float, float]
    clusters: int  # zero without a mixture
    cluster_mean_var: float
    concentration: float
    persistence_shape: float
    labels: int  # where the nodes' clusters start in hyper
    translates: bool  # whether the likelihood ignores a shift of all nodes
    log_jacobian: float  # of standardised coefficients
    extended: bool | None  # None if there are no clusters, and `theta` is only intercepts


def if_extended(function: Any) -> Any:
    """Compile a kernel only if its first argument, a `Prior`, is extended; else it gives 0."""

    def dispatch(prior: Prior, *rest: Any) -> Any:
        return function(prior, *rest)

    @overload(dispatch, **OVERLOAD)
    def _(prior: Any, *rest: Any) -> Any:
        if prior.types[-1] == types.none:
            return lambda prior, *rest: 0.0
        return lambda prior, *rest: function(prior, *rest)

    return dispatch


@inline
def cluster_at(prior: Prior, x: Array, group: int, cluster: int) -> int:
    return CLUSTERS + (group * prior.clusters + cluster) * (MEAN + x.shape[2])


@inline
def labels_at(prior: Prior, group: int) -> int:
    return prior.labels + group * prior.n_nodes
