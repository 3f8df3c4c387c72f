"""Posteriors against those computed by Stan and by parallel tempering."""

import json

import networkx as nx
import numpy as np
import pytest

import lsm
from lsm._fit.convergence import ess_bulk
from lsm.samplers import AMRSG, GS, HMC

pytestmark = pytest.mark.slow


def load_network(name, data_dir):
    if name == "kenya":
        return lsm.datasets.kenya()
    if name == "aarhus":
        path = data_dir / "CS-Aarhus_multiplex.edges"
        return lsm.network(path, layer=0, source=1, target=2, weight=3)
    if name == "sampson-directed":
        matrices = lsm.network(data_dir / "SAMPSON.DAT").to_xarray()
        return lsm.network([matrices.sel(layer=f"SAMPLK{k}") for k in (1, 2, 3)], weight=False)
    graph = nx.karate_club_graph()
    return lsm.network(graph) if name == "karate-poisson" else lsm.network(graph, weight=False)


def quantities(fit):
    posterior = fit["posterior"]
    position = posterior["position"].isel(layer=0)
    spread = ((position - position.mean("node")) ** 2).sum("coordinate").mean("node").values
    intercept = posterior["intercept"].values
    found = {f"spread[{t}]": spread[..., t] for t in range(spread.shape[-1])}
    found |= {
        f"intercept[{r},{t}]": intercept[..., r, t] for r, t in np.ndindex(intercept.shape[2:])
    }
    if "position_var" in posterior:
        found["position_var"] = posterior["position_var"].values
    return found


SMALL = ["karate-bernoulli", "karate-euclidean", "karate-poisson", "sampson-directed"]


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        *((name, sampler) for name in [*SMALL, "kenya"] for sampler in (GS(), HMC())),
        ("karate-bernoulli", AMRSG()),
        ("kenya", AMRSG()),
        ("aarhus", HMC()),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_posterior_agrees_with_the_reference(name, sampler, data_dir, reference_dir):
    reference = json.loads((reference_dir / f"{name}.json").read_text())
    fields = reference["model"]
    if isinstance(fields["position_var"], list):
        fields["position_var"] = lsm.InverseGamma(*fields["position_var"])
    network = load_network(name, data_dir)
    options = {"seed": 1, "progress": False, "check": False}
    if name == "kenya" and not isinstance(sampler, HMC):
        # Random walks are slow here, and only a long warm-up pays for a thorough search.
        options |= {"warmup": 20_000, "draws": 1000, "thin": 60 if isinstance(sampler, GS) else 120}
    fit = lsm.sample(network, lsm.Model(**fields), sampler, **options)

    found = quantities(fit)
    assert found.keys() == reference["posterior"].keys()
    for quantity, expected in reference["posterior"].items():
        draws = found[quantity]
        ess = float(ess_bulk(draws))
        assert ess > 40, quantity  # or the comparison would be empty
        error = np.hypot(draws.std() / np.sqrt(ess), expected["mcse"])
        assert draws.mean() == pytest.approx(expected["mean"], abs=4 * error), quantity
        assert draws.std() == pytest.approx(expected["sd"], rel=0.03 + 4 / np.sqrt(ess)), quantity
