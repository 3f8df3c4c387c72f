"""ergmx, a Rust port of latentnet. It is under the GPL, and imported only when it is run."""

from __future__ import annotations

import time
from importlib import metadata
from typing import Any

import numpy as np

from lsm._model import Model
from lsm._network import Network
from lsm.paper.peers.common import Draws, Settings, ergmm_arguments

HOW_TO_SUPPLY = "run `pip install ergmx==0.5.0`"


def version() -> str | None:
    try:
        return metadata.version("ergmx")
    except metadata.PackageNotFoundError:
        return None


class _TimedCore:
    """Stands in for the compiled model, and notes the CPU time of each of its runs."""

    def __init__(self, core: Any) -> None:
        self.core = core
        self.seconds: list[float] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.core, name)

    def run(self, *arguments: Any) -> Any:
        began = time.process_time()
        chains = self.core.run(*arguments)
        self.seconds.append(time.process_time() - began)
        return chains


def sample(network: Network, model: Model, settings: Settings) -> Draws:
    import networkx as nx

    # ergmm() takes no start and reports no times, so take its three steps one by one.
    from ergmx import _latent

    arguments = ergmm_arguments("ergmx", network, model, settings)
    graph = nx.empty_graph(network.shape[0], nx.DiGraph if network.directed else nx.Graph)
    source, target = network.edge_index[:, :2].T.tolist()
    graph.add_weighted_edges_from(zip(source, target, network.edge_weight.tolist(), strict=True))
    bound = _latent.bind_latent(
        graph,
        f"euclidean2(d={model.dim})",
        response="weight" if arguments["family"] == "Poisson" else None,
        family=arguments["family"],
        prior=arguments["prior"] | {"adjust_beta_var": False},
    )
    del graph
    rng = np.random.default_rng(settings.seed)
    if settings.start is None:
        start = _latent.initial_values(bound, rng)
    else:
        position = np.reshape(settings.start.position, (-1, model.dim))
        intercept = np.ravel(settings.start.intercept).astype(float)
        start = {"Z": position, "Z.var": np.array([position.var()]), "beta": intercept}
    bound.core = core = _TimedCore(bound.core)
    control = _latent.LatentControl(n_chains=1, **arguments["control"])
    (chain,), _ = _latent.run_mcmc(bound, start, control, rng)
    return Draws(
        intercept=np.reshape(chain["beta"], (-1, 1, 1)),
        position=np.array(chain["z"])[:, :, None, :],
        warmup_seconds=sum(core.seconds[:-1]),
        sampling_seconds=core.seconds[-1],
    )
