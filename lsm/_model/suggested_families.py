"""The family and the units that a layer's values call for. docs/models.md has the reasons."""

import numpy as np

from lsm._model.families import FAMILIES
from lsm._vector.arrays import Array

_MOST_RATINGS, _MOST_SIGNED = 11, 21  # levels, as from 0 to 10 and from -10 to 10
_SMALL = 10
_RARE = 0.02  # of the ties


def families_for(layers: list[tuple[Array, int]]) -> list[str]:
    """Layers share coefficients, so those that are alike all have a hurdle if any has."""
    names = [family_for(*layer) for layer in layers]
    return [
        f"hurdle-{name}" if zeros and f"hurdle-{name}" in names else name
        for name, (_, zeros) in zip(names, layers, strict=True)
    ]


def family_for(values: Array, zeros: int) -> str:
    """Of a layer with these values on its ties, and so many dyads without one."""
    if (values == 1).all():
        return "bernoulli"
    levels, counts = np.unique(values, return_counts=True)
    is_signed, is_whole = levels[0] < 0, (levels % 1 == 0).all()
    ones = counts[0] / len(values) if is_whole and levels[0] == 1 else 0.0
    # Counts thin out toward their largest value, where a scale of ratings just ends.
    tails_off = counts[-1] < 3 or (
        ones and counts.argmax() == 0 and counts[-1] < _RARE * len(values)
    )
    most = _MOST_SIGNED if is_signed else _MOST_RATINGS
    is_scale = len(levels) + bool(zeros) <= most and len(values) >= 3 * len(levels)
    if is_scale and (is_signed or not (ones and zeros and tails_off)):
        return "ordinal"
    if is_signed:
        return "hurdle-normal" if zeros > _RARE * len(values) else "normal"
    if 0.25 <= levels[-1] <= 1:
        return "beta"
    # Whole numbers that are hardly ever small are amounts, such as cents.
    small, is_dense = (values <= _SMALL).mean(), zeros < len(values) / 4
    is_count = is_whole and (small >= _RARE / 2 or (small > 0 and is_dense))
    if is_count and (ones >= 0.1 or is_dense):
        return "negative-binomial"
    return "hurdle-" * bool(zeros) + ("negative-binomial" if is_count else "log-normal")


def unit_for(name: str, values: Array, zeros: int) -> tuple[float | None, float]:
    """A unit in proportion to the values, and how many of those their mean is from zero."""
    family = FAMILIES.get(name)
    if family is None or not family.takes_units or not len(values):
        return None, 0.0
    if not (family.size or family).linear:
        return float(np.exp(np.log(abs(values)).mean())), 0.0
    count = len(values) + zeros * (family.has_zeros and family.size is None)
    mean = values.sum() / count
    spread = np.sqrt((((values - mean) ** 2).sum() + (count - len(values)) * mean**2) / count)
    unit = float(spread if spread > 1e-9 * abs(mean) else abs(mean))
    return unit, abs(mean) / unit
