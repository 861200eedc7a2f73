"""Rows such as Mean and SD, which ImageJ and users of spreadsheets add to a table."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.io.table import Table
from pointproc.tables.labels import numbered
from pointproc.tables.names import listed
from pointproc.tables.vocabulary import WORDS

_LONGEST = 12  # rows in a block of summaries
_SPELLINGS = {
    spelled + end: word
    for word in (*WORDS["summary"], *WORDS["short summary"], "25%", "50%", "75%", "std dev")
    for spelled in (word, word.title(), word.upper(), word.title().replace("dev", "Dev"))
    for end in ("", ":", ".")
}


def is_word(cell: str) -> bool:
    """Tell whether a cell could name a summary."""
    return cell.strip() in _SPELLINGS


def is_sure(cell: str) -> bool:
    """Tell whether a cell names a summary, and could hardly be a label."""
    return _SPELLINGS.get(cell.strip()) in WORDS["summary"]


def suspects(text: bytes, starts: NDArray[np.intp]) -> list[int]:
    """Return the rows of a text whose first letters are those of such a word."""
    letters = np.frombuffer(text, np.uint8)
    first = letters[starts]
    worded = np.flatnonzero((first >= ord("A")) | (first == ord('"')))
    starts = starts[worded] + (first[worded] == ord('"'))
    begins = np.column_stack([letters.take(starts + k, mode="clip") for k in range(4)])
    known = np.frombuffer(b"".join(word[:4].encode() for word in filter(is_sure, _SPELLINGS)), "u4")
    return worded[np.isin(begins.view("u4")[:, 0], known)].tolist()


def _sums_up(values: NDArray[np.float64], row: int) -> bool:
    """Tell whether a row holds the mean, or another summary, of the rest."""
    rest = np.delete(values, row, axis=0)[:, :2]
    rest = rest[np.isfinite(rest).all(axis=1)]
    if len(rest) < 2:
        return False
    summaries = np.array([f(rest, axis=0) for f in (np.mean, np.median, np.sum, np.min, np.max)])
    close = np.abs(summaries - values[row, :2]) <= 0.005 * np.ptp(rest, axis=0)
    return bool(close.all(axis=1).any())


def _block(table: Table, rows: NDArray[np.intp], cells: Callable[[int], Sequence[str]]) -> Any:
    """Return the summaries with which some rows begin: each has another such word in one column."""
    first = [cells(row) for row in rows[: min(_LONGEST, len(rows) - 1)]]
    for column in range(len(first[0]) if first else 0):
        own = (row[column].strip() if column < len(row) else "" for row in first)
        texts = list(itertools.takewhile(is_word, own))
        if texts and len(set(texts)) == len(texts):
            checked = (_sums_up(table.values[rows], k) for k in range(len(texts)))
            if any(map(is_sure, texts)) or len(texts) > 2 or any(checked):
                block = np.sort(rows[: len(texts)])
                table.notes.append(
                    f"rows that sum up the others are skipped ({table.places(block)})"
                )
                warn(table.notes[-1], DataWarning)
                return block
    return rows[:0]


def found(
    table: Table, keep: Any, suspected: Any, cells: Callable[[int], Sequence[str]], all_rows: bool
) -> NDArray[np.bool_]:
    """Tell which rows are summaries at either end of a table, and refuse any among the points.

    `keep` tells which rows count, and those `suspected` may begin with such a word.
    """
    rows, summaries = np.flatnonzero(keep), np.zeros(len(keep), bool)
    for ordered in (rows, rows[::-1]):
        summaries[_block(table, ordered, cells)] = True
    among = np.zeros(len(keep), bool)
    among[[row for row in suspected if is_sure(cells(row)[0])]] = True
    for codes, values in map(numbered, table.labels.values()):
        if any(sure := list(map(is_sure, values))):
            among |= np.array(sure)[codes]
    odd = np.flatnonzero(among & keep & ~summaries)
    if 0 < len(odd) < len(rows) / 2 and not all_rows:
        raise ValueError(
            f"{table.places(odd)}: rows marked {listed(filter(is_sure, cells(odd[0])))} may "
            f"sum up others. Remove them; or, if they are points, give all_rows=True (--all-rows)"
        )
    return summaries
