"""One matrix of weights, and the parameters that all its dyads share."""

import math
from typing import NamedTuple

import numpy as np

from lsm._likelihood.descriptor import DISPERSION_AT, FAMILY, WEIGHTS_AT, Descriptor
from lsm._likelihood.form import Form
from lsm._vector.addresses import view
from lsm._vector.arrays import Array
from lsm._vector.jit import inline


class Slice(NamedTuple):
    data: Descriptor
    theta: Array
    at: tuple[int, int, int]  # layer, time, direction
    about: Array  # the layer's row of the layer table
    family: int
    intercept: float
    scale: float  # the layer's one distance coefficient
    extra: float


@inline
def slice_of(form: Form, data: Descriptor, theta: Array, at: tuple[int, int, int]) -> Slice:
    layer, time, _ = at
    about = view(data.layer_table, (data.layers, 4), np.int64)[layer]
    scale = 1.0
    if form.scaled and about[WEIGHTS_AT] >= 0:
        scale = math.exp(theta[about[WEIGHTS_AT]])
    extra = view(data.extra, (data.layers,), np.float64)[layer]
    if form.dispersed and about[DISPERSION_AT] >= 0:
        extra = math.exp(theta[about[DISPERSION_AT]])
    intercept = theta[layer * data.times + time]
    return Slice(data, theta, at, about, about[FAMILY], intercept, scale, extra)
