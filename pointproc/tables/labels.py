"""Columns of labels, held as a number for each row so that a long label is stored once."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)  # not 007, whose zeros may matter
_LONG, _LARGE = 100, 2**26  # characters in a label, and in all labels padded to that length


def text_of(value: Any) -> str:
    """Return a cell of any type as text, which is blank if the value is missing."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT")):
        return ""
    return str(value)


def likeness(label: str) -> str:
    """Return what labels that differ by a slip of the hand have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def where_option(name: str, values: Sequence[str]) -> str:
    """Write the choice of some rows as Python, and as flags."""
    values = [value[:200] for value in values[:12]]
    flags = " ".join(f"--where {shlex.quote(f'{name}={value}')}" for value in values)
    return f"where={{{name!r}: {values if values[1:] else values[0]!r}}} ({flags})"


def text_array(values: Sequence[str], codes: NDArray[np.intp]) -> NDArray[Any]:
    """Return ``values[codes]``: as objects, if padding to the longest would fill the memory."""
    longest = max(map(len, values), default=0)
    wasteful = longest > _LONG and longest * len(codes) > _LARGE
    return np.array(values, dtype=object if wasteful else str)[codes]


class Labels(NamedTuple):
    """A column of text: row i holds ``values[codes[i]]``, and every value is in some row."""

    codes: NDArray[np.intp]
    values: list[str]

    @classmethod
    def of(cls, cells: Iterable[str], strip: bool = True) -> "Labels":
        """Number the different cells."""
        known: dict[str, int] = {}
        codes = np.fromiter((known.setdefault(cell, len(known)) for cell in cells), np.intp)
        return cls.coded(codes, known) if strip else cls(codes, list(known))

    @classmethod
    def coded(cls, codes: NDArray[Any], values: Iterable[Any]) -> "Labels":
        """Take cells that are numbered already, and join those that differ in outer spaces."""
        same, texts = cls.of((text_of(value).strip() for value in values), strip=False)
        return cls(codes if len(texts) == len(same) else same[codes], texts)

    @classmethod
    def of_series(cls, series: Any) -> "Labels":
        """Take a pandas column."""
        codes, values = series.factorize()
        missing = [""] * bool(codes.min(initial=0) < 0)  # they are numbered -1
        return cls.coded(codes + 1 if missing else codes, missing + values.tolist())

    def counts(self) -> NDArray[np.intp]:
        """Return the number of rows with each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    def take(self, rows: NDArray[Any]) -> "Labels":
        """Keep some rows, and the values that they hold."""
        codes = self.codes[rows]
        present = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, kept in zip(self.values, present, strict=True) if kept]
        return Labels((np.cumsum(present) - 1)[codes], values)

    def with_one_spelling(self, name: str, remedy: str) -> tuple["Labels", list[str]]:
        """Join labels such as Oak and oak under their commonest spelling, with a note.

        In a label of one or two letters, the case may carry a meaning, as in the genotype Aa.
        """
        counts, spellings = self.counts(), dict[str, list[str]]()
        for k in sorted(range(len(counts)), key=lambda k: (-counts[k], self.values[k])):
            spellings.setdefault(likeness(self.values[k]) or self.values[k], []).append(
                self.values[k]
            )
        joined = {key: same for key, same in spellings.items() if same[1:]}
        for key, same in joined.items():
            cases = {unicodedata.normalize("NFKC", one).rstrip(".") for one in same}
            if len(key) < 3 and len(cases) > 1:
                raise ValueError(
                    f"{same[0]!r} and {same[1]!r} in the column {name!r} may be one label or two. "
                    f"If they are one, spell them alike; if two, {remedy}"
                )
        usual = {one: same[0] for same in joined.values() for one in same}
        notes = [
            f"{' and '.join(repr(one[:60]) for one in same[1:4])} in the column {name!r} "
            f"{'are' if same[2:] else 'is'} read as {same[0][:60]!r}"
            for same in list(joined.values())[:5]
        ]
        notes += [f"{len(joined) - 5:,} more labels are mended alike"] * (len(joined) > 5)
        codes, values = Labels.of((usual.get(value, value) for value in self.values), strip=False)
        return Labels(codes[self.codes], values) if joined else self, notes

    def array(self) -> NDArray[Any]:
        """Return the label of each row, as whole numbers if that is what they all are."""
        if self.values and all(map(_WHOLE.fullmatch, self.values)):
            return np.array(list(map(int, self.values)), np.int64)[self.codes]
        return text_array(self.values, self.codes)
