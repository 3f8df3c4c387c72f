"""The Fourier path and the start for large networks, against the direct path and the truth."""

import warnings

import harness
import naive
import numpy as np
import pytest
from harness import LEARNED, LIMIT, Case, worst, z_scores
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import lsm
from benchmarks import scaling, scaling_fits
from benchmarks.scaling import simulated
from lsm._chain.plan import Plan
from lsm._hmc import large
from lsm._hmc.graph_layout import graph_layout
from lsm._likelihood.data import prepare
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.fourier import all_pairs
from lsm._likelihood.fourier.division import Division
from lsm._likelihood.fourier.slices import Slice, slices_of
from lsm._likelihood.fourier_evaluator import FourierEvaluator
from lsm._model.cost import forced_path
from lsm._model.problem import Problem, bind
from lsm._network.network import Network
from lsm._run.planning import long_run_notice
from lsm._run.sample import method_for
from lsm.samplers import GS, HMC

MIXED = {"family": ("poisson", "bernoulli")}
COUNTS = {
    "family": "poisson",
    "node_effects": True,
    "effect_var": 0.3,
    "distance_coefficients": True,
}
QUIET = {"progress": False, "check": False}
STRUCTURES = {
    "plain": ({}, {}),
    "directed": (MIXED, {"directed": True, "layers": 2, "times": 2}),
    "bipartite": (MIXED | {"positions": "per-layer"}, {"rows": 25, "layers": 2}),
    "sociality": (COUNTS, {"layers": 2}),
    "senders": (COUNTS, {"directed": True, "layers": 2}),
    "cloglog": (COUNTS | {"family": ("bernoulli-cloglog", "poisson")}, {"layers": 2}),
    "cloglog senders": (COUNTS | {"family": "bernoulli-cloglog"}, {"directed": True, "layers": 2}),
    "hurdle": (COUNTS | {"family": ("hurdle-log-normal-cloglog", "poisson")}, {"layers": 2}),
    "bipartite sociality": (COUNTS, {"rows": 25, "layers": 2}),
}


def with_gaps(net, rng):
    """The network with some dyads missing and some nodes absent."""
    absent = rng.random(net.shape) < 0.1
    source, target, layer, time = net.edge_index.T
    kept = ~(absent[source, layer, time] | absent[target, layer, time])
    net = Network.from_indices(
        net.edge_index[kept], net.edge_weight[kept], nodes=net.nodes, layers=net.layers,
        times=net.times, directed=net.directed, n_rows=net.n_rows, absent=absent,
    )  # fmt: skip
    return lsm.checks.hold_out(net, 0.2).train


@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_likelihood_and_its_gradient_are_the_direct_ones(name, gaps):
    fields, size = STRUCTURES[name]
    model, rng = lsm.Model(position_var=1, **fields), np.random.default_rng(0)
    net = lsm.simulate(model, nodes=70, intercept=0.5, seed=rng, **size)
    net = with_gaps(net, rng) if gaps else net
    data = prepare(bind(net, model))
    x = data.kernel_positions(rng.normal(size=(70, *data.position_shape[:3])))
    theta = rng.normal(0, 0.5, data.offsets.size) * (
        np.arange(data.offsets.size) < data.offsets.free
    )
    found = []
    for evaluator in Evaluator(data), FourierEvaluator(data, slices_of(data.problem)):
        sums, grad_x, grad_theta = np.zeros((2, data.offsets.n_intercepts)), x + 1, 0 * theta
        total = evaluator.call("total", x, theta, 0, data.offsets.n_intercepts, sums)
        evaluator.call("gradient", x, theta, grad_x, grad_theta)
        found.append((total, sums, grad_x, grad_theta))
    for direct, fourier, tolerance in zip(*found, (1e-7, 1e-7, 0.02, 0.05), strict=True):
        np.testing.assert_allclose(fourier, direct, rtol=0, atol=tolerance)


@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize("name", ["sociality", "cloglog", "cloglog senders", "bipartite sociality"])
def test_a_stray_node_with_a_huge_effect_is_summed_rightly(name, gaps, monkeypatch):
    """On the mesh, its pair with itself gave errors that trapped or froze a chain."""
    fields, size = STRUCTURES[name]
    model, rng = lsm.Model(position_var=1, **fields), np.random.default_rng(0)
    net = lsm.simulate(model, nodes=70, intercept=-3, seed=rng, **size)
    data = prepare(bind(with_gaps(net, rng) if gaps else net, model))
    monkeypatch.setattr(all_pairs, "divide", lambda *given: Division(True, False, given[2]))
    position, theta = rng.normal(size=(70, *data.position_shape[:3])), np.zeros(data.offsets.size)
    for effect in range(0, 36, 2):
        theta[data.offsets.effects : data.offsets.non_centred : 70] = effect
        position[0] = 2 + np.sqrt(effect / 2)  # where its nearest partners are still likely
        x, found = data.kernel_positions(position), []
        for evaluator in Evaluator(data), FourierEvaluator(data, slices_of(data.problem)):
            grad_x, grad_theta = 0 * x, 0 * theta
            evaluator.call("gradient", x, theta, grad_x, grad_theta)
            found.append((evaluator.loglik(x, theta), grad_x, grad_theta))
        for direct, fourier, tolerance in zip(*found, (1e-7, 0.5, 1), strict=True):
            np.testing.assert_allclose(fourier, direct, rtol=0, atol=tolerance)


@pytest.mark.parametrize("family", ["poisson", "bernoulli-cloglog"])
def test_a_state_that_rounding_would_decide_is_refused(family):
    dyad, effects = [[0, 1, 0, 0]], np.array([[30.0, 30.0, 0.0]])
    points = np.array([[0.0, 0.0, 9.0]])
    missing = Network.from_indices([[1, 2, 0, 0]], [1], nodes=range(3), missing_index=dyad)
    tied = Network.from_indices(dyad, [1], nodes=range(3))
    for net in missing, *[tied] * (family != "poisson"):
        (part,) = slices_of(bind(net, lsm.Model(family, dim=1, node_effects=True)))
        assert np.isfinite(part.total(points, 0.0, effects / 5)).all()
        assert np.isnan(part.total(points, 0.0, effects)).all()


@pytest.mark.parametrize("spread", [False, True], ids=["compact", "spread"])
def test_log_likelihood_switches_by_itself_at_20000_nodes(spread):
    net = simulated(20_000, spread)
    at = {name: net.truth[name] for name in ("position", "intercept")}
    assert bind(net, lsm.Model()).costs.fourier
    found = lsm.log_likelihood(net, **at)
    with forced_path("direct"):
        assert found == pytest.approx(lsm.log_likelihood(net, **at), rel=0, abs=1e-6)


def test_small_networks_and_other_models_stay_on_the_direct_path():
    net = simulated(5000)
    assert bind(net, lsm.Model(clusters=3)).costs.fourier
    assert not bind(simulated(500), lsm.Model()).costs.fourier
    for fields in [{"distance": "euclidean"}, {"dim": 4}, {"node_effects": True}]:
        assert not bind(net, lsm.Model(**fields)).costs.fourier
    assert not bind(net, lsm.Model(family="negative-binomial")).costs.fourier


def test_a_run_of_hours_says_so_and_why():
    net, plan = (
        Network.from_indices([[0, 1, 0, 0]], [1], nodes=range(10**5)),
        Plan(100, 0, 1, 2, 0),
    )
    assert long_run_notice(method_for(HMC(), bind(net, lsm.Model())), plan, 2) is None
    assert "euclidean" in long_run_notice(
        method_for(HMC(), bind(net, lsm.Model(distance="euclidean"))), plan, 2
    )
    assert "default sampler" in long_run_notice(method_for(GS(), bind(net, lsm.Model())), plan, 2)
    with pytest.raises(UserWarning, match="hours"), warnings.catch_warnings(action="error"):
        lsm.sample(net, sampler=GS())


def fourier_scores(case, monkeypatch, miscount=1):
    """The harness, with a dividing line between mesh and cells that nodes keep crossing."""
    chains, replace_data = [], harness._replace_data

    def replace_both(data, y):
        replace_data(data, y)
        pilot, tied = chains[0].job.network, np.argwhere(y > 0)
        net = Network.from_indices(
            tied, miscount * y[tuple(tied.T)], nodes=pilot.nodes, layers=pilot.layers,
            times=pilot.times, directed=pilot.directed, n_rows=pilot.n_rows,
            missing_index=pilot.missing_index, absent=pilot.absent,
        )  # fmt: skip
        chains[0].evaluator.slices = slices_of(Problem(net, chains[0].job.model))

    def divide(points, extent, reach, spacing, exact):
        meshed = (points[0] > -0.5) & (np.abs(points) < 5).all(axis=0)
        return (
            Division(meshed, meshed | True, reach) if meshed.any() else Division(False, True, reach)
        )

    monkeypatch.setattr(harness, "_replace_data", replace_both)
    monkeypatch.setattr(harness, "WARMUP", 100)
    monkeypatch.setattr(all_pairs, "divide", divide)
    with forced_path("fourier"):
        return z_scores(case, chains.append)


@pytest.mark.slow
@pytest.mark.parametrize("parts", [{}, {"family": "bernoulli-cloglog", "node_effects": True}])
def test_the_fourier_path_keeps_the_joint_distribution(parts, monkeypatch):
    scores = fourier_scores(Case(HMC(), LEARNED | parts, iterations=2, replicates=600), monkeypatch)
    assert worst(scores) < LIMIT, scores


@pytest.mark.slow
def test_the_harness_sees_a_fault_in_the_fourier_path(monkeypatch):
    case = Case(HMC(), LEARNED, iterations=2, replicates=100)
    assert worst(fourier_scores(case, monkeypatch, miscount=2)) > LIMIT


@pytest.mark.slow
def test_both_paths_give_one_posterior_at_2000_nodes():
    net, summaries = simulated(2000), []
    for path in ("direct", "fourier"):
        with forced_path(path):
            fit = lsm.sample(net, chains=1, warmup=30, draws=100, seed=len(path), cores=1, **QUIET)
        assert fit.attrs["path"] == path
        summaries.append(lsm.diagnose(fit))
    direct, fourier = summaries
    error = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in summaries))
    z = (direct["mean"] - fourier["mean"]) / error
    assert z[:2].abs().max() < 4 and z.abs().median() < 1
    assert (fourier["sd"] / direct["sd"]).median() == pytest.approx(1, abs=0.05)


def test_a_network_spread_across_the_plane_unfolds():
    net = simulated(4000, spread=True)
    fit = lsm.sample(net, chains=1, warmup=20, draws=10, seed=0, **QUIET)
    tied = np.flatnonzero(np.bincount(net.edge_index[:, :2].ravel()) >= 5)[::10]
    found = fit.posterior["position"].mean(["chain", "draw"])
    distances = [pdist(each.values[tied, 0, 0]) for each in (found, net.truth["position"])]
    assert np.corrcoef(*distances)[0, 1] > 0.99
    assert abs(fit.posterior["intercept"].mean()) < 0.05


def test_communities_in_many_coordinates_start_at_the_posteriors_scale(monkeypatch):
    """Graph distances set them so far apart that the chain was still shrinking after warm-up."""
    rng, group = np.random.default_rng(0), np.arange(400) // 50
    ties = np.triu(rng.random((400, 400)) < np.where(group[:, None] == group, 0.5, 0.0005), 1)
    net, model = lsm.network(ties | ties.T), lsm.Model(dim=16, node_effects=True)
    settled = lsm.sample(net, model, chains=1, warmup=500, draws=100, seed=1, **QUIET)
    monkeypatch.setattr(large, "MOST_SMALL", 10)
    started = lsm.sample(net, model, chains=1, warmup=10, draws=5, seed=1, **QUIET)
    variances = [fit.posterior["position_var"].mean().item() for fit in (started, settled)]
    assert variances[0] == pytest.approx(variances[1], rel=0.3)


def test_every_big_component_is_laid_flat_and_apart():
    net = simulated(1000, spread=True)
    ties = sparse.coo_array((net.edge_weight, net.edge_index[:, :2].T), (1000, 1000))
    twice = sparse.block_diag([ties + ties.T] * 2, format="csr")
    tied = np.flatnonzero(twice.sum(axis=1)[:1000] >= 5)
    halves = graph_layout(twice, 2, np.random.default_rng(0), True).reshape(2, 1000, 2)[:, tied]
    for half in halves:
        true = net.truth["position"].values[tied, 0, 0]
        assert np.corrcoef(pdist(half), pdist(true))[0, 1] > 0.95
    assert cdist(*halves).min() > 0.5


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(large, "MOST_SMALL", 10)
    with forced_path("fourier"):
        yield


@pytest.mark.parametrize("sampler", [HMC(), GS()], ids=["HMC", "GS"])
def test_draws_depend_on_neither_threads_nor_checkpoints(sampler, all_large, tmp_path):
    net = simulated(150)
    settings = {"sampler": sampler, "chains": 2, "warmup": 10, "seed": 3} | QUIET
    whole = lsm.sample(net, draws=6, cores=1, **settings)
    for draws in (3, 6):
        resumed = lsm.sample(net, draws=draws, cores=2, checkpoint=tmp_path / "run", **settings)
    assert whole.posterior.equals(resumed.posterior)


@pytest.mark.parametrize("ties", [[], [[0, 1, 0, 0]], [[k, k + 1, 0, 1] for k in range(30)]])
def test_networks_with_hardly_any_ties_get_a_start(ties, all_large):
    net = Network.from_indices(ties, np.ones(len(ties)), nodes=range(40), times=(0, 1))
    fit = lsm.sample(net, chains=1, warmup=5, draws=3, seed=0, **QUIET)
    assert np.isfinite(fit.sample_stats["lp"]).all()


def test_an_error_inside_the_sum_reaches_the_caller(all_large, monkeypatch):
    def fail(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(Slice, "gradient", fail)
    with pytest.raises(MemoryError, match="no room"):
        lsm.sample(simulated(150), init="prior", chains=1, warmup=2, draws=2, **QUIET)


def test_the_benchmark_runs_both_paths():
    table = scaling.paths([250])
    assert table["default"].item() == "direct" and table["difference"].item() < 1e-6


def test_the_spectral_baseline_sees_a_latent_space():
    held = lsm.checks.hold_out(simulated(600), share=0.1, non_ties=600)
    first, second = held.train.truth["position"].values[held.dyads[:, :2].T, 0, 0]
    knowing = held.auc(-np.linalg.norm(first - second, axis=1))
    assert max(map(held.auc, scaling_fits.spectral_scores(held, 2))) > knowing - 0.1 > 0.6


@pytest.mark.parametrize("path", ["fourier", "direct"])
def test_suggested_models_start_and_sum_rightly_on_large_networks(path, all_large, monkeypatch):
    monkeypatch.setattr("lsm._likelihood.threaded.LEAST_DYADS", 0)
    monkeypatch.setattr("lsm._model.suggestion._MOST_DIRECT", 0 if path == "fourier" else 1e9)
    net = lsm.simulate(lsm.Model(position_var=1.0), nodes=40, times=2, intercept=0.0, seed=1)
    model = lsm.Model.suggest(net, dim=2)
    fit = lsm.sample(net, model, draws=10, warmup=20, chains=1, seed=1, progress=False, check=False)
    assert fit.attrs["path"] == path and fit["sample_stats"]["acceptance_rate"].mean() > 0.3
    values = {name: each.values for name, each in fit["posterior"].items()}
    expected = naive.log_likelihood(naive.dense(net), model, **values)
    np.testing.assert_allclose(fit["sample_stats"]["loglik"], expected, rtol=1e-7)
