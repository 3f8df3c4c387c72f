"""Bayesian latent space models for networks."""

from lsm import datasets as datasets
from lsm._likelihood import log_likelihood as log_likelihood
from lsm._model import InverseGamma as InverseGamma
from lsm._model import Model as Model
from lsm._network import Network as Network
from lsm._read import network as network
from lsm._simulate import simulate as simulate
