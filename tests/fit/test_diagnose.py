import json

import arviz as az
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from known_fits import fit_with, known_fit, ring
from scipy.signal import lfilter

import lsm
from lsm._fit import convergence
from lsm._fit.draws import quantiles
from lsm._fit.verdict import verdict_of


def autoregression(rho, shape, seed=0):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.parametrize("n_draws", [4, 7, 10, 101, 600])
def test_statistics_equal_arviz(n_draws):
    series = [autoregression(rho, (3, 4, n_draws), n_draws) for rho in (-0.7, 0, 0.6, 0.99)]
    shifted, scaled = np.arange(4)[:, None] + series[1], np.arange(1, 5)[:, None] * series[1]
    with_ties = np.round(series[2], 1)
    draws = np.concatenate([*series, shifted, scaled, with_ties])
    data = xr.Dataset({"x": (("chain", "draw", "series"), np.moveaxis(draws, 0, -1))})
    np.testing.assert_allclose(convergence.r_hat(draws), az.rhat(data)["x"])
    np.testing.assert_allclose(convergence.ess_bulk(draws), az.ess(data, method="bulk")["x"])
    if n_draws > 10:
        tail = az.ess(data, method="tail", prob=(0.05, 0.95))["x"]
        np.testing.assert_allclose(convergence.ess_tail(draws), tail)


def test_the_quick_r_hat_is_the_unranked_one_and_gives_up_on_heavy_tails():
    plain = autoregression(0.6, (3, 4, 200))
    draws = np.concatenate(
        [plain, np.arange(4)[:, None] + plain, np.arange(1, 5)[:, None] ** 0.5 * plain]
    )
    folded = abs(draws - draws.mean(axis=(1, 2), keepdims=True))
    expected = [
        max(az.rhat(each, method="split") for each in pair)
        for pair in zip(draws, folded, strict=True)
    ]
    np.testing.assert_allclose(convergence.quick_r_hat(draws), expected)
    assert np.isnan(convergence.quick_r_hat(np.exp(3 * plain))).all()


def test_table_has_the_moments_of_what_it_names():
    fit = known_fit(ring(list("abcde"), layers=["x", "y"], times=[3, 10]))
    table = lsm.diagnose(fit)
    columns = "quantity source target layer time mean sd r_hat ess_bulk ess_tail"
    assert list(table) == columns.split()
    counts = {"intercept": 4, "position_var": 1, "distance": 20}
    assert table["quantity"].value_counts().to_dict() == counts

    row = table.query("quantity == 'intercept' and layer == 'y' and time == 3").iloc[0]
    draws = fit.posterior["intercept"].sel(layer="y", time=3).values
    assert [row["mean"], row["sd"]] == pytest.approx([draws.mean(), draws.std(ddof=1)])
    row = table.query("source == 'b' and target == 'e' and time == 10").iloc[0]
    x = fit.posterior["position"].sel(layer="x", time=10)
    distance = np.linalg.norm(x.sel(node="b") - x.sel(node="e"), axis=-1)
    assert row["mean"] == pytest.approx(distance.mean())
    assert row["ess_bulk"] == pytest.approx(convergence.ess_bulk(distance), rel=1e-3)


def test_sampled_distances_are_seeded_and_cover_every_node_and_slice():
    net = ring(1500, layers=[0, 1], times=range(3))
    fit = known_fit(net, lsm.Model(positions="per-layer"), chains=2, draws=8)
    pairs = lsm.diagnose(fit).query("quantity == 'distance'")
    assert len(pairs) == 1500
    assert {*pairs["source"], *pairs["target"]} == set(range(1500))
    assert len(pairs.groupby(["layer", "time"])) == 6
    assert pairs.equals(lsm.diagnose(fit).query("quantity == 'distance'"))
    assert not pairs.equals(lsm.diagnose(fit, seed=1).query("quantity == 'distance'"))


def test_turning_one_chain_changes_nothing():
    fit = known_fit(ring(12))
    before = lsm.diagnose(fit)
    position = fit.posterior["position"].values
    position[0] = position[0] @ np.array([[0.6, 0.8], [0.8, -0.6]]) + 3
    np.testing.assert_allclose(lsm.diagnose(fit)["r_hat"], before["r_hat"], atol=1e-4)
    assert verdict_of(fit).warning is None


def test_warning_names_the_nodes_that_sit_in_two_places():
    fit = known_fit(ring([f"n{i}" for i in range(60)]))
    fit.posterior["position"].values[0, :, [7, 41]] += 2
    message = verdict_of(fit).warning
    named = {f"n{i}" for i in range(60) if f"'n{i}'" in message}
    assert named == {"n7", "n41"}
    assert "chains disagree" in message and "draws=2000" in message and "intercept" not in message


def test_warning_names_only_a_few_of_many_quantities():
    rng = np.random.default_rng(0)
    covariates = {f"c{k}": rng.normal(size=(12, 12)) for k in range(20)}
    model = lsm.Model(covariates={name: each + each.T for name, each in covariates.items()})
    fit = lsm.sample(ring(12), model, draws=100, warmup=50, seed=1, progress=False, check=False)
    fit.posterior["coefficient"].values[0] += 100
    line = next(each for each in verdict_of(fit).warning.splitlines() if each.startswith("R-hat"))
    assert line.count("coefficient[") <= 9 and line.endswith(" and others).")


def test_the_verdict_says_what_can_be_used():
    def judged(change):
        fit = known_fit(ring(40, layers=["x"]), draws=1000)
        change(fit.posterior)
        return lsm.summary(fit)

    def shift(name, by, where=0):
        return lambda posterior: posterior[name].values[where].__iadd__(by)

    assert judged(shift("intercept", 0)).grade == "sound"
    variance = judged(shift("position_var", 0.15))
    assert variance.grade == "predictions" and "predictions are sound" in variance.verdict
    assert judged(shift("intercept", 0.1)).grade == "failed"
    moved = judged(shift("position", 1, np.s_[0, :, :5]))
    assert moved.grade == "failed" and "predictions of ties" in moved.verdict


def test_groups_too_far_apart_to_be_tied_may_be_arranged_differently():
    ties = [(i, i + 1) for i in range(0, 40, 2)]
    centre = 100.0 * (np.arange(40) // 2)[:, None, None, None] + np.zeros(2)
    fit = known_fit(lsm.network(nx.Graph(ties)), centre=centre, draws=1000)
    fit.posterior["position"].values[0, :, :2] += 5000
    report = lsm.summary(fit)
    assert report.grade == "predictions" and "do not rely on the map" in report.verdict


def test_warning_tolerates_one_percent_of_the_distances():
    fit = known_fit(ring(600), draws=200)
    fit.posterior["intercept"].values[:] = autoregression(-0.3, (4, 200))[..., None, None]
    fit.posterior["position_var"].values[:] = autoregression(-0.3, (4, 200))
    fit.posterior["position"].values[0, :, 0] += 3
    assert verdict_of(fit).warning is None
    fit.posterior["position"].values[0, :, :6] += 3
    assert "distances" in verdict_of(fit).warning


@pytest.mark.parametrize(
    ("name", "index", "words"),
    [
        ("intercept", np.s_[0, :, 1, 0], "intercept of layer 'y' at time 3"),
        ("position_var", 0, "the position_var"),
    ],
)
def test_warning_names_the_parameter(name, index, words):
    fit = known_fit(ring(5, layers=["x", "y"], times=[3, 10]))
    fit.posterior[name].values[index] += 0.15
    assert f"{words}." in verdict_of(fit).warning.splitlines()[1]


def test_too_few_effective_draws_warn_even_when_the_chains_agree():
    fit = known_fit(ring(5), draws=1000)
    wave = np.sin(np.arange(1000) * 2 * np.pi / 250)
    fit.posterior["intercept"].values[:] = wave[:, None, None]
    message = verdict_of(fit).warning
    assert "too short" in message and "effective draws of the intercept" in message


def test_the_advised_run_is_longer_than_a_thinned_one():
    fit = known_fit(ring(5), draws=1000, sd=0)
    fit.attrs |= {"thin": 10, "warmup": 2500}
    assert "draws=1000, thin=40, warmup=10000" in verdict_of(fit).warning


def test_one_chain_is_compared_with_itself():
    fit = known_fit(ring(5), chains=1, draws=2000)
    assert verdict_of(fit).warning is None
    assert lsm.diagnose(fit)["r_hat"].max() < 1.01
    fit.posterior["intercept"].values[0, :1000] += 1
    assert "halves disagree" in verdict_of(fit).warning


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draws", [1, 3])
def test_very_few_draws(draws):
    fit = known_fit(ring(5), chains=1, draws=draws)
    assert "too short" in verdict_of(fit).warning
    table = lsm.diagnose(fit)
    assert table["r_hat"].isna().all() and table["mean"].notna().all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_stuck_or_broken_draws_never_pass(value):
    fit = known_fit(ring(5), sd=0)
    fit.posterior["intercept"].values[:] = value
    message = verdict_of(fit).warning
    assert "constant or not finite" in message and "10 of 10 distances" in message


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_position_that_is_not_finite_fails_the_check(value):
    fit = known_fit(ring(600), draws=400)
    assert verdict_of(fit).grade == "sound"
    fit.posterior["position"].values[2, 7, 5] = value  # in a draw that a first look skips
    verdict = verdict_of(fit)
    assert verdict.grade == "failed" and "position are not finite" in verdict.warning


def test_predictions_that_overflow_fail_the_check_but_certain_ties_do_not():
    for family, grade in ("bernoulli", "sound"), ("poisson", "failed"):
        fit = known_fit(ring(6), lsm.Model(family), draws=1000)
        fit.posterior["intercept"].values[:] += 800
        fit.posterior["intercept"].values[:, ::50] += 100  # too heavy a tail for a first look
        assert (verdict := verdict_of(fit)).grade == grade
    assert "R-hat cannot be computed for 6 of 6 predictions of ties" in verdict.warning


def test_the_three_statistics_at_once_equal_those_one_by_one():
    draws = np.stack([autoregression(rho, (4, 500)) for rho in (-0.5, 0.3, 0.99)]).round(1)
    draws = np.concatenate([draws, np.ones((1, 4, 500))])
    for name, found in convergence.mixing(draws).items():
        np.testing.assert_allclose(found, getattr(convergence, name)(draws))


@pytest.mark.parametrize("size", [1, 2, 41, 1000])
def test_quantiles_equal_numpys(size):
    table, levels = np.random.default_rng(0).normal(size=(3, size)), (0, 0.05, 0.5, 0.95, 1)
    table[1], table[2, size // 2] = table[1].round(), np.nan
    np.testing.assert_allclose(quantiles(table, levels), np.quantile(table, levels, axis=1))


def test_a_sticky_tail_warns_though_the_bulk_is_fine():
    fit = known_fit(ring(5), draws=1000)
    draws = fit.posterior["intercept"].values[..., 0, 0]
    draws[:, 200:250] -= 5  # each chain visits the lowest twentieth just once
    assert convergence.ess_tail(draws) < 100 < convergence.ess_bulk(draws)
    assert "effective draws in the tails of the intercept" in verdict_of(fit).warning


@pytest.mark.parametrize(
    ("nodes", "dim", "sampler", "init", "rungs", "advised"),
    [
        (40, 2, {"name": "HMC"}, "search", 1, {"tempering", "larger dim"}),
        (40, 2, {"name": "HMC"}, "search", 6, {"larger dim"}),
        (5, 2, {"name": "HMC", "tempering": True}, "search", 6, set()),
        (90, 6, {"name": "HMC"}, "prior", 1, {"tempering", "default init"}),
        (5, 2, {"name": "GS"}, "search", None, {"tempering", "default sampler"}),
        (5, 2, {"name": "HMC", "without": ["jumps"]}, "search", 6, {"default sampler"}),
        (6000, 2, {"name": "HMC"}, "search", 1, {"larger dim"}),
    ],
)
def test_advice_fits_the_run(nodes, dim, sampler, init, rungs, advised):
    fit = known_fit(ring(nodes), lsm.Model(dim=dim), draws=20)
    fit.posterior["position"].values[0] *= 3
    fit.attrs |= {"sampler": json.dumps(sampler), "init": init}
    if rungs:
        fit["sample_stats"]["rungs"] = xr.Variable("chain", [rungs] * 4)
    message = verdict_of(fit).warning
    remedies = "tempering", "larger dim", "default init", "default sampler", "chains=4", "Clusters"
    assert {remedy for remedy in remedies if remedy in message} == advised


def test_effects_of_pairs_and_slices_are_sampled_and_labelled():
    fit = fit_with("effects", n=40)
    table = lsm.diagnose(fit)
    counts = table["quantity"].value_counts()
    names = ["sender", "sender_deviation", "pair_effect", "arc_effect", "intercept_level"]
    assert counts[names].tolist() == [40, 240, 780, 1000, 2]
    assert table.query("quantity == 'distance'")["time"].isna().all()
    arc = table.query("quantity == 'arc_effect'").iloc[-1]
    arcs = fit.posterior["arc_effect"].set_index(arc=["arc_source", "arc_target"])
    assert arc["mean"] == pytest.approx(arcs.sel(arc=(arc["source"], arc["target"])).mean().item())
    row = table.query("quantity == 'sender_deviation'").iloc[100]
    own = fit.posterior["sender_deviation"].sel(node=row.source, layer=row.layer, time=row.time)
    assert row["mean"] == pytest.approx(own.mean().item())


def test_a_fixed_map_has_each_distance_once_and_a_regression_has_none():
    assert (lsm.diagnose(fit_with("effects"))["quantity"] == "distance").sum() == 28
    fit = fit_with("regression", draws=500)
    assert "distance" not in set(lsm.diagnose(fit)["quantity"])
    assert "distance" not in (verdict_of(fit).warning or "")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sender_deviation", "6 of 48 sender deviations, those of node 'n0'."),
        ("pair_effect", "1 of 28 pair effects, those of node 'n0'."),
        ("arc_effect", "1 of 56 arc effects, those of node 'n0'."),
    ],
)
def test_warning_names_the_kind_of_effect(name, words):
    fit = fit_with("effects", draws=300)
    fit.posterior[name].values[0, :, 0] += 1
    assert words in verdict_of(fit).warning


def test_signs_may_be_constant_but_not_disputed():
    fit = fit_with("signed", draws=1000)
    assert "distance_coefficient" not in (verdict_of(fit).warning or "")
    fit.posterior["distance_coefficient"].values[0, :, 0, 1] *= -1
    assert "for the distance_coefficient[1] of layer 'x'" in verdict_of(fit).warning
