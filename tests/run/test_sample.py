"""What `sample` returns, refuses and survives."""

import _thread
import gc
import json
import re
import threading
import tracemalloc
import warnings
import weakref
from types import SimpleNamespace

import naive
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import orthogonal_procrustes

import lsm
from lsm._chain.chain import Chain
from lsm._fit.align import align
from lsm._formats.settings import model_of
from lsm._likelihood import threaded
from lsm._model.problem import bind
from lsm._run import planning as plan
from lsm._run import threads
from lsm._run.sample import method_for
from lsm.samplers import AMRSG, GS, HMC, MRSG

KARATE = lsm.network(nx.karate_club_graph(), weight=False)
MIXED = ("poisson", "bernoulli")
BOTH = pytest.mark.parametrize("sampler", [AMRSG(every=10), HMC()], ids=["AMRSG", "HMC"])


def fit(network=KARATE, model=None, sampler=None, **options):
    usual = {"draws": 20, "warmup": 100, "chains": 2, "seed": 1, "progress": False, "check": False}
    return lsm.sample(network, model, sampler, **usual | options)


def layered(positions="shared"):
    model = lsm.Model(MIXED, positions=positions)
    labels = {"nodes": list("abcdefg"), "layers": ["calls", "visits"], "times": [2, 4, 6]}
    return lsm.simulate(model, intercept=1.0, seed=1, **labels), model


@BOTH
def test_the_fit_is_labelled_and_reopens_whole(sampler, tmp_path):
    network, model = layered()
    tree = fit(network, model, sampler)
    position = tree["posterior"]["position"]
    assert position.dims == ("chain", "draw", "node", "layer", "time", "coordinate")
    assert position.shape == (2, 20, 7, 2, 3, 2)
    assert position.values.strides[3] == 0
    assert position["node"].values.tolist() == list("abcdefg")
    assert set(tree["posterior"].data_vars) == {"position", "intercept", "position_var", "step_var"}
    assert tree["sample_stats"].attrs["sampling_time"] > 0
    assert json.loads(tree.attrs["sampler"])["name"] == type(sampler).__name__

    tree.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as reopened:
        xr.testing.assert_equal(reopened, tree)
        assert model_of(reopened) == model
        assert reopened.attrs["seed"] == 1


def test_only_learned_variances_are_reported():
    assert set(fit()["posterior"].data_vars) == {"position", "intercept", "position_var"}
    assert "position_var" not in fit(model=lsm.Model(position_var=1))["posterior"]


@BOTH
@pytest.mark.parametrize("positions", ["shared", "per-layer"])
def test_recorded_densities_equal_their_twins(sampler, positions):
    network, model = layered(positions)
    tree = fit(network, model, sampler, draws=300, init="origin")
    draws = {name: value.values for name, value in tree["posterior"].data_vars.items()}
    loglik = naive.log_likelihood(
        naive.dense(network), model, draws["position"], draws["intercept"]
    )
    np.testing.assert_allclose(tree["sample_stats"]["loglik"], loglik, rtol=1e-9)


@BOTH
def test_lp_is_the_joint_density_before_alignment(sampler, monkeypatch):
    monkeypatch.setattr("lsm._fit.build.align", lambda *_: None)
    network, model = layered("per-layer")
    tree = fit(network, model, sampler).isel(chain=1, draw=-1)
    draw = {name: value.values for name, value in tree["posterior"].data_vars.items()}
    expected = naive.log_prior(model, **draw) + float(tree["sample_stats"]["loglik"])
    assert float(tree["sample_stats"]["lp"]) == pytest.approx(expected, rel=1e-9)


def test_alignment_equals_its_twin():
    rng = np.random.default_rng(0)
    draws, reference = rng.normal(3, 1, (5, 7, 2, 3)), rng.normal(1, 1, (7, 2, 3))
    aligned = draws.copy()
    align(aligned, reference)
    target = (reference - reference.mean(axis=(0, 1))).reshape(-1, 3)
    for before, after in zip(draws, aligned, strict=True):
        centred = (before - before.mean(axis=(0, 1))).reshape(-1, 3)
        turn, _ = orthogonal_procrustes(centred, target)
        np.testing.assert_allclose(after.reshape(-1, 3), centred @ turn, atol=1e-12)


def test_chains_share_one_frame():
    means = fit(draws=500, warmup=500, chains=3)["posterior"]["position"].mean("draw").values
    assert np.sqrt(means.var(axis=0).mean()) < 0.15 * means.std()


@BOTH
def test_draws_depend_on_the_seed_alone(sampler, monkeypatch):
    one = fit(sampler=sampler, chains=3, cores=1)["posterior"]
    monkeypatch.setattr("lsm._run.threads._TURN_SECONDS", 1e-4)
    xr.testing.assert_identical(fit(sampler=sampler, chains=3, cores=3)["posterior"], one)
    assert not fit(sampler=sampler, chains=3, seed=2)["posterior"].equals(one)
    assert len(np.unique(one["intercept"].mean("draw"))) == 3


def test_a_recorded_seed_repeats_the_run():
    first = fit(seed=None)
    xr.testing.assert_identical(fit(seed=first.attrs["seed"])["posterior"], first["posterior"])


def test_threads_inside_a_chain_change_nothing(monkeypatch):
    network, model = layered()
    network = lsm.simulate(model, nodes=45, times=2, intercept=1.0, seed=1)
    options = {"chains": 1, "warmup": 30, "init": "prior"}
    whole = fit(network, model, **options | {"warmup": 1, "draws": 1})["posterior"]
    monkeypatch.setattr(threaded, "LEAST_DYADS", 0)
    in_blocks = fit(network, model, **options | {"warmup": 1, "draws": 1})["posterior"]
    xr.testing.assert_allclose(in_blocks.to_dataset(), whole.to_dataset(), atol=1e-4)
    one, three = (fit(network, model, cores=cores, **options)["posterior"] for cores in (1, 3))
    xr.testing.assert_identical(one, three)


@BOTH
def test_thinning_keeps_every_nth_iteration(sampler):
    every, thinned = (fit(sampler=sampler, draws=n, thin=30 // n)["posterior"] for n in (30, 10))
    np.testing.assert_array_equal(thinned["intercept"], every["intercept"][:, 2::3])


def test_given_positions_are_the_start():
    network = lsm.simulate(lsm.Model(position_var=4), nodes=60, intercept=3.0, seed=1)
    truth = network.truth["position"]
    shuffled = truth.isel(node=np.random.default_rng(0).permutation(60))
    tree = fit(network, None, MRSG(0.01, adapt="always"), warmup=0, draws=1, init=shuffled)
    start = lsm.log_likelihood(network, position=truth, intercept=3.0)
    np.testing.assert_allclose(tree["sample_stats"]["loglik"], start, atol=6)


def interrupt_when(monkeypatch, condition):
    advance, sent = Chain.advance, []

    def advance_and_interrupt(chain, most):
        if condition(chain) and not sent:
            sent.append(True)
            _thread.interrupt_main()
        return advance(chain, most)

    monkeypatch.setattr(Chain, "advance", advance_and_interrupt)


@BOTH
def test_ctrl_c_returns_the_draws_so_far(sampler, monkeypatch):
    options = {"sampler": sampler, "thin": 1000, "cores": 1, "init": "origin"}
    with monkeypatch.context() as patch:
        interrupt_when(patch, lambda chain: chain.n_draws > 10)
        with pytest.warns(UserWarning, match=r"Interrupted: the fit holds \d+ of 10,000"):
            cut = fit(draws=10_000, **options)["posterior"]
    xr.testing.assert_identical(cut, fit(draws=cut.sizes["draw"], **options)["posterior"])


def test_ctrl_c_after_the_last_draw_loses_nothing(monkeypatch):
    monkeypatch.setattr("lsm._fit.build.align", lambda *_: _thread.interrupt_main())
    assert fit()["posterior"].sizes["draw"] == 20


@pytest.mark.filterwarnings("ignore:This run may take")
def test_ctrl_c_in_warmup_has_nothing_to_return(monkeypatch):
    interrupt_when(monkeypatch, lambda chain: True)
    with pytest.raises(KeyboardInterrupt, match="warm-up"):
        fit(warmup=10**8)


def test_a_run_too_large_for_memory_is_refused_with_a_thin_that_fits(monkeypatch):
    monkeypatch.setattr(plan, "available_memory", lambda: 2_000_000)
    with pytest.raises(ValueError, match=r"need 12\.8 MB") as refusal:
        fit(draws=10_000)
    thin, draws = map(int, re.search(r"thin=(\d+) and draws=(\d+)", str(refusal.value)).groups())
    assert fit(draws=draws, thin=thin)["posterior"].sizes["draw"] == 10_000 // thin


@pytest.mark.parametrize("sampler", [GS(), HMC()], ids=["GS", "HMC"])
def test_working_memory_is_under_40_bytes_per_dyad(sampler):
    n = 700
    network = lsm.simulate(lsm.Model(position_var=1), nodes=n, intercept=5.0, seed=1)
    fit(sampler=sampler)  # compiling is not working memory
    tracemalloc.start()
    fit(network, None, sampler, draws=2, warmup=2, chains=4, init="origin")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stored_edges = 40 * len(network.edge_weight)  # observed_data is part of the result
    assert 4 * n * n < peak < 40 * n * (n - 1) / 2 + stored_edges


def test_dropped_fits_are_freed_before_a_large_run(monkeypatch):
    monkeypatch.setattr("lsm._network.memory._MOST_UNCOLLECTED", 0)
    gc.disable()
    try:
        draws = weakref.ref(fit()["posterior"]["position"].values.base)
        fit()
        assert draws() is None
    finally:
        gc.enable()


def test_the_progress_bar_reaches_the_end(capsys):
    fit(progress=True)
    assert "100%" in capsys.readouterr().err
    fit()
    assert capsys.readouterr() == ("", "")


def test_a_slow_compilation_is_announced(monkeypatch):
    monkeypatch.setattr(threads, "_PATIENCE_SECONDS", 0)
    printed = threading.Event()
    monkeypatch.setattr(threads, "print", lambda *_, **__: printed.set(), raising=False)
    threads.compile_chains([SimpleNamespace(compile=lambda: printed.wait(60))], progress=True)
    assert printed.is_set()


def test_a_fit_starts_from_a_draw_of_another():
    last = fit()["posterior"]["position"].isel(chain=0, draw=-1)
    assert fit(init=last).attrs["init"] == "given"


def test_a_default_fit_of_karate_raises_no_doubt():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stats = lsm.sample(KARATE, seed=1, progress=False)["sample_stats"]
    assert {"energy", "diverging", "step_size", "n_steps", "lp"} <= set(stats.data_vars)
    assert float(stats["acceptance_rate"].mean()) == pytest.approx(0.88, abs=0.05)


@pytest.mark.parametrize("nodes, thin", [(100, 4), (500, 4), (1100, 2)])
def test_a_costly_run_of_given_warmup_thins_less(nodes, thin):
    problem = bind(lsm.network(nx.path_graph(nodes)), None)
    chosen = plan.make_plan(method_for(HMC(), problem), {}, 4, warmup=1000)
    assert (chosen.draws, chosen.warmup, chosen.thin) == (1000, 1000, thin)


def test_doubts_are_warnings():
    with pytest.warns(UserWarning, match="never tuned"):
        fit(sampler=GS(), warmup=0)
    with pytest.warns(UserWarning, match="chains disagree"):
        fit(sampler=GS(), draws=200, init="origin", check=True)
    with pytest.warns(UserWarning) as caught:
        fit(sampler=AMRSG(every=5000), init="origin", check=True)
    assert any("never adapted" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"network": np.eye(3)}, TypeError, "lsm.network"),
        ({"model": "poisson"}, TypeError, "lsm.Model"),
        ({"model": GS()}, TypeError, "sampler="),
        ({"init": xr.DataTree()}, TypeError, "not a whole fit"),
        ({"sampler": GS}, TypeError, r"GS\(\)"),
        ({"model": lsm.Model(MIXED)}, ValueError, "2 families but the network has 1"),
        ({"draws": 0}, ValueError, "draws must be at least 1"),
        ({"draws": 10.5}, TypeError, "draws must be an integer"),
        ({"warmup": -1}, ValueError, "warmup"),
        ({"chains": 0}, ValueError, "chains"),
        ({"cores": 0}, ValueError, "cores"),
        ({"seed": -1}, ValueError, "seed"),
        ({"init": "random"}, ValueError, "'origin', 'prior'"),
        ({"init": np.zeros((3, 2))}, ValueError, r"\(34, 2\)"),
        ({"init": np.full((34, 2), np.nan)}, ValueError, r"nan at \(0, 0\)"),
        ({"init_intercept": 1}, ValueError, "needs init="),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fit(**options)
