"""The rules that leave one value per dyad: direction, self-loops, repeats and absence."""

import numpy as np
import pandas as pd

from lsm._network.network import describe_dyad, dyad_keys
from lsm._read.options import Options, count, warn
from lsm._read.ties import Ties, reversed_dyads

Labels = tuple[pd.Index, pd.Index, pd.Index]


def oriented(parts: list[Ties], options: Options) -> tuple[bool, list[tuple[np.ndarray, ...]]]:
    """Whether the network is directed, and each part's dyads and values in those terms."""
    asymmetries = [_asymmetry(part) for part in parts]
    directed = options.directed
    if directed is None:
        directed = any(part.directed for part in parts) or any(asymmetries)
        if any(asymmetries) and not any(part.directed for part in parts):
            _warn_of_one_triangle(parts)
    if directed and any(part.n_rows for part in parts):
        raise ValueError("This network is bipartite, and so has no direction. Leave out directed=.")
    result: list[tuple[np.ndarray, ...]] = []
    for part, asymmetry in zip(parts, asymmetries, strict=True):
        dyads, values = part.dyads, part.values
        if part.kind == "matrix" and not directed:
            if asymmetry and not options.repeats:
                raise ValueError(
                    f"directed=False, but the matrix is not symmetric: {asymmetry}. Leave out "
                    "directed=, or pass repeats='max' or 'sum' to combine the two directions."
                )
            if asymmetry:
                dyads, values = _with_zeros_opposite(part, options.repeats)
            else:
                upper = dyads[:, 0] <= dyads[:, 1]
                dyads, values = dyads[upper], values[upper]
        elif directed and _goes_both_ways(part, options):
            off = dyads[:, 0] != dyads[:, 1]
            dyads = np.concatenate([dyads, reversed_dyads(dyads[off])])
            values = np.concatenate([values, values[off]])
        result.append((dyads, values))
    return directed, result


def _goes_both_ways(part: Ties, options: Options) -> bool:
    """Whether each row is an undirected edge, and so stands for two arcs."""
    if part.kind == "edges":
        return not options.directed
    return part.kind == "graph" and not part.directed


def _opposite(part: Ties) -> np.ndarray:
    """For each entry of a matrix, the value across the diagonal."""
    shape = (len(part.nodes), *(part.dyads[:, 2:].max(axis=0) + 1))
    keys = pd.Index(dyad_keys(part.dyads, shape))
    return np.append(part.values, 0)[keys.get_indexer(dyad_keys(reversed_dyads(part.dyads), shape))]


def _warn_of_one_triangle(parts: list[Ties]) -> None:
    """An undirected network is often typed as half a matrix. A few arcs may do so by chance."""
    tied = np.concatenate([part.dyads[np.nan_to_num(part.values) != 0] for part in parts])
    above, below = (tied[:, 0] < tied[:, 1]).sum(), (tied[:, 0] > tied[:, 1]).sum()
    if min(above, below) == 0 and above + below >= 10:
        warn(
            f"Every tie is {'above' if above else 'below'} the diagonal, so the matrix is read as "
            "directed. If it is half of a symmetric one, pass directed=False, repeats='sum'; "
            "otherwise directed=True."
        )


def _with_zeros_opposite(part: Ties, rule: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Zeros are not stored, but one counts in a mean, and beats a missing value under any rule."""
    matters = np.isnan(part.values) | (rule == "mean")
    zeros = reversed_dyads(part.dyads[matters & (_opposite(part) == 0)])
    return np.concatenate([part.dyads, zeros]), np.append(part.values, np.zeros(len(zeros)))


def _asymmetry(part: Ties) -> str | None:
    """The first entry of a matrix that differs from its mirror image by more than rounding."""
    if part.kind != "matrix" or part.n_rows or not len(part.dyads):
        return None
    opposite = _opposite(part)
    differs = ~np.isclose(part.values, opposite, rtol=1e-12, atol=0, equal_nan=True)
    if not differs.any():
        return None
    k = int(differs.argmax())
    layers, times = (pd.RangeIndex(1) if x is None else x for x in (part.layers, part.times))
    dyad = describe_dyad(part.dyads[k], part.nodes, layers, times)
    return f"{dyad} is {part.values[k]:g} and its reverse is {opposite[k]:g}"


def merged(
    dyads: np.ndarray, values: np.ndarray, labels: Labels, directed: bool, rule: str, quiet: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Drop self-loops and merge the rows of each dyad; an observed value beats a missing one."""
    notes = []
    loop = dyads[:, 0] == dyads[:, 1]
    if n_loops := np.count_nonzero(np.nan_to_num(values[loop])):
        notes.append(f"Dropped {count(n_loops, 'self-loop')}: the model has none.")
    dyads, values = dyads[~loop], values[~loop]
    flipped = np.zeros(len(dyads), bool) if directed else dyads[:, 0] > dyads[:, 1]
    dyads[flipped] = reversed_dyads(dyads[flipped])

    keys = dyad_keys(dyads, (len(labels[0]), len(labels[1]), len(labels[2])))
    order = np.argsort(keys, kind="stable")
    dyads, values, flipped = dyads[order], values[order], flipped[order]
    is_first = np.diff(keys[order], prepend=-1) != 0
    if not is_first.all():
        starts = np.flatnonzero(is_first)
        if not quiet:
            both = np.logical_or.reduceat(flipped, starts) & np.logical_or.reduceat(
                ~flipped, starts
            )
            notes.append(_merge_note(dyads[~is_first], labels, rule, int(both.sum())))
        dyads, values = dyads[starts], _reduce(values, starts, rule)
    if notes:
        warn(" ".join(notes))
    return dyads, values


def _reduce(values: np.ndarray, starts: np.ndarray, rule: str) -> np.ndarray:
    if rule == "max":
        return np.fmax.reduceat(values, starts)
    observed = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
    total = np.add.reduceat(np.nan_to_num(values), starts)
    return np.where(observed, total / np.maximum(observed, 1) if rule == "mean" else total, np.nan)


def _merge_note(repeats: np.ndarray, labels: Labels, rule: str, both_ways: int) -> str:
    how = "by adding their weights" if rule == "sum" else "into one tie each"
    note = (
        f"Merged {count(len(repeats), 'repeated row')} {how}, first "
        f"{describe_dyad(repeats[0], *labels)}; repeats='sum', 'max' or 'mean' sets the rule."
    )
    if both_ways:
        note += f" {count(both_ways, 'pair')} came in both orders; directed=True keeps those apart."
    return note


def wholly_missing(
    missing: np.ndarray, shape: tuple[int, int, int], directed: bool, n_rows: int
) -> np.ndarray:
    """Nodes whose every dyad in a slice is missing: they are absent there."""
    absent = np.zeros(shape, bool)
    ends = np.concatenate([missing[:, [0, 2, 3]], missing[:, [1, 2, 3]]])
    places, counts = np.unique(np.ravel_multi_index(tuple(ends.T), shape), return_counts=True)
    partners: np.ndarray | int = (shape[0] - 1) * (2 if directed else 1)
    if n_rows:
        partners = np.where(places // (shape[1] * shape[2]) < n_rows, shape[0] - n_rows, n_rows)
    absent.flat[places[counts == partners]] = True
    return absent
