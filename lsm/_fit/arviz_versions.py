"""The package's only use of ArviZ, for both 0.23 (Python 3.11) and 1.x."""

from typing import Any

import xarray as xr


def container(groups: dict[str, xr.Dataset]) -> Any:
    """The groups as the installed ArviZ wants them: a DataTree, or InferenceData before 1.0."""
    import arviz  # late, because it takes seconds

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
