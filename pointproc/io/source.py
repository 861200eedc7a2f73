"""Getting the bytes of a file, and its text, within the limits on size."""

import codecs
import gzip
import io
import math
import os
import re
import stat
import sys
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

from pointproc.geometry.rasters.tiff import IMAGE_SIGNATURES

MOST_BYTES = 4 * 2**30  # after decompression
MOST_POINTS = 10**8
LONGEST_LINE = 2**20

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_BLOCK = 2**22
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) file: save it as .xlsx or CSV",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard: unpack it, or use gzip",
    b"\xff\xd8\xff": "a JPEG image, which blurs a mask: save it as PNG or TIFF",
    b"%PDF": "a PDF: export the table as CSV",
}


class Source(NamedTuple):
    """A file's name for messages, and its contents."""

    name: str
    data: bytes


def _too_large() -> ValueError:
    return ValueError(
        f"it is above the limit of {MOST_BYTES // 2**30} GiB: keep only the coordinate and type "
        f"columns, or pass Pattern an array"
    )


def check_count(points: int) -> None:
    """Refuse more points than the limit."""
    if points > MOST_POINTS:
        raise ValueError(f"it has more than the limit of {MOST_POINTS:,} points")


def check_unpacked(members: Iterable[zipfile.ZipInfo]) -> None:
    """Refuse an archive that is too large once it is unpacked."""
    if sum(member.file_size for member in members) > MOST_BYTES:
        raise ValueError(f"unpacked, it is above the limit of {MOST_BYTES // 2**30} GiB")


def _drained(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    out = io.BytesIO()
    while block := stream.read(_BLOCK):
        plain = (out.getbuffer()[:4].tobytes() or block).startswith((*IMAGE_SIGNATURES, b"\x89HDF"))
        if len(block) == _BLOCK and not plain and not block.lstrip(block[:1]):
            raise ValueError("it is not a table: it holds megabytes of one repeated byte")
        if out.tell() + len(block) > MOST_BYTES:
            raise _too_large()
        out.write(block)
    return out.getvalue()


def name_of(path: Any) -> str:
    """Return what to call a file in messages."""
    if hasattr(path, "read"):
        return str(getattr(path, "name", "the stream"))
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the name of a file, not {type(path).__name__}")
    return "standard input" if str(path) == "-" else str(path)


def load(path: Any, image: bool = False) -> Source:
    """Read a file, an open stream, or standard input for "-", undoing gzip."""
    name = name_of(path)
    if hasattr(path, "read") or str(path) == "-":
        stream: Any = path if hasattr(path, "read") else getattr(sys.stdin, "buffer", sys.stdin)
        data = stream.read().encode() if isinstance(stream, io.TextIOBase) else _drained(stream)
    else:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise ValueError("it is a folder: give the name of a file")
        if status.st_size > MOST_BYTES:
            raise _too_large()
        with Path(path).open("rb") as file:
            data = _drained(file)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _drained(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged or cut short ({error})") from None
    for signature, what in _FOREIGN.items():
        if data.startswith(signature):
            raise ValueError(f"it is {what}")
    if data.startswith(IMAGE_SIGNATURES) and not image:
        raise ValueError("it is an image, not a table")
    return Source(name, data)


def as_text(data: bytes, encoding: str | None = None) -> bytes:
    """Return UTF-8 with plain line ends, and without byte-order or end-of-file marks."""
    from charset_normalizer import from_bytes

    # Its statistics are made for prose, and mislead on tables. Given one character to judge by, it
    # takes the first encoding that fits.
    how = {"steps": 1, "chunk_size": 1, "threshold": math.inf, "preemptive_behaviour": False}
    text = from_bytes(data, cp_isolation=[encoding] if encoding else _ENCODINGS, **how).best()  # type: ignore[arg-type]
    if text is None:
        raise ValueError(
            f"it cannot be read as {encoding} text: give another encoding= (--encoding)"
        )
    data = data if text.encoding == "utf_8" else str(text).encode()
    data = data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data[-64:].rstrip().endswith((b"\x1a", b"\x04", b"\0")):
        data = data.rstrip(b"\x1a\x04\0 \t\n")
    if b"\0" in data and b"\0" in (data := re.sub(rb"(?m)^\0+$", b"", data)):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise ValueError(
            f"it is not text (line {line} has a NUL byte), nor xlsx or Parquet. For UTF-16 with no "
            f'byte-order mark, give encoding="utf-16-le" (--encoding utf-16-le)'
        )
    if not data or data.isspace():
        raise ValueError("it is empty")
    return data
