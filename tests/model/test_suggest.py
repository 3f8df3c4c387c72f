import itertools

import networkx as nx
import numpy as np
import pytest

import lsm
from lsm._chain.prior import prior_of
from lsm._likelihood.data import prepare
from lsm._model.problem import bind


def ring(n, weights=1.0, **frame):
    edges = [(i, (i + 1) % n, layer, 0) for layer in frame.get("layers", [0]) for i in range(n)]
    return lsm.Network.from_indices(edges, np.resize(weights, len(edges)), nodes=range(n), **frame)


@pytest.mark.parametrize(
    ("weights", "family"),
    [
        ([1], "bernoulli"),
        ([1] * 30 + [2] * 20 + [3] * 9 + [7], "negative-binomial"),
        ([1, *range(1, 60)], "hurdle-negative-binomial"),
        ([1, 2, 3, 4, 5], "ordinal"),
        ([-100, 100], "ordinal"),
        (np.linspace(0.1, 1, 60), "beta"),
        (np.linspace(0.1, 9, 60), "hurdle-log-normal"),
        (np.arange(60) * 997 + 150, "hurdle-log-normal"),
        (np.linspace(-1, 300, 60), "hurdle-normal"),
    ],
)
def test_the_values_choose_the_family(weights, family):
    assert lsm.Model.suggest(ring(60, weights)).family == family


@pytest.mark.parametrize(("shift", "family"), [(0, "normal"), (9, "log-normal")])
def test_values_without_zeros_need_no_hurdle(shift, family):
    values = np.random.default_rng(0).normal(shift, 1, (12, 12)) * (1 - np.eye(12))
    assert lsm.Model.suggest(lsm.network(values, directed=True)).family == family


@pytest.mark.parametrize("shift", [0, 9], ids=["signed", "amounts"])
@pytest.mark.parametrize("beside_ties", [False, True])
def test_rescaled_values_leave_the_samplers_the_same_problem(shift, beside_ties):
    rng = np.random.default_rng(0)
    values = rng.normal(shift, 1, (12, 12, 1, 1)) * (rng.random((12, 12, 1, 1)) > shift / 18)
    others = [1.0 * (rng.random(values.shape) < 0.3)] * beside_ties
    found, diagonal = [], np.arange(12)
    for each in values, *others:
        each[diagonal, diagonal] = 0
    for factor in 1, 128:
        network = lsm.network(np.concatenate([factor * values, *others], axis=2), directed=True)
        data = prepare(bind(network, lsm.Model.suggest(network)))
        blocks = prior_of(data.problem).blocks["variance"]
        found.append([data.storage.weights, data.sizes.tie_values, data.first_theta, blocks])
    for first, second in zip(*found, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-12)


def test_the_spectrum_chooses_the_space():
    def space(graph):
        model = lsm.Model.suggest(lsm.network(graph))
        return model.dim, model.roles, isinstance(model.position_var, float)

    assert space(nx.connected_caveman_graph(15, 8)) == (8, 0, False)
    assert space(nx.stochastic_block_model([60, 60], [[0.01, 0.2], [0.2, 0.01]], seed=1)) == (
        4,
        1,
        False,
    )
    assert space(nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15))) == (2, 0, True)
    assert space(nx.powerlaw_cluster_graph(300, 2, 1.0, seed=1))[::2] == (5, True)
    assert lsm.Model.suggest(ring(100, directed=True)).roles == 4


def test_a_given_dim_is_an_upper_bound():
    network = lsm.network(nx.connected_caveman_graph(15, 8))
    assert lsm.Model.suggest(network, dim=8).shrinkage and not lsm.Model.suggest(network).shrinkage


def test_large_counts_with_few_zeros_stay_counts():
    counts = np.random.default_rng(0).integers(11, 9000, (20, 20)) * (1 - np.eye(20))
    counts[0, 1] = 4
    assert lsm.Model.suggest(lsm.network(counts)).family == "negative-binomial"


def test_a_sparse_random_graph_is_free_to_collapse():
    graphs = (nx.gnm_random_graph(300, 450, seed=seed) for seed in range(20))
    assert not any(
        isinstance(lsm.Model.suggest(lsm.network(g)).position_var, float) for g in graphs
    )


def test_a_contrast_between_layers_is_not_left_to_their_weights():
    network = ring(10, layers=[0, 1])
    alike = lsm.Model.suggest(network, covariates={"x": ("sum", range(10))})
    contrast = lsm.Model.suggest(network, covariates={"x": np.ones((10, 10, 2)) * [0, 1]})
    assert alike.distance_coefficients and not contrast.distance_coefficients
    assert alike.coefficients_vary and contrast.coefficients_vary


def test_each_layer_gets_its_own_family():
    model = lsm.Model.suggest(ring(4, [1, 1, 1, 1, 1, 1, 2, 5], layers=[0, 1]))
    assert model.family == ("bernoulli", "negative-binomial")


def test_the_shape_and_the_size_choose_the_parts():
    static = lsm.Model(dim=8, shrinkage=True, node_effects=True, standardize=True)
    assert lsm.Model.suggest(ring(60), roles=0) == static
    assert lsm.Model.suggest(ring(20)).dim == 4
    assert lsm.Model.suggest(ring(100, directed=True)).pair_effects
    assert not lsm.Model.suggest(ring(1000, directed=True)).pair_effects
    assert not lsm.Model.suggest(ring(300)).shrinkage
    assert lsm.Model.suggest(ring(3000)).family == "bernoulli-cloglog"
    assert lsm.Model.suggest(ring(3000), dim=8).family == "bernoulli"
    temporal = lsm.Model.suggest(ring(30, times=[1, 2]))
    assert (temporal.dynamics, temporal.intercepts) == ("mean-reverting", "mean-reverting")
    assert lsm.Model.suggest(ring(100, times=range(100))).dynamics == "fixed"
    assert temporal.effects_vary and temporal.pair_effects
    for large in ring(20_000), ring(20_000, [1] * 200 + [2, 9]), ring(20_000, np.arange(50) + 0.5):
        assert bind(large, lsm.Model.suggest(large)).costs.obstacle is None
        assert lsm.Model.suggest(large).node_effects


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"dim": 0},
        {"node_effects": False},
        {"positions": "per-layer"},
        {"family": "poisson"},
        {"clusters": 2},
    ],
    ids=str,
)
def test_a_suggestion_fits_every_shape_and_yields_to_overrides(overrides):
    kinds = [{}, {"directed": True}, {"rows": 1}]
    for kind, nodes, layers, times in itertools.product(kinds, [2, 12], [1, 2], [1, 3]):
        network = lsm.simulate(nodes=nodes, layers=layers, times=times, seed=1, **kind)
        model = lsm.Model.suggest(network, **overrides)
        assert {name: getattr(model, name) for name in overrides} == overrides
        assert np.isfinite(prepare(bind(network, model)).first_theta).all()


def test_only_a_network_gets_a_suggestion():
    with pytest.raises(TypeError, match="lsm.network"):
        lsm.Model.suggest(np.eye(3))


def test_layers_of_counts_all_have_a_hurdle_if_one_has():
    rng = np.random.default_rng(0)
    tied = rng.random((30, 30, 2, 1)) < np.array([0.9, 0.5])[:, None]
    counts = tied * rng.integers(2, 200, tied.shape) * (1 - np.eye(30))[..., None, None]
    assert lsm.Model.suggest(lsm.network(counts[:, :, 0, 0])).family == "negative-binomial"
    assert lsm.Model.suggest(lsm.network(counts)).family == "hurdle-negative-binomial"


@pytest.mark.parametrize(("size", "roles"), [(50, 2), (200, 1)])
def test_a_larger_network_gets_one_role_at_most(size, roles):
    graph = nx.stochastic_block_model([size] * 3, 8 / size * (1 - np.eye(3)), seed=1)
    assert lsm.Model.suggest(lsm.network(graph)).roles == roles
