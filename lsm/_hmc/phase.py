"""A point in phase space, and the masses that set the speed of each parameter."""

from typing import NamedTuple

from lsm._vector.arrays import Array
from lsm._vector.jit import inline

SCALE, LOG_STEP_VAR, EFFECTS = range(3)  # the scalar momenta; the last scales the node effects
FROZEN = 1e30  # a mass that switches a scalar flow off


class Mass(NamedTuple):
    """A diagonal mass matrix from mean squared gradients, and the direction of the ridge.

    Of what is sampled non-centred it has only the likelihood's curvature, at a standard deviation
    of one. The integrator scales that and adds the prior's.
    """

    node: Array  # (group, node)
    theta: Array  # (entry,)
    scalars: Array  # SCALE, LOG_STEP_VAR
    ridge: Array  # (entry before the effects,)
    effects: Array  # the mass of their scale, and its entry in the ridge


class Phase(NamedTuple):
    """Node arrays are (group, time or mode, coordinate, node). `grad` is of the log posterior."""

    basis: Array  # (time, mode)
    inverse_basis: Array
    eigenvalues: Array  # (mode,)
    whitening: Array  # (mode,): the eigenvalues as `sd` assumes them
    first_precision: float  # the prior's share of the curvature, if `Mass.node` leaves it out
    directions: Array  # (entry between the intercepts and the effects, entry)
    peers: Array  # (run, 2): the starts and stops in `theta` of what can trade places
    x: Array
    theta: Array
    hyper: Array
    grad_first: Array  # minus that of the clusters' prior; the same array as x without clusters
    u: Array  # the same array as x when there is one time
    z: Array
    sd: Array  # u / z; one coordinate stands for all, unless they shrink
    theta_z: Array  # this and the next: the same for the non-centred blocks, in their places
    theta_sd: Array
    momenta: Array  # the next three are its parts
    momentum: Array
    theta_momentum: Array
    scalar_momentum: Array
    grad_x: Array
    grad_u: Array  # the same array as grad_x when there is one time
    grad_theta: Array
    grad_scalars: Array
    lift: Array  # (padded node + 1,), or empty; see `shear`
    grad_lift: Array
    tether: Array  # see `tether`


@inline
def blend(mean: float, square: float, rate: float) -> float:
    """A running mean of squared gradients. The cap keeps a wild one, or a NaN, from ruining it."""
    return mean + rate * ((square if square < 25 * mean else 25 * mean) - mean)
