import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_fits import fit_near_truth, known_fit, reopened, ring, with_every_part

import lsm


def test_the_table_has_what_was_learned_and_nothing_fixed(tmp_path):
    fit = fit_near_truth(*with_every_part("directed")[:2])
    found = lsm.summary(fit, interval=0.5)
    draws = fit.posterior["intercept"].sel(layer="poisson", time=20).values
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.25, 0.75])]
    assert found.table.loc["intercept[poisson, 20]"].tolist()[:4] == pytest.approx(expected)
    names = set(found.table.index)
    assert {"coefficient[team]", "dispersion[normal]", "sender_var", "cluster_weight[1]"} <= names
    assert not {"dispersion[poisson]", "distance_coefficient[bernoulli]"} & names
    assert not any(name.startswith(("sender[", "position[", "cluster_mean")) for name in names)
    with reopened(fit, tmp_path) as stored:
        assert str(lsm.summary(stored, interval=0.5)) == str(found)


def test_an_unknown_variable_is_found_by_its_dimensions():
    fit = known_fit(ring(4), draws=20)
    for name, dim in {"scale": "coordinate", "affinity": "pair"}.items():
        values = np.random.default_rng(0).normal(size=(4, 20, 2))
        fit["posterior"][name] = xr.Variable(("chain", "draw", dim), values)
    expected = ["intercept", "position_var", "scale[0]", "scale[1]"]
    assert lsm.summary(fit).table.index.tolist() == expected


def test_many_intercepts_print_briefly_with_the_worst():
    fit = known_fit(ring(4, times=pd.date_range("2024-01-01", periods=200)), draws=50)
    fit.posterior["intercept"].values[0, :, 0, 100] += 5
    found = lsm.summary(fit)
    lines = str(found).splitlines()
    assert len(found.table) == 201 and len(lines) < 35 and max(map(len, lines)) <= 100
    assert any(line.startswith("intercept[2024-04-10] ") for line in lines)
    assert "intercept[2024-03-01]" in found._repr_html_()


def test_labels_stay_text():
    layers = ["<script>a</script>", "$x$ & \x1b[2J"]
    fit = known_fit(ring(4, layers=layers), draws=20)
    fit["sample_stats"].attrs["warnings"] = json.dumps(["Node <i> is odd."])
    found = lsm.summary(fit)
    page = ElementTree.fromstring(found._repr_html_().replace("<br>", "<br/>"))
    assert not page.findall(".//script") and "mathjax_ignore" in page.get("class")
    assert {"intercept[<script>a</script>]", "Node <i> is odd."} <= set(page.itertext())
    assert "\x1b" not in str(found).split("Verdict")[0]
    assert f"intercept[{layers[1]}]" in found.table.index


def test_the_verdict_covers_the_check_and_the_recorded_warnings(tmp_path):
    fit = known_fit(ring(4), draws=2000)
    assert lsm.summary(fit).warnings == () and "pass the convergence" in str(lsm.summary(fit))
    fit["sample_stats"].attrs["warnings"] = json.dumps(["A rival layout.", "A strong prior."])
    with reopened(fit, tmp_path) as stored:
        assert lsm.summary(stored).verdict == "A rival layout.\nA strong prior."
        assert "pass" not in str(lsm.summary(stored))
    fit.posterior["intercept"].values[0] += 1
    assert "chains disagree" in str(lsm.summary(fit)) and len(lsm.summary(fit).warnings) == 3


@pytest.mark.filterwarnings("error")
def test_one_draw_is_summarised_and_doubted():
    assert "too short" in str(lsm.summary(known_fit(ring(4), chains=1, draws=1)))
