"""Rows such as Mean and SD, which ImageJ and users of spreadsheets add to a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.io.table import Table
from pointproc.tables.names import listed
from pointproc.tables.vocabulary import WORDS

_SPELLINGS = {
    spelled + end: word
    for word in (*WORDS["summary"], *WORDS["short summary"], "25%", "50%", "75%", "std dev")
    for spelled in (word, word.title(), word.upper(), word.title().replace("dev", "Dev"))
    for end in ("", ":", ".")
}


class Marked(NamedTuple):
    """A cell that holds such a word."""

    row: int
    column: int
    text: str


def is_word(cell: str) -> bool:
    """Tell whether a cell could name a summary."""
    return cell.strip() in _SPELLINGS


def is_sure(cell: str) -> bool:
    """Tell whether a cell names a summary, and could hardly be a label."""
    return _SPELLINGS.get(cell.strip()) in WORDS["summary"]


def marks(row: int, cells: Sequence[str]) -> list[Marked]:
    """Return the cells of a row that could name a summary."""
    if _SPELLINGS.keys().isdisjoint(map(str.strip, cells)):
        return []
    return [Marked(row, column, cell.strip()) for column, cell in enumerate(cells) if is_word(cell)]


def _sums_up(table: Table, row: int) -> bool:
    """Tell whether a row holds the mean, or another summary, of the rest."""
    rest = np.delete(table.values, row, axis=0)[:, :2]
    rest = rest[np.isfinite(rest).all(axis=1)]
    if len(rest) < 2:
        return False
    summaries = np.array([f(rest, axis=0) for f in (np.mean, np.median, np.sum, np.min, np.max)])
    close = np.abs(summaries - table.values[row, :2]) <= 0.005 * np.ptp(rest, axis=0)
    return bool(close.all(axis=1).any())


def remove(table: Table, marked: Sequence[Marked]) -> None:
    """Drop a block of summaries at either end of a table, and warn of any among the points."""
    count = len(table.values)
    for column in sorted({mark.column for mark in marked}):
        rows, _, texts = zip(*(mark for mark in marked if mark.column == column), strict=True)
        sure = [row for row, text in zip(rows, texts, strict=True) if is_sure(text)]
        block = len(set(texts)) == len(rows) == rows[-1] - rows[0] + 1 < count
        at_an_end = block and (rows[0] == 0 or rows[-1] == count - 1)
        if at_an_end and (sure or len(rows) > 2 or any(_sums_up(table, row) for row in rows)):
            warn(
                f"{table.places(rows)}: rows marked {listed(texts)} sum up the others, and are "
                f"skipped",
                DataWarning,
            )
            table.keep(~np.isin(np.arange(count), rows))
            return
        if sure and len(sure) < count / 2:
            warn(
                f"{table.places(sure)}: rows marked {listed(sorted(set(texts)))} may sum up "
                f"others, but are read as points. If they do, remove them",
                DataWarning,
            )
            return
