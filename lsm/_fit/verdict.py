"""The check that ends a run: what of a fit can be used, and how far it is from passing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.advice import advice
from lsm._fit.convergence import (
    MIN_DRAWS,
    ess_bulk,
    ess_tail,
    is_constant,
    mixing,
    quick_r_hat,
    r_hat,
)
from lsm._fit.diagnose import (
    distance_draws,
    effect_draws,
    product_draws,
    sampled_dyads,
    sampled_elements,
    sampled_pairs,
)
from lsm._fit.display_text import shortened
from lsm._fit.draws import Draws
from lsm._fit.posterior import Posterior
from lsm._fit.predictive import Law, Predictive, Quantity
from lsm._fit.quantities import effects, parameters, places_of, settled_signs
from lsm._network.labels import plain
from lsm._network.network import DIMS, Network
from lsm._network.samples import some_non_ties

MAX_R_HAT = 1.01
MAX_CROWD_R_HAT = 1.05
TOLERATED_SHARE = 0.01  # of a crowd, above its limit
_WORST_R_HAT = 3.0  # in a crowd, all above it count alike
MIN_ESS = 100  # in the bulk, for means, and in the tails, for intervals
_MAX_CHECKED_DRAWS = 1000  # a chain, for a crowd
_SCREENED_DRAWS, _CLEAR_R_HAT = 200, 1.02  # a first look, and the R-hat that settles it
_MAX_CHECKED = 4000  # distances or node effects, enough to estimate a share of 1%
_CHECKED_TIES = 500, 2000  # one for each node, within these bounds
_MOST_NAMED = 8  # quantities or nodes in one sentence
_ESSENTIAL = (
    r"(?s)(size_)?(intercept(_level)?|(distance_)?coefficient(_deviation)?)(\[.*)?|cutpoint.*"
)

SOUND, PREDICTIONS, FAILED = "sound", "predictions", "failed"
Reader = Callable[..., Iterator[np.ndarray]]  # of (draws, items): blocks of (item, chain, draw)


class Verdict(NamedTuple):
    grade: str
    warning: str | None = None  # what is wrong, and what to try
    shortfall: float = 0.0  # roughly how many times longer a run would reach the next grade
    modes: bool = False  # the chains put some nodes in different places


class _Finding(NamedTuple):
    text: str
    shortfall: float
    essential: bool  # it concerns intercepts, coefficients or predictions
    disagreement: bool = True


def verdict_of(fit: xr.DataTree) -> Verdict:
    posterior = Posterior.of(fit)
    n_chains, n_draws = posterior.draws.shape
    if n_draws < MIN_DRAWS:
        return Verdict(
            FAILED,
            f"The chains are too short to check: {n_draws} draws each. "
            "Run hundreds of draws before trusting the fit.",
        )
    table, draws = parameters(posterior)
    table = table.assign(**mixing(draws))[~settled_signs(table, draws)]
    table = table[~table["quantity"].str.startswith("role_var[")]  # only the products count
    essential = table["quantity"].str.fullmatch(_ESSENTIAL)
    findings = [*_of_parameters(table[essential], posterior.network, True)]
    findings += _of_parameters(table[~essential], posterior.network, False)
    findings += _not_finite(posterior)
    of_crowds = [*_of_crowds(posterior), *_of_ties(posterior)]
    if not (findings := findings + of_crowds):
        return Verdict(SOUND)

    modes = any(each.disagreement for each in of_crowds)
    grade = FAILED if any(each.essential for each in findings) else PREDICTIONS
    headline = "The chains are too short. Do not rely on this fit yet."
    if grade == PREDICTIONS:
        headline = "Coefficients and predictions are sound, but " + (
            "the chains arrange some nodes differently: do not rely on the map or on distances."
            if modes
            else "the quantities below have not converged."
        )
    elif any(each.disagreement for each in findings):
        headline = "The chains disagree." if n_chains > 1 else "The chain's halves disagree."
        headline += " The fit has not converged; do not rely on it."
    clusters = table["quantity"][table["r_hat"] > MAX_R_HAT].str.startswith("cluster_").any()
    remedy = advice(fit, posterior, modes=modes, clusters=clusters)
    lines = [
        headline,
        *(each.text for each in findings),
        f"{remedy} lsm.diagnose(fit) has the details.",
    ]
    shortfall = max(each.shortfall for each in findings if each.essential or grade != FAILED)
    return Verdict(grade, "\n".join(lines), shortfall, modes)


def _excess(found: float, limit: float) -> float:
    """The square of R-hat, less one, falls in proportion to a run's length."""
    return (found**2 - 1) / (limit**2 - 1)


def _of_parameters(table: pd.DataFrame, net: Network, essential: bool) -> Iterator[_Finding]:
    def name(rows: pd.DataFrame) -> str:
        row = rows.iloc[0]
        text = f"the {row['quantity']}"
        if len(net.layers) > 1 and row["layer"] is not None:
            text += f" of layer {row['layer']!r}"
        if len(net.times) > 1 and row["time"] is not None:
            text += f" at time {row['time']}"
        return text

    def others(rows: pd.DataFrame, limit: str) -> str:
        names = rows["quantity"].iloc[1:].unique()
        named = ", ".join(names[:_MOST_NAMED]) + " and others" * (len(names) > _MOST_NAMED)
        return f", and {limit} for {len(rows) - 1} more ({named})." if named else "."

    if len(rows := table[table["r_hat"].isna()]):
        text = f"The draws of {name(rows)} are constant or not finite{others(rows, 'so')}"
        yield _Finding(text, np.inf, essential)
    if len(rows := table[table["r_hat"] > MAX_R_HAT].sort_values("r_hat", ascending=False)):
        worst = rows["r_hat"].iloc[0]
        text = f"R-hat is {worst:.3f} for {name(rows)}{others(rows, f'over {MAX_R_HAT}')}"
        yield _Finding(text, _excess(worst, MAX_R_HAT), essential)
    for column, part in ("ess_bulk", "of"), ("ess_tail", "in the tails of"):
        if len(rows := table[table[column] < MIN_ESS].sort_values(column)):
            worst = rows[column].iloc[0]
            text = f"There are only {worst:.0f} effective draws {part} {name(rows)}"
            yield _Finding(
                text + others(rows, f"under {MIN_ESS}"), MIN_ESS / worst, essential, False
            )
            table = table.drop(rows.index)  # a poor bulk says enough


def _of_crowds(posterior: Posterior) -> Iterator[_Finding]:
    """Among hundreds of series, a few are over any limit by chance, so they are judged together."""
    crowds: dict[str, tuple[Reader, np.ndarray, np.ndarray]] = {}
    if posterior.model.dim:
        dyads = _spaced(sampled_dyads(posterior), _MAX_CHECKED)
        crowds["distance"] = distance_draws, dyads, dyads[:, :2]
    if posterior.problem.roles:
        pairs = _spaced(sampled_pairs(posterior), _MAX_CHECKED)
        crowds["role product"] = partial(product_draws, posterior.problem), pairs, pairs
    for name in effects(posterior):
        elements = _spaced(sampled_elements(posterior, name), _MAX_CHECKED)
        places = places_of(posterior, name, elements)
        ends = np.column_stack([places[end] for end in DIMS[:2] if end in places])
        what = name.replace("_", " ") + " effect" * (name in posterior.node_effects)
        crowds[what] = partial(effect_draws, name=name), elements, ends
    for what, (read, items, ends) in crowds.items():
        values = _crowd_r_hat(read, read, posterior.distinct_draws, items, _WORST_R_HAT)
        yield from _disagreement(posterior.network, f"{what}s", ends, values, False)
        bulk, tail = _crowd_ess(read, posterior.distinct_draws, items)
        if (least := bulk if bulk < MIN_ESS else tail) < MIN_ESS:
            where = "" if bulk < MIN_ESS else " in its tails"
            text = f"The median {what} has only {least:.0f} effective draws{where}."
            yield _Finding(text, MIN_ESS / max(least, 1), False, False)


def _of_ties(posterior: Posterior) -> Iterator[_Finding]:
    net, predictive = posterior.network, Predictive(posterior)
    rng = np.random.default_rng(0)
    n_ties, most = len(net.edge_index), int(np.clip(len(net.nodes), *_CHECKED_TIES))
    count = min(n_ties, most) or most
    sampled = {
        "ties": net.edge_index[rng.choice(n_ties, min(count, n_ties), replace=False)],
        "non-ties": some_non_ties(net, min(count, net.n_dyads - n_ties), rng),
    }

    def read(quantity: Quantity, draws: Draws, dyads: np.ndarray) -> Iterator[np.ndarray]:
        for _, table in predictive.tables(dyads, quantity, draws):
            yield table.reshape(len(table), draws.shape[0], -1)

    # A first look is at eta, whose tails are light enough to do without ranks.
    glance, exact = partial(read, attrgetter("eta")), partial(read, Law.mean)
    for what, dyads in sampled.items():
        dyads = dyads[posterior.problem.describes(dyads, np.full(len(dyads), what == "ties"))]
        dyads = dyads[np.argsort(dyads[:, 2], kind="stable")]  # the order in which they are read
        if len(dyads):
            with np.errstate(all="ignore"):  # a constant passes, since a chance may round to 0 or 1
                values = _crowd_r_hat(glance, exact, predictive.draws, dyads, 1.0)
            yield from _disagreement(net, f"predictions of {what}", dyads[:, :2], values, True)


def _not_finite(posterior: Posterior) -> Iterator[_Finding]:
    """The crowds are judged on a sample of their members and draws, which could miss these."""
    roles = (each.name for each in posterior.problem.roles)
    draws = posterior.distinct_draws.only("position", *roles, *effects(posterior))
    found = {
        n for _, batch in draws.batches() for n, v in batch.items() if not np.isfinite(v).all()
    }
    if found:
        yield _Finding(f"Some draws of {', '.join(sorted(found))} are not finite.", np.inf, True)


def _spaced(items: np.ndarray, limit: int) -> np.ndarray:
    return items[:: -(-len(items) // limit)]


def _thinned(draws: Draws, most: int) -> Draws:
    return draws.thinned(-(-draws.shape[1] // most))


def _crowd_r_hat(
    glance: Reader, read: Reader, draws: Draws, items: np.ndarray, constant: float
) -> np.ndarray:
    """Of each item. One that clearly passes on a few draws, which only add noise, is not redone."""
    values = np.concatenate([*map(quick_r_hat, glance(_thinned(draws, _SCREENED_DRAWS), items))])
    if (doubtful := ~(values < _CLEAR_R_HAT)).any():
        blocks = read(_thinned(draws, _MAX_CHECKED_DRAWS), items[doubtful])
        values[doubtful] = np.concatenate(
            [np.where(is_constant(each), constant, r_hat(each)) for each in blocks]
        )
    return values


def _crowd_ess(read: Reader, draws: Draws, items: np.ndarray) -> np.ndarray:
    """The median in the bulk and in the tails; from a few draws, if those alone have plenty."""
    for some, count in (_thinned(draws, _SCREENED_DRAWS), 20), (draws, 60):
        blocks = read(some, _spaced(items, count))
        ess = np.hstack([(ess_bulk(block), ess_tail(block)) for block in blocks])
        medians = np.median(np.nan_to_num(ess), axis=1)
        if medians.min() > 2 * MIN_ESS:
            break
    return medians


def _disagreement(
    net: Network, what: str, ends: np.ndarray, values: np.ndarray, essential: bool
) -> Iterator[_Finding]:
    """If there is too much, name the few nodes that account for the most, worst first."""
    if undefined := np.isnan(values).sum():
        text = f"R-hat cannot be computed for {undefined:,} of {len(values):,} {what}."
        yield _Finding(text, np.inf, essential)
    values = np.fmin(values, _WORST_R_HAT)
    if (bad := values > MAX_CROWD_R_HAT).mean() <= TOLERATED_SHARE:
        return
    ends, excess = ends[bad], values[bad] - 1
    names: list[str] = []
    while len(ends) and len(names) < _MOST_NAMED:
        node = np.argmax(np.bincount(ends.ravel(), np.repeat(excess, ends.shape[1])))
        names.append(shortened(repr(plain(net.nodes[node])), 60))
        unexplained = (ends != node).all(axis=1)
        ends, excess = ends[unexplained], excess[unexplained]
    text = (
        f"R-hat is over {MAX_CROWD_R_HAT} for {bad.sum():,} of {len(bad):,} {what}, "
        f"{'above all ' if len(ends) else ''}those of node{'s' * (len(names) > 1)} "
        f"{', '.join(names)}."
    )
    decisive = np.sort(values)[-1 - int(TOLERATED_SHARE * len(values))]
    yield _Finding(text, _excess(decisive, MAX_CROWD_R_HAT), essential)
