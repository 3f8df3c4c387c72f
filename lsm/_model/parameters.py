"""The table of a model's parameters on one network. A new kind of parameter is one entry here.

Packing, the kernels' prior, `simulate`, `predict`, stored fits and the diagnostics all read it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsm._model.dynamics import gaps
from lsm._model.families import FAMILIES
from lsm._model.geometries import GEOMETRIES
from lsm._model.homes import DEVIATION
from lsm._model.layers import levels_of
from lsm._model.model import Model, has_homes, is_standardized, layers_needing, path_steps
from lsm._model.priors import (
    Beta,
    Categorical,
    CorrelatedVariance,
    Correlation,
    Dirichlet,
    HalfNormal,
    InverseGamma,
    Normal,
    Prior,
    Walk,
)
from lsm._network.dyads import n_pairs
from lsm._network.network import Network
from lsm._vector.arrays import Array

POSITION_DIMS = ("node", "layer", "time", "coordinate")
SOURCE, TARGET = 0, 1  # the ends of a dyad
PERSISTENCE = Beta(2.0)
_INTERCEPT_VAR = InverseGamma(2, 0.2)
_ROLE_SD = HalfNormal(0.7)  # narrower than a coordinate's, so that those explain what they can
_VANISHING, _COEFFICIENT_SD = HalfNormal(), HalfNormal(0.5)
_GAP, _CUTPOINT = Normal(1.5**2), Normal(5.0**2, increasing=True)
_ENDS = {"sociality": (SOURCE, TARGET), "sender": (SOURCE,), "receiver": (TARGET,)}


@dataclass(frozen=True, eq=False)
class Parameter:
    """One variable of a fit.

    Its `use` is "term" if each dyad adds the value with its own labels to eta, times the covariate
    if it has that dimension; "size" if a hurdle's size does so; "role" if the values of a dyad's
    two ends are multiplied; "likelihood" if the likelihood depends on it in another way; and
    "prior" if only other priors do.
    """

    name: str
    sizes: dict[str, int]  # by dimension; a layer or time of size one stands for all
    prior: Prior
    part: str  # of `theta` or `hyper`, as `offsets` names them; or "position"
    use: str = "prior"
    ends: tuple[int, ...] = ()  # whose label on "node" a dyad takes; with both it takes two values
    transform: str | None = None  # the samplers see its "log", or a "root" of either sign
    unit: str | None = None  # the variance in units of whose root they see it
    standardized: str | None = None  # as a "coefficient" or its "variance", or a "level" they shift
    power: float = 0.0  # of eta's unit, that it has
    free: Any = True  # a mask of the layers, or of the entries, in which it is learned
    fill: float | None = np.nan  # its value in the others; None for a sign, which is learned
    reported: bool = True  # whether a fit has it
    point: bool = False  # of the space, and so turned by alignment

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def by_pair(self) -> bool:
        return self.dims in (("pair",), ("arc",))

    @property
    def is_effect(self) -> bool:
        """Whether it belongs to nodes or pairs, and is added to eta or to a hurdle's size."""
        return self.use in ("term", "size") and (bool(self.ends) or self.by_pair)

    def indices(self, network: Network, source: Any, target: Any, layer: Any, time: Any) -> list:
        """For each value that a dyad takes, its place on each of `dims` but the covariate."""
        if self.by_pair:
            return [(_pair_index(network, source, target, ordered="arc" in self.dims),)]
        dims = [dim for dim in self.dims if dim != "covariate"]
        places = [{"node": (source, target)[end]} for end in self.ends] or [{}]
        return [
            tuple((own | {"layer": layer, "time": time})[dim] for dim in dims) for own in places
        ]

    def elements(self, network: Network, *dyads: Any) -> list[Array]:
        """The same, in the flattened values."""
        return [np.ravel_multi_index(each, self.shape) for each in self.indices(network, *dyads)]


def parameters_of(network: Network, model: Model, n_covariates: int) -> dict[str, Parameter]:
    """In the order in which they are drawn from the prior, and lie within their parts."""
    entries = (
        *_space(network, model),
        *_regression(network, model, n_covariates),
        *_of_layers(network, model),
        *_effects(network, model),
        *_roles(network, model),
        *_cutpoints(network, model),
        *_sizes(network, model, n_covariates),
    )
    return {each.name: each for each in entries}


def _space(network: Network, model: Model) -> Iterator[Parameter]:
    n_nodes, n_layers, n_times = network.shape
    steps = path_steps(model, network.times)
    groups = {"layer": 1 if model.positions == "shared" else n_layers}
    coordinates = {"coordinate": model.dim}
    first_var, clustered = model.position_var, bool(model.clusters)
    learned = isinstance(first_var, InverseGamma)
    if learned and (model.dim == 0 or (model.shrinkage and not clustered)):
        first_var, learned = 1.0, False  # the coordinates' variances set the scale
    power = 1 / GEOMETRIES[model.distance].degree
    as_var: dict[str, Any] = {"power": 0.0 if model.shrinkage else 2 * power}
    reported = learned and not clustered
    yield Parameter("position_var", {}, first_var, "walk", reported=reported, **as_var)
    steps_learned = isinstance(model.step_var, InverseGamma) and len(steps) > 0
    yield Parameter("step_var", {}, model.step_var, "walk", reported=steps_learned, **as_var)

    unit = "coordinate_var" if model.shrinkage else None
    as_point: dict[str, Any] = {"unit": unit, "point": True, "power": power}
    sizes = {"node": n_nodes} | groups | {"time": 1 + len(steps)} | coordinates
    yield Parameter("position", sizes, Walk(steps, clustered), "position", "likelihood", **as_point)
    if has_homes(model, n_times):
        sizes = {"node": n_nodes} | groups | coordinates
        yield Parameter("position_home", sizes, 0.0, "derived", reported=False, **as_point)
        sizes = sizes | {"time": n_times}
        yield from _block(network, DEVIATION, sizes, use="path", power=as_var["power"] / 2)
    if model.shrinkage:
        yield Parameter(
            "coordinate_var", coordinates, HalfNormal(), "coordinate_sds",
            transform="root", power=2 * power,
        )  # fmt: skip
    if model.clusters:
        sizes = groups | {"cluster": model.clusters}
        weights = Dirichlet(model.cluster_concentration, model.clusters)
        yield Parameter("cluster_weight", sizes, weights, "clusters")
        yield Parameter("cluster_var", sizes, first_var, "clusters", reported=learned, **as_var)
        means = Normal(model.cluster_mean_var)
        yield Parameter("cluster_mean", sizes | coordinates, means, "clusters", **as_point)
        labels = Categorical("cluster_weight")
        yield Parameter(
            "cluster_label", {"node": n_nodes} | groups, labels, "labels", reported=False
        )


def _regression(
    network: Network, model: Model, n_covariates: int, prefix: str = ""
) -> Iterator[Parameter]:
    _, n_layers, n_times = network.shape
    slices = {"layer": n_layers, "time": n_times}
    level = Normal(model.intercept_sd**2, pooled=is_standardized(model))
    name = f"{prefix}intercept"
    as_level: dict[str, Any] = {"standardized": "level", "power": 1.0}
    if model.intercepts == "independent":
        yield Parameter(name, slices, level, "intercepts", "term", **as_level)
    elif n_times == 1:
        raise ValueError("intercepts='mean-reverting' needs several times; leave it out.")
    else:
        mean = f"{name}_level"
        yield Parameter(mean, {"layer": n_layers}, level, "levels", **as_level)
        yield from _block(network, name, slices, _INTERCEPT_VAR, "intercepts", mean, **as_level)
    name, covariates = f"{prefix}coefficient", {"covariate": n_covariates}
    if n_covariates:
        yield Parameter(
            name, covariates, Normal(model.coefficient_sd**2),
            "coefficients", "term", standardized="coefficient", power=1.0,
        )  # fmt: skip
    if model.coefficients_vary:
        if n_layers * n_times == 1:
            raise ValueError("coefficients_vary=True needs several layers or times; leave it out.")
        yield from _block(
            network, f"{name}_deviation", covariates | slices, _COEFFICIENT_SD,
            each=covariates, standardized="coefficient",
        )  # fmt: skip


def _of_layers(network: Network, model: Model) -> Iterator[Parameter]:
    layers = {"layer": len(network.layers)}
    if (dispersed := layers_needing("dispersion", model, len(network.layers))).any():
        yield Parameter(
            "dispersion", layers, model.dispersion, "dispersions", "likelihood",
            power=2.0, transform="log", free=dispersed,
            reported=isinstance(model.dispersion, InverseGamma),
        )  # fmt: skip
    if model.distance_coefficients:
        each = model.distance_coefficients == "per-coordinate"
        signed = each and GEOMETRIES[model.distance].signed_weights
        yield Parameter(
            "distance_coefficient", layers | ({"coordinate": model.dim} if each else {}),
            Normal(model.distance_coefficient_sd**2), "weights", "likelihood",
            transform=None if signed else "log",
            free=np.arange(len(network.layers)) > 0, fill=None if signed else 1.0,
        )  # fmt: skip


def _effects(network: Network, model: Model) -> Iterator[Parameter]:
    n_nodes, n_layers, n_times = network.shape
    nodes, slices = {"node": n_nodes}, {"layer": n_layers, "time": n_times}
    roles = effect_names(model, network.directed)
    variance: Any = model.effect_var
    if model.correlated_effects:
        if not network.directed:
            raise ValueError(
                "correlated_effects=True needs a directed network, whose nodes send and receive. "
                "Leave it out."
            )
        yield Parameter("effect_correlation", {}, Correlation(variance), "others")
        variance = CorrelatedVariance(variance)
    for role in roles:
        effect, own_var = _block(network, role, nodes, variance, "effects", ends=_ENDS[role])
        if model.correlated_effects and role == "receiver":
            effect = replace(effect, prior=Normal(own_var.name, partner="sender"))
        yield from (effect, own_var)
    if model.effects_vary and n_layers * n_times == 1:
        raise ValueError("effects_vary=True needs several layers or times; leave it out.")
    for role in roles if model.effects_vary else ():
        yield from _block(network, f"{role}_deviation", nodes | slices, ends=_ENDS[role])
    if not model.pair_effects:
        return
    if n_layers * n_times == 1 and not network.directed:
        raise ValueError(
            "pair_effects=True needs pairs that are seen at least twice: in two directions, "
            "layers or times. Seen once, a pair's effect cannot be told from noise."
        )
    yield from _block(network, "pair_effect", {"pair": n_pairs(network) // (1 + network.directed)})
    if network.directed and n_layers * n_times > 1:
        yield from _block(network, "arc_effect", {"arc": n_pairs(network)})


def _roles(network: Network, model: Model) -> Iterator[Parameter]:
    if not model.roles:
        return
    if network.bipartite:
        raise ValueError(
            "A bipartite network has no need of roles: its rows and columns have positions of "
            "their own already. Leave roles= out, and raise dim for more coordinates."
        )
    roles = {"role": model.roles}
    ends = {"sender_role": (SOURCE,), "receiver_role": (TARGET,)}
    for name, end in (ends if network.directed else {"role_position": (SOURCE, TARGET)}).items():
        yield Parameter(
            name, roles | {"node": len(network.nodes)}, Normal("role_var"), "non_centred", "role",
            ends=end, unit="role_var", power=0.5,
        )  # fmt: skip
    yield Parameter("role_var", roles, _ROLE_SD, "block_sds", transform="root", power=1.0)


def _cutpoints(network: Network, model: Model) -> Iterator[Parameter]:
    layers = {"layer": len(network.layers)}
    n_gaps = np.array([len(levels) - 2 for levels in levels_of(network, model)])
    if (most := int(n_gaps.max())) > 0:  # the first cutpoint is zero
        yield Parameter(
            "cutpoint_gap", layers | {"gap": most}, _GAP, "own", "likelihood",
            transform="log", free=np.arange(most) < n_gaps[:, None],
        )  # fmt: skip
    if (shares := np.array(model.families(len(network.layers))) == "beta").any():
        sizes = layers | {"bound": 2}
        yield Parameter("cutpoint", sizes, _CUTPOINT, "own", "likelihood", free=shares)


def _sizes(network: Network, model: Model, n_covariates: int) -> Iterator[Parameter]:
    """A hurdle's sizes have a regression, effects and a scale of distance of their own."""
    n_nodes, n_layers, _ = network.shape
    hurdles = np.array([FAMILIES[name].size is not None for name in model.families(n_layers)])
    if not hurdles.any():
        return
    entries = list(_regression(network, model, n_covariates, "size_"))
    for role in effect_names(model, network.directed):
        entries += _block(network, f"size_{role}", {"node": n_nodes}, ends=_ENDS[role])
    if model.pair_effects:
        entries += _block(
            network, "size_pair_effect", {"pair": n_pairs(network) // (1 + network.directed)}
        )
    for each in entries:
        yield replace(
            each,
            use="size" if each.use == "term" else each.use,
            part="own" if each.part in ("intercepts", "levels", "coefficients") else each.part,
            free=hurdles if each.dims[:1] == ("layer",) else True,
        )
    if model.dim:
        # One for each layer would absorb a covariate's contrast between layers, as eta's would.
        own = Parameter("size_distance_coefficient", {}, Normal(0.5**2), "own", "likelihood")
        by_layer = replace(own, sizes={"layer": n_layers}, free=hurdles)
        yield by_layer if model.distance_coefficients else own


def _block(
    network: Network,
    name: str,
    sizes: dict[str, int],
    variance: Prior = _VANISHING,
    part: str = "non_centred",
    mean: str | None = None,
    each: dict[str, int] | None = None,
    **fields: Any,
) -> Iterator[Parameter]:
    """A normal term of eta with its variance, one for `each` of its rows. In time, it reverts."""
    own_var, each = f"{name}_var", each or {}
    persistence = f"{name}_persistence" if sizes.get("time", 1) > 1 else None
    prior = Normal(own_var, mean, persistence, gaps(network.times))
    vanishes = isinstance(variance, HalfNormal)
    fields = {"use": "term", "power": 1.0, "unit": own_var if vanishes else None, **fields}
    yield Parameter(name, sizes, prior, part, **fields)
    as_var: dict[str, Any] = {
        "power": 2 * fields["power"],
        "standardized": "variance" if each else None,
    }
    if vanishes:
        yield Parameter(own_var, each, variance, "block_sds", transform="root", **as_var)
    else:
        part = "effect_vars" if part == "effects" else "others"
        yield Parameter(
            own_var, each, variance, part, reported=not isinstance(variance, float), **as_var
        )
    if persistence:
        yield Parameter(persistence, each, PERSISTENCE, "others")


def effect_names(model: Model, directed: bool) -> tuple[str, ...]:
    if not isinstance(model.node_effects, str):
        return (("sender", "receiver") if directed else ("sociality",)) * model.node_effects
    if not directed:
        raise ValueError(
            f"node_effects={model.node_effects!r} needs a directed network. This one has no "
            "senders or receivers: use node_effects=True."
        )
    return (model.node_effects,)


def pairs_of(network: Network, dim: str) -> Array:
    """The (source, target) at each place on the dimension "pair" or "arc"."""
    node = np.arange(len(network.nodes))
    if network.bipartite:
        return np.argwhere((node[:, None] < network.n_rows) & (node >= network.n_rows))
    return np.argwhere(node[:, None] != node if dim == "arc" else node[:, None] < node)


def _pair_index(network: Network, source: Any, target: Any, ordered: bool) -> Array:
    """The inverse of `pairs_of`."""
    n = len(network.nodes)
    n_rows = network.n_rows
    if ordered:
        return source * (n - 1) + target - (target > source)
    first, second = np.minimum(source, target), np.maximum(source, target)
    if network.bipartite:
        return first * (n - n_rows) + second - n_rows
    return first * (2 * n - first - 1) // 2 + second - first - 1
