"""The near-linear sum over all pairs against its quadratic twin."""

import math
import tracemalloc

import numpy as np
import pytest

from lsm._likelihood.fourier import all_pairs, division
from lsm._likelihood.fourier.bump import Bump
from lsm._likelihood.fourier.mesh import Mesh
from lsm._likelihood.fourier.near import Near

BUMPS = {
    "rare": Bump(-6.0, True),
    "even": Bump(0.0, True),
    "sharp": Bump(8.0, True),
    "counts": Bump(1.0, False),
}


def twin(points, charges, bump):
    u, v = np.ones((2, points.shape[1])) if charges is None else charges[[0, -1]]
    offset = points[:, :, None] - points[:, None]
    eta, weight = bump.level - (offset**2).sum(axis=0), np.outer(u, v) * (1 - np.eye(len(u)))
    value = np.logaddexp(0, eta) if bump.saturates else np.exp(eta)
    slope = weight * np.exp(eta - value * bump.saturates)
    grad_points = -2 * ((slope + slope.T) * offset).sum(axis=2)
    return (weight * value).sum(), grad_points, slope.sum(), [slope.sum(axis=1), slope.sum(axis=0)]


def assert_matches(total, gradient, points, charges, bump):
    expected, grad_points, grad_level, grad_charges = twin(points, charges, bump)
    assert total == pytest.approx(expected, rel=1e-13, abs=1e-8)
    assert np.abs(gradient.points - grad_points).max() < 3e-4 * np.abs(grad_points).max()
    assert gradient.level == pytest.approx(grad_level, rel=1e-4)
    if charges is not None and not bump.saturates:
        assert np.abs(gradient.log_charges - grad_charges).max() < 1e-4 * np.max(grad_charges)


def some_charges(rng, rows, nodes, bump):
    values = rng.lognormal(size=(rows, nodes))
    return None if rows == 0 else (values > 0.6) * 1.0 if bump.saturates else values


@pytest.mark.parametrize("method", [Mesh, Near], ids=["mesh", "near"])
@pytest.mark.parametrize("name", BUMPS)
@pytest.mark.parametrize("dim, rows", [(1, 1), (2, 0), (2, 2), (3, 1)])
def test_each_method_matches_the_twin(method, name, dim, rows):
    rng, bump = np.random.default_rng(dim), BUMPS[name]
    if (method, name, dim) == (Mesh, "sharp", 3):
        bump = Bump(1.0, True)  # a sharper one needs a grid too large for a test
    points = rng.normal(size=(dim, 301)) * (0.5 if (method, dim) == (Mesh, 3) else 3)
    charges = some_charges(rng, rows, 301, bump)
    exact = method(points, charges, bump, bump.reach(1e6, True), True)
    rough = method(points, charges, bump, bump.reach(1, False), False)
    assert_matches(exact.total(), rough.gradient(), points, charges, bump)


@pytest.mark.parametrize("name, rows", [("even", 0), ("rare", 2), ("counts", 2)])
def test_a_crowd_on_the_mesh_meets_the_nodes_around_it(name, rows):
    rng, bump = np.random.default_rng(0), BUMPS[name]
    points = rng.normal(size=(2, 1500)) * rng.choice([1, 8, 300], 1500, p=[0.85, 0.12, 0.03])
    for exact in (True, False):
        reach, extent = bump.reach(1500**2 if exact else 1, exact), np.ptp(points, axis=1)
        meshed, listed, _ = division.divide(points, extent, reach, bump.spacing(exact), exact)
        assert 1000 < meshed.sum() < 1500 and (meshed & listed).any()
    given = points, some_charges(rng, rows, 1500, bump), bump
    assert_matches(all_pairs.total(*given), all_pairs.gradient(*given), *given)


@pytest.mark.parametrize(
    "layout, level, saturates",
    [
        ("normal", -5.3, True),
        ("normal", 0.0, False),
        ("wide", 0.0, True),
        ("wide", 15.0, True),
        ("tight clusters", 0.0, True),
        ("tight clusters", 3.0, True),
        ("outliers", -5.3, True),
    ],
)
def test_the_error_at_20000_nodes_is_under_a_millionth(layout, level, saturates):
    """Nodes share 1,000 places, which keeps the twin quick and lets errors add up in step."""
    rng, bump = np.random.default_rng(1), Bump(level, saturates)
    places = rng.normal(size=(2, 1000))
    if layout == "wide":
        places *= 13
    elif layout == "tight clusters":
        places = 1e-3 * places + np.tile(rng.normal(size=(2, 5)) * 3, 200)
    elif layout == "outliers":
        places[:, :8] *= 10.0 ** np.arange(1, 17, 2)
    squared = ((places[:, :, None] - places[:, None]) ** 2).sum(axis=0)
    expected = math.fsum((bump.value(squared) * (400 - 20 * np.eye(1000))).ravel())
    tracemalloc.start()
    found = all_pairs.total(np.tile(places, 20), None, bump)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(found - expected) / 2 < 1e-6  # a log-likelihood counts each pair once
    assert peak < 400e6


def test_a_state_that_is_not_finite_gives_nan():
    points = np.array([[0.0, 1.0, np.inf]])
    assert math.isnan(all_pairs.total(points, None, BUMPS["even"]))
    assert np.isnan(all_pairs.gradient(points, None, BUMPS["even"]).points).all()
