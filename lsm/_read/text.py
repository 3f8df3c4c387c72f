"""From bytes to text, and from text to a grid of cells."""

import io
import json
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

from lsm._read.cells import tidy
from lsm._read.columns import endpoints
from lsm._read.options import MAX_CELLS, MAX_COLUMNS, count, warn, within

_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# "#python" may be a node, so a comment needs a space or another sign after its mark.
_COMMENT = re.compile(r"^(?:[#%](?:[ #%=*-].*)?|```.*)$", re.MULTILINE)
_LEADING = re.compile(r"\A(?:[#%].*\n|[ \t]*\n){0,1000}")
_SAMPLE_LINES = 200


def decode(data: bytes, encoding: str | None) -> str:
    """Text whose lines end in \\n."""
    errors = "strict" if encoding else "surrogateescape"
    encoding = encoding or json.detect_encoding(data)
    try:
        text = data.decode(encoding, errors)
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"It cannot be read as {encoding} ({error}). Pass encoding=.") from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if (nul := text.find("\0")) >= 0:
        raise ValueError(
            f"There is a NUL byte in line {_line_of(text, nul)}, so this is damaged or not text. "
            "Save it as CSV in UTF-8."
        )
    if not text.isascii() and (stray := re.search("[\udc80-\udcff]", text)):
        text, at = text.translate(_WINDOWS), stray.start()
        warn(
            f"The file is not UTF-8 and is read as Windows-1252: line {_line_of(text, at)} has "
            f"{text[max(at - 10, 0) : at + 10]!r}. If that looks wrong, pass encoding=."
        )
    return text


def _line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def split(text: str, sep: str | None) -> tuple[np.ndarray, str]:
    """One row of cells per line, empty for a comment, and the separator (" " for any spaces)."""
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        return split(text[hint.end() - 1 :], sep or hint[1])
    whole = _with_header_uncommented(text)
    text = _COMMENT.sub("", whole) if any(mark in text for mark in "#%`") else text
    lines = [line[0] for line in islice(re.finditer(".+", text), _SAMPLE_LINES)]
    if not any(map(str.strip, lines)):
        raise ValueError("The file is empty, or holds only comments.")
    within(max(map(len, lines)), 40 * MAX_COLUMNS, "The characters in one line")
    rows = re.sub(r'"[^"]*"', "q", "\n".join(lines)).split("\n")  # A quoted cell may span lines.
    sep = sep or _separator([row for row in rows if row.strip()])
    width = max(len(line.split()) if sep == " " else line.count(sep) + 1 for line in lines + rows)
    if len(text) < len(whole):
        _warn_of_comments(whole, sep, next(filter(str.strip, rows)))
    within(width, MAX_COLUMNS, "The number of columns")
    within((text.count("\n") + 1) * width, MAX_CELLS, "The number of cells")
    try:
        # The added first line fixes the width, which pandas takes from the lines it sees first.
        cells = pd.read_csv(
            io.BytesIO((sep.join("x" * width) + "\n" + text).encode()),
            sep=r"\s+" if sep == " " else sep,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            header=None,
        )
    except pd.errors.ParserError as error:
        problem = f"It is not a table ({error})."
        if found := re.search(r"in line (\d+)", str(error)):
            problem = f"Line {int(found[1]) - 1} has more cells than the lines above it."
        elif found := re.search(r"row (\d+)", str(error)):
            problem = f"A quote opened in line {found[1]} is never closed."
        raise ValueError(f"{problem} Quote each label that holds {sep!r}, or pass sep=.") from None
    grid = cells.to_numpy(copy=True)[1:]
    strays = [" " + sep, " \n", '"'] + ["\t"] * (sep not in " \t")
    if not text.isascii() or text.endswith(" ") or any(stray in text for stray in strays):
        codes, values = pd.factorize(grid.ravel("F"))
        grid = np.array([*map(tidy, values), ""], object)[codes].reshape(grid.shape, order="F")
    return grid, sep


def _warn_of_comments(text: str, sep: str, first_row: str) -> None:
    """A label may begin like a comment. Above a header or a table with spaces, it is one."""
    mark = None if sep == " " else sep
    names = first_row.split(mark)
    widths = range(len(names), MAX_COLUMNS if mark else len(names) + 1)
    start = len(_LEADING.findall(text)[0]) if endpoints(names) or not mark else 0
    rows = [m for m in _COMMENT.finditer(text, start) if len(m[0].split(mark)) in widths]
    if rows := [match for match in rows if len(match[0].rstrip(mark).split(mark)) > 1]:
        shown = {_line_of(text, match.start()): match[0][:60] for match in rows[:10]}
        warn(f"Skipped {count(len(rows), 'comment')} like rows: {shown}. Quote a label to keep it.")


def _with_header_uncommented(text: str) -> str:
    """A header may be written as the last of the leading comments."""
    start = _LEADING.findall(text)[0].rstrip().rfind("\n") + 1
    last, row, *_ = (text[start : start + 2**16] + "\n").split("\n")
    names, cells = (re.split(r"[,;|\s]+", line.strip()) for line in (last[1:], row))
    if re.match(r"[#%][^,;\t]", last) and len(names) == len(cells) and endpoints(names) == (0, 1):
        return text[:start] + text[start + 1 :].lstrip(" ")
    return text


def _separator(lines: list[str]) -> str:
    """The mark that splits most lines into the same number of cells."""
    tail = lines[len(lines) // 2 :]  # Below any title.

    def score(mark: str) -> tuple[bool, bool, int]:
        counts = Counter(line.count(mark) for line in tail if mark in line)
        is_common = counts.total() >= 0.8 * len(tail)
        return is_common, is_common and mark == "\t", max(counts.values(), default=0)

    best = max("\t;|,", key=score)
    if 2 * sum(best in line for line in tail) < len(tail):
        return " "
    words = [line.split() for line in tail]
    if len(set(map(len, words))) > 1:
        return best
    if best == "\t" and all("".join(row).isdecimal() for row in words):
        # Whole numbers between tabs and spaces; but 1 250 may be one number.
        has_spaces = any(re.search(r"\d +(\d{1,2}|\d{4,})\b", line) for line in tail)
        return " " if has_spaces else best
    decimal_commas = all(re.fullmatch(r"[^,]+|[-+\d.]+,\d+", word) for row in words for word in row)
    return " " if best == "," and len(words[0]) > 2 and decimal_commas else best
