"""Bayesian latent space models for networks."""

from lsm import datasets as datasets
from lsm._network import Network as Network
from lsm._read import network as network
