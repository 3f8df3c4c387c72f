"""Posterior predictive checks, as a panel for each statistic and layer."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsm import checks
from lsm._fit.posterior import locate_some
from lsm._network.arguments import flag
from lsm.plot._style import (
    LITERAL,
    PALETTE,
    WIDE,
    draw_legend,
    even_columns,
    figure_of,
    grid,
    label_title,
    one_panel,
    spaced,
)

_COLUMNS = "statistic", "layer", "value", "observed", "mean", "lower", "upper"
_UNITS = {
    "reciprocity": "share of ties returned",
    "weight reciprocity": "correlation",
    "shared partners": "pairs",
    "geodesic distance": "pairs",
    "weight": "dyads",
}


def posterior_predictive(
    fit: Any,
    statistics: Any = None,
    *,
    layer: Any = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Any:
    """The observed statistics (dots) against the replicates' mean and 90% band.

    There is a row of panels for each layer (`layer` chooses some), and a column for each statistic.
    In place of a fit, a table from `lsm.checks.posterior_predictive`, or some of its rows, is drawn
    with the interval that it holds.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> lsm.plot.posterior_predictive(fit, "degree").get_xlabel()
    'degree'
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
        axes = np.array([[one_panel(ax, WIDE)]])
    else:
        axes = grid((len(ks), len(names)), even_columns(len(names), 5), (2.3, 2.2))

    for (i, j), panel in np.ndenumerate(axes):
        rows = table[(table["layer"] == layers[ks[i]]) & (table["statistic"] == names[j])]
        if rows.empty:
            panel.set_axis_off()
            continue
        handles = _draw(panel, rows, names[j])
        panel.set_title(label_title("layer", layers, ks[i]), fontsize="medium", **LITERAL)
    labels = ["observed", "replicates: mean", "replicates: interval"]
    if flag("legend", legend):
        if single:
            draw_legend(axes[0, 0], handles, labels, loc="best", bbox_to_anchor=None)
        else:
            where: dict[str, Any] = {"loc": "outside upper center", "ncols": min(3, len(names))}
            draw_legend(figure_of(axes[0, 0]), handles, labels, **where)
    return axes[0, 0] if single else axes


def _draw(ax: Axes, rows: pd.DataFrame, name: str) -> list[Any]:
    x = rows["value"].to_numpy(copy=True)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if name.endswith("reciprocity"):
        x = np.zeros(1)
        ax.set(xticks=[], xlim=(-1, 1))
    elif name.endswith("strength"):
        ax.set_xticks(
            [0, (len(x) - 1) / 2, len(x) - 1],
            [f"{q:.0%}" for q in (x[0], (x[0] + x[-1]) / 2, x[-1])],
        )
        x = np.arange(len(x))
    elif name == "weight" and (np.diff(x) != 1).any():  # bins of unequal width, side by side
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
    ax.set(xlabel=name, ylabel=_UNITS.get(name, "total weight" if "strength" in name else "nodes"))
    if name.endswith("reciprocity"):
        ax.set_ylim(min(0, ax.get_ylim()[0]) - 0.05, 1.05)
    elif rows[["observed", "lower"]].min(axis=None) >= 0:
        ax.set_ylim(bottom=0)
    return [observed, mean, band]
