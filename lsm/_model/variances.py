"""A variance is a fixed number, or is learned under one of these priors."""

from dataclasses import dataclass

import numpy as np

from lsm._network.arguments import positive


@dataclass(frozen=True)
class InverseGamma:
    """The prior of a learned variance v, with density proportional to v^(-shape-1) e^(-scale/v).

    Examples
    --------
    >>> import lsm
    >>> lsm.Model(position_var=lsm.InverseGamma(3, 2)).position_var
    InverseGamma(shape=3.0, scale=2.0)
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):
            object.__setattr__(self, name, positive(f"InverseGamma's {name}", getattr(self, name)))


@dataclass(frozen=True)
class HalfNormal:
    """The prior of a standard deviation that may vanish. What it scales is sampled non-centred."""

    sd: float


Variance = float | InverseGamma | HalfNormal


def typical(variance: float | InverseGamma) -> float:
    """The fixed value, or the reciprocal of the prior mean precision, which always exists."""
    return variance.scale / variance.shape if isinstance(variance, InverseGamma) else variance


def draw_variance(rng: np.random.Generator, prior: Variance) -> float:
    if isinstance(prior, HalfNormal):
        return rng.normal(0, prior.sd) ** 2
    return prior.scale / rng.gamma(prior.shape) if isinstance(prior, InverseGamma) else prior
