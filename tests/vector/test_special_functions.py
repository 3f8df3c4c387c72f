"""Functions on explicit vectors against SciPy's."""

import numba
import numpy as np
import pytest
from scipy import special

from lsm._vector import elementary
from lsm._vector import special as packed
from lsm._vector.jit import LANES, VECTOR_BYTES
from lsm._vector.simd_memory import add_to_lanes, load_points


def test_special_functions_equal_scipys():
    @numba.njit
    def evaluate(positive, signed, out):
        for j in range(0, positive.shape[1], LANES):
            a, u = load_points(1, positive, j), load_points(1, signed, j)
            results = (
                elementary.log(a),
                packed.log_gamma(a),
                packed.softplus(u),
                *packed.normal_tail(u),
            )
            for place, result in enumerate(results):
                add_to_lanes(out[place], j, result)

    a, half = np.geomspace(1e-12, 1e15, 800), np.geomspace(1e-3, 1e5, 400)
    u, found = np.append(-half, half), np.zeros((5, 1, 800))
    evaluate(a[None], u[None], found)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-u / np.sqrt(2))
    expected = [np.log(a), special.gammaln(a), np.logaddexp(0, u), special.log_ndtr(u), hazard]
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(("real", "error"), [(np.float32, 2e-5), (np.float64, 1e-13)])
def test_the_logistic_keeps_its_relative_error_far_into_the_tail(real, error):
    @numba.njit
    def evaluate(eta, out):
        for j in range(0, eta.shape[1], VECTOR_BYTES // eta.itemsize):
            add_to_lanes(out, j, elementary.logistic(load_points(1, eta, j)))

    eta = np.append(np.linspace(-45, 45, 1598), [-1e30, 1e30]).astype(real)[None]
    evaluate(eta, found := np.zeros_like(eta))
    np.testing.assert_allclose(found, special.expit(eta.astype(float)), rtol=error, atol=1e-21)
