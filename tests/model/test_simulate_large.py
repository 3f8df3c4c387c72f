import tracemalloc

import naive
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import lsm
from lsm._model import simulate


@pytest.fixture
def thinning(monkeypatch):
    monkeypatch.setattr(simulate, "_LARGE", 0)


def layout(name, n, dim):
    x = np.random.default_rng(0).normal(size=(n, dim))
    if name == "spread":
        return 6 * x
    if name == "clumps":  # coincident nodes, tight clusters and a stray
        x = np.round(2 * x) + 0.01 * x * (np.arange(n) % 2)[:, None]
        x[0] = 1e7
    return x


@pytest.mark.parametrize(
    ("model", "name", "intercept", "options"),
    [
        (lsm.Model(), "compact", -2, {}),
        (lsm.Model(), "spread", 0, {"directed": True}),
        (lsm.Model(dim=1), "spread", 3, {"rows": 200}),
        (lsm.Model(dim=3, node_effects=True, effect_var=1), "clumps", -1, {}),
        (lsm.Model(distance="euclidean"), "spread", 1, {}),
        (lsm.Model("bernoulli-cloglog", node_effects=True, effect_var=1), "clumps", -1, {}),
        (lsm.Model("poisson"), "clumps", -0.5, {}),
        (lsm.Model("poisson"), "spread", 12, {}),
        (lsm.Model("poisson", node_effects=True, effect_var=2), "compact", -3, {"directed": True}),
        (lsm.Model("poisson", 3, node_effects=True, effect_var=1), "compact", -1, {"rows": 450}),
    ],
)
def test_thinning_draws_each_dyad_from_its_family(thinning, model, name, intercept, options):
    n, times = 601, 3
    x = layout(name, n, model.dim)
    net = lsm.simulate(model, position=x, intercept=intercept, times=times, seed=1, **options)
    eta = intercept - cdist(x, x, "sqeuclidean" if model.distance == "squared" else "euclidean")
    if model.node_effects:
        ends = ("sender", "receiver") if net.directed else ("sociality", "sociality")
        eta += np.add.outer(*(net.truth[end].values for end in ends))
    i, j = np.indices(eta.shape)
    exists = i != j if net.directed else i < j
    if net.bipartite:
        exists = (i < net.n_rows) & (j >= net.n_rows)
    y = np.zeros((n, n, times))
    y[tuple(net.edge_index[:, [0, 1, 3]].T)] = net.edge_weight
    family = naive.DISTRIBUTION[model.family](eta, None)
    with np.errstate(over="ignore"):
        mean, var = (moment * exists for moment in family.stats())
    residual = y - mean[..., None]

    def z(groups):
        total = np.bincount(groups.ravel(), residual.sum(axis=2).ravel())
        spread = times * np.bincount(groups.ravel(), var.ravel())
        return total[spread > 10] / np.sqrt(spread[spread > 10])

    assert np.abs(z(0 * i)).max() < 4
    assert np.abs(z(np.digitize(eta, np.arange(-10, 12)))).max() < 4
    for end in i, j:
        assert z(end).var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(z(end))))
    varied = var > 0.05
    assert (residual[varied] ** 2 / var[varied, None]).mean() == pytest.approx(1, abs=0.08)


def test_thinning_follows_each_layers_coefficient_and_each_times_positions(monkeypatch):
    model = lsm.Model(position_var=1, step_var=2, distance_coefficients=True)
    options = {"nodes": 400, "layers": 2, "times": 2, "intercept": [[0, 1], [-1, 0]], "seed": 1}
    counts = []
    for large in 0, 1000:
        monkeypatch.setattr(simulate, "_LARGE", large)
        net = lsm.simulate(model, distance_coefficient=[1, 3], **options)
        counts.append(net.edges.groupby(["layer", "time"]).size())
    assert (np.abs(counts[0] - counts[1]) < 4 * np.sqrt(counts[0] + counts[1])).all()


def test_a_large_sparse_network_takes_memory_in_proportion_to_its_edges():
    n, model = 50_000, lsm.Model(position_var=1)
    tracemalloc.start()
    net = lsm.simulate(model, nodes=n, intercept=np.log(100 / n), seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2 * len(net.edge_weight) / n == pytest.approx(20, rel=0.02)
    assert peak < 300 * len(net.edge_weight)


def test_too_many_edges_are_refused_before_they_are_drawn():
    with pytest.raises(ValueError, match=r"edges needs .* GB.*Lower the intercept"):
        lsm.simulate(nodes=400_000, intercept=3, seed=1)


def test_a_large_network_may_be_empty():
    assert len(lsm.simulate(nodes=5000, intercept=-80, seed=1).edges) == 0


def test_thinning_sees_effects_that_vary_on_a_fixed_map(thinning):
    parts = {"node_effects": "receiver", "effects_vary": True, "dynamics": "fixed"}
    model, n = lsm.Model("poisson", shrinkage=True, **parts), 300
    deviation = np.random.default_rng(0).normal(size=(n, 1, 2))
    size = {"nodes": n, "times": 2, "directed": True}
    net = lsm.simulate(model, intercept=-1, receiver_deviation=deviation, seed=1, **size)
    eta = naive.predictor(model, **{name: each.values for name, each in net.truth.items()})
    expected = (np.exp(eta) * ~np.eye(n, dtype=bool)[..., None, None]).sum(axis=0)
    z = (net.to_xarray().values.sum(axis=0) - expected) / np.sqrt(expected)
    assert z.std() == pytest.approx(1, abs=0.15)
