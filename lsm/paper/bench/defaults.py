"""What a user gets with nothing set: convergence, threads, and the wait in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import pandas as pd

import lsm
from lsm._likelihood.cost import forced_path
from lsm._run.threads import usable_cores
from lsm.paper.bench.cases import load
from lsm.paper.bench.race import OWN_CODE
from lsm.paper.runner import Rows, run_all

_FIRST_FIT = """
import networkx, lsm
lsm.sample(lsm.network(networkx.karate_club_graph(), weight=False), seed=1, progress=False)
"""


def default_fit(case: str, seed: int, share: float) -> Rows:
    network, model = load(case)
    lsm.sample(network, model, draws=1, warmup=1, init="origin", progress=False, check=False)
    began = time.perf_counter()
    fit = lsm.sample(network, model, seed=seed, progress=False, check=False)
    seconds = time.perf_counter() - began
    r_hat = lsm.diagnose(fit).groupby("quantity")["r_hat"]
    intercept = r_hat.max()["intercept"]
    distance = r_hat.quantile(share)["distance"]
    return [{"seconds": seconds, "intercept": intercept, "distance": distance}]


def convergence(case: str, seeds: int, share: float = 0.99, cache: bool = False) -> dict[str, Any]:
    """How often R-hat is under 1.01 for all intercepts and 1.05 for `share` of the distances."""
    jobs = [{"case": case, "seed": seed, "share": share} for seed in range(seeds)]
    fits = run_all(default_fit, jobs, workers=1, code=OWN_CODE, cache=cache)
    passed = (fits["intercept"] < 1.01) & (fits["distance"] < 1.05)
    return {
        "case": case,
        "passed": f"{passed.sum()} of {seeds}",
        "slowest seconds": fits["seconds"].max(),
        "worst intercept R-hat": fits["intercept"].max(),
        "share of distances": share,
        "their worst R-hat": fits["distance"].max(),
    }


def threads_in_a_chain(nodes: int, iterations: int) -> pd.DataFrame:
    """One chain on the direct path, on one thread and on all. The draws must not differ."""
    network, model = load(f"circle {nodes}")
    assert network.truth is not None
    fits = {}
    for cores in sorted({1, usable_cores()}):
        with forced_path("direct"):
            fits[cores] = lsm.sample(
                network, model, draws=iterations // 2, warmup=iterations // 2, chains=1, seed=1,
                cores=cores, init=network.truth["position"], progress=False, check=False,
            )  # fmt: skip
    waits = {cores: fit["sample_stats"].attrs["sampling_time"] for cores, fit in fits.items()}
    return pd.DataFrame(
        {"nodes": nodes, "threads": cores, "seconds": waits[cores]}
        | {
            "speed-up": waits[1] / waits[cores],
            "same draws": fit.children["posterior"].equals(fits[1].children["posterior"]),
        }
        for cores, fit in fits.items()
    )


def first_fits() -> pd.DataFrame:
    """Seconds for a new process to import lsm and fit karate, with an empty cache and again."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first, compiling", "later"):
            began = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", _FIRST_FIT], env=environment, check=True)
            rows.append({"process": name, "seconds": time.perf_counter() - began})
    return pd.DataFrame(rows)
