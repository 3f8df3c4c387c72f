"""The rules behind `Model.suggest`. docs/models.md gives the reason for each."""

from numbers import Real
from typing import Any

import numpy as np

from lsm._model.families import FAMILIES
from lsm._model.priors import InverseGamma
from lsm._model.spectrum import structure_of
from lsm._model.suggested_families import families_for, unit_for
from lsm._network.dyads import n_pairs
from lsm._network.network import Network, zeros_by_layer
from lsm._vector.arrays import Array

_MOST_DIM, _FOURIER_DIM, _NODES_PER_COORDINATE = 8, 3, 5
_MOST_ROLES, _NODES_PER_ROLE = 4, 20
_ONE_ROLE = 500  # nodes, beyond which chains seldom agree on what a second role is for
_MANY_NODES, _FEW_TIES, _SPARSE_DIM = 100, 5, 5
_EVEN = 0.8  # the variance of degrees over their mean, which is 1 in a random graph
_CROWDED = 800  # nodes
_MOST_EFFECTS = 50_000  # of one kind; beyond it they would take most of the time and the memory
_MOST_DIRECT = 3e7  # dyads that a default run can visit one by one within hours
# The nearest families that keep node effects on the Fourier path.
_NEAR_LINEAR = {
    "bernoulli": "bernoulli-cloglog",
    "negative-binomial": "hurdle-negative-binomial-cloglog",
    **{
        f"hurdle-{size}": f"hurdle-{size}-cloglog"
        for size in ("negative-binomial", "log-normal", "normal")
    },
}


def suggested(network: Network, overrides: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Model`. No rule adds a part that an override rules out."""
    n_nodes, n_layers, n_times = network.shape
    values = [network.edge_weight[network.edge_index[:, 2] == k] for k in range(n_layers)]
    layers = list(zip(values, zeros_by_layer(network), strict=True))
    names = families_for(layers)
    dim = max(2, min(_MOST_DIM, n_nodes // _NODES_PER_COORDINATE))
    degree = 2 * len(network.edge_weight) // n_nodes  # a node needs a tie for each coordinate
    most_dyads = _MOST_DIRECT / (10 if overrides.get("dim", degree) <= _FOURIER_DIM else 1)
    rich = network.n_dyads <= most_dyads or not set(names) <= _NEAR_LINEAR.keys()
    chosen: dict[str, Any] = {"standardize": True, "node_effects": True}
    if not rich:
        names = [_NEAR_LINEAR[name] for name in names]
        chosen["dim"] = max(2, min(degree, _FOURIER_DIM))
    elif overrides.get("dim") != 0:
        chosen |= _space(network, dim, overrides)
    chosen["family"] = names[0] if len(set(names)) == 1 else names
    if n_times > 1:
        chosen |= {"dynamics": "fixed", "intercepts": "mean-reverting"}
        if rich and n_nodes * n_times * overrides.get("dim", dim) <= _MOST_EFFECTS:
            chosen["dynamics"] = "mean-reverting"
    chosen |= overrides
    family = chosen["family"]
    names = list(family) if np.ndim(family) else [family] * n_layers
    chosen = _in_units(names, layers) | chosen
    return _parts(network, chosen, names) | chosen if rich else chosen


def _parts(network: Network, chosen: dict[str, Any], names: list[str]) -> dict[str, Any]:
    _, n_layers, n_times = network.shape
    seen_again = np.count_nonzero(~network.absent.all(axis=0)) > 1  # in some layer or time
    covariates = (chosen.get("covariates") or {}).values()
    # A pair's effect would compete with the noise of the only value that shows it.
    noisy = sum(name in FAMILIES and FAMILIES[name].takes_units for name in names)
    repeated = network.directed or (seen_again and noisy * n_times != 1)
    has_both = network.directed and chosen["node_effects"] is True
    parts: dict[str, Any] = {
        "effects_vary": bool(seen_again and chosen["node_effects"]),
        "pair_effects": bool(repeated and n_pairs(network) <= _MOST_EFFECTS),
        "correlated_effects": has_both and not isinstance(chosen.get("effect_var"), Real),
        "coefficients_vary": bool(seen_again and covariates),
    }
    # Weights by layer would absorb the effect of a covariate that differs between layers.
    contrasts = any(np.ndim(each.values) == 4 and each.values.shape[2] > 1 for each in covariates)
    is_shared = n_layers > 1 and chosen["dim"] != 0 and chosen.get("positions") != "per-layer"
    if is_shared and not contrasts:
        parts |= {"distance_coefficients": "per-coordinate", "distance_coefficient_sd": 0.5}
    return parts


def _space(network: Network, dim: int, overrides: dict[str, Any]) -> dict[str, Any]:
    """The coordinates, of which there are at most `dim`, and the roles."""
    n_nodes = len(network.nodes)
    alike, opposite, clearly_opposite = structure_of(network)
    roles = _MOST_ROLES if network.directed else clearly_opposite
    if n_nodes > _ONE_ROLE and not network.directed:
        roles = min(roles, 1)
    roles = 0 if network.bipartite else min(roles, _MOST_ROLES, n_nodes // _NODES_PER_ROLE)
    if n_nodes < _MANY_NODES or network.shape[1:] != (1, 1):
        return {"dim": dim, "shrinkage": True, "roles": roles}
    # One common scale mixes several times as fast, and the spectrum tells what shrinkage would.
    most = 2 * dim if n_nodes > _CROWDED else dim  # many groups need room to pass each other
    space: dict[str, Any] = {"dim": min(most, max(4, 2 * alike + 2)), "roles": roles}
    degree = np.bincount(network.edge_index[:, :2].ravel(), minlength=n_nodes)
    if degree.mean() >= _FEW_TIES:
        return space | {"shrinkage": "dim" in overrides}  # which is then an upper bound
    is_flat = degree.var() < _EVEN * degree.mean()  # like a road map, it has no hubs
    if is_flat:
        space = {"dim": 2, "roles": roles * network.directed}
    if alike + opposite >= 2:  # so few ties fit ever better as the map grows, and freeze it
        space["dim"] = 2 if is_flat else _SPARSE_DIM
        if not overrides.keys() & {"dim", "shrinkage", "clusters"}:
            space["position_var"] = round(n_nodes / 30 if is_flat else (n_nodes**0.4 - 1) / 4, 1)
    return space


def _in_units(names: list[str], layers: list[tuple[Array, int]]) -> dict[str, Any]:
    """The default priors suit an eta of a few units, whatever the values' own are."""
    found = [unit_for(name, *layer) for name, layer in zip(names, layers, strict=False)]
    units, levels = zip(*found, strict=True) if found else ((), ())
    if not any(units):
        return {}
    priors: dict[str, Any] = {"units": units[0] if len(units) == 1 else units}
    if max(levels) > 1:
        priors["intercept_sd"] = float(np.ceil(5 * max(levels)))
    if set(names) == {"normal"}:  # effects may have any share of the variance, which is one
        priors["effect_var"] = InverseGamma(0.1, 0.1)
    return priors
