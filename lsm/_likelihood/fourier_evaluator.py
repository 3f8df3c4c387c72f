"""One chain's handle on the near-linear likelihood. One node's change is still a direct sum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsm._likelihood.callbacks import StandIn, array_at
from lsm._likelihood.cost import uses_fourier
from lsm._likelihood.data import Data
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.fourier.slices import Slice, slices_of
from lsm._likelihood.functions import Likelihood, compiled
from lsm._likelihood.pairs import LOGLIK, RATE
from lsm._model.model import Model
from lsm._network.network import Network
from lsm._vector.arrays import Array


class FourierEvaluator(Evaluator):
    def __init__(self, data: Data, slices: Sequence[Slice]) -> None:
        super().__init__(data)
        self.slices, self.stand_in = slices, StandIn(self._total, self._force)

    def likelihood(self, *needed: str) -> Likelihood:
        change = compiled(self.data.form, "change").address
        return self.stand_in.within(Likelihood(self._table.ctypes.data, 0, 0, change, 0, 0))

    def call(self, name: str, *arguments: Any) -> float:
        if name not in self.stand_in.callbacks:
            return super().call(name, *arguments)
        words = (a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments)
        return getattr(self, f"_{name}")(*words)

    def _open(self, x: int, theta: int) -> tuple[Array, Array, Array | None]:
        """Views of the positions without padding, of `theta`, and of the effects in it."""
        data, layout = self.data, self.data.layout
        vector = array_at(theta, layout.size)
        effects = vector[layout.effects : layout.free].reshape(-1, data.n_nodes)
        positions = array_at(x, *data.position_shape)[..., : data.n_nodes]
        return positions, vector, effects if effects.size else None

    def _places(self, index: int) -> tuple[tuple[int, int], int | None]:
        """Where a slice's positions are, and its log distance coefficient if it has one."""
        layer, time = divmod(index, self.data.shape[1])
        scaled = layer > 0 and self.data.form.scaled
        frame = (layer if self.data.groups > 1 else 0, time)
        return frame, self.data.layout.scales + layer - 1 if scaled else None

    def _total(self, x: int, theta: int, first: int, last: int, out: int) -> float:
        (positions, vector, effects), sums = (
            self._open(x, theta),
            array_at(out, 2, len(self.slices)),
        )
        with np.errstate(all="ignore"):  # a trajectory may diverge
            for index, part in enumerate(self.slices[first:last], first):
                frame, scale = self._places(index)
                stretch = 1.0 if scale is None else np.exp(vector[scale] / 2)
                ties, bumps = part.total(positions[frame] * stretch, float(vector[index]), effects)
                sums[LOGLIK, index], sums[RATE, index] = (
                    ties - bumps,
                    0 if part.saturates else bumps,
                )
            return float(sums[LOGLIK, first:last].sum())

    def _force(self, x: int, theta: int, to_x: int, to_theta: int) -> float:
        positions, vector, effects = self._open(x, theta)
        array_at(to_x, *self.data.position_shape).fill(0)
        on_positions, on_vector, on_effects = self._open(to_x, to_theta)
        on_vector.fill(0)
        with np.errstate(all="ignore"):
            for index, part in enumerate(self.slices):
                frame, scale = self._places(index)
                stretch = 1.0 if scale is None else np.exp(vector[scale] / 2)
                points = positions[frame] * stretch
                on_points, on_level, pulls = part.gradient(points, float(vector[index]), effects)
                on_vector[index] = on_level
                if scale is not None:
                    on_vector[scale] += (points * on_points).sum() / 2
                    on_points *= stretch
                on_positions[frame] += on_points
                if on_effects is not None:
                    on_effects += pulls
        return 0.0


def fourier_slices(network: Network, model: Model) -> list[Slice] | None:
    """The data of the Fourier path, if that path is the quicker."""
    return slices_of(network, model) if uses_fourier(network, model) else None


def evaluator_for(data: Data, slices: list[Slice] | None) -> Evaluator:
    return FourierEvaluator(data, slices) if slices else Evaluator(data)
