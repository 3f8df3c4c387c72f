"""Fixtures for the public networks and the reference posteriors, which are not committed."""

import os
import signal
from pathlib import Path

import pytest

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
