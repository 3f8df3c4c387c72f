"""The networks and models of the benchmarks."""

from dataclasses import replace

import networkx as nx

import lsm
from lsm._network.network import Network
from lsm.paper.networks import Scenario
from lsm.paper.peers import latentnet_prior

_SIMULATED = {"circle": "poisson", "random": "bernoulli"}


def load(case: str) -> tuple[Network, lsm.Model]:
    """A network and its default model. Raises FileNotFoundError when public data is absent."""
    layout, _, nodes = case.partition(" ")
    if layout in _SIMULATED:
        family = _SIMULATED[layout]
        return Scenario(layout, (family,), (5,), int(nodes)).network(), lsm.Model(family)
    if case == "karate":
        return lsm.network(nx.karate_club_graph(), weight=False), lsm.Model()
    if case == "Les Miserables":
        return lsm.network(nx.les_miserables_graph()), lsm.Model("poisson")
    if case == "Kenya":
        return lsm.datasets.kenya(), lsm.Model(position_var=1, step_var=0.01)
    if case == "Kenya, learned variances":
        return lsm.datasets.kenya(), lsm.Model()
    if case == "Aarhus":
        return lsm.datasets.aarhus(absent=None), lsm.Model()
    if case == "email-Eu-core":
        return lsm.datasets.email_eu_core(directed=False), lsm.Model()
    raise ValueError(f"There is no benchmark case {case!r}.")


def load_for_peers(case: str) -> tuple[Network, lsm.Model]:
    """The same, but a static network takes the prior that latentnet and ergmx cannot leave."""
    network, model = load(case)
    if network.shape[1:] == (1, 1):
        model = replace(model, position_var=latentnet_prior(len(network.nodes)))
    return network, model
