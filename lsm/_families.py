"""The distribution of one dyad given its linear predictor `eta`.

A family gives its log-density in three terms, each of which the kernels sum in its own way:

    log p(y | eta) = linear - rate - log(factor) + constant(y)

`factor` lies in [1, 2], so hundreds can be multiplied before one logarithm is taken. `rate` is
proportional to exp(eta). `score` is the derivative of the log-density in `eta`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

from lsm._kernels.jit import Array
from lsm._kernels.simd import Pack, full_like
from lsm._kernels.vecmath import at_least, exp

Terms = tuple[Pack, Pack, Pack]


@dataclass(frozen=True)
class Family:
    name: str
    values: str  # the support, in words
    supports: Callable[[Array], Array]
    terms: Callable[[Pack, Pack], Terms]  # compiled
    score: Callable[[Pack, Pack], Pack]  # compiled
    constant: Callable[[Array], Array]  # zero at y = 0
    mean: Callable[[Array], Array]
    draw: Callable[[np.random.Generator, Array], Array]
    log_linear: bool = False  # y * eta - rate is all there is, so an intercept moves in O(1)


def _bernoulli_terms(y: Pack, eta: Pack) -> Terms:
    return y * eta - at_least(eta, 0.0), full_like(eta, 0.0), 1.0 + exp(-abs(eta))


def _bernoulli_score(y: Pack, eta: Pack) -> Pack:
    return y - 1.0 / (1.0 + exp(-eta))


def _poisson_terms(y: Pack, eta: Pack) -> Terms:
    return y * eta, exp(eta), full_like(eta, 1.0)


def _poisson_score(y: Pack, eta: Pack) -> Pack:
    return y - exp(eta)


def _draw_poisson(rng: np.random.Generator, eta: Array) -> Array:
    if eta.size and eta.max() > 40:
        raise ValueError(
            f"a Poisson mean of exp({eta.max():.4g}) is too large to draw; lower the intercept"
        )
    return rng.poisson(np.exp(eta)).astype(float)


FAMILIES = {
    family.name: family
    for family in [
        Family(
            "bernoulli",
            values="0 or 1",
            supports=lambda y: (y == 0) | (y == 1),
            terms=_bernoulli_terms,
            score=_bernoulli_score,
            constant=np.zeros_like,
            mean=expit,
            draw=lambda rng, eta: (rng.random(eta.shape) < expit(eta)).astype(float),
        ),
        Family(
            "poisson",
            values="whole numbers from 0",
            supports=lambda y: (y >= 0) & (y == np.floor(y)),
            terms=_poisson_terms,
            score=_poisson_score,
            constant=lambda y: -gammaln(y + 1),
            mean=np.exp,
            draw=_draw_poisson,
            log_linear=True,
        ),
    ]
}
