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
_GROUP = r"[ '’]"
_SPELLINGS = {
    decimal: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(({_GROUP}|[{other}])\d{{3}})+)([{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(e[+-]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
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
    return text in MISSING or text in _WORDS or any(p.fullmatch(text) for p in _SPELLINGS.values())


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


def warn_of_lookalikes(labels: pd.Index, what: str) -> None:
    """Labels that differ by a slip of the hand stay apart, but not in silence."""
    if labels.dtype.kind != "O":
        return
    seen: dict[str, str] = {}
    for label in map(str, labels.tolist()):
        if "\n" in label:
            return warn(f"The {what} {label[:60]!r} holds a line break. Is a quote left open?")
        if (twin := seen.setdefault(_simplified(label).rstrip("."), label)) != label:
            return warn(
                f"The {what}s {twin!r} and {label!r} look alike and are kept apart. "
                "If they are one, spell them the same."
            )


def numbers(values: pd.Index, where: Where, decimal: str | None, *, doubt: bool) -> np.ndarray:
    """Distinct values as floats, NaN where missing.

    All share one decimal mark, which any value such as 2.5 or 1.234,5 settles. If none does,
    1,234 is ambiguous, and so is 1.234 if the file gives cause for `doubt`.
    """
    result: np.ndarray | None
    if values.dtype.kind in "biuf":
        result = values.to_numpy(np.float64, na_value=np.nan)
    else:
        cells = values.tolist()
        result = _plain_numbers(cells, decimal, doubt)
        if result is None:
            result = _spelled_numbers(cells, where, decimal, doubt)
    if np.isinf(result).any():
        k = int(np.argmax(np.isinf(result)))
        raise ValueError(
            f"The value {plain(values[k])!r} in {where(k)} is infinite. "
            "Give a finite number, or NaN for a missing one."
        )
    return result


def _plain_numbers(cells: list[Any], decimal: str | None, doubt: bool) -> np.ndarray | None:
    """The quick way, for numbers with one kind of mark that is surely the decimal one."""
    text = "\0".join(map(str, cells))
    mark = decimal or ("," if "," in text else ".")
    if "_" in text or {".": ",", ",": "."}[mark] in text:
        return None
    is_sure = decimal or mark not in text or (mark == "." and not doubt)
    if not (is_sure or any(list(_readings(str(x), ".,")) == [mark] for x in cells[:1000])):
        return None
    try:
        return np.array(text.replace(",", ".").split("\0"), np.float64).reshape(len(cells))
    except ValueError:
        return None


def _spelled_numbers(
    cells: list[Any], where: Where, decimal: str | None, doubt: bool
) -> np.ndarray:
    result = np.full(len(cells), np.nan)
    readings: dict[int, dict[str, float]] = {}
    for k, cell in enumerate(cells):
        text = _simplified(str(cell))
        if text in MISSING:
            continue
        if is_number(cell) and not isinstance(cell, str):
            result[k] = cell
        elif text in _WORDS:
            result[k] = _WORDS[text]
        elif found := _readings(text, decimal or ".,"):
            readings[k] = found
        else:
            raise ValueError(
                f"The value {cell!r} in {where(k)} is not a finite number"
                + (f" with the decimal mark {decimal!r}" if decimal else "")
                + ". Correct it, or write NA for a missing value."
            )
    proofs = {next(iter(found)): k for k, found in reversed(readings.items()) if len(found) == 1}
    if len(proofs) == 2:
        first, second = sorted(proofs.values())
        raise ValueError(
            f"{cells[first]!r} in {where(first)} and {cells[second]!r} in {where(second)} use "
            "different decimal marks. Write all numbers one way."
        )
    mark = next(iter(proofs), ".")
    for k, found in readings.items():
        if not proofs and found["."] != found[","] and (doubt or "," in cells[k]):
            raise ValueError(
                f"The value {cells[k]!r} in {where(k)} is ambiguous: {found['.']:g} with "
                f"decimal='.', or {found[',']:g} with decimal=','. Pass one of them."
            )
        result[k] = found[mark]
    return result


def _readings(text: str, marks: str) -> dict[str, float]:
    """The value of the text under each decimal mark that can explain it."""
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
        for mark in marks
        if _SPELLINGS[mark].fullmatch(text)
    }


def _simplified(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.strip().casefold()
