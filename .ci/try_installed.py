"""A first use of the installed package: read a file, fit, diagnose, plot, save, reopen."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import xarray as xr

import lsm

assert Path(lsm.__file__).is_relative_to(sys.prefix), f"{lsm.__file__} is not the installed copy"

nx.to_pandas_edgelist(nx.les_miserables_graph()).to_csv("edges.csv", index=False)
net = lsm.network("edges.csv", weight=False)
assert (len(net.nodes), len(net.edges)) == (77, 254)

fit = lsm.sample(net, seed=1, progress=False)
table = lsm.diagnose(fit)
assert np.isfinite(table[["mean", "sd", "r_hat", "ess_bulk"]]).all(axis=None)

fit.to_netcdf("fit.nc")
with xr.open_datatree("fit.nc") as reopened:
    assert lsm.diagnose(reopened).equals(table)
    predicted, tied = lsm.predict(reopened).values, net.to_xarray().values == 1
    assert np.nanmean(predicted[tied]) > 3 * np.nanmean(predicted[~tied])
    lsm.plot.positions(reopened).figure.savefig("positions.png")

print(f"Python {sys.version.split()[0]}: fitted, diagnosed, saved and reopened with {lsm.__file__}")
