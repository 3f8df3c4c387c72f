"""A user's own rule for the selection probabilities."""

import json

import numpy as np
import pandas as pd
import pytest

import lsm
from lsm.samplers import AMRSG, MRSG

NETWORK = lsm.simulate(lsm.Model(), nodes=list("abcdefgh"), times=2, intercept=1.0, seed=1)


def run(sampler, **options):
    usual = {"draws": 150, "warmup": 100, "chains": 1, "seed": 1, "init": "origin"}
    return lsm.sample(NETWORK, sampler=sampler, progress=False, check=False, **usual | options)


def the_papers(window):
    return np.where(window.updates > 0, 1 / (1 + np.exp(window.acceptance - 0.234)), window.q)


@pytest.mark.parametrize(
    "options",
    [{}, {"adapt": "always"}, {"blocks": 3}, {"diminishing": True}, {"every": 1}],
    ids=str,
)
def test_the_papers_rule_gives_the_built_in_draws(options):
    own, built_in = (
        run(AMRSG(**{"every": 7} | options, rule=rule), chains=2) for rule in (the_papers, None)
    )
    assert own["posterior"].equals(built_in["posterior"])
    np.testing.assert_allclose(
        *(fit["sample_stats"]["selection_probability"] for fit in (own, built_in))
    )


def test_the_window_describes_the_updates_since_the_last_call():
    windows = []
    sampler = AMRSG(
        every=40, adapt="always", rule=lambda w: windows.append(w) or np.linspace(0.1, 1, 16)
    )
    stats = run(sampler, warmup=40, draws=40)["sample_stats"].to_dataset().isel(chain=0, layer=0)
    assert [window.number for window in windows] == [1, 2]
    first, last = windows
    np.testing.assert_allclose([first.q, last.q], [np.full(16, 0.5), np.linspace(0.1, 1, 16)])
    np.testing.assert_allclose(last.updates, 40 * stats["update_share"].values.T.ravel())
    np.testing.assert_allclose(last.acceptance, stats["position_acceptance"].values.T.ravel())


def test_the_squared_jump_is_that_of_the_draws(monkeypatch):
    monkeypatch.setattr("lsm._fit.build.align", lambda *_: None)
    windows = []
    sampler = AMRSG(every=30, adapt="always", rule=lambda w: windows.append(w) or w.q)
    x = run(sampler, warmup=0, draws=60)["posterior"]["position"].values[0, 29:, :, 0]
    moved = (np.diff(x, axis=0) ** 2).sum(axis=(0, -1)).T.ravel()
    np.testing.assert_allclose(windows[1].squared_jump * windows[1].updates, moved)


def test_the_floor_and_the_freeze_apply():
    calls = []
    fit = run(AMRSG(every=25, rule=lambda w: calls.append(w.number) or np.arange(16) == 0))
    assert calls == [1, 2, 3, 4]
    q = fit["sample_stats"]["selection_probability"].values[0, -1]
    np.testing.assert_allclose(np.sort(q, axis=None), [0.001] * 15 + [1])


@pytest.mark.parametrize(
    ("rule", "error", "message"),
    [
        (lambda w: None, TypeError, "must return 16 probabilities, not None"),
        (lambda w: w.q[1:], ValueError, r"shape \(15,\)"),
        (lambda w: 0.5, ValueError, "shaped like window.q"),
        (lambda w: -w.q, ValueError, "number 0 is -0.5"),
        (lambda w: w.q + 1, ValueError, "from 0 to 1"),
        (lambda w: w.acceptance, ValueError, "is nan.*for want of updates"),
        (lambda w: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_bad_rule_is_named(rule, error, message):
    with pytest.raises(error, match=message):
        run(AMRSG(every=1, rule=rule))


def test_settings_that_cannot_go_with_a_rule_are_refused():
    with pytest.raises(TypeError, match="rule must be a function"):
        AMRSG(rule=0.5)
    with pytest.raises(ValueError, match="shift"):
        AMRSG(rule=the_papers, shift=1)


def test_fits_and_checkpoints_record_the_rules_name(tmp_path):
    sampler, path = AMRSG(every=7, adapt="always", rule=the_papers), tmp_path / "run"
    run(sampler, draws=10, checkpoint=path)
    fit = run(sampler, checkpoint=path)
    assert json.loads(fit.attrs["sampler"])["rule"] == f"{__name__}.the_papers"
    assert fit["posterior"].equals(run(sampler)["posterior"])
    with pytest.raises(ValueError, match="another sampler"):
        run(AMRSG(every=7, adapt="always", rule=lambda w: w.q), checkpoint=path)


def test_probabilities_by_label_find_their_nodes_and_blocks():
    def used(sampler):
        return run(sampler, draws=1)["sample_stats"]["selection_probability"].values[0, 0, :, 0, 0]

    q = pd.Series(np.linspace(1, 0.3, 8), NETWORK.nodes)
    for given in q.sort_values(), q.to_dict(), q.reset_index(drop=True):
        np.testing.assert_allclose(used(MRSG(given)), q)
    by_block = MRSG(pd.Series({"y": 0.2, "x": 0.9}), blocks=list("xxxyyyyy"))
    np.testing.assert_allclose(used(by_block), [0.9] * 3 + [0.2] * 5)
    with pytest.raises(ValueError, match="q has no value for node 'a'"):
        used(MRSG(q.reset_index(drop=True).sort_values()))
