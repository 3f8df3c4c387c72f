"""Bayesian latent space models for networks."""

import importlib
from typing import Any

from lsm import checks as checks
from lsm import covariates as covariates
from lsm import datasets as datasets
from lsm import results as results
from lsm import samplers as samplers
from lsm._diagnose import diagnose as diagnose
from lsm._likelihood import log_likelihood as log_likelihood
from lsm._model import InverseGamma as InverseGamma
from lsm._model import Model as Model
from lsm._network import Network as Network
from lsm._predict import predict as predict
from lsm._read import network as network
from lsm._sample import sample as sample
from lsm._simulate import simulate as simulate


def __getattr__(name: str) -> Any:
    if name == "plot":  # on first use, because Matplotlib is slow to import
        return importlib.import_module("lsm.plot")
    raise AttributeError(f"module 'lsm' has no attribute {name!r}")
