"""Plain arrays as a dataset with a network's labels."""

from typing import Any

import numpy as np
import xarray as xr

from lsm._fit.storage import label_coords
from lsm._likelihood.packing import Variables
from lsm._model.blocks import pairs_of
from lsm._network.network import Network


def labelled_dataset(network: Network, covariates: Any, variables: Variables) -> xr.Dataset:
    """What layers or times share is repeated, without taking memory."""
    labels = label_coords(network) | {"covariate": np.array(covariates, object)}
    dataset = xr.Dataset()
    for name, (dims, values) in variables.items():
        sizes = zip(dims, values.shape, strict=True)
        shape = tuple(len(labels[dim]) if dim in ("layer", "time") else size for dim, size in sizes)
        dataset[name] = dims, values if shape == values.shape else np.broadcast_to(values, shape)
    coords: dict[Any, Any] = {
        dim: labels.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()
    }
    for dim in coords.keys() & {"pair", "arc"}:
        for end, nodes in zip(("source", "target"), pairs_of(network, dim).T, strict=True):
            coords[f"{dim}_{end}"] = dim, labels["node"][nodes]
    return dataset.assign_coords(coords)
