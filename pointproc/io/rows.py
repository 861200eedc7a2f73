"""From rows of cells to a table, with a line number for every fault."""

import array
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.io import cells as cell_rules
from pointproc.io import features, source, summary_rows
from pointproc.io.cells import (
    OTHER_MARK,
    Row,
    Stored,
    Uncalculated,
    is_content,
    is_missing,
    is_number,
    trimmed,
)
from pointproc.io.layout import Layout
from pointproc.io.table import Options, Table
from pointproc.tables.labels import Labels


def _fault(name: str, cell: str, decimal: str) -> str:
    if isinstance(cell, Uncalculated):
        return (
            f"the coordinate {name!r} is a formula whose value is not stored. Open the workbook "
            f"in a spreadsheet program, and save it again"
        )
    if is_number(cell) and OTHER_MARK[decimal] in cell:
        return f"{cell!r} has another decimal mark than the {decimal!r} of the other rows"
    return (
        f"the coordinate {name!r} is {cell[:40]!r}, not a finite number. Correct or remove the row"
    )


def _is_point(cells: Sequence[str], layout: Layout) -> bool:
    if not is_content(cells):
        return False
    first = cells[0].strip()
    return not (layout.numbered and first.startswith("#") and first[1:].isdecimal())


def _given(cells: Sequence[str], layout: Layout) -> list[bool]:
    """Tell for each coordinate whether a row holds it."""
    holds = cell_rules.is_geometry if layout.columns.form == "geometry" else is_number
    return [index < len(cells) and holds(cells[index]) for index in layout.columns.axes]


def _hides_point(comment: Sequence[str], layout: Layout) -> bool:
    """Tell whether a comment would be a point without its mark."""
    cells = [comment[0].lstrip("#%/ "), *comment[1:]] if comment else []
    return len(cells) >= len(layout.names) and all(_given(cells, layout))


def _is_note(cells: Sequence[str], layout: Layout, after_gap: bool) -> bool:
    """Tell whether a row is text that could begin a footer, and not a point with a fault."""
    given = _given(cells, layout)
    if all(given):
        return False
    filled = [cell for cell in cells if cell.strip()]
    if any(map(summary_rows.is_sure, filled[:2])):
        return True
    if is_number(filled[0]) or is_missing(filled[0]) or isinstance(filled[0], Uncalculated):
        return False
    fits = len(cells) == len(layout.names)
    if any(given):  # as in "Count: 12"
        labelled = filled[0].strip().endswith((":", "=")) or summary_rows.is_word(filled[0])
        return labelled or (not fits and (after_gap or layout.spaced))
    return after_gap or not fits or (len(filled) == 1 and " " in filled[0].strip())


def _fitted(line: int, cells: Sequence[str], layout: Layout) -> Sequence[str]:
    """Return a row that is at least as wide as the header, and holds nothing beyond it."""
    width = len(layout.names)
    if len(cells) > width and len(trimmed(cells)) > width and cells[width].strip() != "#":
        raise ValueError(
            f"line {line} has {len(trimmed(cells))} fields, but the table has {width} columns. "
            "Name every column, quote any text or decimal comma that holds the separator, or "
            "give delimiter= (--delimiter)"
        )
    if layout.spaced and len(cells) < width:  # there is no telling which is missing
        raise ValueError(
            f"line {line} has {len(cells)} of the table's {width} fields: one is missing"
        )
    return [*cells, *[""] * (width - len(cells))]


def _data_rows(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    hidden, previous = [], 0
    footer: list[Row] = []  # unless a point follows
    for line, cells in rows:
        if not _is_point(cells, layout):
            hidden += [line] * _hides_point(cells, layout)
        elif line >= layout.first_line:
            if footer and len(cells) >= len(layout.names) and all(_given(cells, layout)):
                yield from ((at, _fitted(at, held, layout)) for at, held in footer)
                footer = []
            if footer or (previous and _is_note(cells, layout, line > previous + 1)):
                footer.append((line, cells))
            else:
                yield line, _fitted(line, cells, layout)
            previous = line
    if hidden:
        warn(
            f"{len(hidden)} of the comment rows could be points, the first on line {hidden[0]}: "
            f"skipped. If the first cell is a label, put it in quotation marks",
            DataWarning,
        )
    if footer:
        warn(
            f"the text from line {footer[0][0]} on ({' '.join(footer[0][1]).strip()[:40]!r}) holds "
            f"no points, and is skipped as a footer",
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


def read_rows(rows: Iterable[Row], layout: Layout, decimal: str, options: Options) -> Table:
    """Read the coordinates, and the text of the other columns that are needed."""
    shapes = layout.columns.form == "geometry"
    axes = () if shapes else layout.columns.axes
    values, lines = array.array("d"), array.array("q")
    texts: dict[int, tuple[array.array[int], dict[str, int]]] = {
        index: (array.array("q"), {}) for index in (*layout.labels, *layout.columns.axes * shapes)
    }
    faults: dict[int, str] = {}
    grouped: dict[bool, tuple[int, str]] = {}  # the first that is doubtful, and the first not
    marked: list[summary_rows.Marked] = []
    for line, cells in _data_rows(rows, layout):
        for index in axes:
            cell = cells[index]
            value = cell_rules.number(cell, decimal)
            if math.isfinite(value):
                if OTHER_MARK[decimal] in cell and not isinstance(cell, Stored):
                    grouped.setdefault(cell_rules.is_doubtful(cell), (line, cell))
            elif not is_missing(cell):
                faults.setdefault(line, _fault(layout.names[index], cell, decimal))
                if not options.where:
                    raise ValueError(f"line {line}: {faults[line]}")
            values.append(value)
        for index, (codes, known) in texts.items():
            codes.append(known.setdefault(cells[index], len(known)))
        marked += summary_rows.marks(len(lines), cells)
        lines.append(line)
    source.check_count(len(lines))
    if options.decimal is None:
        _check_grouping(grouped)
    labels = {
        index: Labels.coded(np.array(codes, np.intp), known)
        for index, (codes, known) in texts.items()
    }
    numbers = np.array(values).reshape(len(lines), len(axes))
    table = Table(numbers, layout.names, layout.columns, labels, np.array(lines), faults=faults)
    if shapes:
        return features.from_text(table, options)
    summary_rows.remove(table, marked)
    return table
