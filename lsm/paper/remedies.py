"""The default sampler taken apart: the ridge that it follows, and what each remedy gains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lsm
from lsm._network.network import Network
from lsm.paper.bench.cases import load
from lsm.paper.bench.race import OWN_CODE
from lsm.paper.evidence import ratio
from lsm.paper.networks import Scenario
from lsm.paper.runner import Rows, run_all
from lsm.paper.style import COLOURS, PAGE_WIDTH

MEASURES = {
    "intercept": "Intercept",
    "median_distance": "Median distance",
    "slow_distance": "Slowest 5% of distances",
    "step_var": "step_var",
}
_MOST_DRAWS = 4000
_DISTANCES = 150
_WALK = Scenario("random", ("bernoulli",), (2.0,), nodes=30, times=15, step_var=0.002)


@dataclass(frozen=True)
class Trial:
    """A remedy, a network that has the obstacle, and the iterations of each chain."""

    remedy: str
    case: str
    iterations: int


def _load(case: str) -> tuple[Network, lsm.Model]:
    if case == "walk":
        return _WALK.network(), _WALK.model()
    if case == "walk, learned":
        return _WALK.network(), replace(_WALK.model(), step_var=lsm.Model().step_var)
    return load(case)


def paths_along_the_ridge(case: str, samplers: Mapping[str, Any], draws: int) -> pd.DataFrame:
    """The intercept and the layout's root mean square radius at each iteration of one chain."""
    network, model = _load(case)
    tables = []
    for name, sampler in samplers.items():
        fit = lsm.sample(
            network, model, sampler, draws=draws, warmup=2000, chains=1, seed=1, progress=False,
            check=False,
        )  # fmt: skip
        chain = fit["posterior"].dataset.isel(chain=0, layer=0, time=0)
        radius = np.sqrt(chain["position"].var("node").sum("coordinate"))
        tables.append(
            pd.DataFrame({"algorithm": name, "intercept": chain["intercept"], "radius": radius})
        )
    return pd.concat(tables)


def remedy_run(case: str, without: Sequence[str], iterations: int, run: int) -> Rows:
    """Two chains from a start that the whole sampler found, so that only mixing is timed."""
    network, model = _load(case)
    quiet: dict[str, Any] = {"seed": run, "cores": 1, "progress": False, "check": False}
    first = lsm.sample(network, model, draws=1, warmup=100, chains=1, **quiet)
    thin = -(-iterations // _MOST_DRAWS)
    fit = lsm.sample(
        network, model, lsm.samplers.HMC(without=tuple(without)), chains=2, warmup=iterations // 5,
        draws=4 * iterations // (5 * thin), thin=thin, **quiet,
        init=first["posterior"].dataset["position"].isel(chain=0, draw=0),
    )  # fmt: skip
    ess = lsm.diagnose(fit, distances=_DISTANCES).groupby("quantity")["ess_bulk"]
    found = {
        "intercept": ess.min()["intercept"],
        "median_distance": ess.median()["distance"],
        "slow_distance": ess.quantile(0.05)["distance"],
        "step_var": ess.min().get("step_var", np.nan),
    }
    seconds = fit["sample_stats"].attrs["cpu_time"]
    return [{"seconds": seconds} | {name: value / seconds for name, value in found.items()}]


def try_remedies(trials: Sequence[Trial], runs: int, scheduler: str | None = None) -> pd.DataFrame:
    """ESS per second of each measure, with and without each remedy, taking turns."""
    jobs, labels = [], []
    for run in range(runs):
        for trial in trials:
            for name, without in {"with": [], "without": [trial.remedy]}.items():
                size = {"iterations": trial.iterations, "run": run}
                jobs.append({"case": trial.case, "without": without} | size)
                labels.append(
                    {"remedy": trial.remedy, "case": trial.case, "algorithm": name} | size
                )
    return run_all(remedy_run, jobs, labels=labels, scheduler=scheduler, code=OWN_CODE)


def ridge_figure(paths: pd.DataFrame, cloud: str, steps: int) -> Figure:
    """The first `steps` iterations of each sampler, over all the draws of the sampler `cloud`."""
    chains = paths.groupby("algorithm", sort=False)
    posterior = paths[paths["algorithm"] == cloud]
    figure, axes = plt.subplots(1, len(chains), figsize=(PAGE_WIDTH, 3), sharex=True, sharey=True)
    for ax, (name, chain) in zip(axes, chains, strict=True):
        ax.scatter(posterior["intercept"], posterior["radius"], s=4, color="#CCCCCC", lw=0)
        ax.plot(chain["intercept"][:steps], chain["radius"][:steps], ".-", color="#0072B2", lw=0.6)
        ax.set(title=f"{name}: {steps} iterations", xlabel=r"Intercept $\alpha$")
    axes[0].set_ylabel("Radius of the layout")
    return figure


def gains_figure(table: pd.DataFrame) -> Figure:
    """The factor by which each remedy multiplies ESS per second, with 95% intervals over runs."""
    trials = table.groupby(["remedy", "case"], sort=False)
    colours = [COLOURS[name] for name in ("MRSG 0.5", "B-AMRSG 4", "AMRSG", "B-MRSG 2")]
    figure, ax = plt.subplots(figsize=(PAGE_WIDTH, 0.9 + 0.55 * len(trials)))
    for place, (column, label) in enumerate(MEASURES.items()):
        gains = {
            row + 0.18 * (place - 1.5): ratio(runs, column, "with", "without")
            for row, (_, runs) in enumerate(trials)
            if runs[column].notna().all()
        }
        if gains:
            value, low, high = np.transpose(list(gains.values()))
            style: dict[str, Any] = {
                "fmt": "osD^"[place],
                "color": colours[place],
                "label": label,
                "lw": 0.8,
            }
            ax.errorbar(value, list(gains), xerr=[value - low, high - value], **style)
    ax.axvline(1, color="black", lw=0.6)
    ax.set_yticks(range(len(trials)), [f"{remedy}\n({case})" for (remedy, case), _ in trials])
    ax.set(xscale="log", xlabel="ESS per second with the remedy / without it")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.invert_yaxis()
    ax.grid(axis="x", which="both")
    figure.legend(loc="outside upper center", ncols=len(MEASURES))
    return figure
