"""Fits assembled from chosen draws, so that the right summary of them is known."""

import numpy as np
import xarray as xr

import lsm
from lsm._model import Model, model_json
from lsm._storage import label_coords, network_groups


def ring(nodes, **options):
    """A network whose nodes are each tied to the next, in the first layer at the first time."""
    nodes = range(nodes) if isinstance(nodes, int) else nodes
    edges = [(i, (i + 1) % len(nodes), 0, 0) for i in range(len(nodes))]
    return lsm.Network.from_indices(edges, np.ones(len(edges)), nodes=nodes, **options)


def known_fit(net, model=None, *, chains=4, draws=500, seed=0, centre=None, sd=0.1):
    """Independent normal draws around `centre`. The arrays may be edited in place."""
    model = model or Model()
    rng = np.random.default_rng(seed)
    n, n_layers, n_times = net.shape
    shape = (n, 1 if model.positions == "shared" else n_layers, n_times, model.dim)
    centre = rng.normal(size=shape) if centre is None else centre
    position = (centre + sd * rng.normal(size=(chains, draws, *shape))).astype(np.float32)
    position = np.repeat(position, n_layers // shape[1], axis=3)
    per_draw = ("chain", "draw")
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    intercept = rng.normal(1, 0.2, (chains, draws, n_layers, n_times))
    posterior = xr.Dataset(
        {
            "position": ((*per_draw, "node", "layer", "time", "coordinate"), position),
            "intercept": ((*per_draw, "layer", "time"), intercept),
            "position_var": (per_draw, rng.gamma(9, 0.1, (chains, draws))),
        },
        coords | label_coords(net) | {"coordinate": np.arange(model.dim)},
    )
    stats = xr.Dataset({"lp": (per_draw, rng.normal(size=(chains, draws)))}, coords)
    groups = {"posterior": posterior, "sample_stats": stats} | network_groups(net)
    fit = xr.DataTree.from_dict(groups)
    fit.attrs["model"] = model_json(model)
    return fit


def reopened(fit, folder):
    fit.to_netcdf(folder / "fit.nc")
    return xr.open_datatree(folder / "fit.nc")
