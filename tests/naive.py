"""Slow, obvious twins of the kernels. Arrays put nodes first, as users' arrays do."""

import numpy as np
from scipy import special, stats

LOG_DENSITY = {
    "bernoulli": lambda y, eta: special.log_expit(np.where(y == 1, eta, -eta)),
    "poisson": lambda y, eta: y * eta - np.exp(eta) - special.gammaln(y + 1),
}
MEAN = {"bernoulli": special.expit, "poisson": np.exp}
DRAW = {
    "bernoulli": lambda rng, eta: rng.binomial(1, special.expit(eta)),
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
}


def predictor(model, position, intercept):
    """eta (..., source, target, layer, time) from position (..., node, layer, time, coordinate)."""
    offset = position[..., :, None, :, :, :] - position[..., None, :, :, :, :]
    squared = (offset**2).sum(axis=-1)
    distance = squared if model.distance == "squared" else np.sqrt(squared)
    return intercept[..., None, None, :, :] - distance


def by_layer(table, model, eta, *, y=None, rng=None):
    """Apply each layer's entry of LOG_DENSITY, MEAN or DRAW."""
    layers = []
    for layer, name in enumerate(model.families(eta.shape[-2])):
        first = [] if y is None else [y[..., layer, :]]
        layers.append(table[name](*([rng] if rng else first), eta[..., layer, :]))
    return np.stack(layers, axis=-2)


def dense(network):
    """The square array of weights, NaN except at observed dyads; an undirected pair once."""
    n = len(network.nodes)
    y = np.full((n, *network.shape), np.nan)
    y[: network.n_rows or n, network.n_rows :] = network.to_xarray().values
    y[np.eye(n, dtype=bool) if network.directed else np.tri(n, dtype=bool)] = np.nan
    return y


def log_likelihood(y, model, position, intercept):
    eta = predictor(model, position, intercept)
    with np.errstate(over="ignore"):
        terms = by_layer(LOG_DENSITY, model, eta, y=y)
    return np.where(np.isnan(y), 0, terms).sum(axis=(-4, -3, -2, -1))


def gradient(y, model, position, intercept):
    """Of the log-likelihood, in position (one group if it is shared) and in intercept."""
    residual = np.nan_to_num(y - by_layer(MEAN, model, predictor(model, position, intercept)))
    offset = position[:, None] - position[None, :]
    length = np.linalg.norm(offset, axis=-1, keepdims=True)
    slope = 2 * offset if model.distance == "squared" else offset / np.maximum(length, 1e-300)
    on_position = -((residual + residual.swapaxes(0, 1))[..., None] * slope).sum(axis=1)
    if position.shape[1] == 1:
        on_position = on_position.sum(axis=1, keepdims=True)
    return on_position, residual.sum(axis=(0, 1))


def log_prior(model, position, intercept, position_var, step_var):
    value = stats.norm.logpdf(intercept, 0, model.intercept_sd).sum()
    value += stats.norm.logpdf(position[:, :, 0], 0, np.sqrt(position_var)).sum()
    value += stats.norm.logpdf(np.diff(position, axis=2), 0, np.sqrt(step_var)).sum()
    variances = [(model.position_var, position_var), (model.step_var, step_var)]
    for prior, variance in variances[: position.shape[2]]:
        if not isinstance(prior, float):
            value += stats.invgamma.logpdf(variance, prior.shape, scale=prior.scale)
    return value
