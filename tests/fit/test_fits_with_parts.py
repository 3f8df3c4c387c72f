"""What follows a fit, for each of the model's parts."""

from dataclasses import replace
from functools import partial

import arviz as az
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from known_fits import PARTS, fit_near_truth, fit_with, known_fit, reopened, ring, with_every_part
from scipy.spatial.distance import pdist

import lsm


@pytest.mark.parametrize("part", PARTS)
def test_tables_exports_and_checks(part, tmp_path):
    fit = fit_with(part)
    net = lsm.results.network(fit)
    assert "nan" not in repr(lsm.summary(fit))
    graph = lsm.results.to_networkx(fit, layer="y", time=4)
    nx.write_gexf(graph, tmp_path / "graph.gexf")
    assert ("viz" in graph.nodes["n0"]) == (part != "regression")
    assert "pair_effect" not in lsm.results.to_arviz(fit).posterior
    everything = lsm.results.to_arviz(fit, position=True, pair_effects=True)
    assert set(fit.posterior) - set(everything.posterior) <= {"position"}
    assert az.ess(everything)["intercept"].shape == (2, 3)
    assert "sender_role" not in lsm.results.to_arviz(fit).posterior
    if part != "effects":  # whose pair effects rule it out
        pointwise = lsm.checks.with_log_likelihood(fit)["log_likelihood"]["weight"]
        predicted = lsm.predict(fit, pointwise.mean(["chain", "draw"]).to_dataframe())
        chance = np.where(predicted["observed"], predicted["mean"], 1 - predicted["mean"])
        np.testing.assert_allclose(np.exp(pointwise).mean(["chain", "draw"]), chance, atol=1e-9)
    checked = lsm.checks.posterior_predictive(fit, "degree", draws=3, fresh_pair_effects=True)
    assert checked["observed"].sum() == 2 * np.prod(net.shape)


def test_summary_describes_the_parts():
    text = " ".join(repr(lsm.summary(fit_with("effects"))).split())
    assert "offset=receiver('team')" in text and "pair_effect (28), arc_effect (56)" in text
    fit = fit_with("shrunk")
    fit.posterior["coordinate_var"].values[:] = [5, 3, 0.2, 0.1]
    assert "95% of the variance lies in 2 of 4 coordinates" in repr(lsm.summary(fit))


def test_pair_effects_are_known_by_their_nodes():
    fit = fit_with("effects")
    fit.posterior["pair_effect"].values[:] = np.arange(28)
    fit.posterior["arc_effect"].values[:] = np.arange(56)
    pairs, arcs = (
        lsm.results.parameter(fit, name).set_index(["source", "target"])["mean"]
        for name in ("pair_effect", "arc_effect")
    )
    assert (pairs["n1", "n3"], arcs["n3", "n1"]) == (8, 22)
    graph = lsm.results.to_networkx(fit, layer="y", time=1)
    assert graph.edges
    for *ends, found in graph.edges(data=True):
        assert (found["pair_effect"], found["arc_effect"]) == (pairs[*sorted(ends)], arcs[*ends])
    deviation = fit.posterior["sender_deviation"].sel(node="n2", layer="y", time=1)
    assert graph.nodes["n2"]["sender_deviation"] == pytest.approx(deviation.mean().item())
    line = lsm.plot.traces(fit, "sender_deviation", node="n2", layer="y", time=1).lines[0]
    np.testing.assert_array_equal(line.get_ydata(), deviation[0])
    assert set(lsm.plot.traces(fit, "arc_effect", pair=("n3", "n1")).lines[0].get_ydata()) == {22}
    plt.close("all")


def test_what_needs_positions_refuses_a_regression():
    fit, results, plot = fit_with("regression"), lsm.results, lsm.plot
    calls = [results.positions, results.distances, results.dimension, results.movement]
    calls += [results.point_estimate, plot.positions, plot.paths, plot.animation]
    calls += [lambda f: results.align(f, to=f), lambda f: plot.traces(f, pair=("n0", "n1"))]
    for call in [*calls, lambda f: plot.positions(results.network(f))]:
        with pytest.raises(ValueError, match="dim=0"):
            call(fit)
    assert plot.network(fit, layers="x", times=0).collections
    for call in results.movement, plot.paths:
        with pytest.raises(ValueError, match="one map for all times"):
            call(fit_with("effects"))
    plt.close("all")


@pytest.mark.parametrize("shrinkage", [False, True])
def test_brownian_paths_from_the_prior_are_as_long_as_it_says(shrinkage):
    model = lsm.Model(dim=3, dynamics="brownian", step_var=0.3, shrinkage=shrinkage)
    fit = fit_near_truth(
        lsm.simulate(model, nodes=10, times=[0, 1, 2, 11], seed=1), model, draws=999
    )
    position, variance = fit.posterior["position"].values, np.ones(3)
    if shrinkage:
        fit.posterior["coordinate_var"].values[:] = variance = np.array([4, 0.5, 0.01])
    fit.posterior["step_var"].values[:] = 0.3
    sd = np.sqrt(0.3 * np.array([0, 1, 1, 9])[:, None] * variance)
    position[:] = np.random.default_rng(0).normal(0, sd, position.shape).cumsum(axis=-2)
    table = lsm.results.movement(fit).mean(numeric_only=True)
    assert table["mean"] == pytest.approx(table["prior"], rel=0.02)
    assert table["above_prior"] == pytest.approx(0.5, abs=0.03)


def test_the_dimension_of_an_inner_product_is_about_the_origin():
    centre = np.array([(3, 1), (3, -1)] * 2, float)[:, None, None]
    for distance, shares in ("inner-product", [0.9, 0.1]), ("squared", [1, 0]):
        fit = known_fit(ring(4), lsm.Model(distance=distance), draws=4, centre=centre, sd=0)
        np.testing.assert_allclose(lsm.results.dimension(fit)["mean"], shares, atol=1e-9)


def test_the_map_of_shrunk_draws_that_spin_is_not_blurred():
    model = lsm.Model(shrinkage=True)
    net = lsm.simulate(model, nodes=6, intercept=5, seed=1)
    fit = fit_near_truth(net, model, sd=0)
    position = fit.posterior["position"].values
    for draw, angle in enumerate(np.linspace(-1.5, 1.5, 20)):
        position[:, draw] @= [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    drawn = lsm.plot.positions(fit, edges=False, uncertainty=None).collections[0].get_offsets()
    np.testing.assert_allclose(pdist(drawn), pdist(net.truth["position"].values[:, 0, 0]))
    plt.close("all")


def test_fresh_pair_effects_forget_the_pairs_and_keep_the_reciprocity():
    model = lsm.Model("normal", dim=0, dispersion=1.0, pair_effects=True)
    effect = np.random.default_rng(7).normal(0, 2, 80 * 79 // 2)
    net = lsm.simulate(model, nodes=80, directed=True, intercept=0, pair_effect=effect, seed=1)
    fit = fit_near_truth(net, model, sd=0)
    fit["posterior"]["pair_effect_var"] = 4 + 0 * fit.posterior["position_var"]
    for fresh, memory in (False, 0.8), (True, 0):
        (again,) = lsm.checks.replicates(fit, draws=1, fresh_pair_effects=fresh)
        assert np.corrcoef(again.edge_weight, net.edge_weight)[0, 1] == pytest.approx(
            memory, abs=0.1
        )
    table = lsm.checks.posterior_predictive(
        fit, "weight reciprocity", draws=5, fresh_pair_effects=True
    )
    assert table["mean"].item() == pytest.approx(0.8, abs=0.03)


def test_pair_effects_on_sizes_are_redrawn_and_exported():
    model = lsm.Model("hurdle-normal", dim=0, dispersion=1.0, pair_effects=True)
    effect = np.random.default_rng(7).normal(0, 2, 60 * 59 // 2)
    given = {"size_pair_effect": effect, "pair_effect": 0 * effect}
    net = lsm.simulate(model, nodes=60, directed=True, intercept=40, seed=1, **given)
    fit = fit_near_truth(net, model, sd=0)
    for name in "pair_effect_var", "size_pair_effect_var":
        fit["posterior"][name] = 4 + 0 * fit.posterior["position_var"]
    for fresh, memory in (False, 0.8), (True, 0):
        (again,) = lsm.checks.replicates(fit, draws=1, fresh_pair_effects=fresh)
        found = np.corrcoef(again.edge_weight, net.edge_weight)[0, 1]
        assert found == pytest.approx(memory, abs=0.1)
    edge = lsm.results.to_networkx(fit).edges[2, 0]
    assert edge["size_pair_effect"] == pytest.approx(effect[1])


@pytest.mark.parametrize("part", ["shrunk", "signed", "effects", "homes"])
def test_align_undoes_a_motion_and_predicts_the_same(part, tmp_path):
    fit = fit_with(part)
    other, dim = fit.copy(deep=True), fit.posterior.sizes["coordinate"]
    turn = np.roll(np.diag([-1.0, *[1] * (dim - 1)]), 1, axis=0)
    if part == "effects":
        turn = np.array([[0.6, 0.8], [0.8, -0.6]])
    position = other.posterior["position"].values
    position[:] = position @ turn + (part != "signed") * 3
    with reopened(fit, tmp_path) as stored:
        aligned = lsm.results.align(stored, to=other).load()
    np.testing.assert_allclose(aligned.posterior["position"], position, atol=1e-9)
    position[:] = np.random.default_rng(0).normal(2, 1, position.shape[2:])
    for moved in aligned, lsm.results.align(fit, to=other):
        np.testing.assert_allclose(lsm.predict(moved), lsm.predict(fit), atol=1e-9)
        if part == "shrunk":
            np.testing.assert_allclose(*map(lsm.results.membership, (moved, fit)), atol=1e-9)


def test_align_matches_nodes_by_label():
    x = np.random.default_rng(0).normal(size=(7, 1, 1, 2))
    fit = known_fit(ring(list("abcdef"), times=[1]), centre=x[:6], sd=0, draws=2)
    other = known_fit(ring(list("gfedc"), times=[2]), centre=5 - x[:1:-1, ..., ::-1], sd=0, draws=2)
    aligned = lsm.results.align(fit, to=other).posterior["position"]
    np.testing.assert_allclose(aligned[0, 0], 5 - x[:6, ..., ::-1], atol=1e-5)
    with pytest.raises(ValueError, match="share 0 labels"):
        lsm.results.align(fit, to=known_fit(ring(5), draws=2))
    with pytest.raises(ValueError, match="2 and 3 coordinates"):
        lsm.results.align(fit, to=known_fit(ring(5), lsm.Model(dim=3), draws=2))


def test_the_point_estimate_finds_a_map_that_the_mean_has_lost():
    rng = np.random.default_rng(0)
    flat = np.pad(rng.normal(size=(12, 2)), [(0, 0), (0, 2)])
    fit = known_fit(ring(12), lsm.Model(dim=4), draws=10)
    turns = np.linalg.qr(np.eye(4) + 0.4 * rng.normal(size=(4, 10, 4, 4)))[0]
    fit.posterior["position"].values[:, :, :, 0, 0] = flat @ turns
    fit.posterior["intercept"].values[:] = 1
    estimate = lsm.results.point_estimate(fit)
    found = estimate.posterior["position"].values.squeeze()
    np.testing.assert_allclose(pdist(found), pdist(flat), atol=0.02)
    np.testing.assert_allclose(lsm.predict(estimate), lsm.predict(fit), atol=0.002)
    dots = lsm.plot.positions(estimate, edges=False, uncertainty=None).collections[0]
    np.testing.assert_allclose(dots.get_offsets(), found)
    plt.close("all")


@pytest.mark.parametrize("part", ["shrunk", "signed", "effects", "every family"])
def test_no_nudge_brings_the_point_estimate_nearer(part):
    if part in PARTS:
        fit = fit_with(part, sd=0.3)
    else:
        fit = fit_near_truth(*with_every_part("bipartite")[:2], sd=0.2)
    estimate = lsm.results.point_estimate(fit)
    target, best = lsm.predict(fit).values, lsm.predict(estimate).values
    # With free intercepts, these families' nearest dyads have the same total in each slice.
    kept = [0, 1] if part in PARTS else [0, 1, 2, 4, 5]
    totals = best.sum(axis=(0, 1))[kept], target.sum(axis=(0, 1))[kept]
    np.testing.assert_allclose(*totals, rtol=0.01, atol=0.01)
    if part in PARTS:
        position = estimate.posterior["position"]

        def divergence(nudge):
            estimate["posterior"]["position"] = position + nudge
            p = lsm.predict(estimate).values.clip(1e-300, 1 - 1e-16)
            return -(target * np.log(p) + (1 - target) * np.log1p(-p)).sum()

        nudges = np.random.default_rng(0).normal(0, 0.02, (3, 8, 1, 1, 2))
        assert divergence(0) < min(map(divergence, [*nudges, *-nudges]))


def test_cross_validation_scores_every_part(monkeypatch):
    fits = {part: fit_with(part) for part in PARTS}
    models = {part: lsm.results.model(fit) for part, fit in fits.items()}
    truths = {models[part]: lsm.results.network(fit).truth for part, fit in fits.items()}

    def sample(train, model, **options):
        return fit_near_truth(replace(train, truth=truths[model]), model)

    monkeypatch.setattr("lsm.checks._cross_validation.sample", sample)
    rivals = {
        part + " baseline": partial(lsm.checks.baseline, model=models[part]) for part in PARTS
    }
    net = lsm.results.network(fits["effects"])
    held = [lsm.checks.hold_out(net, 0.5)]
    quiet = {"progress": False, "check": False}
    table = lsm.checks.cross_validate(net, models, folds=held, baselines=rivals, **quiet)
    assert table.index[0] == "effects" and np.isfinite(table["log_score"]).all()
