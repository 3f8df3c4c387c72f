"""Where each parameter other than the positions lies in two flat vectors.

`theta` holds those that the likelihood sees, each on an unbounded scale. `hyper` holds those that
only the prior sees: four variances, then each group's clusters, then each node's cluster.
"""

from typing import NamedTuple

# Places in `hyper`: the variance of a first position, of a step, and of each role's effects.
FIRST, STEP, EFFECT, CLUSTERS = 0, 1, 2, 4
WEIGHT, SPREAD, MEAN = range(3)  # within one cluster; SPREAD is its variance


class Layout(NamedTuple):
    """The start of each part of `theta`. The intercepts, by layer and then time, come first."""

    scales: int  # logarithms of the distance coefficients of the layers after the first
    dispersions: int  # logarithms of those that are learned
    coefficients: int
    effects: int  # (role, node): sociality, or sender and then receiver
    free: int  # zeros follow, so that whole vectors of effects can be loaded
    size: int
