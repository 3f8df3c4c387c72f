"""From bytes to text, and from text to a grid of cells."""

import codecs
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

from lsm._read.cells import tidy
from lsm._read.columns import endpoints
from lsm._read.options import MAX_CELLS, MAX_COLUMNS, warn, within

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# "#python" may be a node, so a comment needs a space or another sign after its mark.
_COMMENT = re.compile(r"^(?:[#%](?:[ #%=*-].*)?|```.*)$", re.MULTILINE)
_SAMPLE_LINES = 200


def decode(data: bytes, encoding: str | None) -> str:
    """Text whose lines end in \\n."""
    encoding = encoding or next((e for mark, e in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and len(head := data[:400]) > 3:
        even, odd = (head[k::2].count(0) > len(head) / 4 for k in (0, 1))
        encoding = None if even == odd else "utf-16-le" if odd else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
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
        sep, text = sep or hint[1], text[hint.end() - 1 :]
    if any(mark in text for mark in "#%`"):
        text = _without_comments(text)
    lines = [line[0] for line in islice(re.finditer(".+", text), _SAMPLE_LINES)]
    if not any(map(str.strip, lines)):
        raise ValueError("The file is empty, or holds only comments.")
    within(max(map(len, lines)), 40 * MAX_COLUMNS, "The characters in one line")
    rows = re.sub(r'"[^"]*"', "q", "\n".join(lines)).split("\n")  # A quoted cell may span lines.
    sep = sep or _separator([row for row in rows if row.strip()])
    width = max(len(line.split()) if sep == " " else line.count(sep) + 1 for line in lines + rows)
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
        if found := re.search(r"in line (\d+)", str(error)):
            raise ValueError(
                f"Line {int(found[1]) - 1} has more cells than the lines above it. "
                f"Quote any label that holds {sep!r}, or pass sep=."
            ) from None
        place = re.search(r"row (\d+)", str(error))
        raise ValueError(
            f"A quote opened in line {place[1]} is never closed. Close or remove it."
            if place
            else f"It is not a table ({error})."
        ) from None
    grid = cells.to_numpy(copy=True)[1:]
    strays = [" " + sep, " \n", '"'] + ["\t"] * (sep not in " \t")
    is_tidy = text.isascii() and not text.endswith(" ") and not any(x in text for x in strays)
    return grid if is_tidy else tidied(grid), sep


def tidied(cells: np.ndarray) -> np.ndarray:
    """Cells without outer spaces; an empty one is the empty string."""
    codes, values = pd.factorize(cells.ravel("F"))
    return np.array([*map(tidy, values), ""], object)[codes].reshape(cells.shape, order="F")


def _without_comments(text: str) -> str:
    """Blank the comments, but keep a header that is written as the last leading one."""
    if leading := re.match(r"(?:[#%].*\n|[ \t]*\n)*", text[: 2**16]):
        start = leading[0].rstrip().rfind("\n") + 1
        last, _, rest = text[start:].partition("\n")
        names, row = (re.split(r"[,;|\s]+", x.strip()) for x in (last[1:], rest.partition("\n")[0]))
        is_header = last[:1] in "#%" and last[1:2] not in ",;\t" and len(names) == len(row)
        if is_header and endpoints(names) == (0, 1):
            text = text[:start] + text[start + 1 :].lstrip(" ")
    return _COMMENT.sub("", text)


def _separator(lines: list[str]) -> str:
    """The mark that splits most lines into the same number of cells."""
    tail = lines[len(lines) // 2 :]  # Below any title.

    def agreement(counts: list[int]) -> float:
        usual = Counter(count for count in counts if count > 1).most_common(1)
        return usual[0][1] / len(counts) if usual else 0.0

    def score(mark: str) -> tuple[bool, float]:
        counts = [line.count(mark) + 1 for line in tail]
        return sum(count > 1 for count in counts) >= 0.8 * len(counts), agreement(counts)

    best = max("\t;|,", key=lambda mark: (score(mark)[0], mark == "\t", score(mark)))
    if 2 * sum(best in line for line in tail) < len(tail):
        return " "
    words = [line.split() for line in tail]
    if best == "\t" and all(
        len(row) == len(words[0]) and "".join(row).isdecimal() for row in words
    ):
        # Whole numbers between tabs and spaces; but 1 250 may be one number.
        has_spaces = any(re.search(r"\d +(\d{1,2}|\d{4,})\b", line) for line in tail)
        return " " if has_spaces else best
    decimal_commas = all(
        len(row) == len(words[0]) > 2 and re.fullmatch(r"[^,]+|[-+\d.]+,\d+", word)
        for row in words
        for word in row
    )
    return " " if best == "," and decimal_commas else best
