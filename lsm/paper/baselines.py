"""Simple predictions of held-out dyads without a latent space, as tables for `checks.compare`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from lsm._model.design import covariates_of
from lsm._model.model import Model
from lsm._network.dyads import observed_dyads
from lsm._network.network import Network
from lsm.checks import HeldOut


def scored(table: pd.DataFrame, tie_probability: np.ndarray) -> pd.DataFrame:
    """Dyads that are tied or not, with the scores of these probabilities."""
    log_density = stats.bernoulli.logpmf(table["observed"], tie_probability)
    return table.assign(log_density=log_density, tie_probability=tie_probability)


def logistic(held: HeldOut, model: Model | None = None) -> pd.DataFrame:
    """A logistic regression of a tie on what the other ties say, and on the model's covariates."""
    dyads, y = _training_dyads(held)
    covariates = covariates_of(held.train, model or Model())
    known, unknown = (
        np.column_stack([*_features(held.train, rows), *(c.at(*rows.T) for c in covariates)])
        for rows in (dyads, held.dyads)
    )
    beta, ridge = np.zeros(known.shape[1]), np.eye(known.shape[1]) / 25
    for _ in range(25):  # Newton's method, under the same prior as the model's coefficients
        p = expit(known @ beta)
        curvature = known.T * (p * (1 - p)) @ known + ridge
        beta += np.linalg.solve(curvature, known.T @ (y - p) - ridge @ beta)
    return scored(held.table, expit(unknown @ beta))


def gravity(held: HeldOut, *, counts: bool) -> pd.DataFrame:
    """Least squares of the log flow on its sender and receiver; for `counts`, a rounded flow."""
    dyads, y = _training_dyads(held)
    one_hot = np.eye(len(held.train.nodes))
    known, unknown = (
        one_hot[rows[:, :2]].reshape(len(rows), -1) for rows in (dyads[y > 0], held.dyads)
    )
    beta, _, rank, _ = np.linalg.lstsq(known, np.log(y[y > 0]))
    sd = np.linalg.norm(np.log(y[y > 0]) - known @ beta) / np.sqrt(len(known) - rank)
    flow, y = stats.lognorm(sd, scale=np.exp(unknown @ beta)), held.values
    if not counts:
        return held.table.assign(log_density=flow.logpdf(y), tie_probability=np.nan)
    mass = np.maximum(flow.cdf(y + 0.5) - flow.cdf(y - 0.5), flow.sf(y - 0.5) - flow.sf(y + 0.5))
    return held.table.assign(log_density=np.log(mass), tie_probability=flow.sf(0.5))


def _training_dyads(held: HeldOut) -> tuple[np.ndarray, np.ndarray]:
    return observed_dyads(held.train, "A baseline", "It is meant for small networks.")


def _features(net: Network, dyads: np.ndarray) -> list[np.ndarray]:
    """Each dyad's own value is left out of its features, as it must be for a held-out one."""
    dense = net.to_xarray().values
    seen, y = ~np.isnan(dense), np.nan_to_num(dense)
    if not net.bipartite:
        seen[np.diag_indices(len(seen))] = False
    at = tuple((dyads - (0, net.n_rows, 0, 0)).T)

    def rate(axis: int | tuple[int, int]) -> np.ndarray:
        ties, chances = (each.sum(axis=axis, keepdims=True) - each for each in (y, seen * 1.0))
        return logit((ties + y.sum() / seen.sum()) / (chances + 1))[at]

    ends = [rate(0), rate(1)]
    if net.bipartite:
        paths = np.einsum("iklt,mklt,mjlt->ijlt", y, y, y, optimize=True)
        paths -= y * (y.sum(axis=0) + y.sum(axis=1, keepdims=True) - 1)
    else:
        either = np.maximum(y, y.swapaxes(0, 1))
        paths = np.einsum("iklt,kjlt->ijlt", either, either)
        ends = [*ends, y.swapaxes(0, 1)[at]] if net.directed else [ends[0] + ends[1]]
    slices = np.eye(y[0, 0].size)[np.ravel_multi_index(at[2:], y.shape[2:])].T
    return [*slices, *ends, np.log1p(paths[at]), *([rate((2, 3))] if len(slices) > 1 else [])]
