"""Elementary functions on packs, which the system's maths library cannot vectorise.

exp(x) = 2^n exp(r), with n the integer nearest to x / ln 2 and a polynomial for |r| <= ln 2 / 2.
In double precision its relative error is about 1e-16 max(1, |x|), no more than the rounding of x
itself causes. In single precision, used only to steer proposals, it is good to about 1e-5.

log(x) = n ln 2 + 2 atanh((m - 1) / (m + 1)), with x = 2^n m and m within a factor sqrt(2) of one.
"""

import math
from typing import Any

from numba.extending import overload
from numpy.polynomial import Chebyshev, Polynomial

from lsm._vector.jit import OVERLOAD, inline
from lsm._vector.simd import (
    Pack,
    exponent_field,
    full_like,
    multiply_add,
    shift_into_exponent,
    where,
)

_LN2 = math.log(2)


def _exp_polynomial(degree: int) -> tuple[float, ...]:
    """Taylor's series economised on |r| <= ln 2 / 2, highest power first."""
    taylor = Polynomial([1 / math.factorial(k) for k in range(18)])
    series = taylor.convert(domain=[-_LN2 / 2, _LN2 / 2], kind=Chebyshev).truncate(degree + 1)
    return tuple(float(c) for c in series.convert(kind=Polynomial).coef[::-1])


@inline
def at_least(x: Pack, bound: float) -> Pack:
    return where(x < bound, bound, x)


@inline
def at_most(x: Pack, bound: float) -> Pack:
    return where(x > bound, bound, x)


@inline
def polynomial(coefficients: tuple[float, ...], x: Pack) -> Pack:
    """Horner's rule, highest power first."""
    value = full_like(x, coefficients[0])
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


def _rounder(double: bool) -> float:
    """Adding this rounds to an integer and leaves the biased exponent in the lowest bits."""
    return 1.5 * 2.0**52 + 1023 if double else 1.5 * 2.0**23 + 127


def exp(x: Pack) -> Pack:
    raise TypeError("packs exist only in compiled code")


@overload(exp, **OVERLOAD)
def _exp(x: Any) -> Any:
    double = x.real.bitwidth == 64
    # The floors keep results, and their products, clear of slow subnormal numbers. At its ceiling
    # a double is infinite, while a gradient stays finite.
    floor, ceiling = (-600.0, 710.0) if double else (-50.0, 60.0)
    rounder, coefficients = _rounder(double), _exp_polynomial(10 if double else 4)

    def implementation(x: Pack) -> Pack:
        bounded = at_most(at_least(x, floor), ceiling)
        shifted = bounded * (1 / _LN2) + rounder
        n = shifted - rounder
        return polynomial(coefficients, bounded - n * _LN2) * shift_into_exponent(shifted)

    return implementation


def logistic(x: Pack) -> Pack:
    """1 / (1 + exp(-x)), as accurate as `exp`."""
    raise TypeError("packs exist only in compiled code")


@overload(logistic, **OVERLOAD)
def _logistic(x: Any) -> Any:
    if x.real.bitwidth == 64:
        return lambda x: 1.0 / (1.0 + exp(-x))
    rounder = _rounder(False)

    def implementation(x: Pack) -> Pack:
        bounded = at_most(at_least(x, -50.0), 50.0)
        shifted = multiply_add(bounded, -1 / _LN2, rounder)
        r = multiply_add(bounded, -1 / _LN2, rounder - shifted)
        # Padé's ratio stands for 2^r, since its division merges with the one that is due anyway.
        even = r * r + 12 / _LN2**2
        above, below = multiply_add(r, 6 / _LN2, even), multiply_add(r, -6 / _LN2, even)
        return below / (below + above * shift_into_exponent(shifted))

    return implementation


def log(x: Pack) -> Pack:
    """For positive numbers; NaN for an infinite one."""
    raise TypeError("packs exist only in compiled code")


@overload(log, **OVERLOAD)
def _log(x: Any) -> Any:
    double = x.real.bitwidth == 64
    rounder = _rounder(double)
    bias = 1023.0 if double else 127.0
    coefficients = tuple(2 / power for power in range(19 if double else 7, 0, -2))

    def implementation(x: Pack) -> Pack:
        n = exponent_field(x * math.sqrt(2)) - bias
        m = x * shift_into_exponent(rounder - n)
        s = (m - 1.0) / (m + 1.0)
        return n * _LN2 + s * polynomial(coefficients, s * s)

    return implementation
