"""From the text of a column to its values, for a design or for marks."""

import re
from typing import Any

import numpy as np

from pointproc.io.cells import decimal_mark, is_missing, is_number, number
from pointproc.io.table import Table
from pointproc.tables.labels import in_rows, numbered

_CODE = re.compile(r"[-+]?(0\d+|\d{16,})", re.ASCII)  # such as 007, which no number stands for
_UNKNOWN = ("", "NA", "N/A", "#N/A", "NaN", "nan", "<NA>")
_FLAGS = {"true": True, "false": False}


def numbers_of(cells: list[str], decimal: str | None) -> Any:
    """Return some different cells as numbers, with NaN where missing; None if any is text."""
    try:
        if decimal == "," or any(map(_CODE.fullmatch, cells)) or "_" in "".join(cells):
            raise ValueError
        values = np.array(cells, dtype=float)
        if np.isinf(values).any():
            return None
    except ValueError:
        given = [cell for cell in cells if not is_missing(cell)]
        if not all(map(is_number, given)) or any(map(_CODE.fullmatch, given)):
            return None
        mark = decimal or decimal_mark(given, None)
        values = np.array([number(cell, mark) for cell in cells])
        if np.isfinite(values).sum() < len(given):
            return None
    if np.isnan(values).all():
        return None
    whole = np.isfinite(values).all() and all(cell.lstrip("+-").isdecimal() for cell in cells)
    return values.astype(np.int64) if whole else values


def _texts(table: Table, index: int, cells: list[str]) -> Any:
    import pandas as pd

    known = [None if cell in _UNKNOWN else cell for cell in cells]
    if index in table.orders:
        return pd.Categorical(known, table.orders[index], ordered=True)
    return np.array(known, dtype=object)


def design_values(table: Table, index: int, rows: Any) -> Any:
    """Return the cells of a column in some rows: as numbers if all are, and None where blank."""
    codes, cells = numbered(in_rows(table.labels[index], rows))
    try:
        values = None if index in table.texts else numbers_of(cells, table.decimal)
    except ValueError:  # 1,234 is doubtful
        values = None
    # 1.1 and 1.10 may name two things.
    if values is None or len(np.unique(known := values[~np.isnan(values)])) < len(known):
        values = _texts(table, index, cells)
    return values[codes]


def mark_values(table: Table, index: int) -> Any:
    """Return a whole column: as numbers or as flags if all its cells are, and else as text."""
    codes, cells = numbered(table.labels[index])
    values = None
    if index not in table.texts:
        try:
            values = numbers_of(cells, table.decimal)
        except ValueError as error:
            raise ValueError(f"in the column {table.names[index]!r}, {error}") from None
        if cells and all(cell.lower() in _FLAGS for cell in cells):
            values = np.array([_FLAGS[cell.lower()] for cell in cells])
    return (_texts(table, index, cells) if values is None else values)[codes]
