"""From cells as people write them to labels and numbers.

Every function works on the distinct values of a column, so a long table costs little.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lsm._network.labels import as_index, plain
from lsm._read.options import warn

Where = Callable[[int], str]  # Names the place of the k-th value, for a message.

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([ '’{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", " '’" + other) for mark, other in (".,", ",.")}
_ERRORS = {"#N/A", "N/A", "<NA>", "NaN", "NULL"}  # NA, Nan and None may be names.
_ROUND = re.compile(r"[0-9]{1,15}(\.0*)?|[1-9]e\+0[0-9]")
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0} | dict.fromkeys(MISSING, np.nan)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(\.0+)?|[0-9]\.[0-9]{6,}e\+(0[0-9]|1[0-4])")


def distinct(column: Any) -> tuple[np.ndarray, pd.Index]:
    """Codes (-1 for a gap) and the distinct values, in order of first appearance."""
    try:
        codes, values = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"Each cell must hold one label or number ({error}).") from None
    return codes, as_index(values)


def first_use(codes: np.ndarray, where: Where) -> Where:
    """Turn the place of a row into the place of a distinct value."""
    return lambda k: where(int(np.argmax(codes == k)))


def tidy(text: str) -> str:
    """Drop what nobody sees: outer spaces, and the difference between two forms of an accent."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").strip().strip("\u200b")


def is_number(cell: Any) -> bool:
    """Whether a cell can stand in a column of numbers."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float | np.number | np.bool_) or cell is None or cell is pd.NA
    text = _simplified(cell)
    return text in _WORDS or any(p.fullmatch(text) for p in _SPELLINGS.values())


def text_labels(labels: pd.Index) -> pd.Index:
    """Labels from a file: integers if all are written as such, else text as written (007)."""
    texts = labels.tolist()
    if all(map(_INTEGER.fullmatch, texts)):
        return pd.Index(np.array(list(map(int, texts)), np.int64))
    if all(map(_WHOLE.fullmatch, texts)):
        values = np.array(texts, np.float64)
        if (values == np.round(values)).all():
            return pd.Index(values.astype(np.int64))
    return pd.Index(texts)


def file_labels(texts: list[str]) -> pd.Index:
    """Labels from a file of another kind, read like those of a table."""
    return text_labels(pd.Index(list(map(tidy, texts))))


def warn_of_lookalikes(labels: pd.Index, what: str) -> None:
    """Labels that differ by a slip of the hand stay apart, but not in silence."""
    seen: dict[str, str] = {}
    texts = list(map(str, labels.tolist())) if labels.dtype.kind == "O" else []
    others = [text for text in texts if text.lower() not in MISSING]
    for label in texts:
        if "\n" in label:
            return warn(f"The {what} {label[:60]!r} holds a line break. Is a quote left open?")
        core = _simplified(label)
        if core in MISSING and (label in _ERRORS or all(map(_WHOLE.fullmatch, others))):
            return warn(f"The {what} {label!r} looks like a missing value. If so, remove its rows.")
        core = f"{float(core):.0f}" if _ROUND.fullmatch(core) else core.rstrip(".")
        if (twin := seen.setdefault(core, label)) != label:
            return warn(
                f"The {what}s {twin!r} and {label!r} look alike and are kept apart. "
                "If they are one, spell them the same."
            )


def numbers(values: pd.Index, where: Where, decimal: str | None, *, doubt: bool) -> np.ndarray:
    """Distinct values as floats, NaN where missing.

    All share one decimal mark, which any value such as 2.5 or 1.234,5 settles. If none does,
    1,234 is ambiguous, and so is 1.234 if the file gives cause for `doubt`.
    """
    if values.dtype.kind in "biuf":
        result = values.to_numpy(np.float64, na_value=np.nan)
    else:
        cells = values.tolist()
        mark = decimal or _decimal_mark(cells, where, doubt)
        result = np.array([_number(cell, mark, where, k) for k, cell in enumerate(cells)], float)
    if np.isinf(result).any():
        k = int(np.argmax(np.isinf(result)))
        raise ValueError(
            f"The value {plain(values[k])!r} in {where(k)} is infinite. "
            "Give a finite number, or NaN for a missing one."
        )
    return result


def _decimal_mark(cells: list[Any], where: Where, doubt: bool) -> str:
    ambiguous = None
    for k, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if _SPELLINGS[mark].fullmatch(_simplified(cell))]
            if len(marks) == 1:
                return marks[0]
            if marks and (doubt or "," in cell) and not ambiguous:
                point, comma = (_number(cell, mark, where, k) for mark in marks)
                ambiguous = (
                    f"The value {cell!r} in {where(k)} is ambiguous: {point:g} with "
                    f"decimal='.', or {comma:g} with decimal=','. Pass one of them."
                )
    if ambiguous:
        raise ValueError(ambiguous)
    return "."


def _number(cell: Any, mark: str, where: Where, k: int) -> float:
    if isinstance(cell, str) and cell.replace(mark, "", 1).isdecimal():  # There may be millions.
        return float(cell.replace(mark, "."))
    if not isinstance(cell, str) and is_number(cell):
        return cell
    if _SPELLINGS[mark].fullmatch(text := _simplified(str(cell))):
        return float(text.translate(_PLAIN[mark]))
    if text in _WORDS:
        return _WORDS[text]
    problem = "and the others use different decimal marks" if is_number(text) else "is no number"
    raise ValueError(
        f"The value {cell!r} in {where(k)} {problem}. Write a finite number with the decimal mark "
        f"{mark!r}, or NA for a missing value."
    )


def _simplified(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.strip().casefold()
