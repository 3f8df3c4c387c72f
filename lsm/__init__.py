"""Bayesian latent space models for networks."""

from lsm._network import Network as Network
