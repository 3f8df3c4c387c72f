"""The model: likelihood and priors.

y[i, j, layer, time] ~ family(eta), with eta as in `_predictor`
x[i, 0] ~ N(0, position_var I),  x[i, t] ~ N(x[i, t - 1], step_var I)
intercept ~ N(0, intercept_sd^2)
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._model import term_constructors as constructors
from lsm._model.families import FAMILIES
from lsm._model.terms import Term, Terms
from lsm._network.arguments import explained, flag, one_of, positive, whole
from lsm._vector.arrays import Array

VARIANCES = ("position_var", "step_var")
_FIXED_OR_LEARNED = (*VARIANCES, "dispersion", "effect_var")
_POSITIVE = (
    "intercept_sd",
    "coefficient_sd",
    "distance_coefficient_sd",
    "cluster_mean_var",
    "cluster_concentration",
)
_ALWAYS_SHOWN = 7  # fields; the others appear in JSON and repr only where they are set


@dataclass(frozen=True)
class InverseGamma:
    """The prior of a learned variance v, with density proportional to v^(-shape-1) e^(-scale/v)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):
            object.__setattr__(self, name, positive(f"InverseGamma's {name}", getattr(self, name)))


@dataclass(frozen=True, repr=False)
class Model:
    """A latent space model.

    Parameters
    ----------
    family
        "bernoulli", "binomial", "poisson", "negative-binomial", "normal", "truncated-normal" or
        "log-normal"; or one of them for each layer.
    dim
        The number of coordinates of a position.
    distance
        "squared" or "euclidean".
    positions
        "shared" by all layers, or "per-layer".
    position_var, step_var
        The variance of a coordinate at the first time, and of its step to the next time. A number
        is fixed; an `InverseGamma` is learned.
    intercept_sd
        The prior standard deviation of each intercept.
    trials
        Of the binomial family: a count, one for each layer, or one for each dyad, given like a
        dyadic covariate.
    dispersion
        Of the negative binomial and the three normal families. A number is fixed; an
        `InverseGamma` is learned for each layer.
    covariates, coefficient_sd
        A dict by name (see `lsm.covariates`), and the prior standard deviation of each coefficient.
    node_effects, effect_var
        Whether each node has a sociality, or a sender and a receiver effect if the network is
        directed; and their variance, fixed or learned.
    distance_coefficients, distance_coefficient_sd
        Whether each layer after the first learns a factor on the shared distances, and the prior
        standard deviation of its logarithm.
    clusters, cluster_mean_var, cluster_concentration
        The number of components of a Gaussian mixture for the first positions, the prior variance
        of their means, and the Dirichlet parameter of their weights. `position_var` is then the
        variance within a cluster.
    """

    family: str | Sequence[str] = "bernoulli"
    dim: int = 2
    distance: str = "squared"
    positions: str = "shared"
    position_var: float | InverseGamma = InverseGamma(2, 1)
    step_var: float | InverseGamma = InverseGamma(2, 0.01)
    intercept_sd: float = 5.0
    trials: Any = None
    dispersion: float | InverseGamma = InverseGamma(1, 0.1)
    covariates: Mapping[str, Any] | None = None
    coefficient_sd: float = 5.0
    node_effects: bool = False
    effect_var: float | InverseGamma = InverseGamma(2, 1)
    distance_coefficients: bool = False
    distance_coefficient_sd: float = 2.0
    clusters: int | None = None
    cluster_mean_var: float = 4.0
    cluster_concentration: float = 3.0

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "family": _checked_family(self.family),
            "dim": whole("dim", self.dim, least=1),
            "distance": one_of("distance", self.distance, ["squared", "euclidean"]),
            "positions": one_of("positions", self.positions, ["shared", "per-layer"]),
            "trials": _checked_trials(self.trials),
            "covariates": _checked_covariates(self.covariates),
            "node_effects": flag("node_effects", self.node_effects),
            "distance_coefficients": flag("distance_coefficients", self.distance_coefficients),
            **{name: positive(name, getattr(self, name)) for name in _POSITIVE},
        }
        if self.clusters is not None:
            checked["clusters"] = whole("clusters", self.clusters, least=2)
        for name in _FIXED_OR_LEARNED:
            if not isinstance(value := getattr(self, name), InverseGamma):
                checked[name] = positive(name, value, alternative="lsm.InverseGamma(shape, scale)")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        _check_combination(self)

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in _shown(self).items())})"

    def families(self, n_layers: int) -> tuple[str, ...]:
        """The family of each of `n_layers` layers."""
        if isinstance(self.family, str):
            return (self.family,) * n_layers
        if len(self.family) != n_layers:
            raise ValueError(
                f"the model has {len(self.family)} families but the network has {n_layers} "
                "layer(s); give one family for all layers, or one for each"
            )
        return tuple(self.family)


def _checked_family(family: Any) -> str | tuple[str, ...]:
    if isinstance(family, str):
        return one_of("family", family, FAMILIES)
    if not isinstance(family, Sequence | np.ndarray):
        raise TypeError(f"family must be a name or a list of one name per layer, not {family!r}")
    if len(family) == 0:
        raise ValueError("family is empty; give a name, or one name per layer")
    return tuple(one_of("family", name, FAMILIES) for name in family)


def _checked_trials(trials: Any) -> int | tuple[int | None, ...] | Term | None:
    if trials is None:
        return None
    if isinstance(trials, np.ndarray | xr.DataArray) and trials.ndim < 2:
        trials = np.asarray(trials).tolist()
    if isinstance(trials, Mapping | pd.Series) and not all(type(k) is tuple for k in dict(trials)):
        raise TypeError("trials by layer must be a list, in the order of the network's layers")
    if isinstance(trials, Number | str):
        return whole("trials", trials, least=1)
    if isinstance(trials, list | tuple) and all(np.ndim(n) == 0 for n in trials):
        return tuple(None if n is None else whole("trials", n, least=1) for n in trials)
    with explained("trials"):
        term = trials if isinstance(trials, Term) else constructors.dyadic(trials)
        if term.kind != "dyadic":
            raise ValueError(f"give a count, one per layer or one per dyad, not {term}")
    return term


def _checked_covariates(covariates: Any) -> Terms | None:
    if covariates is None:
        return None
    if not isinstance(covariates, Mapping) or not all(isinstance(key, str) for key in covariates):
        raise TypeError(
            "covariates must be a dict whose keys are names, such as {'same office': ('match', "
            f"'office'), 'km': matrix}}, not this {type(covariates).__name__}"
        )
    terms = {}
    for name, given in covariates.items():
        with explained(f"covariate {name!r}"):
            terms[str(name)] = _checked_term(given)
    return Terms(terms) or None


def _checked_term(given: Any) -> Term:
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str):
        return getattr(constructors, one_of("its kind", given[0], constructors.__all__))(given[1])
    return given if isinstance(given, Term) else constructors.dyadic(given)


def _check_combination(model: Model) -> None:
    names = [model.family] if isinstance(model.family, str) else model.family
    needs = {FAMILIES[name].needs for name in names}
    if "trials" in needs and model.trials is None:
        raise ValueError(
            "the binomial family needs trials=: a count, one per layer, or a matrix or table"
        )
    for field in "trials", "dispersion":
        if field not in needs and getattr(model, field) != getattr(Model, field):
            takers = [name for name, each in FAMILIES.items() if each.needs == field]
            raise ValueError(
                f"family={model.family!r} has no {field}; leave {field}= out, or choose among "
                f"the families {takers}"
            )
    if model.distance_coefficients and model.positions == "per-layer":
        raise ValueError(
            "distance_coefficients=True does not combine with positions='per-layer', where each "
            "layer's positions have a scale of their own already; choose one of the two"
        )


def checked_model(model: Any) -> Model:
    """`model` itself, or the default one for None."""
    if model is None:
        return Model()
    if not isinstance(model, Model):
        found = repr(model) if isinstance(model, str | type) else type(model).__name__
        raise TypeError(f"model must be an lsm.Model(...), not {found}")
    return model


def n_groups(model: Model, n_layers: int) -> int:
    """The number of separate sets of positions."""
    return 1 if model.positions == "shared" else n_layers


def layers_needing(what: str, model: Model, n_layers: int) -> Array:
    """Whether each layer's family takes "trials", or a "dispersion"."""
    names = model.families(n_layers)
    return np.array([FAMILIES[name].needs == what for name in names])


def effect_names(model: Model, directed: bool) -> tuple[str, ...]:
    if not model.node_effects:
        return ()
    return ("sender", "receiver") if directed else ("sociality",)


def distance(model: Model, difference: Array) -> Array:
    """The model's distance, from differences of positions with coordinates last."""
    squared = np.einsum("...k,...k->...", difference, difference)
    return squared if model.distance == "squared" else np.sqrt(squared)


def _shown(model: Model) -> dict[str, Any]:
    return {
        field.name: getattr(model, field.name)
        for place, field in enumerate(fields(model))
        if place < _ALWAYS_SHOWN or getattr(model, field.name) != field.default
    }


def model_json(model: Model) -> str:
    """The model, with digests in place of the arrays that `model_variables` holds."""

    def described(value: Any) -> Any:
        if isinstance(value, InverseGamma):
            return asdict(value)
        return value.description if isinstance(value, Term) else dict(value)

    return json.dumps(_shown(model), default=described)


def model_variables(model: Model) -> dict[str, Any]:
    """The model's arrays, for the `constant_data` of a fit."""
    variables = model.trials.stored("trials") if isinstance(model.trials, Term) else {}
    for place, term in enumerate((model.covariates or {}).values()):
        variables |= term.stored(f"covariate_{place}")
    return variables


def model_of(fit: Any) -> Model:
    """The model that a fit records."""
    given = json.loads(fit.attrs["model"])
    for name in _FIXED_OR_LEARNED:
        if isinstance(given.get(name), dict):
            given[name] = InverseGamma(**given[name])
    if isinstance(given.get("trials"), dict):
        given["trials"] = Term.restored(given["trials"], fit, "trials")
    given["covariates"] = {
        name: Term.restored(description, fit, f"covariate_{place}")
        for place, (name, description) in enumerate(given.get("covariates", {}).items())
    }
    return Model(**given)
