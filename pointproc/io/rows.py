"""From rows of cells to points, with a line number for every fault."""

import array
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns
from pointproc.geometry.window import Floats
from pointproc.io import cells as cell_rules
from pointproc.io import source
from pointproc.io.cells import OTHER_MARK, Row, Stored, is_content, is_number, trimmed
from pointproc.io.labels import Texts, add_types, as_labels
from pointproc.io.layout import Layout
from pointproc.io.table import Options, Table


def _fault(line: int, name: str, cell: str, decimal: str) -> ValueError:
    if cell_rules.is_missing(cell):
        return ValueError(
            f"line {line}: the coordinate {name!r} is missing. Fill it in, or remove the row"
        )
    if is_number(cell) and OTHER_MARK[decimal] in cell:
        return ValueError(
            f"line {line}: {cell!r} has another decimal mark than the {decimal!r} of the other rows"
        )
    return ValueError(
        f"line {line}: the coordinate {name!r} is {cell[:40]!r}, not a finite number. Correct "
        "or remove the row"
    )


def _is_point(cells: Sequence[str], layout: Layout) -> bool:
    if not is_content(cells):
        return False
    first = cells[0].strip()
    return not (layout.numbered and first.startswith("#") and first[1:].isdecimal())


def _hides_point(comment: Sequence[str], layout: Layout) -> bool:
    """Tell whether a comment would be a point without its mark."""
    cells = [comment[0].lstrip("#%/ "), *comment[1:]] if comment else []
    return len(cells) >= len(layout.names) and all(is_number(cells[i]) for i in layout.columns.axes)


def _fitted(line: int, cells: Sequence[str], width: int) -> Sequence[str]:
    """Return a row that is at least as wide as the header, and holds nothing beyond it."""
    if len(cells) > width and len(trimmed(cells)) > width and cells[width].strip() != "#":
        raise ValueError(
            f"line {line} has {len(trimmed(cells))} fields, but the table has {width} columns. "
            "Name every column, quote any text or decimal comma that holds the separator, or "
            "give delimiter= (--delimiter)"
        )
    return [*cells, *[""] * (width - len(cells))]


def _data_rows(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    hidden = []
    for line, cells in rows:
        if line >= layout.first_line and _is_point(cells, layout):
            yield line, _fitted(line, cells, len(layout.names))
        elif not _is_point(cells, layout) and _hides_point(cells, layout):
            hidden.append(line)
    if hidden:
        warn(
            f"{len(hidden)} of the comment rows could be points, the first on line {hidden[0]}: "
            f"skipped. If the first cell is a label, put it in quotation marks",
            DataWarning,
        )


def coordinate_cells(rows: Iterable[Row], layout: Layout) -> Iterator[str]:
    """Yield the cells from which the decimal mark is judged."""
    for line, cells in rows:
        if line >= layout.first_line and _is_point(cells, layout):
            yield from (cells[index] for index in layout.columns.axes if index < len(cells))


def _check_grouping(grouped: Mapping[bool, tuple[int, str]]) -> None:
    """Refuse 1,234 among decimal points, unless a number such as 1,234.5 shows the habit."""
    if True in grouped and False not in grouped:
        line, cell = grouped[True]
        raise ValueError(f"line {line}: {cell_rules.doubt_message(cell)}")


def read_rows(
    rows: Iterable[Row], layout: Layout, decimal: str, options: Options
) -> tuple[Floats, Mapping[int, Texts]]:
    """Return the coordinates, and the text of the type and replicate columns."""
    values, axes = array.array("d"), layout.columns.axes
    texts: dict[int, list[str]] = {index: [] for index in layout.labels}
    known: dict[str, str] = {}  # one string for each label, to save memory
    grouped: dict[bool, tuple[int, str]] = {}  # the first that is doubtful, and the first not
    for line, cells in _data_rows(rows, layout):
        for index in axes:
            cell = cells[index]
            value = cell_rules.number(cell, decimal)
            if not math.isfinite(value):
                raise _fault(line, layout.names[index], cell, decimal)
            if OTHER_MARK[decimal] in cell and not isinstance(cell, Stored):
                grouped.setdefault(cell_rules.is_doubtful(cell), (line, cell))
            values.append(value)
        for index, column in texts.items():
            column.append(known.setdefault(cells[index], cells[index]))
    source.check_count(len(values) // len(axes))
    if options.decimal is None:
        _check_grouping(grouped)
    return np.array(values).reshape(-1, len(axes)), texts


def table_of(points: Floats, texts: Mapping[int, Texts], layout: Layout, options: Options) -> Table:
    """Wrap what was read, warning of anything that is guessed or left unused."""
    found, names = layout.columns, layout.names
    used = {axis: names[index] for axis, index in zip("xyz", found.axes, strict=False)}
    table = Table(points, columns=used, unit=found.unit)
    for doubt in layout.doubts:
        warn(doubt, DataWarning)
    if found.ignored_z is not None:
        warn(columns.ignored_z_message(repr(names[found.ignored_z])), DataWarning)
    if layout.replicate is not None:
        table.replicates = as_labels(texts[layout.replicate])
    if found.types is not None:
        add_types(table, texts[found.types], names[found.types], options)
    return table
