"""Special functions on packs, for the families."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import bernoulli, erfcx

from lsm._vector.elementary import at_least, exp, log, polynomial
from lsm._vector.jit import inline
from lsm._vector.simd import Pack, where

_SHIFT = 8  # from here on, seven terms of Stirling's series are exact to rounding
_STIRLING = tuple(float(bernoulli(n)[n] / (n * (n - 1))) for n in range(14, 0, -2))
_PIVOT = 5.0


def _tail_polynomial() -> tuple[float, ...]:
    """(a + 1) exp(a^2 / 2) Phi(-a), which is smooth in t = (a - 5) / (a + 5) for all a >= 0."""

    def scaled_tail(t: Pack) -> Pack:
        a = _PIVOT * (1 + t) / (1 - t)
        return (a + 1) * erfcx(a / np.sqrt(2)) / 2

    series = Chebyshev.interpolate(scaled_tail, 20).convert(kind=Polynomial)
    return tuple(float(c) for c in series.coef[::-1])


_TAIL = _tail_polynomial()


@inline
def softplus(x: Pack) -> Pack:
    return at_least(x, 0.0) + log(1.0 + exp(-abs(x)))


@inline
def log_gamma(x: Pack) -> Pack:
    """For positive doubles."""
    product = x
    for k in range(1, _SHIFT):
        product = product * (x + k)
    far = x + _SHIFT
    inverse = 1.0 / far
    series = inverse * polynomial(_STIRLING, inverse * inverse)
    return (far - 0.5) * log(far) - far + 0.5 * math.log(math.tau) + series - log(product)


@inline
def approximate_digamma(x: Pack) -> Pack:
    """Good to 2e-4, which is enough for a gradient."""
    far = x + 2.5
    return log(far) + (1 / 24) / (far * far) - 1.0 / x - (2.0 * x + 3.0) / ((x + 1.0) * (x + 2.0))


@inline
def normal_tail(u: Pack) -> tuple[Pack, Pack]:
    """log Phi(u) and its derivative, without underflow."""
    a = abs(u)
    tail = polynomial(_TAIL, (a - _PIVOT) / (a + _PIVOT)) / (a + 1.0)
    exponent = -0.5 * u * u
    bell = exp(exponent)
    low = u < 0.0
    mass = where(low, tail, 1.0 - tail * bell)
    hazard = where(low, 1.0, bell) / (math.sqrt(math.tau) * mass)
    return log(mass) + where(low, exponent, 0.0), hazard
