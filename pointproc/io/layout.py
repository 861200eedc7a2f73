"""The layout of a table: where its data begin, and what its columns are."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pointproc.io.cells import (
    Quoted,
    Row,
    is_content,
    is_data,
    is_geometry,
    is_missing,
    is_number,
    trimmed,
)
from pointproc.io.header import Rows, find_header, names_axes, with_units_joined
from pointproc.io.table import Options
from pointproc.tables.columns import Columns, type_column
from pointproc.tables.names import degrees_axis, unit_of

HEAD = 200  # rows from which the layout is judged

_ID_NAME = re.compile(r"(?<![a-z])(id|no|nr|number|index|tag|label|row|unnamed)(?![a-z])|^$")
_NEUTRAL_NAME = re.compile(r"(column|v|x|var|col|field)? ?_?\d+")


class Layout(NamedTuple):
    """Where the data begin, and what their columns are."""

    names: list[str]
    first_line: int
    columns: Columns
    labels: list[int]  # the columns that are read as text
    numbered: bool  # rows begin with a number, so one that begins #12 is a comment
    spaced: bool  # white space separates the cells, so that none can be blank


def _is_unit(cell: str) -> bool:
    in_brackets = re.fullmatch(r"[(\[]\D.*[)\]]", cell.strip())
    return bool(in_brackets or (unit_of(cell) and not re.search(r"\d", cell)))


def _is_units_row(cells: Sequence[str]) -> bool:
    if any(map(is_number, cells)):
        return False
    return sum(map(_is_unit, cells)) >= 2 or all(_is_unit(c) or is_missing(c) for c in cells)


def _with_units(names: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Add to each name the length, or the degrees, that a row of units gives it."""
    joined = list(names)
    for index, cell in enumerate(cells[: len(names)]):
        if unit_of(cell) or degrees_axis(f"x {cell}"):
            joined[index] = f"{names[index].strip()} {cell.strip()}"
    return joined


def _whole_numbers(cells: Sequence[str]) -> list[int] | None:
    whole = all(re.fullmatch(r"\d{1,18}", cell.strip()) for cell in cells)
    return [int(cell) for cell in cells] if whole else None


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = _whole_numbers(cells) or []
    return len(numbers) > 2 and all(b == a + 1 for a, b in itertools.pairwise(numbers))


def _rises(cells: Sequence[str]) -> bool:
    numbers = _whole_numbers(cells)
    return numbers is not None and all(a < b for a, b in itertools.pairwise(numbers))


def _are_text(cells: Sequence[str]) -> bool:
    return all(isinstance(cell, Quoted) or not is_number(cell) for cell in cells)


def _has_row_names(names: Sequence[str], body: Rows) -> bool:
    """Tell whether each row begins with a name that the header leaves out, as R's do."""
    if not body or min(map(len, body)) <= len(names):
        return False
    if Counter(map(len, body)).most_common(1)[0][0] != len(names) + 1:
        return False
    if all(len(trimmed(cells)) <= len(names) for cells in body):
        return False  # a separator ends each row
    labels = [cells[0] for cells in body]
    return len(set(labels)) == len(labels) and (_are_text(labels) or _rises(labels))


def _padded(names: Sequence[str], body: Rows) -> list[str]:
    """Trim a header, keeping those blank names at its end that have something beneath them."""
    kept = trimmed(names)
    width = max((len(trimmed(cells)) for cells in body if len(cells) == len(names)), default=0)
    return kept + [""] * (width - len(kept))


def _numbered_names(body: Rows) -> list[str]:
    usual = Counter(map(len, body)).most_common(1)[0][0]
    width = min(usual, max(len(trimmed(cells)) for cells in body))
    return [f"column {number}" for number in range(1, width + 1)]


def _could_be_axis(name: str, values: Sequence[str]) -> bool:
    numeric = any(map(is_number, values)) and 2 * sum(map(is_number, values)) >= len(values)
    return numeric and not _ID_NAME.search(name.lower()) and not _counts_up(values)


def _with_unnamed_axes(names: list[str], body: Rows, options: Options) -> Options:
    """Choose columns where names do not: only if just enough of them hold numbers."""
    if any(options.axes[:2]):
        return options
    types = type_column(names, options.types)[0]
    found = [
        index
        for index, name in enumerate(names)
        if index != types and _could_be_axis(name, [row[index] for row in body if index < len(row)])
    ]
    neutral = all(_NEUTRAL_NAME.fullmatch(names[index].lower()) for index in found)
    if not neutral or len(found) != (options.dimension or 2):
        return options
    z = found[2] + 1 if len(found) == 3 else options.axes[2]
    return options._replace(axes=(found[0] + 1, found[1] + 1, z))


def _lines_with_points(rows: list[Row], axes: Sequence[int]) -> list[int]:
    """Find the rows that stand above the header when it was sorted in among the data."""
    return [
        line
        for line, cells in rows
        if is_content(cells) and all(i < len(cells) and is_number(cells[i]) for i in axes)
    ]


def _geometry_column(body: Rows) -> int | None:
    return next((k for cells in body for k, cell in enumerate(cells) if is_geometry(cell)), None)


def layout_of(head: list[Row], options: Options, spaced: bool = False) -> Layout:
    """Judge the layout from the first rows, comments included."""
    header = find_header([cells for _, cells in head], options)
    rows = [row for row in head[header.start :] if is_content(row[1])]
    given, doubts = header.names, []
    if header.doubt:
        doubts.append(
            f"line {head[header.start - 1][0]} is taken for {header.doubt}. If it is a point, add "
            f"a header such as x,y"
        )
    if given and rows and len(given) > len(rows[0][1]):
        given = with_units_joined(given)
    if given and rows and any(map(_is_unit, rows[0][1])) and _is_units_row(rows[0][1]):
        given = _with_units(given, rows.pop(0)[1])
    body = [cells for _, cells in rows]
    del body[max((k + 1 for k, cells in enumerate(body) if is_data(cells)), default=len(body)) :]
    firsts = [cells[0] for cells in body]
    names = _padded(given, body) if given else _numbered_names(body)
    if given and _has_row_names(names, body):
        names = ["", *names]
        if not _are_text(firsts) and not _counts_up(firsts):
            doubts.append(
                "the header is one name short, so the first column is taken for row names, as R "
                "writes them. If it is not, name every column"
            )
    geometry = _geometry_column(body)
    if geometry is not None and geometry >= len(names):
        geometry = None
    if geometry is None and not names_axes(names, options):
        options = _with_unnamed_axes(names, body, options)
    found = options.columns(names, geometry)
    if given and (lines := _lines_with_points(head[: header.start - 1], found.axes)):
        doubts.append(
            f"{len(lines)} of the rows above the header could be points, the first on line "
            f"{lines[0]}: skipped. If they are, move the header to the top"
        )
    return Layout(
        names,
        first_line=rows[0][0] if rows else head[-1][0] + 1,
        columns=found._replace(doubts=(*doubts, *found.doubts)),
        labels=options.labels(names, found, [cells for cells in body if is_data(cells)]),
        numbered=2 * sum(map(is_number, firsts)) > len(firsts),
        spaced=spaced,
    )
