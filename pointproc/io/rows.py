"""From the columns of a text table or a sheet to points, with a line number for every fault."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats
from pointproc.io import cells as cell_rules
from pointproc.io import features, source, summary_rows
from pointproc.io.cells import OTHER_MARK, Row, is_content, is_missing, is_number, trimmed
from pointproc.io.layout import Layout
from pointproc.io.table import Options, Table
from pointproc.tables.labels import Labels, labels_of, names_in, numbered
from pointproc.tables.names import words
from pointproc.tables.several import tells_patterns_apart

_LONGEST_FOOTER = 1000  # rows that could be points


class Body(NamedTuple):
    """The rows beneath a header."""

    columns: Any  # a DataFrame with `Layout.needed`; the axes hold floats or text
    lines: NDArray[np.int64]
    cells: Callable[[Any], Sequence[str]]  # all those of a row, for the few that are odd
    suspects: Iterable[int]  # the rows that may begin with a word such as Mean
    notes: list[str]


def is_comment(cells: Sequence[str], layout: Layout) -> bool:
    """Tell whether a row is blank or a comment."""
    first = cells[0].strip() if cells else ""
    return not is_content(cells) or (layout.numbered and first[:1] == "#" and first[1:].isdecimal())


def _given(cells: Sequence[str], layout: Layout) -> list[bool]:
    """Tell for each coordinate whether a row holds it."""
    holds = cell_rules.is_geometry if layout.columns.form == "geometry" else is_number
    return [index < len(cells) and holds(cells[index]) for index in layout.columns.axes]


def _is_point(cells: Sequence[str], layout: Layout) -> bool:
    return len(cells) >= len(layout.names) and all(_given(cells, layout))


def about_comments(comments: Sequence[Row], layout: Layout, all_rows: bool) -> list[str]:
    """Return a note on points that are commented out.

    Refuse a mark that may begin a label, and a comment that heads the points of another plot.
    """
    for line, cells in () if all_rows else comments:
        said = words(text := " ".join(cells).strip("#%/ "))
        if 1 < len(said) < 4 and tells_patterns_apart(said[0]):
            raise ValueError(
                f"line {line}: the comment {text[:40]!r} seems to begin another image or plot. "
                f"Name those in a column; or pool them with all_rows=True (--all-rows)"
            )
    hidden = [row for row in comments if _is_point([row[1][0].lstrip("#%/ "), *row[1][1:]], layout)]
    for line, (first, *_) in hidden:
        if not layout.numbered and first.strip().lstrip("#%/")[:1].strip():
            raise ValueError(
                f"line {line} may be a comment, or a point with the label {first[:40]!r}. Put a "
                f"space after the mark of a comment, or quotation marks around a label"
            )
    lines = ", ".join(str(line) for line, _ in hidden[:5]) + ", ..." * (len(hidden) > 5)
    return [f"points that are commented out are skipped (line {lines})"] * bool(hidden)


def _is_note(cells: Sequence[str], layout: Layout, after_gap: bool) -> bool:
    """Tell whether a row is text that could begin a footer, and not a point with a fault."""
    given, filled = _given(cells, layout), [cell for cell in cells if cell.strip()]
    if any(map(summary_rows.is_sure, filled[:2])):
        return True
    if is_number(filled[0]) or is_missing(filled[0]):
        return False
    fits = len(cells) == len(layout.names)
    if any(given):  # as in "Count: 12"
        labelled = filled[0].strip().endswith((":", "=")) or summary_rows.is_word(filled[0])
        return labelled or (not fits and (after_gap or layout.spaced))
    return after_gap or not fits or (len(filled) == 1 and " " in filled[0].strip())


def _data_rows(body: Body, complete: NDArray[np.bool_], layout: Layout) -> NDArray[np.bool_]:
    """Tell which rows are neither blank nor part of a footer."""
    keep, odd = np.ones(len(complete), bool), np.flatnonzero(~complete)
    keep[odd] = [not is_comment(body.cells(row), layout) for row in odd]
    backwards = np.flatnonzero(complete)[::-1][:_LONGEST_FOOTER] if keep[odd].any() else odd[:0]
    last = next(
        (k for k in backwards if _is_point(body.cells(k), layout)), backwards.min(initial=len(keep))
    )
    for row in odd[keep[odd] & (odd > last)]:
        after_gap = not keep[row - 1] or body.lines[row] > body.lines[row - 1] + 1
        if _is_note(cells := body.cells(row), layout, after_gap):
            text = " ".join(cells).strip()[:40]
            body.notes.append(f"the text from line {body.lines[row]} on ({text!r}) is a footer")
            keep[row:] = False
            break
    return keep


def _check_widths(body: Body, keep: NDArray[np.bool_], layout: Layout) -> None:
    width = len(layout.names)
    beyond, last = (body.columns.get(index) for index in (width, width - 1))
    for row in np.flatnonzero(keep & beyond.notna().to_numpy()):
        if (cells := body.cells(row))[width:] and cells[width].strip() not in ("", "#"):
            raise ValueError(
                f"line {body.lines[row]} has {len(trimmed(cells))} fields, but the table has "
                f"{width} columns. Name every column, quote any text or decimal comma that holds "
                f"the separator, or give delimiter= (--delimiter)"
            )
    short = keep & (last.isna() | (last == "")).to_numpy() if layout.spaced else []
    for row in np.flatnonzero(short):
        if (count := len(body.cells(row))) < width:  # there is no telling which is missing
            raise ValueError(
                f"line {body.lines[row]} has {count} of the table's {width} fields: one is missing"
            )


def _fault(name: str, cell: str, decimal: str) -> str:
    if is_number(cell) and OTHER_MARK[decimal] in cell:
        return f"{cell!r} has another decimal mark than the {decimal!r} of the other rows"
    return (
        f"the coordinate {name!r} is {cell[:40]!r}, not a finite number. Correct or remove the row"
    )


def _split(column: Any) -> tuple[Floats, NDArray[np.intp], Labels]:
    """Return the numbers in a column, and the rows that hold anything else, with their text."""
    cells = column.to_numpy()
    if cells.dtype.kind in "iuf":
        numeric = ~np.isinf(cells)
    else:
        numeric = np.array([type(cell) in (int, float) for cell in cells], bool)
    rows = np.flatnonzero(~numeric)
    values = (np.where(numeric, cells, np.nan) if len(rows) else cells).astype(float)
    return values, rows, labels_of(column.iloc[rows])


def _from_text(cells: Sequence[str], name: str, decimal: str, chosen: bool) -> tuple[Floats, Any]:
    """Return the value of each cell, and by its index the fault of any that has none."""
    numbers = np.array([cell_rules.number(cell, decimal) for cell in cells])
    odd = (k for k in np.flatnonzero(~np.isfinite(numbers)).tolist() if not is_missing(cells[k]))
    faults = {k: _fault(name, cells[k], decimal) for k in odd}
    # 1,234 among decimal points is a fault, unless a number such as 1,234.5 shows the habit.
    grouped = [k for k, cell in enumerate(cells) if OTHER_MARK[decimal] in cell and k not in faults]
    if not chosen and all(cell_rules.is_doubtful(cells[k]) for k in grouped):
        faults.update({k: cell_rules.doubt_message(cells[k]) for k in grouped})
    numbers[list(faults)] = np.nan
    return numbers, faults


def _numbers(body: Body, layout: Layout, mark: str | None, options: Options) -> tuple[Floats, Any]:
    """Return the coordinates, and by line the faults of those that are no numbers."""
    parts = [_split(body.columns[index]) for index in layout.columns.axes]
    texts = itertools.chain.from_iterable(names_in(labels) for *_, labels in parts)
    decimal, faults = mark or cell_rules.decimal_mark(texts, options.delimiter), dict[int, str]()
    for index, (values, rows, labels) in zip(layout.columns.axes, parts, strict=True):
        codes, cells = numbered(labels)
        numbers, wrong = _from_text(cells, layout.names[index], decimal, bool(options.decimal))
        values[rows] = numbers[codes]
        for k in np.flatnonzero(np.isin(codes, list(wrong))):
            faults.setdefault(int(body.lines[rows[k]]), wrong[codes[k]])
    return np.column_stack([values for values, *_ in parts]), faults


def table_of(body: Body, layout: Layout, mark: str | None, options: Options) -> Table:
    """Read the coordinates, and the text of the other columns that are needed.

    `mark` is the decimal mark, if that is known already.
    """
    axes, shapes = layout.columns.axes, layout.columns.form == "geometry"
    labels = {k: labels_of(body.columns[k]) for k in (*layout.labels, *axes * shapes)}
    faults: dict[int, str] = {}
    if shapes:
        values, (codes, texts) = np.empty((len(body.lines), 0)), numbered(labels[axes[0]])
        complete = np.array(list(map(cell_rules.is_geometry, texts)), bool)[codes]
    else:
        values, faults = _numbers(body, layout, mark, options)
        complete = np.isfinite(values[:, 0]) & np.isfinite(values[:, 1])
    keep = _data_rows(body, complete, layout)
    _check_widths(body, keep, layout)
    source.check_count(int(keep.sum()))
    table = Table(values, layout.names, layout.columns, labels, body.lines, faults=faults)
    table.notes = body.notes
    if not (shapes or options.as_stored):
        keep &= ~summary_rows.found(table, keep, body.suspects, body.cells, options.all_rows)
    table.keep(keep)
    table.rows = None  # blank lines and comments are not counted
    # A comma that is no separator is a decimal mark wherever the coordinates have one.
    table.decimal = options.decimal or (mark if mark == "," else None)
    return features.from_text(table, options) if shapes else table
