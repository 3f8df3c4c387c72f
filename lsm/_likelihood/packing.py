"""Between the variables of a fit and the kernels' positions, `theta` and `hyper`."""

from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lsm._likelihood.offsets import CLUSTERS, EFFECT, FIRST, MEAN, SPREAD, STEP, WEIGHT, Offsets
from lsm._model.blocks import Block, blocks_of
from lsm._model.geometries import GEOMETRIES
from lsm._model.model import Model, first_variance, layers_needing, position_shape
from lsm._model.parameters import POSITION_DIMS, dims_of
from lsm._model.predictor import Predictor
from lsm._model.variances import HalfNormal, InverseGamma, typical
from lsm._network.network import Network
from lsm._vector.arrays import PADDING, Array

# By name: the dimensions after the leading ones, and the values.
Variables = dict[str, tuple[tuple[str, ...], Array]]
_FIRST_SD, _FIRST_PERSISTENCE = 1.0, 0.5  # for values that are left out


class Placed(NamedTuple):
    """A block, and where its parameters are. A place of -1 means that there is no such one."""

    block: Block
    span: slice  # of theta
    sd_at: int  # in theta
    variance_at: int  # in hyper
    persistence_at: int  # in hyper

    def places(self, network: Network, dyads: Array) -> list[Array]:
        """In theta, of each value that the dyads take from the block."""
        indices = self.block.indices(network, *dyads.T)
        return [self.span.start + np.ravel_multi_index(each, self.block.shape) for each in indices]


class Packing:
    def __init__(self, network: Network, model: Model) -> None:
        self.network = network
        self.model = model
        self.position_shape = position_shape(network, model)
        n_nodes, n_layers, n_times = network.shape
        learned = isinstance(model.dispersion, InverseGamma)
        self.dispersed = layers_needing("dispersion", model, n_layers) & learned
        per_coordinate = model.distance_coefficients == "per-coordinate"
        self.signed = per_coordinate and GEOMETRIES[model.distance].signed_weights
        self._per_layer = (model.dim,) * per_coordinate

        blocks = blocks_of(network, model)
        parts: dict[str, list[Block]] = {_part(block): [] for block in blocks}
        for block in blocks:
            parts[_part(block)].append(block)
        size = {part: sum(block.size for block in own) for part, own in parts.items()}
        sizes = [
            n_layers * n_times,
            (n_layers - 1) * (model.dim if per_coordinate else bool(model.distance_coefficients)),
            int(self.dispersed.sum()),
            size.get("coefficients", 0),
            size.get("levels", 0),
            model.dim * model.shrinkage,
            len(parts.get("non_centred", ())),
            size.get("effects", 0),
            size.get("non_centred", 0),
            model.dim * self.signed,
            PADDING * bool(model.node_effects or model.pair_effects),
        ]
        self.offsets = Offsets(*accumulate(sizes))
        self._mixtures = self.position_shape[1], model.clusters or 0, MEAN + model.dim
        self.kept_hyper = self._mixtures_end = CLUSTERS + int(np.prod(self._mixtures))
        self.blocks = {
            each.block.name: each for part in parts.items() for each in self._placed(*part)
        }
        self.hyper_size = self.kept_hyper + bool(model.clusters) * self._mixtures[0] * n_nodes

    def _placed(self, part: str, blocks: list[Block]) -> list[Placed]:
        start = getattr(self.offsets, part, 0)
        placed = []
        for number, block in enumerate(blocks):
            sd_at = self.offsets.block_sds + number if part == "non_centred" else -1
            variance_at = persistence_at = -1
            if isinstance(block.variance, InverseGamma):
                variance_at = EFFECT + number if part == "effects" else self._claim_hyper()
            if block.reverts:
                persistence_at = self._claim_hyper()
            span = slice(start, start := start + block.size)
            placed.append(Placed(block, span, sd_at, variance_at, persistence_at))
        return placed

    def _claim_hyper(self) -> int:
        self.kept_hyper += 1
        return self.kept_hyper - 1

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.network, self.model)

    @property
    def roles(self) -> list[Placed]:
        """The blocks with one value for each node."""
        return [each for each in self.blocks.values() if each.block.dims == ("node",)]

    def mixtures(self, hyper: Array) -> Array:
        """A view (..., group, cluster, field) of `hyper`."""
        return hyper[..., CLUSTERS : self._mixtures_end].reshape(*hyper.shape[:-1], *self._mixtures)

    def _coordinate_sds(self, values: Mapping[str, Any]) -> Array:
        return np.sqrt(values.get("coordinate_var", _FIRST_SD**2))

    def position(self, values: Mapping[str, Any]) -> Array:
        """(node, group, time, coordinate), in units of each coordinate's standard deviation."""
        return values["position"] / self._coordinate_sds(values)

    def theta(self, values: Mapping[str, Any]) -> Array:
        """From checked values by name. Those left out get a value that has no effect."""
        offsets, theta = self.offsets, np.zeros(self.offsets.size)
        for name, placed in self.blocks.items():
            theta[placed.span] = np.ravel(values.get(name, 0.0))
            if placed.sd_at >= 0:
                theta[placed.sd_at] = np.sqrt(values.get(f"{name}_var", _FIRST_SD**2))
                theta[placed.span] /= theta[placed.sd_at]
        units = self.predictor.standardization
        coefficients = theta[offsets.coefficients : offsets.levels]
        shift = units.intercept_shift(coefficients)
        for name in values.keys() & self.blocks.keys() & {"intercept", "intercept_level"}:
            theta[self.blocks[name].span] += shift
        coefficients *= units.sd
        theta[offsets.coordinate_sds : offsets.block_sds] = self._coordinate_sds(values)
        if self.model.distance_coefficients:
            ones = np.ones((len(self.network.layers), *self._per_layer))
            weights = np.asarray(values.get("distance_coefficient", ones))
            later = weights[1:] if self.signed else np.log(weights[1:])
            theta[offsets.n_intercepts : offsets.dispersions] = later.ravel()
            theta[offsets.free : offsets.stored] = weights[0] if self.signed else ()
        if "dispersion" in values:
            dispersion = np.asarray(values["dispersion"])[self.dispersed]
            theta[offsets.dispersions : offsets.coefficients] = np.log(dispersion)
        return theta

    def hyper(self, values: Mapping[str, Any]) -> Array:
        """From values by name, as in `Network.truth`. Variances left out are typical ones."""
        model = self.model
        hyper = np.full(self.hyper_size, typical(model.effect_var))
        hyper[FIRST] = values.get("position_var", typical(first_variance(model)))
        hyper[STEP] = values.get("step_var", typical(model.step_var))
        for name, placed in self.blocks.items():
            if isinstance(prior := placed.block.variance, InverseGamma):
                hyper[placed.variance_at] = values.get(f"{name}_var", typical(prior))
            if placed.block.reverts:
                hyper[placed.persistence_at] = values.get(f"{name}_persistence", _FIRST_PERSISTENCE)
        if model.clusters:
            mixtures = self.mixtures(hyper)
            mixtures[..., WEIGHT] = values.get("cluster_weight", 1 / model.clusters)
            mixtures[..., SPREAD] = values.get("cluster_var", hyper[FIRST])
            mixtures[..., MEAN:] = values["cluster_mean"] / self._coordinate_sds(values)
            hyper[self.kept_hyper :] = np.ravel(values["cluster_label"], order="F")
        return hyper

    def unpack(self, position: Array, theta: Array, hyper: Array) -> Variables:
        """What was learned, by name, from draws with any leading axes.

        Most results are views, so the arguments are changed to the fit's units, in place.
        """
        found: Variables = {"position": (POSITION_DIMS, position)}
        found |= self._unpack_blocks(theta, hyper) | self._unpack_layers(theta)
        model, is_learned = self.model, isinstance(first_variance(self.model), InverseGamma)
        if is_learned and not model.clusters:
            found["position_var"] = (), hyper[..., FIRST]
        if isinstance(model.step_var, InverseGamma) and self.position_shape[2] > 1:
            found["step_var"] = (), hyper[..., STEP]
        mixtures = self.mixtures(hyper)
        if model.clusters:
            found["cluster_weight"] = dims_of("cluster_weight", model), mixtures[..., WEIGHT]
            found["cluster_mean"] = dims_of("cluster_mean", model), mixtures[..., MEAN:]
            if is_learned:
                found["cluster_var"] = dims_of("cluster_var", model), mixtures[..., SPREAD]
        if model.shrinkage:
            sds = theta[..., self.offsets.coordinate_sds : self.offsets.block_sds]
            position *= sds[..., None, None, None, :]
            mixtures[..., MEAN:] *= sds[..., None, None, :]
            found["coordinate_var"] = ("coordinate",), sds**2
        return found

    def _unpack_blocks(self, theta: Array, hyper: Array) -> Variables:
        offsets, units = self.offsets, self.predictor.standardization
        coefficients = theta[..., offsets.coefficients : offsets.levels]
        coefficients[...] = units.in_user_units(coefficients)
        found: Variables = {}
        for name, (block, span, sd_at, variance_at, persistence_at) in self.blocks.items():
            values = theta[..., span]
            found[name] = block.dims, values.reshape(*theta.shape[:-1], *block.shape)
            if name in ("intercept", "intercept_level"):
                values -= units.intercept_shift(coefficients)[..., None]
            if sd_at >= 0:
                values *= theta[..., sd_at, None]
                found[f"{name}_var"] = (), theta[..., sd_at] ** 2
            if variance_at >= 0:
                found[f"{name}_var"] = (), hyper[..., variance_at]
            if persistence_at >= 0:
                found[f"{name}_persistence"] = (), hyper[..., persistence_at]
        return found

    def _unpack_layers(self, theta: Array) -> Variables:
        offsets = self.offsets
        lead = theta.shape[:-1]
        n_layers = len(self.network.layers)
        found: Variables = {}
        if self.model.distance_coefficients:
            later = theta[..., offsets.n_intercepts : offsets.dispersions]
            first = np.ones((*lead, *(self._per_layer or (1,))))
            parts = (
                (theta[..., offsets.free : offsets.stored], later)
                if self.signed
                else (first, np.exp(later))
            )
            weights = np.concatenate(parts, axis=-1).reshape(*lead, n_layers, *self._per_layer)
            found["distance_coefficient"] = dims_of("distance_coefficient", self.model), weights
        if self.dispersed.any():
            dispersion = np.full((*lead, n_layers), np.nan)
            logarithms = theta[..., offsets.dispersions : offsets.coefficients]
            dispersion[..., self.dispersed] = np.exp(logarithms)
            found["dispersion"] = ("layer",), dispersion
        return found


def _part(block: Block) -> str:
    """The part of `theta` that holds a block, by its name in `Offsets`."""
    if isinstance(block.variance, HalfNormal):
        return "non_centred"
    if block.ends:
        return "effects"
    return {"covariate": "coefficients", "layer": "levels", "time": "intercepts"}[block.dims[-1]]
