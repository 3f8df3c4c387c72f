"""Settings for `lsm.sample`.

`HMC` is the default. The others are the Metropolis-within-Gibbs samplers of Casarin and Peruzzi,
which differ only in their scan: the rule that says which units move in an iteration. A unit is one
node at one time, and in one layer when positions are per layer.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lsm._network import arguments
from lsm._network.labels import plain as _plain

__all__ = ["AMRSG", "ARSG", "GS", "HMC", "MRSG", "RSG"]

_PROPOSALS = ("andrieu-thoms", "haario", "roberts-rosenthal")
_LEAST_PROBABILITY = 1e-3  # the epsilon of the paper's two propositions
_WHEN = ("warmup", "always")
_REMEDIES = ("ridge", "time", "funnel", "jumps", "adaptive-jumps")


@dataclass(frozen=True)
class _Settings:
    def __post_init__(self) -> None:
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, kw_only=True)
class _Gibbs(_Settings):
    proposal: str = "andrieu-thoms"
    target: float = 0.234
    adapt: str = "warmup"

    def _checked(self) -> dict[str, Any]:
        return {
            "proposal": arguments.one_of("proposal", self.proposal, _PROPOSALS),
            "target": arguments.fraction("target", self.target),
            "adapt": arguments.one_of("adapt", self.adapt, _WHEN),
        }


@dataclass(frozen=True)
class _Adaptive(_Gibbs):
    every: int = 100
    shift: float = 0.0
    _: KW_ONLY
    diminishing: bool = False
    adapt_scan: str | None = None

    def _checked(self) -> dict[str, Any]:
        if self.adapt_scan is not None:
            arguments.one_of("adapt_scan", self.adapt_scan, _WHEN)
        return super()._checked() | {
            "every": arguments.whole("every", self.every, least=1),
            "shift": arguments.finite("shift", self.shift),
            "diminishing": arguments.flag("diminishing", self.diminishing),
        }


@dataclass(frozen=True)
class GS(_Gibbs):
    """The systematic scan: every unit, in order, in every iteration.

    Parameters
    ----------
    proposal
        The adaptive random walk: "andrieu-thoms", "haario" or "roberts-rosenthal".
    target
        The acceptance rate that adaptation aims for.
    adapt
        "warmup" freezes all tuning after warm-up, so that kept draws are exact. "always" goes on
        adapting, as the paper does, which biases a finite run slightly.
    """


@dataclass(frozen=True)
class RSG(_Gibbs):
    """The random scan: `updates` units drawn uniformly, with replacement, in every iteration.

    By default there are as many updates as units. See `GS` for the other settings.
    """

    updates: int | None = None

    def _checked(self) -> dict[str, Any]:
        return super()._checked() | {"updates": _checked_updates(self.updates)}


@dataclass(frozen=True, kw_only=True)
class ARSG(_Adaptive):
    """`RSG` with the selection probabilities of `AMRSG`, normalised to sum to one."""

    updates: int | None = None

    def _checked(self) -> dict[str, Any]:
        return super()._checked() | {"updates": _checked_updates(self.updates)}


@dataclass(frozen=True)
class MRSG(_Gibbs):
    """The multiple random scan: each unit or block moves with its own probability.

    A draw that selects nothing is repeated. See `GS` for the other settings.

    Parameters
    ----------
    q
        One probability, or one for each node or block. By default 0.5, or 1 / K for K blocks.
    blocks
        A count (of runs of consecutive nodes), "core-periphery", or a label for each node: a
        sequence in node order, or a mapping from nodes.
    """

    q: Any = None
    blocks: Any = None

    def _checked(self) -> dict[str, Any]:
        return super()._checked() | {
            "q": _checked_q(self.q),
            "blocks": _checked_blocks(self.blocks),
        }


@dataclass(frozen=True, kw_only=True)
class AMRSG(_Adaptive):
    """`MRSG` with q = 1 / (1 + exp(mean acceptance - target + shift)).

    Parameters
    ----------
    every
        The iterations between adaptations of q; the paper's u.
    shift
        The paper's c. A larger shift updates fewer units.
    blocks
        As for `MRSG`. The blocks' probabilities are normalised to sum to one.
    diminishing
        Move q only 1 / sqrt(k) of the way at the k-th adaptation.
    adapt_scan
        "warmup" or "always", for q alone. By default it follows `adapt`.
    """

    blocks: Any = None

    def _checked(self) -> dict[str, Any]:
        return super()._checked() | {"blocks": _checked_blocks(self.blocks)}


@dataclass(frozen=True, kw_only=True)
class HMC(_Settings):
    """Hamiltonian Monte Carlo with jumps between modes. It tunes itself in warm-up.

    Parameters
    ----------
    target
        The acceptance rate that the step size aims for. Raise it if trajectories diverge.
    tempering
        Whether each chain runs hotter copies of itself, which carry it between whole layouts. By
        default it does when its search finds rival layouts and the network is small enough.
    without
        Remedies to switch off, to measure what they gain: any of "ridge", "time", "funnel",
        "jumps" and "adaptive-jumps".
    """

    target: float = 0.88
    tempering: bool | None = None
    without: tuple[str, ...] = ()

    def _checked(self) -> dict[str, Any]:
        names = [self.without] if np.ndim(self.without) == 0 else self.without
        return {
            "target": arguments.fraction("target", self.target),
            "tempering": None
            if self.tempering is None
            else arguments.flag("tempering", self.tempering),
            "without": tuple(sorted({arguments.one_of("without", n, _REMEDIES) for n in names})),
        }


@dataclass(frozen=True)
class _ByNode:
    """Block labels that were given as a mapping, in a form that stays frozen."""

    nodes: tuple[Any, ...]
    labels: tuple[Any, ...]


def _checked_updates(updates: Any) -> int | None:
    return None if updates is None else arguments.whole("updates", updates, least=1)


def _checked_q(q: Any) -> float | tuple[float, ...] | None:
    if q is None:
        return None
    values = tuple(arguments.finite("q", value) for value in (q if np.ndim(q) else [q]))
    for value in values:
        if not _LEAST_PROBABILITY <= value <= 1:
            raise ValueError(f"q must lie between {_LEAST_PROBABILITY} and 1, not {value}")
    return values if np.ndim(q) else values[0]


def _checked_blocks(blocks: Any) -> Any:
    if blocks is None or isinstance(blocks, _ByNode):
        return blocks
    if isinstance(blocks, str):
        return arguments.one_of("blocks, as text,", blocks, ["core-periphery"])
    if isinstance(blocks, Integral):
        return arguments.whole("blocks", blocks, least=1)
    if isinstance(blocks, Mapping | pd.Series):
        return _ByNode(
            tuple(map(_plain, blocks.keys())), _checked_blocks(list(dict(blocks).values()))
        )
    if np.ndim(blocks) != 1:
        raise TypeError(
            f"blocks must be a count, 'core-periphery' or a label for each node, not {blocks!r}"
        )
    if (gaps := pd.isna(np.array(list(blocks), object))).any():
        raise ValueError(f"blocks has no label at place {np.argmax(gaps)}; label every node")
    return tuple(map(_plain, blocks))
