"""Which rows of a table become points. None is left out without a word."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from pointproc.geometry.window import Window
from pointproc.io.cells import number
from pointproc.io.table import Options, Table, replicate_column
from pointproc.tables import depth, positions, status
from pointproc.tables.crs import parsed
from pointproc.tables.labels import (
    as_array,
    likeness,
    names_in,
    numbered,
    text_of,
    with_one_spelling,
)
from pointproc.tables.names import listed, position
from pointproc.tables.placeholders import placeholder_message, placeholder_rows
from pointproc.tables.several import filled_down, tells_patterns_apart

_DROP = "drop_missing=True (--drop-missing)"
_FLAGS = {"true": ("true", "t", "1", "1.0"), "false": ("false", "f", "0", "0.0")}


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


def fill_down(table: Table, by: Sequence[int]) -> None:
    """Give the name of a plot, where it stands only in its first row, to the rows below."""
    for index, labels in table.labels.items():
        name = table.names[index]
        filled = filled_down(labels) if index in by or tells_patterns_apart(name) else None
        if filled is not None:
            table.labels[index] = filled
            table.notes.append(f"each name in {name!r} is taken to hold for the rows below it")


def spell_alike(table: Table, index: int, options: Options) -> None:
    """Join the labels in a column that differ by a slip of the hand."""
    if not (options.exact_labels or options.as_stored):
        remedy = "give exact_labels=True (--exact-labels)"
        table.labels[index], notes = with_one_spelling(
            table.labels[index], table.names[index], remedy
        )
        table.notes += notes


def _matches(wanted: Any, present: Sequence[str], exact_labels: bool) -> set[str]:
    """Return the cells that stand for a value: 2 is also 2.0, and True also TRUE or 1."""
    text = text_of(wanted).strip()
    if isinstance(wanted, str) and text in present:
        return {text}
    if flags := _FLAGS.get(text.lower()):
        return {cell for cell in present if cell.lower() in flags}
    if alike := {cell for cell in present if likeness(cell) == likeness(text) and not exact_labels}:
        return alike if isinstance(wanted, str) else alike | _matches(wanted, present, True)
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


def pick(table: Table, options: Options) -> int:
    """Keep the rows that have a wanted value in every column, and count the others."""
    keep, where = np.ones(len(table.values), bool), options.where
    for choice, wanted in where.items():
        spell_alike(table, index := position(table.names, choice), options)
        name, labels = table.names[index], table.labels[index]
        found = [_matches(value, names_in(labels), options.exact_labels) for value in wanted]
        if not found or not all(found):
            absent = (text_of(v) for v, cells in zip(wanted, found, strict=True) if not cells)
            raise ValueError(
                f"no row has {listed(absent) or 'a wanted value'} in the column {name!r}, which "
                f"holds {listed(names_in(labels))}"
            )
        taken = set().union(*found)
        keep &= np.array([value in taken for value in names_in(labels)])[labels.codes]
    if where and not keep.any():
        raise ValueError(f"no row has the wanted values in all of {listed(map(str, where))}")
    return table.keep(keep)


def pick_replicate(table: Table, replicate: int | str | None, picked: bool) -> None:
    """Keep the pattern that was asked for. `picked` says that rows were left out already."""
    index = replicate_column(table.names, table.columns)
    present: Sequence[Any] = []
    if index is not None:
        labels = as_array(table.labels[index])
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
    codes, values = numbered(table.labels[index])
    table.keep(np.array([value == str(replicate) for value in values], bool)[codes])
    _become(table, replicate)


def _become(table: Table, number: int | str) -> None:
    """Take the window of one pattern of a saved collection."""
    if table.members:
        _, table.window, table.info = table.members[int(number) - 1]


def check_statuses(table: Table, settled: Collection[Any]) -> None:
    """Leave out the spots off the tissue, and ask about other rows that may not belong.

    The user has spoken for the columns that are `settled`.
    """
    for index in [k for k in table.labels if k not in settled and status.is_status(table.names[k])]:
        off, notes = status.off_tissue(table.names[index], table.labels[index])
        table.keep(~off)
        table.notes += notes
        status.check_status(table.names[index], table.labels[index], in_file=True)


def settle_z(table: Table, options: Options, by: Sequence[int]) -> None:
    """Drop a z that is no third coordinate. The columns `by` tell patterns apart."""
    found = table.columns
    if found.form == "polar":
        return
    points = positions.as_points(found.form, table.values, ())[0]
    if points.shape[1] < 3 or options.axes[2] or options.dimension or table.window or table.members:
        return
    name, key = found.described(table.names)["z"], table.key(by)
    heights = np.empty(key.max(initial=0) + 1)
    heights[key] = points[:, 2]
    if len(heights) > 1 and np.array_equal(heights[key], points[:, 2]):
        flat: str | None = f"z ({name!r}) is constant within each pattern, so they are 2-D"
    else:
        named = found.form == "axes" and not name.startswith("obsm")
        mapped = parsed(table.system(options.crs)) is not None
        remedy = depth.IN_FILE if named else depth.IN_GEOMETRY
        flat = depth.why_flat(points, name, table.names, mapped, remedy)
    if flat:
        table.notes.append(flat)
        table.columns = found.flat()
        table.values = table.values[:, : max(len(table.columns.axes), 2)]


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
        table.notes.append(f"{count} ({table.places(rows)}): dropped")
        return table.keep(~lacking)
    axes = table.columns.axes
    name = table.names[axes[min(int(np.argmin(np.isfinite(table.values[rows[0]]))), len(axes) - 1)]]
    raise ValueError(
        f"{table.places(rows[:1])}: the coordinate {name!r} is missing. In all, {count}: fill "
        f"that in" + ("" if drop is None else f", or drop such rows with {_DROP}")
    )


def check_placeholders(table: Table, drop: bool, window: Window | None, all_rows: bool) -> int:
    """Refuse or drop rows such as (-9999, -9999), which lack a position; count those dropped."""
    values = table.values
    rows = placeholder_rows(values, zeros=table.columns.form != "polar")  # or a tree at the centre
    if len(rows) and window is not None and window.dimension == values.shape[1]:
        real = window.contains(values[rows]) & (all_rows | (values[rows].max(axis=1) > 0))
        rows = rows[~real]
    if not len(rows):
        return 0
    what = f"{table.places(rows)}: {placeholder_message(values[rows[0]])}"
    if not drop:
        raise ValueError(
            f"{what}. Drop such rows with {_DROP}; if they are real, give a window that holds "
            f"them, and all_rows=True (--all-rows)"
        )
    table.notes.append(f"{what}; {len(rows):,} dropped")
    return table.keep(~np.isin(np.arange(len(values)), rows))


def as_points(table: Table) -> None:
    """Work out the points from the numbers of the rows."""
    found = table.columns
    names = [table.names[index] for index in found.axes]
    table.values, notes = positions.as_points(found.form, table.values, names)
    table.notes = [*found.notes, *table.notes, *notes]
