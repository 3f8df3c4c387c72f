"""A network and a model, bound once: the parameters, the formula in NumPy, and the costs."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lsm._model.cost import Costs, costs_of
from lsm._model.design import covariates_of, offset_of, trials_of
from lsm._model.families import FAMILIES, Family
from lsm._model.geometries import GEOMETRIES
from lsm._model.layers import eta_unit, families_of
from lsm._model.model import Model, checked_model, has_homes, path_steps, symmetry_of
from lsm._model.offsets import State
from lsm._model.packing import Packing, Variables
from lsm._model.parameters import Parameter, parameters_of
from lsm._model.separations import pair_sums
from lsm._model.standardization import Standardization, standardization_of
from lsm._network.network import Network, checked_network, describe_dyad, zeros_by_layer
from lsm._vector.arrays import Array


def bind(network: Any, model: Any) -> "Problem":
    """From a user's arguments. It refuses weights that the model cannot give."""
    problem = Problem(checked_network(network), checked_model(model))
    problem.require_own_values()
    return problem


class Problem:
    """What everything after the reader starts from.

    `values` maps the names of a fit's variables to arrays, with any common leading axes (draws).
    `source`, `target`, `layer` and `time` are positions, as 1-d arrays or single numbers. A
    position's layer or time axis may have length one. Results are (..., dyad).
    """

    def __init__(self, network: Network, model: Model) -> None:
        self.network = network
        self.model = model
        self.families = families_of(network, model)
        self.unit = eta_unit(model, len(network.layers))  # in which a fit reports eta
        self.geometry = GEOMETRIES[model.distance]
        self.symmetry = symmetry_of(model)
        self.has_homes = has_homes(model, len(network.times))
        self.step_lengths = path_steps(model, network.times)
        self.covariates = covariates_of(network, model)
        self.offset = offset_of(network, model)
        self.trials = trials_of(network, model)
        self.parameters = parameters_of(network, model, len(self.covariates))
        self.position_shape = self.parameters["position"].shape  # node, group, time, coordinate

    def __reduce__(self) -> tuple[Any, ...]:
        """A fit whose draws are on disk holds one, and the families' functions do not pickle."""
        return Problem, (self.network, self.model)

    @property
    def effects(self) -> list[Parameter]:
        """The terms of eta that belong to nodes or pairs."""
        return [each for each in self.all_effects if each.use == "term"]

    @property
    def all_effects(self) -> list[Parameter]:
        """Those, and the same of a hurdle's size."""
        return [each for each in self.parameters.values() if each.is_effect]

    @property
    def non_centred(self) -> list[Parameter]:
        return [each for each in self.parameters.values() if each.part == "non_centred"]

    @property
    def roles(self) -> list[Parameter]:
        """Those of a dyad's source and of its target, which may be the same; or none."""
        roles = [each for each in self.parameters.values() if each.use == "role"]
        return roles[:1] + roles[-1:]

    @property
    def moving(self) -> bool:
        """Whether positions differ between times. `position_shape` has one time for homes."""
        return self.position_shape[2] > 1 or self.has_homes

    @property
    def node_effects(self) -> list[Parameter]:
        """Those with one value for each node."""
        return [each for each in self.effects if each.dims == ("node",)]

    @cached_property
    def costs(self) -> Costs:
        return costs_of(self)

    @cached_property
    def standardization(self) -> Standardization:
        return standardization_of(self.network, self.covariates, self.offset, self.model)

    @cached_property
    def packing(self) -> Packing:
        return Packing(self.parameters)

    def pack(self, values: Mapping[str, Any]) -> State:
        return self.packing.pack(values, self.standardization)

    def unpack(self, position: Array, theta: Array, hyper: Array) -> Variables:
        return self.packing.unpack(State(position, theta, hyper), self.standardization)

    def places(self, name: str, dyads: Array) -> list[Array]:
        """In `theta`, of each value that the dyads take from a term."""
        start = self.packing.span(name).start
        return [start + each for each in self.parameters[name].elements(self.network, *dyads.T)]

    def fixed(self, name: str) -> float | None:
        """The value that the model gives a parameter, in the user's units."""
        each = self.parameters[name]
        return each.prior * self.unit**each.power if isinstance(each.prior, float) else None

    def value(self, values: Mapping[Any, Any], name: str) -> Array:
        """From `values`, unless the model fixes it."""
        if name in values or (fixed := self.fixed(name)) is None:
            return np.asarray(values[name])
        return np.full(np.shape(values["intercept"])[:-2] + self.parameters[name].shape, fixed)

    def separation(self, values: Mapping[Any, Any], dyads: Any, scaled: bool = True) -> Array:
        """Unless `scaled`, without the one distance coefficient that a layer may have."""
        weights = self.coordinate_weights(values, np.arange(len(self.families)))
        if not scaled and self.model.distance_coefficients is True:
            weights = np.ones((1, 1))
        sums = position_sums(values["position"], dyads, weights, self.geometry.translates)
        return self.geometry.of_sum(sums)

    def role_product(self, values: Mapping[Any, Any], source: Array, target: Array) -> Array:
        """What the roles add to eta."""
        first, second = (np.swapaxes(values[each.name], -1, -2) for each in self.roles)
        product = pair_sums(first, second, source, target)
        return product if self.network.directed else np.negative(product, out=product)

    def eta(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: Any, time: Any
    ) -> Array:
        dyads = _dyads(source, target, layer, time)
        apart = self.separation(values, dyads)
        eta = np.negative(apart, out=apart)
        if self.roles:
            eta += self.role_product(values, *dyads[:2])
        return self._with_terms(eta, "term", values, dyads, layer, time)

    def size_eta(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: Any, time: Any
    ) -> Array:
        """Of a hurdle's size."""
        dyads = _dyads(source, target, layer, time)
        eta = self.separation(values, dyads, scaled=False)
        if self.model.dim:
            eta *= -self._size_weights(values)[..., np.atleast_1d(layer)]
        return self._with_terms(eta, "size", values, dyads, layer, time)

    def _size_weights(self, values: Mapping[Any, Any]) -> Array:
        """(..., layer), whether or not the layers share one."""
        given = np.asarray(values["size_distance_coefficient"])
        if self.model.distance_coefficients:
            return given
        return given[..., None] * [family.size is not None for family in self.families]

    def separation_factors(self, values: Mapping[Any, Any], layer: Array) -> Array:
        """(predictor, ..., dyad): how much of the separation eta loses, and any hurdle's size."""
        ones = np.ones((*np.shape(values["intercept"])[:-2], len(layer)))
        if "size_intercept" not in self.parameters:
            return ones[None]
        factor = self._size_weights(values) if self.model.dim else np.zeros(len(self.families))
        if self.model.distance_coefficients is True:
            factor = factor / values["distance_coefficient"]
        return np.stack([ones, ones * np.nan_to_num(factor[..., layer])])

    def _with_terms(
        self, eta: Array, use: str, values: Mapping[Any, Any], dyads: Any, layer: Any, time: Any
    ) -> Array:
        # A single layer or time is not spread over the dyads, so that its terms are not either.
        unspread = *dyads[:2], np.atleast_1d(layer), np.atleast_1d(time)
        for name, each in self.parameters.items():
            for index in each.indices(self.network, *unspread) if each.use == use else ():
                own = np.asarray(values[name])
                if "covariate" not in each.dims:
                    eta += own[..., *index]
                    continue
                for place, covariate in enumerate(self.covariates):
                    at: Any = (..., place, *(index or [None]))
                    eta += np.multiply(own[at], covariate.at(*dyads), order="F")
        return eta if self.offset is None else eta + self.offset.at(*dyads)

    def coordinate_weights(self, values: Mapping[Any, Any], layer: Array) -> Array:
        """(..., dyad, coordinate), as the geometry takes them; the last axes may be of size 1."""
        if not self.model.distance_coefficients:
            return np.ones((1, 1))
        given = np.asarray(values["distance_coefficient"])
        if self.model.distance_coefficients == "per-coordinate":
            return given[..., layer, :]
        return given[..., layer, None] ** (2 / self.geometry.degree)

    def extra(
        self, values: Mapping[Any, Any], source: Any, target: Any, layer: int, time: Any
    ) -> Any:
        """What the family of one layer needs besides eta. It broadcasts against that."""
        family, own = self.families[layer], np.ones(1)
        if family.needs == "trials" and self.trials is not None:
            own = self.trials.at(*_dyads(source, target, layer, time))
        elif family.needs == "dispersion":
            own = self.value(values, "dispersion")[..., layer, None]
        if family.size is not None:
            return own, self.size_eta(values, source, target, layer, time)
        return (own, self.cutpoints(values, layer)[..., None, :]) if family.ordered else own

    def cutpoints(self, values: Mapping[Any, Any], layer: int) -> Array:
        """(..., cutpoint), of a layer with an ordered family."""
        if not self.families[layer].discrete:
            return np.asarray(values["cutpoint"])[..., layer, :]
        if (each := self.parameters.get("cutpoint_gap")) is None:
            return np.zeros(1)
        gaps = np.asarray(values[each.name])[..., layer, :][..., each.free[layer]]
        return np.insert(gaps.cumsum(axis=-1), 0, 0.0, axis=-1)

    def by_family(self, dyads: Array) -> Iterator[tuple[Family, Array]]:
        """Each family, with a mask of the dyads that have it."""
        for family in dict.fromkeys(self.families):
            yield family, np.array([each is family for each in self.families])[dyads[:, 2]]

    def _most(self, dyads: Array) -> Array:
        """The trials of each dyad that has any."""
        if self.trials is None:
            return np.full(len(dyads), np.inf)
        binomial = np.array([family.needs == "trials" for family in self.families])
        return np.where(binomial[dyads[:, 2]], self.trials.at(*dyads.T), np.inf)

    def describes(self, dyads: Array, y: Array) -> Array:
        """Which observed dyads enter the likelihood: not skipped zeros, nor those of no trials."""
        has_zeros = np.array([family.has_zeros for family in self.families])
        return ((y != 0) | has_zeros[dyads[:, 2]]) & (self._most(dyads) > 0)

    def require_own_values(self) -> None:
        """`require_support` of the whole network, zeros included."""
        network = self.network
        self.require_support(network.edge_index, network.edge_weight)
        for layer in np.flatnonzero(zeros_by_layer(network)):
            if not (family := self.families[layer]).supports(np.zeros(1))[0]:
                raise ValueError(
                    f"The layer {network.layers[layer]} has dyads without a tie, whose value is 0, "
                    f"but the ordinal family takes {family.values}. Add 0 to levels=, or mark "
                    "those dyads as missing."
                )

    def require_support(self, dyads: Array, y: Array) -> None:
        """Refuse weights that the model cannot give."""
        net, most = self.network, self._most(dyads)
        bad = y > most
        for family, chosen in self.by_family(dyads):
            bad[chosen] |= ~family.supports(y[chosen])
        if not bad.any():
            return
        first = np.argmax(bad)
        dyad = describe_dyad(dyads[first], net.nodes, net.layers, net.times)
        found = f"The dyad {dyad} has weight {y[first]:.15g}"
        if y[first] > most[first]:
            raise ValueError(
                f"{found} but only {most[first]:g} trials. A binomial weight counts successes: "
                "correct it, or raise trials."
            )
        family, in_layer = self.families[dyads[first, 2]], y[dyads[:, 2] == dyads[first, 2]]
        if family.name == "ordinal":
            raise ValueError(
                f"{found}, but the ordinal family takes {family.values}. Fit it with a levels= "
                "that lists every value."
            )
        best, *others = (
            repr(name)
            for name, each in FAMILIES.items()
            if each.needs != "trials"
            and each.supports(in_layer).all()
            and not (name == "ordinal" or (each.size and each.factorises))
        )
        raise ValueError(
            f"{found}, but the {family.name} family takes {family.values}. Use Model(family={best})"
            + (f" or another that fits ({', '.join(others)})" if others else "")
            + ", or keep only tie or no tie with lsm.network(..., weight=False) and the bernoulli "
            "family."
        )


def position_sums(position: Any, dyads: Any, weights: Array | None, apart: bool) -> Array:
    """`pair_sums` of (..., node, layer, time, coordinate), at (source, target, layer, time)."""
    source, target, layer, time = dyads
    *lead, n, groups, times, dim = (x := np.asarray(position)).shape
    slice_of = layer * (groups > 1), time * (times > 1)
    ends = (np.ravel_multi_index((end, *slice_of), (n, groups, times)) for end in (source, target))
    x = x.reshape(*lead, n * groups * times, dim)
    layer = layer if weights is not None and weights.shape[-2] > 1 else 0
    return pair_sums(x, x, next(ends), next(ends), weights, layer, apart=apart)


def _dyads(*indices: Any) -> tuple[Array, ...]:
    return tuple(np.broadcast_arrays(*map(np.atleast_1d, indices)))
