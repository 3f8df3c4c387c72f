"""Tables of positions, distances, dimensions and movement, from draws with known answers."""

import numpy as np
import pandas as pd
import pytest
from known_fits import known_fit, ring, with_every_part

import lsm
from lsm import results


def test_positions_flag_absent_nodes_and_keep_clashing_attributes_apart():
    absent = np.zeros((3, 1, 2), bool)
    absent[2, 0, 1] = True
    data = pd.DataFrame({"mean": [1, 2, 3], "node_mean": [4, 5, 6], "node": list("xyz")})
    net = ring(list("abc"), times=[0, 1], absent=absent, node_data=data)
    table = results.positions(known_fit(net, draws=5))
    assert list(table)[:8] == [
        "node",
        "layer",
        "time",
        "coordinate",
        "mean",
        "sd",
        "lower",
        "upper",
    ]
    gone = table[table["absent"]][["node", "time", "node_node_mean", "node_mean", "node_node"]]
    assert gone.values.tolist() == [["c", 1, 3, 6, "z"]] * 2


@pytest.mark.parametrize("positions", ["shared", "per-layer"])
def test_distances_are_those_of_the_draws(positions):
    net = with_every_part("bipartite")[0]
    fit = known_fit(net, lsm.Model(positions=positions), draws=10)
    table = results.distances(fit, interval=0.5)
    assert len(table) == 28 * 7 * 2
    x = fit.posterior["position"].sel(layer="normal", time=10)
    draws = np.linalg.norm(x.sel(node="n0") - x.sel(node="n1"), axis=-1)
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.25, 0.75]), True]
    row = table.query("source == 'n0' and target == 'n1' and layer == 'normal' and time == 10")
    listed = results.distances(fit, [("n1", "n0", "normal", 10)], interval=0.5)
    for found in row, listed:
        assert found.iloc[0].tolist()[4:] == pytest.approx(expected, rel=1e-4)
    assert table["absent"].sum() == 7 * 7 and results.distances(fit, []).empty


def test_dimension_ignores_turning_drift_and_absent_nodes():
    cross = np.array([[3, 0, 0], [-3, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 50.0]])
    absent = np.zeros((5, 1, 2), bool)
    absent[4] = True
    net = lsm.Network.from_indices([(0, 1, 0, 0)], [1], nodes=range(5), times=[0, 1], absent=absent)
    centre = np.stack([cross, cross + 7], axis=1)[:, None]
    fit = known_fit(net, lsm.Model(dim=3), draws=3, centre=centre, sd=0)
    position = fit.posterior["position"].values
    position[0] = position[0, ..., ::-1].copy()
    table = results.dimension(fit)
    np.testing.assert_allclose(table[["lower", "upper"]].T, [[0.9, 0.1, 0]] * 2, atol=1e-6)


def test_movement_tells_a_mover_and_a_stayer_from_the_prior():
    absent = np.zeros((3, 1, 4), bool)
    absent[2, 0, 3] = True
    fit = known_fit(ring(3, times=range(4), absent=absent), lsm.Model(step_var=0.04), draws=2500)
    position = fit.posterior["position"].values
    position[:] = np.random.default_rng().normal(0, 0.2, position.shape).cumsum(axis=4)
    position[:, :, 0, 0] = np.arange(4)[:, None] * [3, 4]
    position[:, :, 1] = 1
    table = results.movement(fit)
    prior = 3 * 0.2 * np.sqrt(np.pi / 2)
    assert table["prior"].tolist() == pytest.approx([prior] * 3)
    assert table["mean"].tolist() == pytest.approx([15, 0, prior], abs=0.02)
    assert table["above_prior"].tolist() == pytest.approx([1, 0, 0.5], abs=0.035)
    assert table["absent"].tolist() == [False, False, True]


def test_bad_requests_are_named():
    fit = known_fit(ring(3), draws=4)
    with pytest.raises(ValueError, match="one time"):
        results.movement(fit)
    with pytest.raises(ValueError, match="no node 9"):
        results.distances(fit, [(0, 9)])
    with pytest.raises(ValueError, match="GB.*pairs"):
        results.distances(known_fit(ring(200_000), chains=1, draws=1))
    with pytest.raises(TypeError, match="Expected a fit"):
        results.model(ring(3))
