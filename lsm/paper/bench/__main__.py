"""Run the benchmarks and print their tables: python -m lsm.paper.bench [--scale S] [part ...]."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from llvmlite.binding import get_host_cpu_features

import lsm
from lsm.paper import machine
from lsm.paper.bench import defaults, efficiency, kernels, sweeps
from lsm.paper.bench.scaling_parts import LARGE_PARTS
from lsm.paper.peers import PEERS

# Iterations per chain for lsm, for latentnet and ergmx, and for Stan; 0 leaves a peer out.
QUICK = {
    "circle 120": (30_000, 5_000, 600),
    "random 120": (30_000, 5_000, 500),
    "karate": (100_000, 40_000, 4_000),
    "Kenya": (10_000, 0, 500),
}
FULL = {
    "circle 120": (100_000, 25_000, 2_500),
    "random 120": (100_000, 25_000, 2_500),
    "circle 500": (15_000, 5_000, 600),
    "random 500": (15_000, 5_000, 600),
    "karate": (300_000, 200_000, 20_000),
    "Les Miserables": (30_000, 600_000, 50_000),
    "email-Eu-core": (15_000, 6_000, 250),
    "Kenya": (30_000, 0, 1_500),
}
TEST = {"karate": (500, 500, 100)}


def _available(cases: dict[str, Any], rows: Callable[[str, Any], list[dict]]) -> Iterator[dict]:
    for case, size in cases.items():
        try:
            yield from rows(case, size)
        except FileNotFoundError as error:
            print(f"Skipped {case}: {error}")


def _efficiency_rows(case: str, iterations: tuple[int, int, int]) -> list[dict]:
    own, ergmm, stan = iterations
    rows: list[dict] = [{"program": "lsm"} | efficiency.measure(case, lsm.samplers.HMC(), own)]
    for name, length in {"latentnet": ergmm, "ergmx": ergmm, "Stan": stan}.items():
        if length and PEERS[name].version() is not None:
            rows.append({"program": name} | efficiency.measure(case, name, length))
    rates = [f"{row['program']} {_figure(row['ess_per_second'])}" for row in rows]
    print(f"{case}: {', '.join(rates)}", flush=True)
    return [row | {"lsm's lead": rows[0]["ess_per_second"] / row["ess_per_second"]} for row in rows]


def _efficiency(scale: str) -> pd.DataFrame:
    cases = {"test": TEST, "reduced": QUICK, "full": FULL}[scale]
    table = pd.DataFrame(_available(cases, _efficiency_rows))
    static = table[(table["program"] != "lsm") & (table["case"] != "Kenya")]
    if len(leads := static.groupby("case")["lsm's lead"].min()):
        mean = np.exp(np.log(leads).mean())
        print(
            f"Lead over the best peer on {len(leads)} static networks: {mean:.0f} (geometric mean)"
        )
    return table


def _convergence(scale: str) -> pd.DataFrame:
    names = ["karate", "Les Miserables", "Kenya", "Kenya, learned variances", "Aarhus"]
    cases: dict[str, tuple[int, float]] = {
        "test": {"karate": (1, 0.99)},
        "reduced": dict.fromkeys(names, (1, 0.99)),
        "full": dict.fromkeys(names, (10, 0.99)) | {"email-Eu-core": (3, 0.95)},
    }[scale]
    return pd.DataFrame(_available(cases, lambda case, size: [defaults.convergence(case, *size)]))


PARTS: dict[str, tuple[str, Callable[[str], pd.DataFrame]]] = {
    "sweeps": (
        "Microseconds per iteration, one core",
        lambda scale: sweeps.sweep_times([40] if scale == "test" else [120, 500, 1500], 3),
    ),
    "kernels": ("Sums over pairs at 500 nodes", lambda scale: kernels.kernel_times()),
    "startup": ("A new process fits karate", lambda scale: defaults.first_fits()),
    "efficiency": ("Effective draws per second, one core", _efficiency),
    "convergence": ("Default settings, all cores", _convergence),
    **LARGE_PARTS,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m lsm.paper.bench")
    parser.add_argument("--scale", choices=["test", "reduced", "full"], default="reduced")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    options = parser.parse_args(arguments)
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    wide = "with" if get_host_cpu_features().get("avx512f") else "without"
    print(f"{machine.processor()}, {wide} AVX-512")
    for name, peer in PEERS.items():
        print(f"{name}: {peer.version() or 'left out; ' + peer.HOW_TO_SUPPLY}")
    for part in options.parts or PARTS:
        title, run = PARTS[part]
        print(f"\n{title}", flush=True)
        table = run(options.scale)
        print(table.to_string(index=False, float_format=_figure), flush=True)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


if __name__ == "__main__":
    main()
