"""Fixtures for the public networks and the reference posteriors, which are not committed."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from lsm._chain.chain import Chain

os.environ.setdefault("MPLBACKEND", "Agg")
# A shell's background job inherits an ignored SIGINT, and the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _unavailable(reason: str) -> None:
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run every test", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data_dir() -> Path:
    folder = os.environ.get("LSM_DATA_DIR", "")
    if not (folder and (Path(folder) / "scc2034_household_contact_dataset.zip").is_file()):
        _unavailable("LSM_DATA_DIR does not name a folder with the public networks")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference_dir(data_dir: Path) -> Path:
    folder = data_dir.parent / "reference"
    if not folder.is_dir():
        _unavailable("There is no folder of reference posteriors beside LSM_DATA_DIR")
    return folder


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, help="give every chain other random numbers")


@pytest.fixture(scope="session", autouse=True)
def other_random_numbers(request):
    """Chains differ between processors, so a statistical test must pass under any `--reseed`."""
    with pytest.MonkeyPatch.context() as patch:
        if (number := request.config.getoption("reseed")) is not None:
            begin = Chain.__init__

            def reseeded(chain, job, seed, trace):
                begin(chain, job, np.random.SeedSequence([number, *seed.generate_state(2)]), trace)

            patch.setattr(Chain, "__init__", reseeded)
        yield
