"""Matplotlib pictures of networks and fits.

Nodes, layers and times are chosen by label. Each plot returns what it drew on: the Axes if it has
one panel, which you may supply as `ax=`, or else an array of Axes. Labels are drawn as plain text.
"""

from lsm.plot._chains import intercepts, selection_probabilities, traces
from lsm.plot._checks import posterior_predictive
from lsm.plot._latent import animation, paths, positions
from lsm.plot._networks import adjacency, network

__all__ = [
    "adjacency",
    "animation",
    "intercepts",
    "network",
    "paths",
    "positions",
    "posterior_predictive",
    "selection_probabilities",
    "traces",
]
