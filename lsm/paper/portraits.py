"""Figures of one simulated network, and of one run on it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from lsm.paper.networks import Scenario
from lsm.paper.replicates import aligned_positions, chain_of, one_chain
from lsm.paper.style import COLOURS, PAGE_WIDTH, TRUTH

LINES = ("#0072B2", "#E69F00")


def static_networks(scenarios: Mapping[str, Scenario]) -> Figure:
    """A row for each network: its positions and its adjacency matrix."""
    figure, axes = plt.subplots(len(scenarios), 2, figsize=(6.2, 2.8 * len(scenarios)))
    letters = iter("abcdefgh")
    for (left, right), (name, scenario) in zip(axes, scenarios.items(), strict=True):
        _positions(left, scenario.positions()[:, 0], f"({next(letters)}) {name}")
        title = f"({next(letters)}) {scenario.families[0].capitalize()} ties"
        _key(figure, _matrix(right, scenario, 0, 0, title), [right], scenario.families[0])
    return figure


def temporal_network(scenario: Scenario) -> Figure:
    """A column for each time: the positions, then each layer's adjacency matrix."""
    rows = 1 + len(scenario.families)
    figure, axes = plt.subplots(rows, scenario.times, figsize=(PAGE_WIDTH, 2.1 * rows))
    reach = 1.05 * np.abs(scenario.positions()).max()
    for t, ax in enumerate(axes[0]):
        _positions(ax, scenario.positions()[:, t], f"(a) Positions, $t$ = {t + 1}")
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    for r, family in enumerate(scenario.families):
        for t, ax in enumerate(axes[r + 1]):
            title = f"({chr(ord('b') + r)}) {family.capitalize()}, $t$ = {t + 1}"
            image = _matrix(ax, scenario, r, t, title)
        _key(figure, image, list(axes[r + 1]), family)
    return figure


def _positions(ax: Axes, points: np.ndarray, title: str) -> None:
    ax.plot(*points.T, ".", color=TRUTH)
    ax.set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$", title=title)


def _matrix(ax: Axes, scenario: Scenario, layer: int, time: int, title: str) -> AxesImage:
    weights = np.nan_to_num(scenario.network().to_xarray().values[:, :, layer])
    binary = scenario.families[layer] == "bernoulli"
    colours = ListedColormap(["white", "#08306B"]) if binary else "Blues"
    ax.set(title=title, xlabel="Node", ylabel="Node")
    return ax.imshow(weights[..., time], colours, vmin=0, vmax=weights.max(), interpolation="none")


def _key(figure: Figure, image: AxesImage, axes: list[Axes], family: str) -> None:
    bar = figure.colorbar(image, ax=axes, shrink=0.8)
    if family == "bernoulli":
        bar.set_ticks([0.25, 0.75], labels=["no tie", "tie"])
    else:
        bar.set_label("Count")


def follow_one_run(scenario: Scenario, sampler: Any, iterations: int, time: int) -> pd.DataFrame:
    """The points of `one_run`'s three panels at one time, counted from 1, thinned to stay small."""
    fit = one_chain(scenario, sampler, 0, draws=iterations)
    later = aligned_positions(fit, scenario)[iterations // 2 :, :, time - 1]
    draws = later[:: max(1, len(later) // 15)].reshape(-1, 2)
    series = {("positions", "draws"): draws.T, ("positions", "mean"): later.mean(axis=0).T}
    series["positions", "truth"] = scenario.centred_positions()[:, time - 1].T
    shown = np.unique(np.geomspace(1, iterations, 700).astype(int))
    for r, family in enumerate(scenario.families):
        trace = chain_of(fit, "posterior/intercept")[shown - 1, r, time - 1]
        series["intercept", family] = np.array([shown, trace])
        series["true intercept", family] = np.array([[0], [scenario.intercepts[r]]])
    history = fit["sample_stats"].dataset["selection_probability"]
    for node in (0, 1):
        q = history.values[0, :, node, 0, time - 1]
        series["selection", f"node {node + 1}"] = np.array([history["adaptation"].values, q])
    return pd.concat(
        pd.DataFrame({"panel": panel, "series": name, "x": x, "y": y})
        for (panel, name), (x, y) in series.items()
    )


def one_run(points: pd.DataFrame) -> Figure:
    figure = plt.figure(figsize=(PAGE_WIDTH, 3.7))
    axes = figure.subplot_mosaic("ab;ac")

    def panel(name: str) -> dict[Any, np.ndarray]:
        groups = points[points["panel"] == name].groupby("series", sort=False)
        return {series: rows[["x", "y"]].to_numpy().T for series, rows in groups}

    looks: dict[str, dict[str, Any]] = {
        "draws": {"marker": ".", "color": "#AAAAAA", "ms": 3, "mew": 0},
        "truth": {"marker": "+", "color": TRUTH, "ms": 5, "mew": 0.6},
        "mean": {"marker": ".", "color": "black", "ms": 2, "mew": 0},
    }
    for name, look in looks.items():
        axes["a"].plot(*panel("positions")[name], ls="", label=name, **look)
    axes["a"].set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$", title="(a) Positions")
    axes["a"].legend(loc="center", markerscale=2, frameon=True)
    for colour, (name, trace) in zip(LINES, panel("intercept").items(), strict=False):
        axes["b"].plot(*trace, color=colour, label=f"{name.capitalize()} layer")
        axes["b"].axhline(panel("true intercept")[name][1, 0], c=TRUTH, ls="--", lw=0.7)
    axes["b"].set(xscale="log", xlabel="Iteration", ylabel=r"$\alpha$", title="(b) Intercepts")
    axes["b"].margins(y=0.1)
    axes["b"].legend(loc="lower right", borderaxespad=0, labelspacing=0.2, fontsize="small")
    for colour, (name, history) in zip(LINES, panel("selection").items(), strict=False):
        axes["c"].plot(*history, color=colour, lw=0.6, label=name)
    axes["c"].axhline(0.5, color=COLOURS["GS"], ls="--", lw=0.7)
    axes["c"].set(xlabel="Iteration", ylabel="$q$", title="(c) Selection probabilities")
    axes["c"].margins(y=0.3)
    axes["c"].legend(ncols=2, loc="upper right", borderaxespad=0)
    return figure
