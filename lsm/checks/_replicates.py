"""Posterior predictive checks: networks drawn from a fit, set beside the one observed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.posterior import Posterior, central_interval
from lsm._fit.predictive import Predictive
from lsm._model.families import Family
from lsm._network.arguments import flag, one_of, whole
from lsm._network.dyads import observed_dyads
from lsm._network.network import Network, with_edges
from lsm.checks._statistics import STATISTICS, Layer

_OF_WEIGHTS = "weight", "strength", "weight reciprocity"
_OF_ARCS = "reciprocity", "weight reciprocity"


class _Replicator:
    """Draws new values for the dyads in a fit's likelihood; the others stay as they are."""

    def __init__(self, fit: xr.DataTree, draws: int, seed: int, fresh_pair_effects: bool) -> None:
        posterior = Posterior.of(fit)
        self.net = posterior.network
        self.predictive = Predictive(posterior, draws)
        self.rng = np.random.default_rng(whole("seed", seed, least=0))
        fresh = flag("fresh_pair_effects", fresh_pair_effects)
        blocks = self.predictive.problem.all_effects
        self.redrawn = [block.name for block in blocks if fresh and block.by_pair]
        advice = "Score a sample of dyads from lsm.checks.hold_out."
        dyads, y = observed_dyads(self.net, "Drawing every dyad anew", advice)
        counted = self.predictive.problem.describes(dyads, y)
        self.dyads, self.observed = dyads[counted], y[counted]

    def __iter__(self) -> Iterator[np.ndarray]:
        for place, values in self.predictive.draws.batches():
            for k in range(place.stop - place.start):
                one = {name: array[k : k + 1] for name, array in values.items()}
                for name in self.redrawn:
                    one[name] = self.rng.normal(0, np.sqrt(one[f"{name}_var"]), one[name].shape)
                yield self.predictive.evaluate(one, self.dyads, lambda law: law.draw(self.rng))[0]


def replicates(
    fit: xr.DataTree, *, draws: int = 100, seed: int = 0, fresh_pair_effects: bool = False
) -> Iterator[Network]:
    """A network from each of at most `draws` evenly spaced draws, for statistics of your own.

    Missing dyads stay missing and absent nodes absent. Zeros that the family leaves out stay zero.
    Pair effects are the fitted ones, unless `fresh_pair_effects` draws them anew.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> ties = [len(each.edges) for each in lsm.checks.replicates(fit, draws=20)]
    >>> len(ties)
    20
    """
    replicator = _Replicator(fit, draws, seed, fresh_pair_effects)
    return (with_edges(replicator.net, replicator.dyads[y != 0], y[y != 0]) for y in replicator)


def posterior_predictive(
    fit: xr.DataTree,
    statistics: str | Sequence[str] | None = None,
    *,
    draws: int = 100,
    interval: float = 0.9,
    seed: int = 0,
    fresh_pair_effects: bool = True,
) -> pd.DataFrame:
    """The observed distributions of some statistics, beside those of `replicates` of the network.

    Parameters
    ----------
    statistics
        Any of "degree", "shared partners", "geodesic distance", "weight" and "strength", and in a
        directed network "reciprocity" and "weight reciprocity". By default, in each layer, all that
        its family has a say in: the normal, for one, does not decide who is tied.
    interval
        The central share of the replicates that lies between lower and upper.
    fresh_pair_effects
        Draw any pair and arc effects anew, from each draw's variance. Fitted ones remember their
        pair's ties, so only fresh ones put the model's reciprocity to the test.

    Returns
    -------
    pandas.DataFrame
        A row for each statistic, layer and value. observed counts the nodes, ties or pairs with
        that value at all times; mean, lower and upper summarise the replicates' counts. A geodesic
        distance of inf means no path. A weight stands for all from it up to the next row's.
        For a strength, value is a quantile of the nodes and observed their total weight there.
        A reciprocity is one number, with a value of NaN.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> table = lsm.checks.posterior_predictive(fit, "degree", draws=20)
    >>> table.query("value == 17")["observed"].item()  # nodes with 17 ties
    1.0
    """
    levels = central_interval(interval)
    replicator = _Replicator(fit, draws, seed, fresh_pair_effects)
    net = replicator.net
    problem = replicator.predictive.problem
    wanted = _wanted(statistics, problem.families, net.directed)
    dyads, y = replicator.dyads, replicator.observed
    layers = [Layer(problem, k, dyads, y) for k in range(len(net.layers))]

    def measure(y: np.ndarray) -> dict[tuple[str, int], list]:
        return {
            (part, k): found
            for k, layer in enumerate(layers)
            for name in wanted[k]
            for part, *found in STATISTICS[name](layer, y[layer.rows])
        }

    observed = measure(y)
    drawn = [measure(y) for y in replicator]
    tables = []
    for name, k in observed:
        values, amounts = zip(*(each[name, k] for each in (observed, *drawn)), strict=True)
        distinct, row = np.unique(np.concatenate(values).astype(float), return_inverse=True)
        counts = np.zeros((len(distinct), len(values)))
        counts[row, np.arange(len(values)).repeat([*map(len, values)])] = np.concatenate(amounts)
        seen, others = np.split(counts, [1], axis=1)
        lower, upper = np.quantile(others, levels, axis=1)
        table = {"statistic": name, "layer": net.layers[k], "value": distinct}
        table |= {"observed": seen[:, 0], "mean": others.mean(axis=1)}
        tables.append(pd.DataFrame(table).assign(lower=lower, upper=upper))
    return pd.concat(tables, ignore_index=True)


def _wanted(statistics: Any, families: list[Family], directed: bool) -> list[list[str]]:
    """The statistics to check in each layer."""
    if statistics is None:
        asked = [name for name in STATISTICS if directed or name not in _OF_ARCS]
    else:
        given = statistics if pd.api.types.is_list_like(statistics) else [statistics]
        asked = list(dict.fromkeys(one_of("statistics", name, STATISTICS) for name in given))
    if not directed and set(asked) & set(_OF_ARCS):
        raise ValueError("An undirected network has no reciprocity. Leave it out of statistics.")

    def suits(name: str, family: Family) -> bool:
        if name not in _OF_WEIGHTS:
            return family.has_ties and bool(family.supports(np.zeros(1))[0])
        # Where every tie weighs 1, the weights say nothing that the degrees do not.
        return statistics is not None or not family.name.startswith("bernoulli")

    wanted = [[name for name in asked if suits(name, family)] for family in families]
    if not any(wanted):
        raise ValueError(
            f"statistics={statistics!r} leaves nothing to check: this family does not "
            "decide who is tied. Ask for 'weight', or leave statistics out."
        )
    return wanted
