"""What a fit learned besides its positions and node effects, as labelled series of draws."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from lsm._fit.posterior import Posterior
from lsm._model.model import layers_needing
from lsm._network.labels import plain
from lsm._network.network import DIMS

TURNED = "position", "cluster_mean"  # points of the space, which depend on the alignment
_CROWDS = {"node", "source", "target", "pair", "arc", "dyad"}  # dimensions too long to list


def learned(posterior: Posterior, name: str) -> xr.DataArray:
    """A variable, without the layers in which it is fixed, has no meaning, or only repeats."""
    variable = posterior.variables[name]
    if name == "dispersion":
        return variable.isel(layer=layers_needing(name, posterior.model, variable.sizes["layer"]))
    if name == "distance_coefficient":
        return variable.isel(layer=slice(1, None))
    if name.startswith("cluster_") and posterior.shared and variable.sizes["layer"] > 1:
        return variable.isel(layer=0, drop=True)
    return variable


def parameters(posterior: Posterior) -> tuple[pd.DataFrame, np.ndarray]:
    """Labels and draws (series, chain, draw). Other labels than layer and time go in brackets."""
    rows = []
    series = []
    names = map(str, posterior.variables.data_vars)
    for name in sorted(names, key=lambda name: name != "intercept"):
        if name in TURNED or _CROWDS & set(posterior.variables[name].dims):
            continue
        variable = learned(posterior, name)
        dims = variable.dims[2:]
        labels = [variable.get_index(dim) for dim in dims]
        for index in np.ndindex(variable.shape[2:]):
            at = {dim: plain(axis[k]) for dim, axis, k in zip(dims, labels, index, strict=True)}
            layer, time = at.pop("layer", None), at.pop("time", None)
            rows.append([name + "".join(f"[{k}]" for k in at.values()), None, None, layer, time])
        series.append(variable.values.reshape(*variable.shape[:2], -1).transpose(2, 0, 1))
    return label_table(rows), np.concatenate(series)


def label_table(rows: list[list]) -> pd.DataFrame:
    # Object columns keep integer labels whole beside the gaps.
    return pd.DataFrame(rows, columns=["quantity", *DIMS], dtype=object)
