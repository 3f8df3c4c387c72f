"""Networks and models that have broken other packages."""

import networkx as nx
import numpy as np
import pytest

import lsm
from lsm.samplers import GS, HMC


def with_an_empty_time():
    return lsm.network([nx.cycle_graph(8), nx.empty_graph(8), nx.path_graph(8)])


CASES = {
    "ten nodes in six dimensions": (lambda: lsm.network(nx.petersen_graph()), {"dim": 6}),
    "dense and random": (lambda: lsm.network(nx.gnp_random_graph(200, 0.9, seed=1)), {"dim": 3}),
    "components": (lambda: lsm.network(nx.caveman_graph(4, 4)), {}),
    "an empty time": (with_an_empty_time, {}),
    "complete": (lambda: lsm.network(nx.complete_graph(12)), {}),
    "empty": (lambda: lsm.network(nx.empty_graph(12)), {"family": "poisson"}),
    "two nodes": (lambda: lsm.network(nx.path_graph(2)), {"distance": "euclidean"}),
    "bipartite": (lambda: lsm.network(np.eye(5, 8), bipartite=True), {}),
    "a vague prior": (
        lambda: lsm.network(nx.cycle_graph(9)),
        {"position_var": lsm.InverseGamma(0.001, 0.001), "intercept_sd": 100},
    ),
}
SHORT = {"draws": 100, "warmup": 200, "chains": 1, "seed": 1, "progress": False, "check": False}


@pytest.mark.parametrize(
    "sampler", [GS(), GS(proposal="haario"), HMC()], ids=["GS", "haario", "HMC"]
)
@pytest.mark.parametrize("name", CASES)
def test_awkward_networks_give_finite_draws_that_move(name, sampler):
    make, fields = CASES[name]
    fit = lsm.sample(make(), lsm.Model(**fields), sampler, **SHORT)
    assert all(np.isfinite(value).all() for value in fit["posterior"].data_vars.values())
    assert np.isfinite(fit["sample_stats"]["lp"]).all()
    assert float(fit["sample_stats"]["acceptance_rate"].mean()) > 0.05


@pytest.mark.parametrize("sampler", [GS(), HMC()], ids=["GS", "HMC"])
def test_counts_in_the_millions_are_recovered(sampler):
    model = lsm.Model("poisson", position_var=1)
    network = lsm.simulate(model, nodes=20, intercept=16.0, seed=1)
    fit = lsm.sample(network, model, sampler, **SHORT | {"warmup": 1000})
    assert float(fit["posterior"]["intercept"].mean()) == pytest.approx(16, abs=0.001)


@pytest.mark.parametrize("init", ["origin", "prior"])
def test_hmc_reaches_heavy_counts_from_a_blind_start(init):
    model = lsm.Model("poisson", position_var=1)
    network = lsm.simulate(model, nodes=20, intercept=8.0, seed=1)
    fit = lsm.sample(network, model, init=init, **SHORT | {"warmup": 1000})
    assert float(fit["posterior"]["intercept"].mean()) == pytest.approx(8, abs=0.03)


def test_overdispersed_counts_get_a_warning():
    flows = np.random.default_rng(0).lognormal(13, 1.5, (15, 15)).round()
    np.fill_diagonal(flows, 0)
    with pytest.warns(UserWarning) as caught:
        fit = lsm.sample(lsm.network(flows), lsm.Model("poisson"), **SHORT | {"check": True})
    assert any("more dispersed than a Poisson" in str(warning.message) for warning in caught)
    assert np.isfinite(fit["posterior"]["position"]).all()


@pytest.mark.parametrize(
    ("weight", "family", "message"),
    [
        (3, "bernoulli", r"\(1, 2\) has weight 3, .* Model\(family='poisson'\)"),
        (0.5, "poisson", r"\(1, 2\) has weight 0.5, .* weight=False"),
        (-2, "poisson", r"\(1, 2\) has weight -2, "),
    ],
)
def test_weights_outside_the_family_are_named(weight, family, message):
    network = lsm.network(np.array([[0, 1, 0], [1, 0, weight], [0, weight, 0]]))
    with pytest.raises(ValueError, match=message):
        lsm.sample(network, lsm.Model(family))
