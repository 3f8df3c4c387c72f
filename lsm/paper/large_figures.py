"""The figures of the notebook on large networks."""

from __future__ import annotations

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from lsm.paper.style import COLOURS, MARKERS, PAGE_WIDTH, TRUTH


def iteration_times(peers: pd.DataFrame, paths: pd.DataFrame, growth: pd.DataFrame) -> Figure:
    """The paper's Figure 5 on logarithmic axes, from the three tables of these names."""
    figure, ax = plt.subplots(figsize=(PAGE_WIDTH, 3.8))
    each = peers["seconds"] / peers["iterations"]
    for name, runs in each.groupby(peers["algorithm"]):
        seconds = runs.groupby(peers["nodes"]).mean()
        ax.plot(seconds, color=COLOURS[name], marker=MARKERS[name], label=name)
    small = paths.set_index("nodes")
    fourier = growth.set_index("nodes")["iteration ms"].combine_first(small["fourier ms"])
    ax.plot(small["direct ms"] / 1e3, "o-", color=COLOURS["HMC"], label="HMC, direct path")
    ax.plot(fourier / 1e3, "o-", color=TRUTH, label="HMC, Fourier path")
    ax.set(xscale="log", yscale="log", xlabel="Nodes", ylabel="CPU seconds per iteration")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid()
    ax.legend(loc="lower right")
    return figure


def uncertain_map(places: pd.DataFrame) -> Figure:
    """Mean positions, coloured by their standard deviation; the surest are drawn last."""
    figure, ax = plt.subplots(figsize=(0.8 * PAGE_WIDTH, 4.6))
    places = places.sort_values("sd", ascending=False)
    low, high = places["sd"].quantile([0.01, 0.99])
    dots = ax.scatter(places["x"], places["y"], c=places["sd"], s=4, lw=0, norm=LogNorm(low, high))
    ax.set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$")
    bar = figure.colorbar(dots, label="Posterior sd of a coordinate", shrink=0.7, format="{x:g}")
    bar.set_ticks([t for t in (0.05, 0.1, 0.2, 0.5, 1, 2) if low <= t <= high])
    bar.minorticks_off()
    return figure
