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
from pointproc.tables.names import degrees_axis, is_a, unit_of

HEAD = 200  # rows from which the layout is judged

_ID_NAME = re.compile(r"(?<![a-z])(id|no|nr|number|index|tag|label|row|unnamed)(?![a-z])|^$")
_DASHES = re.compile(r"\s*[(\[:]?[-–—=_]+[)\]:]?\s*")
_NEUTRAL_NAME = re.compile(r"(column|v|x|var|col|field)? ?_?\d+")


class Layout(NamedTuple):
    """Where the data begin, and what their columns are."""

    names: list[str]
    first_line: int
    columns: Columns
    labels: list[int]  # the columns that are read as text
    numbered: bool  # rows begin with a number, so one that begins #12 is a comment
    spaced: bool  # white space separates the cells, so that none can be blank

    @property
    def needed(self) -> list[int]:
        """The columns to load. Those at the end show rows that are too long or too short."""
        width = len(self.names)
        return sorted({*self.columns.axes, *self.labels, width - self.spaced, width})


def _is_unit(cell: str) -> bool:
    in_brackets = re.fullmatch(r"[(\[]\D.*[)\]]", cell.strip())
    return bool(in_brackets or (unit_of(cell) and not re.search(r"\d", cell)))


def _describes_columns(cells: Sequence[str]) -> bool:
    """Tell whether a row holds the units or the kinds of the columns, or underlines their names."""
    said = [_is_unit(cell) or is_a("kind", cell) for cell in cells]
    rest = [cell for cell, known in zip(cells, said, strict=True) if not known]
    dashes = [bool(_DASHES.fullmatch(cell)) for cell in rest]
    blank = all(dash or is_missing(cell) for cell, dash in zip(rest, dashes, strict=True))
    return not any(map(is_number, cells)) and (sum(said) >= 2 or (blank and any(said + dashes)))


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
    types = type_column(names, options.types)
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


def _check_above(rows: list[Row], header_line: int, body: Rows) -> None:
    """Refuse a header that was sorted in among the data."""
    if not (rows and body and rows[-1][0] == header_line - 1 and is_content(rows[-1][1])):
        return
    above, below = ([*map(is_number, trimmed(cells))] for cells in (rows[-1][1], body[0]))
    if sum(above) > 1 and above == below:
        raise ValueError(
            f"line {rows[-1][0]} stands above the header, and looks like a point. Move the header "
            f"to the top; or, if it is a title, put an empty line after it"
        )


def _check_row_names(body: Rows) -> None:
    """Ask whether rising whole numbers, under a header that is one name short, name the rows."""
    firsts = [cells[0] for cells in body]
    rest = [cell for cells in body for cell in cells[1:3]]
    if not (_are_text(firsts) or _counts_up(firsts) or _whole_numbers(rest) is None):
        raise ValueError(
            "the header is one name short, and the first column may hold row names, as R writes "
            "them, or coordinates. Name every column"
        )


def _geometry_column(body: Rows) -> int | None:
    return next((k for cells in body for k, cell in enumerate(cells) if is_geometry(cell)), None)


def layout_of(head: list[Row], options: Options, spaced: bool = False) -> Layout:
    """Judge the layout from the first rows, comments included."""
    header = find_header([cells for _, cells in head], options)
    rows = [row for row in head[header.start :] if is_content(row[1])]
    given, last = header.names, head[header.start - 1][0] if header.start else 0
    notes = [f"line {last} is taken for {header.skipped}"] * bool(header.skipped)
    if given and rows and len(given) > len(rows[0][1]):
        given = with_units_joined(given)
    while given and rows and _describes_columns(rows[0][1]):
        given = _with_units(given, rows.pop(0)[1])
    body = [cells for _, cells in rows]
    del body[max((k + 1 for k, cells in enumerate(body) if is_data(cells)), default=len(body)) :]
    firsts = [cells[0] for cells in body]
    names = _padded(given, body) if given else _numbered_names(body)
    if given and _has_row_names(names, body):
        names = ["", *names]
        _check_row_names(body)
    geometry = _geometry_column(body)
    if geometry is not None and geometry >= len(names):
        geometry = None
    if geometry is None and not names_axes(names, options):
        options = _with_unnamed_axes(names, body, options)
    found = options.columns(names, geometry)
    if given:
        _check_above(head[: header.start - 1], last, body)
    return Layout(
        names,
        first_line=rows[0][0] if rows else head[-1][0] + 1,
        columns=found._replace(notes=(*notes, *found.notes)),
        labels=options.labels(names, found, [cells for cells in body if is_data(cells)]),
        numbered=2 * sum(map(is_number, firsts)) > len(firsts),
        spaced=spaced,
    )
