"""Posterior predictive checks, as a panel for each statistic and layer."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsm import checks
from lsm._fit.posterior import locate_some
from lsm.plot._style import LITERAL, PALETTE, figure_of, label_title, legend, one_panel, spaced

_COLUMNS = "statistic", "layer", "value", "observed", "mean", "lower", "upper"
_COUNTED = {"shared partners": "pairs", "geodesic distance": "pairs", "weight": "dyads"}


def posterior_predictive(
    fit: Any, statistics: Any = None, *, layer: Any = None, ax: Axes | None = None
) -> Any:
    """The observed counts (dots) against the replicates' mean and 90% band.

    There is a row of panels for each layer (`layer` chooses some), and a column for each statistic.
    In place of a fit, a table from `lsm.checks.posterior_predictive`, or some of its rows, is drawn
    with the interval that it holds.
    """
    if not isinstance(fit, pd.DataFrame):
        table = checks.posterior_predictive(fit, statistics)
    elif lacking := [column for column in _COLUMNS if column not in fit]:
        raise ValueError(f"The table lacks {lacking}. Use lsm.checks.posterior_predictive(fit).")
    elif statistics is not None or fit.empty:
        raise ValueError("Choose a table's statistics by selecting at least one of its rows.")
    else:
        table = fit
    layers = pd.Index(table["layer"].unique())
    ks = locate_some(layers, layer, "layer")
    names = table["statistic"][table["layer"].isin(layers[ks])].unique()
    single = len(ks) * len(names) == 1
    if ax is not None and not single:
        raise ValueError("ax holds one panel. Choose one statistic and layer, or leave ax out.")
    if single:
        axes = np.array([[one_panel(ax, (6.4, 3.0))]])
    else:
        size = 2.3 * len(names), 0.4 + 2.0 * len(ks)
        axes = plt.subplots(len(ks), len(names), figsize=size, layout="constrained", squeeze=False)[
            1
        ]

    for (i, j), panel in np.ndenumerate(axes):
        rows = table[(table["layer"] == layers[ks[i]]) & (table["statistic"] == names[j])]
        if rows.empty:
            panel.set_axis_off()
            continue
        handles = _draw(panel, rows, names[j])
        panel.set_title(label_title("layer", layers, ks[i]), fontsize="medium", **LITERAL)
    labels = ["observed", "replicates: mean", "replicates: interval"]
    if single:
        legend(axes[0, 0], handles, labels, loc="best", bbox_to_anchor=None)
        return axes[0, 0]
    legend(
        figure_of(axes[0, 0]), handles, labels, loc="outside upper center", ncols=min(3, len(names))
    )
    return axes


def _draw(ax: Axes, rows: pd.DataFrame, name: str) -> list[Any]:
    x = rows["value"].to_numpy(copy=True)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if name == "weight" and (np.diff(x) != 1).any():  # bins of unequal width, side by side
        ticks = spaced(len(x), 6)
        text = [f"≥{v:,.0f}" if abs(v) >= 100 else f"≥{v:.2g}" for v in x[ticks]]
        text = ["less" if np.isinf(v) else t for v, t in zip(x[ticks], text, strict=True)]
        ax.set_xticks(ticks, text, rotation=40, ha="right")
        x = np.arange(len(x))
    elif np.isinf(x[-1]):
        longest = int(x[:-1].max(initial=0))
        x[-1] = longest + 1 + longest // 4
        ticks = spaced(longest, 4) + 1
        ax.set_xticks([*ticks, x[-1]], [*map(str, ticks), "none"])
    band = ax.bar(
        x, rows["upper"] - rows["lower"], 0.8, rows["lower"], color=PALETTE[0], alpha=0.3, lw=0
    )
    mean = ax.hlines(rows["mean"], x - 0.4, x + 0.4, color=PALETTE[0])
    (observed,) = ax.plot(
        x, rows["observed"], "o", color="black", markersize=3 if len(x) < 40 else 1.5, clip_on=False
    )
    if name == "weight":  # zeros would dwarf the rest
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlabel=name, ylabel=_COUNTED.get(name, "nodes"))
    ax.set_ylim(bottom=0)
    return [observed, mean, band]
