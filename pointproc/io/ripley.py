"""Ripley's .dat format: a count, a title, ``xl xu yl yu scale``, then the pairs."""

import io
import math
import re
from collections.abc import Iterator

import numpy as np

from pointproc.geometry.box import Box
from pointproc.io.cells import is_number, number, tidy
from pointproc.io.table import Table

_END = re.compile(r"[-*/]*(EO[DFIR]|END)[-*/]*|-?9{3,}(\.9*0*)?", re.IGNORECASE)


def _lines(text: bytes) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.BytesIO(text), 1):
        words = re.findall(r'[^\s;"]+', tidy(content.decode(errors="replace")))
        if words and not words[0].startswith("#"):
            yield line, words


def _fields(words: list[str], expected: int) -> list[str]:
    """Split at commas, unless there are fields enough, in which case they are decimal marks."""
    words = [word.strip(",") for word in words if word.strip(",")]
    if len(words) >= expected:
        return [word.replace(",", ".") for word in words]
    return [part for word in words for part in word.split(",")]


def _heading(lines: Iterator[tuple[int, list[str]]]) -> tuple[int, list[float]] | None:
    count = _fields(next(lines, (0, []))[1], 1)
    if len(count) != 1 or not count[0].isdecimal():
        return None
    for _ in range(2):  # the title may be blank
        limits = _fields(next(lines, (0, []))[1], 5)
        if len(limits) == 5 and all(map(is_number, limits)):
            return int(count[0]), [number(value, ".") for value in limits]
        if len(limits) == 5 and {"x", "y"} <= {word.lower() for word in limits}:
            break  # the header of a table of five columns, under a count
    return None


def is_ripley(text: bytes) -> bool:
    """Tell whether a text begins as this format does."""
    return _heading(_lines(text[: 2**16])) is not None


def _number(word: str, line: int) -> float:
    value = number(word, ".")
    if not math.isfinite(value):
        raise ValueError(f"line {line}: the coordinate {word[:40]!r} is not a finite number")
    return value


def _is_end_mark(words: list[str]) -> bool:
    return len(words) == 1 and (words[0] in ("-1", "0") or bool(_END.fullmatch(words[0])))


def read_ripley(text: bytes, all_rows: bool = False) -> Table:
    """Read the points and their window, with all lengths divided by the scale."""
    lines = _lines(text)
    heading = _heading(lines)
    assert heading is not None
    count, (*limits, scale) = heading
    if not scale > 0:
        raise ValueError(f"the scale, after the four limits, must be positive, not {scale:g}")
    sides = np.sort(np.reshape(limits, (2, 2)), axis=1)
    body = [(line, _fields(words, 2)) for line, words in lines]
    body = [(line, words) for line, words in body if words]
    if body and _is_end_mark(body[-1][1]):
        body.pop()
    values = []
    for line, words in body:
        values += [_number(word, line) for word in words]
        if len(words) % 2:
            raise ValueError(f"line {line}: a coordinate is missing, as x and y come in pairs")
    points = np.reshape(values, (-1, 2))
    # A last pair of equal negative numbers or nines, outside the window, is an end mark.
    if len(points) and len(points) != count and points[-1, 0] == points[-1, 1]:
        marked = points[-1, 0] < 0 or _END.fullmatch(body[-1][1][-1])
        if marked and not ((sides[:, 0] <= points[-1]) & (points[-1] <= sides[:, 1])).all():
            points = points[:-1]
    if len(points) != count and not all_rows:
        raise ValueError(
            f"it announces {count} points but holds {len(points)}, so it may be cut short or "
            f"added to. To read those that it holds, give all_rows=True (--all-rows)"
        )
    return Table(points / scale, row_word="point", window=Box(*(sides / scale).tolist()))
