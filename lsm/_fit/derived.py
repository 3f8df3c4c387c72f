"""A fit that is computed from another, and not sampled."""

import xarray as xr

from lsm._fit.draws import Values
from lsm._fit.labelling import labelled_dataset
from lsm._fit.posterior import Posterior
from lsm._fit.storage import network_groups
from lsm._formats.fit_names import FORMAT
from lsm._formats.settings import model_json
from lsm._model.model import Model
from lsm._network.network import Network


def derived_fit(
    parent: Posterior, net: Network, model: Model, values: Values, chains: int
) -> xr.DataTree:
    """`values` have the dimensions of the parent's variables, with one chain after another."""
    variables = {
        name: (
            tuple(map(str, parent.variables[name].dims)),
            array.reshape(chains, len(array) // chains, *array.shape[1:]),
        )
        for name, array in values.items()
    }
    covariates = parent.variables.indexes.get("covariate", ())
    root = xr.Dataset(attrs={"model": model_json(model), "format": FORMAT})
    groups = {"/": root, "posterior": labelled_dataset(net, covariates, variables)}
    return xr.DataTree.from_dict(groups | network_groups(net, model))
