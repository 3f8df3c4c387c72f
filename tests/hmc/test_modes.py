"""Two layouts of unequal, known weight: tempering finds their shares, and a chain without says so.

On a line, a hub is tied to two tight pairs whose distance from each other is not observed. The
pairs lie on one side of the hub or on both, with the same likelihood, so the prior decides. No
single node can cross.
"""

import json

import numpy as np
import pytest

import lsm
from lsm._fit.convergence import ess_bulk
from lsm.samplers import HMC

TOGETHER, APART = np.array([0, 1, 1.1, 1.5, 1.6]), np.array([0, 1, 1.1, -1.5, -1.6])
MODEL = lsm.Model("normal", dim=1, position_var=2.0, intercept_sd=1e-3, dispersion=0.01)
QUIET = {"seed": 1, "progress": False}


def network():
    y = -((TOGETHER[:, None] - TOGETHER) ** 2)
    y[1:3, 3:] = y[3:, 1:3] = np.nan
    return lsm.network(y, nodes=["hub", "a", "b", "c", "d"])


def apart(fit):
    x = fit["posterior"]["position"].values[:, :, :, 0, 0, 0]
    return 1.0 * ((x[..., 1] - x[..., 0]) * (x[..., 3] - x[..., 0]) < 0)


@pytest.mark.parametrize("sampler", [HMC(), HMC(tempering=True)], ids=["default", "asked for"])
def test_tempering_weighs_the_two_layouts(sampler):
    odds = np.exp(5 * (TOGETHER.var() - APART.var()) / (2 * MODEL.position_var))
    expected = odds / (1 + odds)
    assert 0.1 < expected < 0.25
    fit = lsm.sample(network(), MODEL, sampler, draws=4000, thin=10, **QUIET)
    assert (ess := float(ess_bulk(apart(fit)))) > 300
    assert apart(fit).mean() == pytest.approx(expected, abs=0.005 + 4.5 * np.sqrt(expected / ess))
    assert json.loads(fit["sample_stats"].attrs["warnings"]) == []


def test_a_rival_that_is_dropped_is_recorded_and_named():
    with pytest.warns(UserWarning, match="rival layout.*'a', 'b', 'c', 'd'.*tempering=True"):
        fit = lsm.sample(network(), MODEL, HMC(tempering=False), chains=1, **QUIET)
    assert np.ptp(apart(fit)) == 0
    stats = fit["sample_stats"].to_dataset().isel(chain=0, rival=0)
    assert stats["rival_nodes"].values.tolist() == [False, True, True, True, True]
    assert stats["rival_lp"] + stats["rival_lp_gap"] == pytest.approx(stats["lp"].mean(), abs=2)
    assert "rival layout" in str(lsm.summary(fit))


def test_divergences_between_kept_draws_are_counted():
    net = lsm.simulate(lsm.Model("poisson"), nodes=10, intercept=6.0, seed=1)
    options = {"warmup": 30, "chains": 1, "init": "prior", "sampler": HMC(target=0.05)} | QUIET
    every = lsm.sample(net, lsm.Model("poisson"), draws=400, check=False, **options)["sample_stats"]
    with pytest.warns(UserWarning) as caught:
        thinned = lsm.sample(net, lsm.Model("poisson"), draws=40, thin=10, **options)[
            "sample_stats"
        ]
    counts = every["diverging"].values.reshape(40, 10).sum(axis=1)
    assert counts.max() > 1
    assert thinned["divergences"].values[0].tolist() == counts.tolist()
    assert f"{counts.sum() / 400:.1%} of the trajectories" in str(caught[0].message)
