"""The sum over all pairs as a convolution on a periodic grid (smooth particle-mesh summation).

Charges are spread with B-splines, and the bump is replaced by the spline that interpolates it in
both of its arguments. The grid exceeds the points' extent by the reach, so no image is felt.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import fft

from lsm._likelihood.fourier import splines
from lsm._likelihood.fourier.bump import Bump, Gradient
from lsm._vector.arrays import Array
from lsm._vector.jit import LANES

Profile = Callable[[Array], Array]


def spline_order(exact: bool) -> int:
    return 16 if exact else 8


def least_lengths(extent: Array, reach: float, spacing: float, exact: bool) -> Array:
    """The grid points needed along each axis."""
    margin = max(reach / spacing, spline_order(exact) + 1)
    return np.maximum(extent, reach) / spacing + margin


class Mesh:
    """Points (coordinate, node) on a grid. Only a mesh that is not exact gives `gradient`."""

    def __init__(
        self, points: Array, charges: Array | None, bump: Bump, reach: float, exact: bool
    ) -> None:
        charges = np.ones((1, points.shape[1])) if charges is None else charges
        self.points, self.charges, self.bump, self.reach = points, charges, bump, reach
        self.order, self.spacing = spline_order(exact), bump.spacing(exact)
        corner = points.min(axis=1)
        lengths = least_lengths(points.max(axis=1) - corner, reach, self.spacing, exact)
        self.shape = tuple(2 * fft.next_fast_len(math.ceil(n / 2), real=True) for n in lengths)
        self.stencil = splines.Stencil(
            tuple(corner.tolist()),
            tuple(math.prod(self.shape[axis + 1 :]) for axis in range(len(points))),
            tuple(range(0, self.order, LANES)),
            1 / self.spacing,
            *splines.pieces(self.order),
        )
        self.scratch = np.ones((4, 1, self.order))
        self.spectra = [self._spectrum_of(charge) for charge in charges]

    def total(self) -> float:
        return self._summed(self._transfer(self.bump.value), self.bump.value)

    def gradient(self) -> Gradient:
        transfer = self._transfer(self.bump.value)
        slope = self._transfer(self.bump.slope) if self.bump.saturates else transfer
        felt = np.empty((len(self.charges), len(self.points) + 1, self.points.shape[1]))
        for charge, other, out in zip(self.charges, self.spectra[::-1], felt, strict=True):
            field = fft.irfftn(other * transfer, self.shape).reshape(1, -1)
            splines.gather(self.stencil, self.points, charge, self.scratch, field, out)
        grad_charges = None
        if not self.bump.saturates:
            own = self.charges[0] * self.charges[-1] * self.bump.value(np.zeros(1))
            grad_charges = felt[[0, -1], -1] - own
        grad_points = np.add(felt[0, :-1], felt[-1, :-1], out=felt[0, :-1])
        return Gradient(grad_points, self._summed(slope, self.bump.slope), grad_charges)

    def _spectrum_of(self, charge: Array) -> Array:
        grid = np.zeros(self.shape)
        splines.spread(self.stencil, self.points, charge, self.scratch, grid.reshape(1, -1))
        return fft.rfftn(grid)

    def _transfer(self, profile: Profile) -> Array:
        """The spectrum of a function of squared distance, with the splines' damping undone."""
        steps = np.arange(int(self.reach / self.spacing) + 1) * self.spacing
        values = profile(reduce(np.add.outer, [steps**2] * len(self.shape)))
        for axis, length in enumerate(self.shape):  # an even function needs only cosines
            values = fft.dct(values, 1, length // 2 + 1, axis)
            damping = splines.attenuation(self.order, length) ** 2
            values /= damping.reshape(-1, *[1] * (values.ndim - 1 - axis))
        for axis, length in enumerate(self.shape[:-1]):
            values = values.take(np.minimum(np.arange(length), np.arange(length, 0, -1)), axis)
        return values

    def _summed(self, transfer: Array, profile: Profile) -> float:
        """Parseval's sum, less each node's pair with itself."""
        first, second = self.spectra[0], self.spectra[-1]
        power = (first.real * second.real + first.imag * second.imag) * transfer
        # A real transform holds only once the frequencies between zero and the highest.
        everything = (2 * power.sum() - power[..., 0].sum() - power[..., -1].sum()) / math.prod(
            self.shape
        )
        own = np.einsum("n,n", self.charges[0], self.charges[-1]) * profile(np.zeros(1))[0]
        return float(everything - own)
