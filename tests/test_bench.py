"""The benchmarks' measure and plumbing. Speed itself is never asserted."""

import numpy as np
import pytest

from lsm.paper.bench import efficiency
from lsm.paper.bench.__main__ import main


def independent_draws():
    rng = np.random.default_rng(0)
    return rng.normal(size=(4, 1000, 1, 1)), rng.normal(size=(4, 1000, 9, 1, 2))


def test_the_measure_takes_the_slower_of_intercept_and_distances():
    intercept, position = independent_draws()
    found = efficiency.summary(efficiency.Run(intercept, position, seconds=2.0))
    assert found["ess_per_second"] == pytest.approx(2000, rel=0.15) and found["converged"]
    for run in [
        efficiency.Run(intercept[:, :200].repeat(5, axis=1), position, 2.0),
        efficiency.Run(intercept, position[:, :200].repeat(5, axis=1), 2.0),
    ]:
        assert efficiency.summary(run)["ess"] == pytest.approx(800, rel=0.25)


def test_chains_that_disagree_give_only_a_bound():
    intercept, position = independent_draws()
    intercept[0] += 3
    assert not efficiency.summary(efficiency.Run(intercept, position, 1.0))["converged"]


def test_the_command_prints_its_tables(capsys):
    main(["--scale", "test", "sweeps", "convergence"])
    printed = capsys.readouterr().out
    assert "MRSG / GS" in printed and "1 of 1" in printed
