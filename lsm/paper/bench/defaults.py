"""What a user gets with nothing set: convergence, and the wait in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
import pandas as pd

import lsm
from lsm.paper.bench.cases import load

_FIRST_FIT = """
import networkx, lsm
lsm.sample(lsm.network(networkx.karate_club_graph(), weight=False), seed=1, progress=False)
"""


def convergence(case: str, seeds: int, share: float = 0.99) -> dict[str, Any]:
    """How often R-hat is under 1.01 for all intercepts and 1.05 for `share` of the distances."""
    network, model = load(case)
    lsm.sample(network, model, draws=1, warmup=1, init="origin", progress=False, check=False)
    rows = []
    for seed in range(seeds):
        began = time.perf_counter()
        fit = lsm.sample(network, model, seed=seed, progress=False, check=False)
        seconds = time.perf_counter() - began
        r_hat = lsm.diagnose(fit).groupby("quantity")["r_hat"]
        rows.append([seconds, r_hat.max()["intercept"], r_hat.quantile(share)["distance"]])
    waits, intercept, distance = np.transpose(rows)
    return {
        "case": case,
        "passed": f"{np.sum((intercept < 1.01) & (distance < 1.05))} of {seeds}",
        "slowest seconds": waits.max(),
        "worst intercept R-hat": intercept.max(),
        "share of distances": share,
        "their worst R-hat": distance.max(),
    }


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
