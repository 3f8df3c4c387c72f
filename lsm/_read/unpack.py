"""The bytes of a file, out of any gzip, bzip2, xz or zip around it, up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import Any

from lsm._read.options import MAX_BYTES, MAX_MARKUP_BYTES, within

WORKBOOK = b"PK\x03\x04"  # It begins like any zip, and is the only one that stays whole.
MAX_DEPTH = 3
# A sparse matrix as text shrinks a thousandfold, so the ratio counts only for large files.
MAX_RATIO, RATIO_FROM_BYTES = 100, 2**28

_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError


def unpack(data: bytes, member: str | None) -> bytes:
    limit = min(MAX_BYTES, max(RATIO_FROM_BYTES, MAX_RATIO * len(data)))
    try:
        for _ in range(MAX_DEPTH + 1):
            if opener := next((o for magic, o in _STREAMS.items() if re.match(magic, data)), None):
                data = read_at_most(opener(io.BytesIO(data)), limit)
            elif data.startswith((WORKBOOK, b"PK\x05\x06")):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if "xl/workbook.xml" in archive.namelist():
                    size = sum(entry.file_size for entry in archive.infolist())
                    within(size, MAX_MARKUP_BYTES, "The bytes of the workbook, unpacked")
                    return data
                name = _choose(archive.namelist(), member)
                within(archive.getinfo(name).file_size, limit, f"The bytes of {name}, unpacked")
                data = read_at_most(archive.open(name), limit)
                member = None
            else:
                return data
    except _DAMAGE as error:
        raise ValueError(
            f"The archive is damaged, cut short or locked ({error}). Get it again, or unpack it."
        ) from None
    raise ValueError(f"It is packed more than {MAX_DEPTH} times over. Unpack it first.")


def read_at_most(stream: Any, limit: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**22):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        if content.tell() > limit:
            raise ValueError(
                f"It expands beyond the limit of {limit:,} bytes. If that is its true size, "
                "load it with pandas and pass the DataFrame."
            )
    return content.getvalue()


def _choose(names: list[str], member: str | None) -> str:
    """The one data file of an archive, passing over notes and what macOS adds."""
    if "mimetype" in names or "xl/workbook.bin" in names:
        raise ValueError("This kind of spreadsheet is not read. Save it as .xlsx or CSV.")
    files = [name for name in names if not re.search(r"/$|(^|/)(__MACOSX/|\.[^./])", name)]
    if member is not None:
        found = [name for name in files if member in (name, name.rpartition("/")[2])]
    else:
        found = [n for n in files if not re.search(r"(?i)readme|licen[sc]e|\.(md|pdf)$", n)]
        # Graph files often come with a description of the same name.
        graphs = {n.rpartition(".")[0] for n in found if n.endswith((".gml", ".net", ".graphml"))}
        found = [name for name in found if name.removesuffix(".txt") not in graphs]
    if len(found) != 1:
        raise ValueError(f"The archive holds {files[:20]}. Pass one of them as member=.")
    return found[0]
