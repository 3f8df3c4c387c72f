"""A fit that is computed from another, and not sampled."""

from typing import Any

import numpy as np
import xarray as xr

from lsm._fit.draws import Values
from lsm._fit.posterior import Posterior
from lsm._fit.storage import label_coords, network_groups
from lsm._formats.fit_names import FORMAT
from lsm._formats.settings import model_json
from lsm._model.blocks import pairs_of
from lsm._model.model import Model
from lsm._network.network import Network


def derived_fit(
    parent: Posterior, net: Network, model: Model, values: Values, chains: int
) -> xr.DataTree:
    """`values` have the dimensions of the parent's variables, with one chain after another."""
    labels = label_coords(net)
    variables = {}
    for name, array in values.items():
        dims = parent.variables[name].dims
        array = array.reshape(chains, len(array) // chains, *array.shape[1:])
        sizes = zip(map(str, dims), array.shape, strict=True)
        shape = [len(labels[dim]) if dim in labels else size for dim, size in sizes]
        variables[name] = dims, np.broadcast_to(array, shape)
    posterior = xr.Dataset(variables)
    coords: dict[Any, Any] = {dim: np.arange(size) for dim, size in posterior.sizes.items()}
    if "covariate" in coords:
        coords["covariate"] = parent.variables["covariate"].values
    for dim in coords.keys() & {"pair", "arc"}:
        for end, nodes in zip(("source", "target"), pairs_of(net, dim).T, strict=True):
            coords[f"{dim}_{end}"] = dim, labels["node"][nodes]
    root = xr.Dataset(attrs={"model": model_json(model), "format": FORMAT})
    groups = {"/": root, "posterior": posterior.assign_coords(coords | labels)}
    return xr.DataTree.from_dict(groups | network_groups(net, model))
