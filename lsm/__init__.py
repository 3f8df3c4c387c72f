"""Bayesian latent space models for networks."""
