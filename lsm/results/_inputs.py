"""What a fit was made from."""

import xarray as xr

from lsm._fit.storage import network_of
from lsm._formats.settings import model_of
from lsm._model.model import Model
from lsm._network.network import Network


def network(fit: xr.DataTree) -> Network:
    """The network that a fit, fresh or reopened, was made from.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> lsm.results.network(fit) == net
    True
    """
    return network_of(fit)


def model(fit: xr.DataTree) -> Model:
    """The model that a fit, fresh or reopened, was made with.

    Examples
    --------
    >>> import networkx as nx, lsm
    >>> net = lsm.network(nx.karate_club_graph(), weight=False)
    >>> fit = lsm.sample(net, draws=50, warmup=50, seed=1, progress=False, check=False)
    >>> lsm.results.model(fit).dim
    2
    """
    if not isinstance(fit, xr.DataTree):
        raise TypeError(f"Expected a fit from lsm.sample, not {type(fit).__name__}.")
    if "model" not in fit.attrs:
        raise ValueError("This tree records no model. Pass the whole result of lsm.sample.")
    return model_of(fit)
