"""The table of parameters as the kernels read it: sums of normal squares, and their variances."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from lsm._model.offsets import FIRST, STEP, THETA, Offsets
from lsm._vector.arrays import Array
from lsm._vector.jit import OVERLOAD, inline
from lsm._vector.records import field_type

if TYPE_CHECKING:  # so that an edit to the model leaves the compiled kernels fresh
    from lsm._model.parameters import Parameter
    from lsm._model.problem import Problem

CLUSTER, BLOCK = 2, 3  # after FIRST and STEP, the kinds of term

# Normal values that share a variance. A place of -1 means that there is no such parameter.
TERM = np.dtype(
    [
        ("kind", np.int64),
        ("start", np.int64),  # of a block, in theta; of a cluster, its group
        ("stop", np.int64),  # likewise; of a cluster, its number
        ("variance", np.float64),  # unless it has a place
        ("variance_at", np.int64),  # in hyper
        ("shape", np.float64),  # of the inverse gamma, if it is learned; otherwise zero
        ("scale", np.float64),
        ("constant", np.float64),  # in the log density
        ("persistence_at", np.int64),  # in hyper; with it, the entries are series in time
        ("mean_at", np.int64),  # in theta, of the first series' mean
        ("sd_at", np.int64),  # in theta, of the factor on a non-centred block
        ("power", np.int64),  # of that factor in a dyad's eta, less one
        ("parent_at", np.int64),  # in theta, of the coefficient that the block deviates from
        ("pooled", np.int64),  # see `lsm._model.priors.Normal`
        ("uses", np.int64),  # of a role's effects, how many each dyad takes; otherwise zero
        ("logarithms", np.int64),  # whether the fit reports their exponentials
    ]
)
Term = Any  # one of those


class Prior(NamedTuple):
    n_nodes: int
    offsets: Offsets
    terms: Array
    blocks: Array  # the terms in theta; the first is the intercepts, or their levels
    dispersions: Array  # terms without normal values, whose log variances are in theta
    correlated: Array  # the sender and receiver effects, which are then no `blocks`
    correlation_at: int  # in hyper
    homes: Array  # the block of the positions' deviations from them
    gaps: Array  # between the network's times
    step_lengths: Array  # of a position's path
    shape: tuple[float, float]  # of the terms FIRST and STEP, for the inner loops
    scale: tuple[float, float]
    clusters: int  # zero without a mixture
    cluster_mean_var: float
    concentration: float
    persistence_shape: float
    coefficient_var: float
    labels: int  # where the nodes' clusters start in hyper
    translates: bool  # whether the likelihood ignores a shift of all nodes
    log_jacobian: float  # of standardised coefficients
    # These two are True or None, so that they are known when compiling.
    extended: bool | None  # there are clusters, or `theta` has more than intercepts
    elaborate: bool | None  # there are clusters, series, deviations, correlations or signs


def _only_if(field: str) -> Any:
    """Compile a kernel only if its first argument, a `Prior`, has that field; else it gives 0."""

    def decorate(function: Any) -> Any:
        def dispatch(prior: Prior, *rest: Any) -> Any:
            return function(prior, *rest)

        @overload(dispatch, **OVERLOAD)
        def _(prior: Any, *rest: Any) -> Any:
            if field_type(prior, field) == types.none:
                return lambda prior, *rest: 0.0
            return lambda prior, *rest: function(prior, *rest)

        return dispatch

    return decorate


if_extended, if_elaborate = _only_if("extended"), _only_if("elaborate")


@inline
def mean_precision(shape: float, scale: float, count: float, squares: float) -> float:
    """Of `count` normal values whose variance is inverse gamma."""
    return (2 * shape + count) / (2 * scale + squares)


def prior_of(problem: Problem) -> Prior:
    from lsm._model.dynamics import gaps
    from lsm._model.geometries import Symmetry
    from lsm._model.parameters import PERSISTENCE

    model, table, packing = problem.model, problem.parameters, problem.packing
    n_nodes, groups, _, dim = problem.position_shape
    first = _term(table["position_var"].prior, kind=FIRST, variance_at=FIRST)
    lengths = problem.step_lengths
    steps = _term(table["step_var"].prior if len(lengths) else 1.0, kind=STEP, variance_at=STEP)
    steps["constant"] -= 0.5 * n_nodes * groups * dim * np.log(lengths).sum()
    terms = [first] * (not model.clusters) + [steps] * bool(len(lengths))
    for (group, cluster), at in np.ndenumerate(packing.places.get("cluster_var", ())):
        where = {"start": group, "stop": cluster, "variance_at": at}
        terms.append(_term(table["cluster_var"].prior, kind=CLUSTER, **where))
    # The intercepts, or the levels that they revert to, come first.
    in_theta = [each for each in table.values() if each.part in THETA and each.reported]
    in_theta.sort(key=lambda each: each.use in ("likelihood", "path") or bool(each.transform))
    correlated = [table[name] for name in ("sender", "receiver") if model.correlated_effects]
    dispersions = [each for each in in_theta if each.name == "dispersion"]
    blocks = _rows(problem, [each for each in in_theta if each not in correlated + dispersions])
    every = np.array([*terms, *blocks], TERM)
    is_linked = (np.maximum(blocks["persistence_at"], blocks["parent_at"]) >= 0).any()
    offsets = packing.offsets
    return Prior(
        n_nodes,
        offsets,
        every,
        blocks=every[len(terms) :],
        dispersions=_rows(problem, dispersions),
        correlated=_rows(problem, correlated),
        correlation_at=packing.start("effect_correlation"),
        homes=_rows(problem, [each for each in in_theta if each.use == "path"]),
        gaps=gaps(problem.network.times),
        step_lengths=lengths,
        shape=(float(first["shape"]), float(steps["shape"])),
        scale=(float(first["scale"]), float(steps["scale"])),
        clusters=model.clusters or 0,
        cluster_mean_var=model.cluster_mean_var,
        concentration=model.cluster_concentration,
        persistence_shape=PERSISTENCE.shape,
        coefficient_var=model.coefficient_sd**2,
        labels=packing.kept_hyper,
        translates=Symmetry.TRANSLATION in problem.symmetry,
        log_jacobian=float(np.log(problem.standardization.sd).sum()),
        extended=bool(model.clusters or offsets.stored > offsets.n_intercepts) or None,
        elaborate=bool(model.clusters or correlated or is_linked or offsets.stored > offsets.free)
        or None,
    )


def _term(variance: Any, **fields: Any) -> Array:
    """`variance` is a number or an inverse gamma."""
    term = np.zeros((), TERM)
    term[["variance_at", "persistence_at", "mean_at", "sd_at", "parent_at"]] = -1
    if isinstance(variance, float):
        term["variance"] = variance
    else:
        variance = getattr(variance, "marginal", variance)
        term["shape"], term["scale"] = variance.shape, variance.scale
        term["constant"] = variance.shape * math.log(variance.scale) - math.lgamma(variance.shape)
    for name, value in fields.items():
        term[name] = value
    return term


def _rows(problem: Problem, parameters: list[Parameter]) -> Array:
    """A block whose standard deviation has an axis is one term for each."""
    rows = []
    for each in parameters:
        whole = _in_theta(problem, each)
        count = problem.parameters[each.unit].size if each.unit else 1
        size = (whole["stop"] - whole["start"]) // count
        for k in range(count if size else 0):
            row = whole.copy()
            row["start"] += k * size
            row["stop"] = row["start"] + size
            for field in "sd_at", "persistence_at", "parent_at":
                row[field] += k * (row[field] >= 0)
            rows.append(row)
    return np.array(rows, TERM)


def _in_theta(problem: Problem, each: Parameter) -> Array:
    from lsm._model.priors import HalfNormal, Normal

    place, span, prior = problem.packing.start, problem.packing.span(each.name), each.prior
    where = {"kind": BLOCK, "start": span.start, "stop": span.stop}
    if not isinstance(prior, Normal):
        return _term(prior.sd**2 if isinstance(prior, HalfNormal) else prior, **where)
    variance = 1.0 if each.unit else prior.variance
    is_deviation = each.unit and "covariate" in each.dims
    term = _term(
        problem.parameters[variance].prior if isinstance(variance, str) else variance,
        **where,
        variance_at=place(variance) if isinstance(variance, str) else -1,
        persistence_at=place(prior.persistence),
        mean_at=place(prior.mean),
        sd_at=place(each.unit),
        power=each.use == "role",
        parent_at=place(each.name.removesuffix("_deviation")) if is_deviation else -1,
        pooled=prior.pooled,
        uses=len(each.ends) * (each.part == "effects"),
        logarithms=each.transform == "log",
    )
    term["constant"] -= prior.pooled * 0.5 * math.log(max(span.stop - span.start, 1))
    return term
