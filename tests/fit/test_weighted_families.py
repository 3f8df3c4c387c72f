"""What follows a fit of hurdles, ordered families and roles, against the twins."""

from dataclasses import replace

import matplotlib.pyplot as plt
import naive
import numpy as np
import pandas as pd
import pytest
from known_fits import CASES, example, fit_near_truth, fit_with

import lsm
from lsm import checks
from lsm._fit.verdict import verdict_of

RICH = ["hurdles", "ordered"]
QUIET = {"seed": 1, "progress": False, "check": False}


def fitted(name, kind="directed", train=lambda net: net, **options):
    net, model, _, known = example(CASES[name], 9, kind, 1)
    fit = fit_near_truth(train(net), model, **options)
    return net, model, fit, {n: each.values for n, each in fit.posterior.items()} | known


def twin(table, model, values, y=None):
    return naive.by_layer(table, model, naive.predictor(model, **values), y=y, **values)


@pytest.mark.parametrize("name", RICH)
def test_held_out_scores_equal_the_twins_with_the_odds_corrected(name):
    held = checks.hold_out(example(CASES[name], 9, "directed", 1)[0], 0.4)
    held = replace(held, train=replace(held.train, odds_factor=3.0))
    net, model, fit, values = fitted(name, train=lambda _: held.train)
    y = np.nan_to_num(naive.dense(net))
    density, zero = (np.exp(twin(naive.LOG_DENSITY, model, values, each)) for each in (y, 0 * y))
    total = zero + 3 * (1 - zero)
    table = checks.dyad_scores(fit, held)
    for found, expected in [
        (table["mean"], 3 * twin(naive.MEAN, model, values) / total),
        (table["tie_probability"], 1 - zero / total),
        (np.exp(table["log_density"]), np.where(y, 3, 1) * density / total),
        (lsm.predict(fit, held.table, tie_probability=True)["mean"], 1 - zero / total),
    ]:
        np.testing.assert_allclose(found, expected.mean((0, 1))[*held.dyads.T], 1e-6, 1e-12)
    simple = checks.baseline(held, model=model)
    assert np.isfinite(checks.compare({"fit": table, "simple": simple})).all(axis=None)


@pytest.mark.parametrize("name", RICH)
def test_replicates_forecasts_and_checks_stay_in_range(name):
    net, model, fit, values = fitted(name, "undirected", draws=200)
    drawn = np.array([naive.dense(each) for each in checks.replicates(fit, draws=400)])
    seen = ~np.isnan(drawn[0])
    assert np.isfinite(
        twin(naive.LOG_DENSITY, model, values, np.nan_to_num(drawn[0]))[..., seen]
    ).all()
    zero = np.exp(twin(naive.LOG_DENSITY, model, values, np.zeros(seen.shape))).mean(axis=(0, 1))
    np.testing.assert_allclose((drawn == 0).mean(axis=0)[seen], zero[seen], atol=0.11)
    later = lsm.predict(fit, times=[3, 9], interval=0.99).to_dataarray()
    low, high = {"hurdles": ([0, 0], np.inf), "ordered": ([-1, 0], [3, 1])}[name]
    assert ((low <= later.values.swapaxes(-1, -2)) & (later.values.swapaxes(-1, -2) <= high)).all()

    table = checks.posterior_predictive(fit, draws=5)
    assert table.groupby("layer")["statistic"].nunique().tolist() == [5, 5]
    weights = table[table["statistic"] == "weight"].set_index(["layer", "value"])
    assert weights["mean"].sum() == pytest.approx(net.n_dyads)
    for layer in range(2):
        assert weights["observed"][layer, 0] == (naive.dense(net)[:, :, layer] == 0).sum()
    assert "nan" not in repr(lsm.summary(fit))


@pytest.mark.parametrize("name", RICH)
@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_a_point_estimate_returns_to_a_posterior_of_one_point(name, kind, monkeypatch):
    _, _, fit, _ = fitted(name, kind, sd=0, draws=2)
    for role in fit.posterior.keys() & {"role_position", "sender_role", "receiver_role"}:
        fit.posterior[role].values[:, 1] *= -1  # so that their means are zero
    start = lsm.results._point_estimate._start

    def displaced(*arguments):
        values = start(*arguments)
        moved = [name for name in values if name.endswith(("position", "intercept", "sender"))]
        return values | {name: 0.9 * values[name] for name in moved if name != "role_position"}

    monkeypatch.setattr(lsm.results._point_estimate, "_start", displaced)
    flat = lsm.results.point_estimate(fit)
    np.testing.assert_allclose(lsm.predict(flat), lsm.predict(fit), rtol=0.03, atol=0.02)


@pytest.mark.parametrize("name", RICH)
def test_the_log_likelihood_takes_what_was_simulated(name):
    net, model, values, known = example(CASES[name], 9, "directed", 1)
    priors = "_var", "_level", "_persistence", "_home", "_correlation"
    given = {n: each for n, each in net.truth.items() if not n.endswith(priors)}
    expected = naive.log_likelihood(naive.dense(net), model, **values, **known)
    assert lsm.log_likelihood(net, model, **given) == pytest.approx(expected)


def test_a_time_without_ties_takes_the_last_sizes():
    model = lsm.Model("hurdle-log-normal", dim=0, dispersion=1.0)
    net = lsm.simulate(model, nodes=6, intercept=[[2, -30]], size_intercept=[[1, 25]], seed=1)
    fit = fit_near_truth(net, model, sd=0)
    size = (
        lsm.predict(fit, [(0, 1)])["mean"]
        / lsm.predict(fit, [(0, 1)], tie_probability=True)["mean"]
    )
    np.testing.assert_allclose(size, np.exp(1.5))


def test_the_check_judges_the_products_of_roles():
    fit = fit_with("homes", chains=4, draws=400, sd=0.01)
    roles = [fit.posterior[name].values for name in ("sender_role", "receiver_role", "role_var")]
    roles[0][0] *= -2
    roles[1][0] /= -2
    roles[2][0] *= 9
    assert verdict_of(fit).grade == "sound"
    roles[0][0] *= 1.5
    assert "role products" in verdict_of(fit).warning
    table = lsm.diagnose(fit).query("quantity == 'role_product'")
    expected = np.einsum("cdki,cdkj->ij", *roles[:2]) / 1600
    ends = (table[end].str[1].astype(int) for end in ("source", "target"))
    np.testing.assert_allclose(table["mean"], expected[*ends])
    line = lsm.plot.traces(fit, "role_product", pair=("n3", "n1")).lines[1].get_ydata()
    np.testing.assert_allclose(line, (roles[0][1, ..., 3] * roles[1][1, ..., 1]).sum(axis=1))
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "variable", "grade"),
    [
        ("hurdles", "size_coefficient_deviation", "failed"),
        ("hurdles", "coefficient_deviation_var", "predictions"),
        ("ordered", "cutpoint_gap", "failed"),
    ],
)
def test_which_parameters_are_essential(name, variable, grade):
    fit = fitted(name, chains=4, draws=400, sd=0.001)[2]
    assert verdict_of(fit).grade == "sound"
    fit.posterior[variable].values.reshape(4, 400, -1)[0, :, 0] *= 1.01
    fit.posterior[variable].values.reshape(4, 400, -1)[0, :, 0] += 0.001
    assert verdict_of(fit).grade == grade


def test_a_level_that_training_never_saw_shares_the_nearest_ones_probability():
    model = lsm.Model("ordinal", dim=0)
    net = lsm.simulate(model, nodes=12, intercept=1.5, cutpoint_gap=1, seed=1)
    held = checks.hold_out(net)
    fit = fit_near_truth(held.train, model)
    every = checks.HeldOut(held.train, held.dyads[[0] * 7], np.arange(-1.0, 6), np.ones(7))
    chance = np.exp(checks.dyad_scores(fit, every)["log_density"])
    assert chance.sum() == pytest.approx(1)
    assert chance[5] / chance[6] == pytest.approx(1 + (held.train.edge_weight == 4).sum())
    with pytest.raises(ValueError, match="weight -1.*levels="):
        checks.dyad_scores(fit_near_truth(held.train, replace(model, levels=range(5))), every)


def test_cross_validation_keeps_the_levels_of_the_whole_network(monkeypatch):
    net = lsm.simulate(lsm.Model("ordinal", dim=0), nodes=8, intercept=1.5, cutpoint_gap=1, seed=1)
    monkeypatch.setattr(
        "lsm.checks._cross_validation.sample", lambda net, model, **_: fit_near_truth(net, model)
    )
    models, rarest = {"ratings": lsm.Model("ordinal", dim=0)}, net.edges.query("weight == 4")
    _, table = checks.cross_validate(net, models, folds=[rarest], predictions=True, **QUIET)
    np.testing.assert_allclose(np.exp(table["log_density"]), 1 / (1 + np.exp(1.5)), atol=0.02)


@pytest.mark.parametrize("family", ["ordinal", "beta", "hurdle-log-normal", "hurdle-normal"])
def test_the_baseline_is_a_distribution_of_the_family_that_is_suggested(family):
    model = lsm.Model(family, dim=0, levels=(-2, -1, 0, 1, 2) if family == "ordinal" else None)
    given = {"cutpoint_gap": 1} if family == "ordinal" else {"dispersion": 0.4}
    given |= (
        {"cutpoint": [0, 2]}
        if family == "beta"
        else {"size_intercept": 0}
        if "hu" in family
        else {}
    )
    held = checks.hold_out(lsm.simulate(model, nodes=25, intercept=1, seed=1, **given))
    assert checks.baseline(held).equals(checks.baseline(held, model=model))
    ends = {"beta": (0, 1), "hurdle-log-normal": (0, 40), "hurdle-normal": (-6, 6)}.get(family)
    y = np.union1d(np.linspace(*ends, 4001), [0]) if ends else np.arange(-2.0, 3)
    every = checks.HeldOut(held.train, held.dyads[[0] * len(y)], y, np.ones(len(y)))
    table = checks.baseline(every, model=model)
    width = np.where(table["is_density"], y[1] - y[0], 1)
    assert np.exp(table["log_density"]) @ width == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("weighted", [False, True])
def test_sizes_weigh_distance_by_layer_only_if_ties_do(weighted):
    """Otherwise those weights absorb a covariate's contrast between the layers."""
    families = "hurdle-log-normal", "bernoulli", "hurdle-normal"
    model = lsm.Model(families, distance_coefficients=weighted)
    net = lsm.simulate(model, nodes=12, layers=3, intercept=1.0, size_intercept=0.5, seed=1)
    fit = lsm.sample(net, model, draws=5, warmup=20, chains=1, seed=1, progress=False, check=False)
    assert ("layer" in fit.posterior["size_distance_coefficient"].dims) == weighted
    values = {str(name): each.values for name, each in fit.posterior.items()}
    expected = naive.log_likelihood(naive.dense(net), model, **values)
    np.testing.assert_allclose(fit.sample_stats["loglik"], expected, rtol=1e-9)
    pointwise = lsm.checks.with_log_likelihood(fit)["log_likelihood"]["weight"]
    np.testing.assert_allclose(pointwise.sum("dyad"), expected, rtol=1e-9)


def test_a_hurdle_of_amounts_is_not_compared_with_counts():
    net = lsm.simulate(lsm.Model("poisson"), nodes=12, intercept=2, seed=1)
    models = {name: lsm.Model(name) for name in ("poisson", "hurdle-log-normal")}
    with pytest.raises(ValueError, match="probabilities and the other densities"):
        checks.cross_validate(net, models)
    held = checks.hold_out(net)
    with pytest.raises(ValueError, match="probabilities and the other densities"):
        checks.compare({name: checks.baseline(held, model=m) for name, m in models.items()})


def test_slopes_that_vary_are_listed_and_drawn_over_time():
    net, _, fit, values = fitted("hurdles")
    table = lsm.results.coefficients(fit)
    rows = table.query("parameter == 'size_coefficient' and covariate == 'gap' and layer == 1")
    slope = values["size_coefficient"][..., :1] + values["size_coefficient_deviation"][:, :, 0, 1]
    np.testing.assert_allclose(rows["mean"], slope.mean(axis=(0, 1)))
    panels = lsm.plot.coefficients(fit, truth=True)
    (panel,) = (each for each in panels if each.get_title() == "gap (size)")
    np.testing.assert_allclose(panel.lines[2].get_ydata(), rows["mean"])
    np.testing.assert_allclose(panel.lines[3].get_ydata(), rows["mean"], atol=0.05)
    bars = lsm.plot.coefficients(table.query("time == 2 and covariate == 'gap'"))
    assert bars.get_yticklabels()[3].get_text() == "gap (size), layer 1"
    plt.close("all")


def test_a_cluster_is_wider_away_from_home():
    fit = fit_with("homes", sd=0, draws=1)
    true = lsm.results.network(fit).truth.isel(layer=0, time=1)
    variance = (true["cluster_var"] + true["position_deviation_var"]) * true["coordinate_var"]
    bells = np.exp(-((true["position"] - true["cluster_mean"]) ** 2) / variance / 2) / variance**0.5
    chance = bells.prod("coordinate") * true["cluster_weight"]
    expected = (chance / chance.sum("cluster")).transpose("node", "cluster")
    np.testing.assert_allclose(lsm.results.membership(fit, time=1), expected, atol=1e-12)


def test_paths_around_homes_are_as_long_as_the_prior_says():
    model = lsm.Model(dynamics="mean-reverting")
    fit = fit_near_truth(lsm.simulate(model, nodes=10, times=[0, 1, 4], seed=1), model, draws=999)
    fit.posterior["position_deviation_var"].values[:] = 0.5
    fit.posterior["position_deviation_persistence"].values[:] = 0.6
    time, position = np.array([0, 1, 4]), fit.posterior["position"].values.swapaxes(-1, -2)
    covariance = 0.5 * 0.6 ** (abs(time[:, None] - time) / 2)
    position[:] = np.random.default_rng(0).multivariate_normal(
        [0] * 3, covariance, position.shape[:-1]
    )
    table = lsm.results.movement(fit).mean(numeric_only=True)
    assert table["mean"] == pytest.approx(table["prior"], rel=0.02)
    assert table["above_prior"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("family", ["normal", "hurdle-log-normal"])
def test_rescaling_a_layer_only_rescales_what_follows(family):
    """There is no warm-up, in which rounding can send a chain another way."""
    source = lsm.Model(family, dispersion=0.5, intercept_sd=0.5)
    values = lsm.simulate(source, nodes=10, times=2, intercept=1, seed=3).edges
    new = pd.DataFrame({"source": 10, "target": [0, 1], "time": 1, "weight": [2.0, 0.5]})
    found = []
    for scale in 1, 1e8:
        net = lsm.network(values.assign(weight=scale * values["weight"]), directed=False)
        model = lsm.Model.suggest(net, covariates={"x": ("sum", pd.Series(np.arange(11) % 3))})
        unit = scale if family == "normal" else 1  # of eta
        start = np.random.default_rng(0).normal(0, 0.5, (10, model.dim)) * unit**0.5
        options = {"init": start, "init_intercept": unit} | QUIET | {"check": True}
        fit = lsm.sample(net, model, draws=4, warmup=0, **options)
        assert model.family == family and "The data put" not in lsm.summary(fit).verdict
        assert fit.posterior["intercept"].std("draw").max() > 0.01 * unit
        placed = lsm.results.place(fit, new.assign(weight=scale * new["weight"]))
        asked = (fit, [1, 5]), (placed, [1, 5]), (lsm.results.point_estimate(fit), [0, 1])
        found.append([lsm.predict(each, times=times) / scale for each, times in asked])
    for small, large, tolerance in zip(*found, (1e-5, 1e-2, 2e-2), strict=True):
        np.testing.assert_allclose(small, large, rtol=tolerance, atol=tolerance)
    model = replace(model, units=None, intercept_sd=1)
    unscaled = lsm.sample(net, model, draws=20, warmup=30, chains=1, **options)
    assert "intercept" in lsm.summary(unscaled).verdict.partition("The data put the")[2][:20]
