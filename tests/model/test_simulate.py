import naive
import numpy as np
import pytest

import lsm


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("distance", ["squared", "euclidean"])
def test_dyads_have_the_models_means(directed, distance):
    model = lsm.Model(("poisson", "bernoulli"), distance=distance, positions="per-layer")
    intercept = np.array([[0.0, 2.0], [-1.0, 1.0]])
    network = lsm.simulate(model, nodes=150, intercept=intercept, directed=directed, seed=1)
    assert (network.shape, network.directed) == ((150, 2, 2), directed)
    eta = naive.predictor(model, network.truth["position"].values, intercept)
    y, mean = naive.dense(network), naive.by_layer(naive.MEAN, model, eta)
    for weight in (1, eta):
        residual = np.nan_to_num((y - mean) * weight)
        z = residual.sum(axis=(0, 1)) / np.sqrt((residual**2).sum(axis=(0, 1)))
        assert np.abs(z).max() < 4


def test_positions_left_out_walk_as_the_prior_says():
    model = lsm.Model(position_var=4, step_var=0.25)
    truth = lsm.simulate(model, nodes=1200, layers=2, times=2, intercept=-9, seed=1).truth
    position = truth["position"].values
    assert position[:, 0, 0].var() == pytest.approx(4, rel=0.1)
    assert np.diff(position, axis=2).var() == pytest.approx(0.25, rel=0.1)
    np.testing.assert_array_equal(position[:, 0], position[:, 1])


def test_labels_and_seeds_are_kept():
    options = {"nodes": ["z", "a", "007"], "layers": ["x"], "times": [5, 10], "intercept": 3}
    network = lsm.simulate(lsm.Model("poisson"), seed=1, **options)
    assert network.nodes.tolist() == ["z", "a", "007"]
    assert network == lsm.simulate(lsm.Model("poisson"), seed=1, **options)
    assert network != lsm.simulate(lsm.Model("poisson"), seed=2, **options)
    again = lsm.simulate(lsm.Model(), position=network.truth["position"], seed=1)
    assert (again.nodes.tolist(), again.times.tolist()) == (["z", "a", "007"], [5, 10])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs nodes="),
        ({"nodes": 1}, "nodes must be at least 2"),
        ({"position": np.zeros((4, 3))}, r"\(4, 2\)"),
        ({"position": np.arange(16.0).reshape(4, 2, 1, 2)}, "per-layer"),
        ({"nodes": 4, "times": 2, "intercept": np.zeros((1, 3))}, r"\(1, 2\)"),
        ({"nodes": 4, "intercept": np.inf}, "must be finite"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lsm.simulate(lsm.Model(), **options)


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"family": "Poisson"}, ValueError, "'poisson'"),
        ({"family": []}, ValueError, "empty"),
        ({"dim": -1}, ValueError, "dim"),
        ({"dim": 2.0}, TypeError, "dim"),
        ({"distance": "manhattan"}, ValueError, "'euclidean'"),
        ({"positions": "own"}, ValueError, "'per-layer'"),
        ({"position_var": -1}, ValueError, "position_var must be positive"),
        ({"step_var": (2, 1)}, TypeError, "InverseGamma"),
        ({"intercept_sd": np.nan}, ValueError, "intercept_sd"),
    ],
)
def test_bad_models_are_named(fields, error, message):
    with pytest.raises(error, match=message):
        lsm.Model(**fields)
