"""Which rows of a table become points. None is left out without a word."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.io.cells import number
from pointproc.io.table import Table, replicate_column
from pointproc.io.type_labels import likeness
from pointproc.tables import cautions, positions
from pointproc.tables.labels import text_of
from pointproc.tables.names import listed, position

_DROP = "drop_missing=True (--drop-missing)"


def checked_where(where: Any) -> dict[str | int, list[Any]]:
    """Return the list of wanted values for each column."""
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(isinstance(key, str | int) for key in where):
        raise TypeError(
            f'where must give a value, or a list of values, for each column, as in {{"Status": '
            f'"Live"}}; not {where!r}'
        )
    return {
        key: [value] if isinstance(value, str | bytes) or not np.iterable(value) else list(value)
        for key, value in where.items()
    }


def _matches(wanted: Any, present: Sequence[str]) -> set[str]:
    """Return the cells that stand for a value: 2 is also 2.0, and True also TRUE."""
    text = text_of(wanted).strip()
    if isinstance(wanted, str) and text in present:
        return {text}
    if text.lower() in ("true", "false"):
        return {cell for cell in present if cell.lower() == text.lower()}
    if isinstance(wanted, str) and "," in text and {*text.split(",")} <= {*present}:
        return {*text.split(",")}
    value = number(text, ".")
    # Long identifiers differ in digits that a float does not hold.
    exact = not abs(value) < 2**53
    return {
        cell
        for cell in present
        if cell == text or (not exact and number(cell.replace(",", "."), ".") == value)
    }


def pick(table: Table, where: Mapping[str | int, Sequence[Any]]) -> int:
    """Keep the rows that have a wanted value in every column, and count the others."""
    keep = np.ones(len(table.values), bool)
    for choice, wanted in where.items():
        index = position(table.names, choice)
        name, labels = table.names[index], table.labels[index]
        found = [_matches(value, labels.values) for value in wanted]
        taken = set().union(*found)
        if not taken or not all(found):
            absent = [
                text_of(value) for value, cells in zip(wanted, found, strict=True) if not cells
            ]
            message = (
                f"no row has {listed(absent) or 'a wanted value'} in the column {name!r}, which "
                f"holds {listed(labels.values)}"
            )
            if not taken:
                raise ValueError(message)
            warn(message, DataWarning)
        alike = set(map(likeness, taken))
        if near := [v for v in labels.values if v not in taken and likeness(v) in alike]:
            warn(
                f"rows with {listed(near)} in the column {name!r} are left out, as only "
                f"{listed(sorted(taken))} is asked for",
                DataWarning,
            )
        keep &= np.array([value in taken for value in labels.values])[labels.codes]
    if where and not keep.any():
        raise ValueError(f"no row has the wanted values in all of {listed(map(str, where))}")
    return table.keep(keep)


def pick_replicate(table: Table, replicate: int | str | None, picked: bool) -> None:
    """Keep the pattern that was asked for. `picked` says that rows were left out already."""
    index = replicate_column(table.names, table.columns)
    present: Sequence[Any] = []
    if index is not None:
        labels = table.labels[index].array()
        # An empty pattern has no row, so only our own file's first line tells of it.
        counted = table.size and not (picked and replicate is None)
        present = range(1, (table.size or 0) + 1) if counted else np.unique(labels).tolist()
    span = f"from {present[0]} to {present[-1]}" if present else "as it holds one pattern"
    if replicate is None:
        if present[1:]:
            raise ValueError(
                f"it holds {len(present)} patterns, told apart by the column 'replicate': choose "
                f"one with replicate= (--replicate), {span}; or use read_all (--by replicate)"
            )
        _become(table, present[0] if present else 1)
        return
    if index is None or str(replicate) not in map(str, present):
        raise ValueError(
            f"it has no replicate {replicate}" + (", only " if present else ", ") + span
        )
    codes, values = table.labels[index]
    table.keep(np.array([value == str(replicate) for value in values], bool)[codes])
    _become(table, replicate)


def _become(table: Table, number: int | str) -> None:
    """Take the window of one pattern of a saved collection."""
    if table.members:
        _, table.window, table.info = table.members[int(number) - 1]


def check_complete(table: Table, drop: bool | None) -> int:
    """Refuse or drop the rows that lack a coordinate, and count those dropped.

    `drop` is None where dropping is no option.
    """
    if np.isfinite(table.values).all():
        return 0
    lacking = ~np.isfinite(table.values).all(axis=1)
    rows = np.flatnonzero(lacking)
    for row in rows if table.faults else ():
        if fault := table.faults.get(table.line(row)):
            raise ValueError(f"{table.places([row])}: {fault}")
    count = f"{len(rows):,} {'row lacks' if len(rows) == 1 else 'rows lack'} a coordinate"
    if drop:
        warn(f"{count} ({table.places(rows)}): dropped", DataWarning)
        return table.keep(~lacking)
    axes = table.columns.axes
    name = table.names[axes[min(int(np.argmin(np.isfinite(table.values[rows[0]]))), len(axes) - 1)]]
    raise ValueError(
        f"{table.places(rows[:1])}: the coordinate {name!r} is missing. In all, {count}: fill "
        f"that in" + ("" if drop is None else f", or drop such rows with {_DROP}")
    )


def check_placeholders(table: Table, drop: bool) -> int:
    """Warn of rows such as (-9999, -9999), or drop them; count those dropped."""
    rows = cautions.placeholders(table.values)
    if table.columns.form == "polar":  # where (0, 0) is the tree at the centre
        rows = rows[table.values[rows].any(axis=1)]
    if not len(rows):
        return 0
    warn(
        f"{table.places(rows)}: {cautions.placeholder_message(table.values[rows[0]])}. "
        + (f"{len(rows):,} dropped" if drop else f"It is read as a point, unless you give {_DROP}"),
        DataWarning,
    )
    return table.keep(~np.isin(np.arange(len(table.values)), rows)) if drop else 0


def as_points(table: Table) -> None:
    """Work out the points from the numbers of the rows, and warn of what was guessed."""
    found = table.columns
    for doubt in found.doubts:
        warn(doubt, DataWarning)
    table.values = positions.as_points(
        found.form, table.values, [table.names[i] for i in found.axes]
    )
