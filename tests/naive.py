"""Slow, obvious twins of the kernels. Arrays put nodes first, as users' arrays do."""

import numpy as np
from scipy import special, stats

ROLES = ("sender", "receiver", "sociality")


def _negative_binomial(eta, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * np.exp(eta)))


def _truncated_normal(eta, variance):
    return stats.truncnorm(-eta / np.sqrt(variance), np.inf, eta, np.sqrt(variance))


# Each family as SciPy's distribution, given eta and the trials or the dispersion.
DISTRIBUTION = {
    "bernoulli": lambda eta, _: stats.bernoulli(special.expit(eta)),
    "bernoulli-cloglog": lambda eta, _: stats.bernoulli(stats.gumbel_l.cdf(eta)),
    "poisson": lambda eta, _: stats.poisson(np.exp(eta)),
    "binomial": lambda eta, trials: stats.binom(np.int64(trials), special.expit(eta)),
    "negative-binomial": _negative_binomial,
    "normal": lambda eta, variance: stats.norm(eta, np.sqrt(variance)),
    "truncated-normal": _truncated_normal,
    "log-normal": lambda eta, variance: stats.lognorm(np.sqrt(variance), scale=np.exp(eta)),
}


def _scipy_density(name):
    def density(y, eta, extra):
        law = DISTRIBUTION[name](eta, extra)
        if hasattr(law.dist, "logpmf"):
            return law.logpmf(y)
        return np.where((y == 0) & (law.support()[0] > -np.inf), 0, law.logpdf(y))

    return density


def _cloglog_density(y, eta, _):
    with np.errstate(all="ignore"):
        return np.where(y == 1, np.where(eta < -40, eta, stats.gumbel_l.logcdf(eta)), -np.exp(eta))


# SciPy's own forms of these lose their digits where eta is extreme.
LOG_DENSITY = {name: _scipy_density(name) for name in DISTRIBUTION} | {
    "bernoulli": lambda y, eta, _: special.log_expit(np.where(y == 1, eta, -eta)),
    "bernoulli-cloglog": _cloglog_density,
    "poisson": lambda y, eta, _: y * eta - np.exp(eta) - special.gammaln(y + 1),
}
MEAN = {
    name: lambda eta, extra, law=law: law(eta, extra).mean() for name, law in DISTRIBUTION.items()
}
DRAW = {
    name: lambda rng, eta, extra, law=law: law(eta, extra).rvs(eta.shape, random_state=rng)
    for name, law in DISTRIBUTION.items()
}


def predictor(model, position, intercept, design=None, offset=0.0, **values):
    """eta (..., source, target, layer, time) from position (..., node, layer, time, coordinate).

    `design` is (source, target, layer, time, covariate), and `values` are named as in a fit.
    """
    source, target = position[..., :, None, :, :, :], position[..., None, :, :, :, :]
    terms = -source * target if model.distance == "inner-product" else (source - target) ** 2
    if model.distance_coefficients == "per-coordinate":
        terms = terms * values["distance_coefficient"][..., None, None, :, None, :]
    distance = np.sqrt(terms.sum(axis=-1)) if model.distance == "euclidean" else terms.sum(axis=-1)
    if model.distance_coefficients is True and "scale" not in values:
        distance = distance * values["distance_coefficient"][..., None, None, :, None]
    if "scale" in values:
        distance = distance * values["scale"][..., None, None, :, None]
    eta = intercept[..., None, None, :, :] - distance + offset
    if "coefficient_deviation" in values:
        eta = eta + np.einsum("ijltk,...klt->...ijlt", design, values["coefficient_deviation"])
    for sign, first, second in (-1, *["role_position"] * 2), (1, "sender_role", "receiver_role"):
        if first in values:
            product = np.einsum("...ki,...kj->...ij", values[first], values[second])
            eta = eta + sign * product[..., None, None]
    if design is not None:
        eta = eta + (design * values["coefficient"][..., None, None, None, None, :]).sum(axis=-1)
    for role in values.keys() & ROLES:
        effect = values[role][..., None, None] + values.get(f"{role}_deviation", 0)
        eta = eta + effect[..., :, None, :, :] * (role != "receiver")
        eta = eta + effect[..., None, :, :, :] * (role != "sender")
    for name in values.keys() & {"pair_effect", "arc_effect"}:
        eta = (
            eta
            + as_matrix(values[name], position.shape[-4], name, values.get("rows"))[..., None, None]
        )
    return eta


def as_matrix(effects, n, name, rows):
    """The effects (..., pair) or (..., arc), which are in order of source and then target."""
    pairs = [
        (i, j) for i in range(n) for j in range(n) if i < j or (name == "arc_effect" and i > j)
    ]
    source, target = np.transpose([(i, j) for i, j in pairs if not rows or i < rows <= j])
    matrix = np.zeros((*effects.shape[:-1], n, n))
    matrix[..., target, source] = effects
    matrix[..., source, target] = effects
    return matrix


def size_predictor(model, values):
    own = {name[5:]: value for name, value in values.items() if name.startswith("size_")}
    own["scale"] = own.pop("distance_coefficient", np.zeros(()))
    if not model.distance_coefficients:
        own["scale"] = np.asarray(own["scale"])[..., None]
    shared = values.keys() & {"position", "design", "offset", "distance_coefficient", "rows"}
    return predictor(model, **own, **{name: values[name] for name in shared})


class Hurdle:
    def __init__(self, name, eta, size_eta, dispersion):
        size = name.removeprefix("hurdle-").removesuffix("-cloglog")
        self.gate = "bernoulli-cloglog" if name.endswith("cloglog") else "bernoulli"
        self.eta, self.size = eta, DISTRIBUTION[size](size_eta, dispersion)
        self.least = 1 if size == "negative-binomial" else 0

    def log_density(self, y):
        size = (self.size.logpmf if self.least else self.size.logpdf)(y - self.least)
        return LOG_DENSITY[self.gate](1 * (y != 0), self.eta, None) + np.where(y != 0, size, 0)

    def mean(self):
        return MEAN[self.gate](self.eta, None) * (self.least + self.size.mean())

    def draw(self, rng):
        size = self.least + self.size.rvs(self.eta.shape, random_state=rng)
        return DRAW[self.gate](rng, self.eta, None) * size


class Ordered:
    """`levels` has NaN for a share strictly between 0 and 1."""

    def __init__(self, eta, cuts, levels, dispersion=None):
        above = special.expit(eta[..., None] - cuts[..., None, None, None, :])
        self.chance = -np.diff(above, prepend=1, append=0)
        self.levels, self.share = np.array(levels), None
        if dispersion is not None:
            self.share = stats.beta(
                special.expit(eta) / dispersion, special.expit(-eta) / dispersion
            )

    def log_density(self, y):
        chance = (self.chance * (y[..., None] == self.levels)).sum(axis=-1)
        with np.errstate(all="ignore"):
            if self.share is None:
                return np.log(chance)
            inside = np.log(self.chance[..., 1]) + self.share.logpdf(y)
            return np.where((y > 0) & (y < 1), inside, np.log(chance))

    def mean(self):
        inside = self.chance[..., 1] * self.share.mean() if self.share else 0
        return self.chance @ np.nan_to_num(self.levels) + inside

    def draw(self, rng):
        uniform = rng.random((*self.chance.shape[:-1], 1))
        y = self.levels[(uniform > self.chance.cumsum(axis=-1)[..., :-1]).sum(axis=-1)]
        if self.share is None:
            return y
        return np.where(np.isnan(y), self.share.rvs(random_state=rng).clip(1e-300, 1 - 1e-16), y)


def _compound(model, name, layer, eta, dispersion, values):
    if name == "beta":
        return Ordered(eta, values["cutpoint"][..., layer, :], [0, np.nan, 1], dispersion)
    if name == "ordinal":
        levels = model.levels if np.isscalar(model.levels[0]) else model.levels[layer]
        gaps = values["cutpoint_gap"][..., layer, : len(levels) - 2]
        return Ordered(eta, np.insert(gaps.cumsum(axis=-1), 0, 0, axis=-1), levels)
    return Hurdle(name, eta, size_predictor(model, values)[..., layer, :], dispersion)


def by_layer(table, model, eta, *, y=None, rng=None, trials=None, dispersion=None, **values):
    """Apply each layer's entry of LOG_DENSITY, MEAN or DRAW."""
    layers = []
    for layer, name in enumerate(model.families(eta.shape[-2])):
        first = [rng] if rng else [] if y is None else [y[..., layer, :]]
        if name == "binomial":
            extra = np.broadcast_to(model.trials if trials is None else trials, eta.shape)[
                ..., layer, :
            ]
        else:
            extra = (
                model.dispersion if dispersion is None else dispersion[..., layer, None, None, None]
            )
        if name in table:
            layers.append(table[name](*first, eta[..., layer, :], extra))
        else:
            law = _compound(model, name, layer, eta[..., layer, :], extra, values)
            layers.append((law.draw if rng else law.log_density if first else law.mean)(*first))
    return np.stack(layers, axis=-2)


def covariates(rng, nodes, layers, times, directed, kinds=4):
    """One covariate of each symmetric kind: as a model takes them, and spread over the dyads."""
    dyadic = rng.normal(0.3, 0.5, (nodes, nodes, layers, times))
    number = rng.normal(0.3, 0.5, nodes)
    dyadic = dyadic if directed else dyadic + dyadic.swapaxes(0, 1)
    office = np.arange(nodes) % 2
    given = {"dyadic": dyadic, "match": ("match", office)}
    given |= {kind: (kind, number) for kind in ("absdiff", "sum")}
    by_pair = office[:, None] == office, abs(number[:, None] - number), number[:, None] + number
    columns = np.broadcast_arrays(dyadic, *(matrix[..., None, None] for matrix in by_pair))
    return dict(list(given.items())[:kinds]), np.stack(columns[:kinds], axis=-1)


def role_covariates(rng, nodes, layers, times, directed, rows=None):
    """The same for a mix of two teams, and for an attribute that changes over time."""
    size, team = rng.normal(0.3, 0.5, (nodes, times)), np.arange(nodes) % 2
    source, target = size[:, None, None], size[None, :, None]
    given = {"gap": ("absdiff", size)}
    columns = [abs(source - target)]
    if directed or rows:
        given |= {"sender": ("sender", size), "receiver": ("receiver", size)}
        columns += [source, target]
    given["team"] = "mix", team
    for first, second in [(0, 0), (0, 1), (1, 0), (1, 1)]:
        cell = np.outer(team == first, team == second)
        if directed or rows:
            columns.append(cell[..., None, None])
        elif first <= second:
            columns.append((cell | cell.T)[..., None, None])
    shape = nodes, nodes, layers, times
    return given, np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)


def dense(network):
    """The square array of weights, NaN except at observed dyads; an undirected pair once."""
    n = len(network.nodes)
    y = np.full((n, *network.shape), np.nan)
    y[: network.n_rows or n, network.n_rows :] = network.to_xarray().values
    y[np.eye(n, dtype=bool) if network.directed else np.tri(n, dtype=bool)] = np.nan
    return y


def log_likelihood(y, model, position, intercept, **values):
    eta = predictor(model, position, intercept, **values)
    with np.errstate(over="ignore"):
        terms = by_layer(LOG_DENSITY, model, eta, y=y, position=position, **values)
    return np.where(np.isnan(y), 0, terms).sum(axis=(-4, -3, -2, -1))


def gradient(y, model, position, intercept):
    """Of the log-likelihood, in position (one group if it is shared) and in intercept."""
    eta = predictor(model, position, intercept)
    residual = y - by_layer(MEAN, model, eta)
    if model.family == "bernoulli-cloglog":  # the one link here that is not canonical
        residual = np.where(y == 1, 1 / special.exprel(np.exp(eta)), -np.exp(eta) + y)
    residual = np.nan_to_num(residual)
    offset = position[:, None] - position[None, :]
    length = np.linalg.norm(offset, axis=-1, keepdims=True)
    slope = 2 * offset if model.distance == "squared" else offset / np.maximum(length, 1e-300)
    on_position = -((residual + residual.swapaxes(0, 1))[..., None] * slope).sum(axis=1)
    if position.shape[1] == 1:
        on_position = on_position.sum(axis=1, keepdims=True)
    return on_position, residual.sum(axis=(0, 1))


def log_prior(model, position, intercept, position_var=None, step_var=None, **values):
    """Cluster variables have the group first; position has one group if it is shared."""

    def normal(x, variance):
        return stats.norm.logpdf(x, 0, np.sqrt(variance)).sum()

    def learned(v, prior):
        return (
            0
            if isinstance(prior, float)
            else np.nansum(stats.invgamma.logpdf(v, prior.shape, scale=prior.scale))
        )

    value = normal(intercept, model.intercept_sd**2)
    if model.clusters:
        weight, mean, var = (values[f"cluster_{name}"] for name in ("weight", "mean", "var"))
        bells = stats.norm.pdf(position[:, :, :1], mean, np.sqrt(var)[..., None]).prod(axis=-1)
        value += np.log((weight * bells).sum(axis=-1)).sum() + learned(var, model.position_var)
        value += stats.dirichlet.logpdf(
            weight.T, [model.cluster_concentration] * model.clusters
        ).sum()
        value += normal(mean, model.cluster_mean_var)
    else:
        value += normal(position[:, :, 0], position_var) + learned(position_var, model.position_var)
    if position.shape[2] > 1:
        value += normal(np.diff(position, axis=2), step_var) + learned(step_var, model.step_var)
    value += normal(values.get("coefficient", []), model.coefficient_sd**2)
    value += learned(values.get("dispersion", []), model.dispersion)
    later = values.get("distance_coefficient", [])[1:]
    value += stats.lognorm.logpdf(later, model.distance_coefficient_sd).sum()
    for role in values.keys() & ROLES:
        variance = values.get(f"{role}_var", model.effect_var)
        value += normal(values[role], variance) + learned(variance, model.effect_var)
    return value
