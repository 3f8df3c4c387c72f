"""`results.place` against exact answers. Every draw of the fits is the same, so those are known."""

from dataclasses import replace

import naive
import numpy as np
import pandas as pd
import pytest
from known_fits import PARTS, fit_near_truth, fit_with, known_fit, reopened, ring, with_every_part
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import log_expit, softmax

import lsm
from lsm._model.parameters import pairs_of
from lsm._model.problem import Problem

DRAWS = 1500
GRID = np.stack(np.meshgrid(*[np.linspace(-7, 7, 201)] * 2), axis=-1).reshape(-1, 2)


def exact_fit(model, **options):
    net = lsm.simulate(model, **options)
    return fit_near_truth(net, model, chains=1, draws=DRAWS, sd=0)


def assert_matches_grid(draws, log_density):
    """Means, second moments and each quadrant's share, within five standard errors."""

    def features(x):
        return np.column_stack([x, x**2, x.prod(axis=1), x > 0.035, (x > 0.035).all(axis=1)])

    weight, exact = softmax(log_density), features(GRID)
    mean = weight @ exact
    error = np.sqrt(weight @ (exact - mean) ** 2 / len(draws))
    assert (abs(features(draws).mean(axis=0) - mean) < 5 * error + 0.003).all()


def tie_loglik(eta, partners):
    return log_expit(np.where(np.isin(np.arange(eta.shape[-1]), partners), eta, -eta)).sum(axis=-1)


@pytest.mark.parametrize("distance", ["squared", "euclidean", "inner-product"])
def test_a_position_has_the_posterior_on_a_grid(distance):
    # Mirror images of each other around a line of partners: the squared distance has two modes.
    x = np.array([(-1, 0), (1, 0), (0, 0), (0, 0.1), (0.1, -0.1), (2, 1), (-2, 1), (0, -2)]) + 0.3
    model = lsm.Model(distance=distance, position_var=2)
    fit = exact_fit(model, position=x, intercept=1.5, seed=0)
    placed = lsm.results.place(fit, [(8, 0), (1, 8)], draws=DRAWS)
    squared = ((GRID[:, None] - x) ** 2).sum(axis=-1)
    eta = 1.5 - {"squared": squared, "euclidean": squared**0.5}.get(distance, -GRID @ x.T)
    prior = ([0, 0], 2) if distance == "inner-product" else (x.mean(axis=0), 2 * (1 + 1 / 8))
    log_density = stats.multivariate_normal(*prior).logpdf(GRID) + tie_loglik(eta, [0, 1])
    assert_matches_grid(placed.posterior["position"].values[0, :, 8, 0, 0], log_density)
    expected = softmax(log_density) @ np.exp(log_expit(eta))
    np.testing.assert_allclose(lsm.predict(placed).values[8, :8, 0, 0], expected, atol=0.05)


def test_shrunk_clusters_are_the_prior():
    model = lsm.Model(clusters=2, shrinkage=True, position_var=0.5)
    fit = exact_fit(model, nodes=6, intercept=0.0, seed=0)
    mean, scale, weight = np.array([(-2, 0.5), (2, 0)]), np.array([1.5, 0.4]), [0.7, 0.3]
    x = np.array([(-2, 0), (-1, 1), (-3, 0), (1, 0), (2, 1), (3, 0)])
    for name, value in (
        ("cluster_mean", mean),
        ("coordinate_var", scale),
        ("cluster_weight", weight),
    ):
        fit.posterior[name].values[:] = value
    fit.posterior["position"].values[:] = x[:, None, None]
    placed = lsm.results.place(
        fit, pd.DataFrame({"source": [6], "target": 0, "weight": 0}), draws=DRAWS
    )
    prior = weight @ np.array([stats.multivariate_normal(m, 0.5 * scale).pdf(GRID) for m in mean])
    log_density = np.log(prior) + tie_loglik(-((GRID[:, None] - x) ** 2).sum(axis=-1), [])
    assert_matches_grid(placed.posterior["position"].values[0, :, 6, 0, 0], log_density)


def test_a_path_and_two_new_nodes_have_the_posterior_on_a_grid():
    x = np.array([-1.0, 0.0, 0.5, 2.0])
    model = lsm.Model(dim=1, distance="inner-product", position_var=1.5, step_var=0.4)
    eta = 0.5 + GRID[..., None] * x
    fit = exact_fit(model, position=x[:, None], intercept=0.5, times=2, seed=0)
    placed = lsm.results.place(fit, [(4, 0, 0), (4, 3, 1), (4, 2, 1)], draws=DRAWS)
    prior = stats.multivariate_normal(cov=[[1.5, 1.5], [1.5, 1.9]]).logpdf(GRID)
    log_density = prior + tie_loglik(eta[:, 0], [0]) + tie_loglik(eta[:, 1], [2, 3])
    assert_matches_grid(placed.posterior["position"].values[0, :, 4, 0, :, 0], log_density)

    fit = exact_fit(model, position=x[:, None], intercept=0.5, seed=0)
    placed = lsm.results.place(fit, [(4, 0), (5, 3), (4, 5)], draws=DRAWS)
    log_density = tie_loglik(eta[:, 0], [0]) + tie_loglik(eta[:, 1], [3])
    log_density += log_expit(0.5 + GRID.prod(axis=1)) - (GRID**2).sum(axis=1) / 3
    assert_matches_grid(placed.posterior["position"].values[0, :, 4:, 0, 0, 0], log_density)


def test_effects_have_the_posterior_of_a_linear_model():
    parts = {"node_effects": True, "effects_vary": True, "pair_effects": True}
    model = lsm.Model("normal", dim=0, dispersion=1.0, effect_var=0.8, **parts)
    fit = exact_fit(model, nodes=3, times=[0, 1, 4], directed=True, intercept=0.0, seed=0)
    chosen = {"var": 0.8, "persistence": 0.6, "dispersion": 1}
    for name, variable in fit.posterior.items():
        variable.values[:] = chosen.get(name.split("_")[-1], 0)
    rows = [(*pair, t) for k in range(3) for pair in [(3, k), (k, 3)] for t in (0, 1, 4)]
    ties = pd.DataFrame(rows, columns=["source", "target", "time"])
    y = np.random.default_rng(0).normal(1, 2, len(ties))
    placed = lsm.results.place(fit, ties.assign(weight=y), draws=DRAWS)

    source, target, time = ties.to_numpy().T
    direction, pair = (v[:, None] == v for v in (source == 3, source + target))
    reverting = 0.6 ** (abs(time[:, None] - time) / 2)  # the median gap is 2
    prior = 0.8 * (direction * (1 + reverting + pair) + pair)
    gain = prior @ np.linalg.inv(prior + np.eye(len(y)))
    values = {name: each.values[0] for name, each in placed.posterior.items()}
    predictor = Problem(lsm.results.network(placed), model)
    eta = predictor.eta(values, source, target, 0, np.searchsorted([0, 1, 4], time))
    np.testing.assert_allclose(eta.mean(axis=0), gain @ y, atol=0.12)
    np.testing.assert_allclose(np.cov(eta.T), prior - gain @ prior, atol=0.12)


def test_a_home_and_its_deviations_have_the_posterior_of_a_linear_model():
    model = lsm.Model("normal", dim=1, distance="inner-product", dispersion=1.0, position_var=1.5)
    x = np.array([-1.0, 0.5])
    fit = exact_fit(replace(model, dynamics="mean-reverting"), nodes=2, times=[0, 1, 4], seed=0)
    chosen = {"intercept": 0, "position": x[:, None, None, None]}
    chosen |= {"position_deviation_var": 0.8, "position_deviation_persistence": 0.6}
    for name, value in chosen.items():
        fit.posterior[name].values[:] = value
    time, y = np.array([0, 1, 4]), np.array([[2.0, 1, -2], [-1, 0.5, 3]])
    rows = [(2, k, t, y[k, j]) for k in range(2) for j, t in enumerate(time)]
    ties = pd.DataFrame(rows, columns=["source", "target", "time", "weight"])
    placed = lsm.results.place(fit, ties, draws=DRAWS).posterior
    found = np.c_[placed["position_home"][0, :, 2, 0], placed["position"][0, :, 2, 0, :, 0]]

    prior = 1.5 + np.pad(0.8 * 0.6 ** (abs(time[:, None] - time) / 2), (1, 0))
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag([0, *[x @ x] * 3]))
    np.testing.assert_allclose(found.mean(axis=0), covariance @ [0, *x @ y], atol=0.1)
    np.testing.assert_allclose(np.cov(found.T), covariance, atol=0.1)


def test_correlated_effects_and_directed_roles_have_the_posterior_of_a_linear_model():
    parts = {"node_effects": True, "correlated_effects": True, "roles": 2}
    model = lsm.Model("normal", dim=0, dispersion=1.0, **parts)
    fit = exact_fit(model, nodes=3, directed=True, intercept=0.0, seed=0)
    u, v = np.random.default_rng(0).normal(size=(2, 2, 3))
    chosen = {"sender_var": 2, "receiver_var": 0.5, "effect_correlation": -0.8}
    chosen |= {
        "role_var": [1, 0.3],
        "sender_role": u,
        "receiver_role": v,
        "sender": 0,
        "receiver": 0,
    }
    for name, value in chosen.items():
        fit.posterior[name].values[:] = value
    ties = pd.DataFrame({"source": [3, 3, 3, 0, 1, 2], "target": [0, 1, 2, 3, 3, 3]})
    y = np.array([3.0, 1, 2, -1, 0.5, 2])
    placed = lsm.results.place(fit, ties.assign(weight=y), draws=DRAWS).posterior
    names = "sender", "receiver", "sender_role", "receiver_role"
    found = np.column_stack([placed[name].values[0, ..., 3] for name in names])

    design = np.c_[np.eye(2).repeat(3, axis=0), block_diag(v.T, u.T)]
    prior = block_diag([[2, -0.8], [-0.8, 0.5]], np.diag([1, 0.3, 1, 0.3]))
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design)
    np.testing.assert_allclose(found.mean(axis=0), covariance @ design.T @ y, atol=0.08)
    np.testing.assert_allclose(np.cov(found.T), covariance, atol=0.08)


@pytest.mark.parametrize("second", ["size_sociality", "role_position"])
def test_sizes_and_undirected_roles_have_the_posterior_on_a_grid(second):
    """The unknowns are one coordinate and one other; any more are held near zero by their prior."""
    model = lsm.Model(
        ["ordinal", "hurdle-log-normal"], dim=1, distance="inner-product", position_var=1.0,
        roles=1, node_effects=True, distance_coefficients=True, levels=(-1, 0, 2), units=30,
    )  # fmt: skip
    given = {"intercept": 0.5, "size_intercept": 0.2, "size_distance_coefficient": 0.7}
    given |= {"distance_coefficient": [1, 2], "dispersion": 0.6}
    fit = exact_fit(model, nodes=4, **given, seed=0)
    variances = {"sociality": "sociality_var", "size_sociality": "size_sociality_var"}
    for name, variance in (variances | {"role_position": "role_var"}).items():
        fit.posterior[variance].values[:] = 1 if name == second else 1e-10
    fit.posterior["role_position"].values[:] = [1, -1, 2, 0]
    rows = [(4, 0, 0, 2), (4, 1, 0, -1), (4, 0, 1, 90), (4, 2, 1, 200)]
    ties = pd.DataFrame(rows, columns=["source", "target", "layer", "weight"])
    placed = lsm.results.place(fit, ties, draws=DRAWS)

    values = {name: each.values[0, 0] for name, each in placed.posterior.items()}
    values["position"] = values["position"][:, :1]
    values = {name: np.repeat(each[None], len(GRID), axis=0) for name, each in values.items()}
    values["position"][:, 4, 0, 0, 0], values[second].reshape(-1, 5)[:, 4] = GRID.T
    y = naive.dense(lsm.results.network(placed)) / np.array([1, 30])[:, None]
    log_density = naive.log_likelihood(y, model, **values) - (GRID**2).sum(axis=1) / 2
    found = (placed.posterior[name].sel(node=4).values for name in ("position", second))
    assert_matches_grid(np.column_stack([x.reshape(DRAWS, -1)[:, 0] for x in found]), log_density)


def test_a_new_node_has_pair_effects_on_its_sizes():
    model = lsm.Model("hurdle-log-normal", dim=0, dispersion=1.0, pair_effects=True)
    fit = exact_fit(model, nodes=3, directed=True, intercept=3.0, size_intercept=0.0, seed=0)
    fit.posterior["size_pair_effect_var"].values[:] = 2
    ties = pd.DataFrame({"source": [3, 0], "target": [0, 3], "weight": np.exp([2.0, 3.0])})
    placed = lsm.results.place(fit, ties, draws=DRAWS).posterior
    new = placed["size_pair_effect"].values[0][:, placed["pair_target"] == 3]
    np.testing.assert_allclose(new.mean(axis=0), [2, 0, 0], atol=0.15)
    np.testing.assert_allclose(new.var(axis=0), [0.4, 2, 2], rtol=0.2)


def test_a_new_node_keeps_the_levels_of_the_fit():
    model = lsm.Model("ordinal")
    fit = fit_near_truth(lsm.simulate(model, nodes=20, cutpoint_gap=1, intercept=4, seed=1), model)
    tie = pd.DataFrame({"source": [20], "target": 0, "weight": 3})
    assert lsm.results.model(lsm.results.place(fit, tie)).levels == (0, 1, 2, 3, 4)
    with pytest.raises(ValueError, match="weight 2.5, but the ordinal.*levels="):
        lsm.results.place(fit, tie.assign(weight=2.5))


def without(net, model, nodes):
    """A fit of the network less some nodes, near its truth."""
    keep = ~net.nodes.isin(nodes)
    edges = keep[net.edge_index[:, :2]].all(axis=1)
    index = net.edge_index[edges].copy()
    index[:, :2] = (keep.cumsum() - 1)[index[:, :2]]
    truth = net.truth.isel(node=keep)
    for dim in {"pair", "arc"} & set(truth.dims):
        truth = truth.isel({dim: keep[pairs_of(net, dim)].all(axis=1)})
    frame = {"layers": net.layers, "times": net.times, "directed": net.directed, "truth": truth}
    frame |= {"n_rows": int(keep[: net.n_rows].sum()), "node_data": net.node_data[keep]}
    small = lsm.Network.from_indices(index, net.edge_weight[edges], nodes=net.nodes[keep], **frame)
    return fit_near_truth(small, model)


@pytest.mark.parametrize("part", PARTS)
def test_old_dyads_are_predicted_as_before(part, tmp_path):
    whole = fit_with(part)
    net = lsm.results.network(whole)
    fit = without(net, lsm.results.model(whole), ["n2", "n5"])
    placed = lsm.results.place(fit, net)
    before = lsm.predict(fit)
    with reopened(placed, tmp_path) as stored:
        after = lsm.predict(stored)
        again = lsm.results.network(stored).to_xarray().sel(source=net.nodes, target=net.nodes)
    np.testing.assert_allclose(after.sel(source=before.source, target=before.target), before)
    np.testing.assert_array_equal(again, net.to_xarray())
    assert np.isfinite(lsm.predict(placed, [("n2", "n5", "x", 9)])["mean"]).all()


def test_a_fit_to_a_training_set_keeps_its_correction_of_the_odds():
    net = lsm.simulate(lsm.Model(), nodes=30, intercept=1, seed=1)
    train = lsm.checks.hold_out(net, 0.5, non_ties=20, seed=1).train
    assert train.odds_factor > 1.5
    fit = fit_near_truth(train, lsm.Model())
    placed = lsm.results.place(fit, [(30, 0), (30, 1)])
    np.testing.assert_allclose(lsm.predict(placed)[:30, :30], lsm.predict(fit))


def test_a_new_node_of_a_bipartite_network_is_opposite_its_partners():
    model = lsm.Model(node_effects=True, pair_effects=True, positions="per-layer")
    net = lsm.simulate(model, nodes=list("abcde"), rows=2, layers=2, intercept=1, seed=1)
    fit = fit_near_truth(net, model)
    placed = lsm.results.place(fit, [("c", "row", 0), ("column", "a", 1)])
    larger = lsm.results.network(placed)
    assert (
        larger.nodes.tolist() == ["a", "b", "row", "c", "d", "e", "column"] and larger.n_rows == 3
    )
    np.testing.assert_allclose(lsm.predict(placed)[:2, :3], lsm.predict(fit))
    with pytest.raises(ValueError, match="stays on one side"):
        lsm.results.place(fit, [("c", "new", 0), ("a", "new", 0)])


def test_large_counts_pin_a_node_down():
    model = lsm.Model("poisson", dim=3, node_effects=True, position_var=1)
    net = lsm.simulate(model, nodes=30, intercept=9, seed=1)
    fit = without(net, model, [29])
    for name in "position", "sociality":
        fit.posterior[name].values[:] = net.truth[name].values[:29]
    fit.posterior["intercept"].values[:] = 9
    position = lsm.results.place(fit, net).posterior["position"].values[:, :, 29]
    assert abs(position - net.truth["position"].values[29]).max() < 0.2


@pytest.mark.parametrize(
    ("ties", "words"),
    [
        ([(0, 1)], "joins two of the fit's nodes"),
        ([], "no node that the fit lacks"),
        ([(7, 8)], "7 has no dyad with any of the fit's nodes"),
        ([("new", 0)], "all integers or all text"),
        ([(7, 0), (0, 7)], "more than once|twice"),
        (pd.DataFrame({"source": [7], "target": 0, "weight": 2}), "bernoulli family takes 0 or 1"),
        (ring(4), "all its nodes"),
    ],
)
def test_bad_ties_are_refused(ties, words):
    with pytest.raises(ValueError, match=words):
        lsm.results.place(known_fit(ring(5), draws=4), ties)


def test_what_a_new_node_lacks_is_named():
    with pytest.raises(ValueError, match="Give each tie its layer"):
        lsm.results.place(fit_with("signed"), [("new", "n0")])
    with pytest.raises(ValueError, match="needs its covariates.*'new'"):
        lsm.results.place(fit_with("effects"), [("new", "n0", "x", 0)])
    fit = fit_near_truth(*with_every_part("directed")[:2])
    with pytest.raises(ValueError, match="needs its covariates.*varying"):
        lsm.results.place(fit, [("new", "n0", "poisson", 10)])
