"""The Gaussian terms of the linear predictor. A new kind of effect is one entry in `blocks_of`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm._model.design import coefficient_names
from lsm._model.model import Model
from lsm._model.variances import HalfNormal, InverseGamma, Variance
from lsm._network.dyads import n_pairs
from lsm._network.network import Network
from lsm._vector.arrays import Array

SOURCE, TARGET = 0, 1  # the ends of a dyad
PERSISTENCE_SHAPE = 2.0  # of the symmetric beta prior on a persistence
_INTERCEPT_VAR = InverseGamma(2, 0.2)
_SMALL_EFFECT_SD = HalfNormal(1.0)
_ROLES = {"sociality": (SOURCE, TARGET), "sender": (SOURCE,), "receiver": (TARGET,)}


@dataclass(frozen=True)
class Block:
    """Normal values, of which each dyad takes the one with its own labels on `dims`.

    A fit has the values under `name`, and what is learned of their prior under `name`_var and
    `name`_persistence.
    """

    name: str
    sizes: dict[str, int]  # by dimension; time comes last
    variance: Variance
    ends: tuple[int, ...] = ()  # whose label on "node" a dyad takes; with both it takes two values
    reverts: bool = False  # in time, with a correlation of persistence ** gap
    mean: str | None = None  # the block around which this one varies; it is not itself in eta
    pooled: bool = False  # the variance is that of the values' mean, and of each one around that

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

    def indices(self, network: Network, source: Any, target: Any, layer: Any, time: Any) -> list:
        """For each value that a dyad takes, its place on each of `dims`."""
        if self.by_pair:
            return [(_pair_index(network, source, target, ordered="arc" in self.dims),)]
        places = [{"node": (source, target)[end]} for end in self.ends] or [{}]
        return [
            tuple((own | {"layer": layer, "time": time})[dim] for dim in self.dims)
            for own in places
        ]


def blocks_of(network: Network, model: Model) -> tuple[Block, ...]:
    n_nodes, n_layers, n_times = network.shape
    slices = {"layer": n_layers, "time": n_times}
    level_var = model.intercept_sd**2
    if model.intercepts == "independent":
        blocks = [Block("intercept", slices, level_var, pooled=model.standardize)]
    elif n_times == 1:
        raise ValueError("intercepts='mean-reverting' needs several times; leave it out.")
    else:
        blocks = [
            Block("intercept_level", {"layer": n_layers}, level_var, pooled=model.standardize),
            Block("intercept", slices, _INTERCEPT_VAR, reverts=True, mean="intercept_level"),
        ]
    if count := len(coefficient_names(network, model)):
        blocks.append(Block("coefficient", {"covariate": count}, model.coefficient_sd**2))

    roles = effect_names(model, network.directed)
    blocks += [Block(role, {"node": n_nodes}, model.effect_var, _ROLES[role]) for role in roles]
    if model.effects_vary and n_layers * n_times == 1:
        raise ValueError("effects_vary=True needs several layers or times; leave it out.")
    for role in roles if model.effects_vary else ():
        name = f"{role}_deviation"
        sizes = {"node": n_nodes} | slices
        blocks.append(Block(name, sizes, _SMALL_EFFECT_SD, _ROLES[role], reverts=n_times > 1))

    if model.pair_effects:
        if n_layers * n_times == 1 and not network.directed:
            raise ValueError(
                "pair_effects=True needs pairs that are seen at least twice: in two directions, "
                "layers or times. Seen once, a pair's effect cannot be told from noise."
            )
        count = n_pairs(network)
        blocks.append(
            Block("pair_effect", {"pair": count // (1 + network.directed)}, _SMALL_EFFECT_SD)
        )
        if network.directed and n_layers * n_times > 1:
            blocks.append(Block("arc_effect", {"arc": count}, _SMALL_EFFECT_SD))
    return tuple(blocks)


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


def revert(rng: np.random.Generator, deviation: Array, sd: Any, correlation: Any) -> Array:
    """One step of a stationary Ornstein-Uhlenbeck process around zero."""
    noise = rng.standard_normal(deviation.shape)
    return correlation * deviation + sd * np.sqrt(1 - correlation**2) * noise
