"""The model: likelihood and priors.

y[i, j, layer, time] ~ family(intercept[layer, time] - distance(x[i, time], x[j, time]))
x[i, 0] ~ N(0, position_var I),  x[i, t] ~ N(x[i, t - 1], step_var I)
intercept ~ N(0, intercept_sd^2)
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lsm._checks import one_of, positive, whole
from lsm._families import FAMILIES
from lsm._kernels.jit import Array

VARIANCES = ("position_var", "step_var")


@dataclass(frozen=True)
class InverseGamma:
    """The prior of a learned variance v, with density proportional to v^(-shape-1) e^(-scale/v)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):
            object.__setattr__(self, name, positive(f"InverseGamma's {name}", getattr(self, name)))


@dataclass(frozen=True)
class Model:
    """A latent space model.

    Parameters
    ----------
    family
        "bernoulli" or "poisson", or one of them for each layer.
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
    """

    family: str | Sequence[str] = "bernoulli"
    dim: int = 2
    distance: str = "squared"
    positions: str = "shared"
    position_var: float | InverseGamma = InverseGamma(2, 1)
    step_var: float | InverseGamma = InverseGamma(2, 0.01)
    intercept_sd: float = 5.0

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "family": _checked_family(self.family),
            "dim": whole("dim", self.dim, least=1),
            "distance": one_of("distance", self.distance, ["squared", "euclidean"]),
            "positions": one_of("positions", self.positions, ["shared", "per-layer"]),
            "intercept_sd": positive("intercept_sd", self.intercept_sd),
        }
        for name in VARIANCES:
            if not isinstance(value := getattr(self, name), InverseGamma):
                checked[name] = positive(name, value, alternative="lsm.InverseGamma(shape, scale)")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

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


def distance(model: Model, difference: Array) -> Array:
    """The model's distance, from differences of positions with coordinates last."""
    squared = np.einsum("...k,...k->...", difference, difference)
    return squared if model.distance == "squared" else np.sqrt(squared)


def model_json(model: Model) -> str:
    return json.dumps(asdict(model))


def model_of(fit: Any) -> Model:
    """The model that a fit records."""
    fields = json.loads(fit.attrs["model"])
    for name in VARIANCES:
        if isinstance(fields[name], dict):
            fields[name] = InverseGamma(**fields[name])
    return Model(**fields)
