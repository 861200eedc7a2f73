"""From rows of cells to points: the header, the columns and the numbers. For text and xlsx."""

import array
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns
from pointproc.geometry.columns import Columns
from pointproc.io import source
from pointproc.io.table import Options, Table

Row = tuple[int, Sequence[str]]  # the line number, and the cells

HEAD = 200  # rows from which the layout is judged

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?", re.ASCII),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "?", "."}
_REPLICATES = ("replicate",)


def tidy(cell: str) -> str:
    """Remove the spaces and typography that a word processor or spreadsheet adds."""
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any notation."""
    cell = tidy(cell)
    return any(form.fullmatch(cell) for form in (_NUMBER, *_GROUPED.values()))


def is_content(cells: Sequence[str]) -> bool:
    """Tell whether a row is neither blank nor a comment."""
    if not "".join(cells).strip():
        return False
    first = cells[0].lstrip()
    # A spreadsheet's error, or a numbered label in a row of data, is no comment.
    return not first.startswith(("#", "//", "%")) or (
        bool(re.fullmatch(r"#(\d+|N/A|[A-Z/0]+[!?])", first)) and sum(map(is_number, cells[1:])) > 0
    )


class Layout(NamedTuple):
    """Where the data begin, and what their columns are."""

    names: list[str]
    first_line: int
    columns: Columns
    replicate: int | None


def _trimmed(cells: Sequence[str]) -> list[str]:
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _is_data(cells: Sequence[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def _names_axes(cells: Sequence[str], options: Options) -> bool:
    """Tell whether a row names the two main coordinates."""
    found = {match[0] for cell in cells if (match := columns.axis_of(cell))}
    found |= {
        axis
        for axis, choice in zip("xy", options.axes, strict=False)
        if isinstance(choice, str)
        and not choice.isdecimal()
        and choice.casefold() in map(str.casefold, cells)
    }
    return {"x", "y"} <= found or sum(map(columns.is_degrees, cells)) >= 2


def _header(head: list[Row], options: Options) -> tuple[list[str] | None, int]:
    """Return the header, if any, and the index in `head` of the first row of data."""
    rows = [_trimmed(cells) for _, cells in head]
    for index, cells in enumerate(rows):
        if (
            cells
            and is_content(cells)
            and _is_data(cells)
            and _is_data((rows[index + 1 :] or [cells])[0])
            and not _names_axes(cells, options)
        ):
            break
        if (
            cells and cells[0].startswith("#") and len(cells[0]) + len(cells) > 2
        ):  # as NumPy writes it
            bare = cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
            after = next((row for row in rows[index + 1 :] if is_content(row)), [])
            cells = (
                (cells if len(cells) == len(after) != len(bare) else bare)
                if _is_data(after) and len(after) in (len(bare), len(cells))
                else []
            )
        if _names_axes(cells, options):
            return cells, index + 1
    content = [index for index, cells in enumerate(rows) if is_content(cells)]
    data = [index for index in content if _is_data(rows[index])]
    if not data:
        raise ValueError("no row holds two numbers, so there are no points in it")
    width = len(rows[data[len(data) // 2]])
    first = next(
        i
        for i in data
        if len(rows[i]) <= width or all(map(is_number, rows[i])) or i == data[len(data) // 2]
    )
    # A row above that holds a number is data with a fault, unless it is a title.
    above = [index for index in content if index < first]
    while (
        above
        and len(rows[above[-1]]) <= width
        and any(map(is_number, rows[above[-1]]))
        and (len(rows[above[-1]]) == width or all(is_number(c) or not c for c in rows[above[-1]]))
    ):
        first = above.pop()
    if above and len(rows[above[-1]]) in (width, width - 1) and len(rows[above[-1]]) > 1:
        return rows[above[-1]], first
    return None, first


def _counts_up(values: Sequence[str]) -> bool:
    numbers = [int(value) for value in values if value.strip().isdecimal()]
    return len(numbers) == len(values) > 2 and all(
        b == a + 1 for a, b in itertools.pairwise(numbers)
    )


def _unnamed(names: list[str], body: list[Sequence[str]], options: Options) -> Options:
    """Choose columns where names do not: only if just enough of them hold numbers."""
    numeric = []
    for index, name in enumerate(names):
        values = [row[index] for row in body if index < len(row)]
        label = re.search(
            r"(^|[^a-z])(id|no|nr|number|index|tag|label|row)($|[^a-z])|^$", name.lower()
        )
        if sum(map(is_number, values)) > len(values) / 2 and not label and not _counts_up(values):
            numeric.append(index + 1)
    neutral = all(
        re.fullmatch(r"(column|v|x|var|col|field)? ?_?\d+", names[i - 1].lower()) for i in numeric
    )
    if not neutral or len(numeric) != (options.dimension or 2) or any(options.axes[:2]):
        return options
    x, y, z = (*numeric, options.axes[2])[:3]
    return options._replace(axes=(x, y, z))


def layout_of(head: list[Row], options: Options) -> Layout:
    """Judge the layout from the first rows, comments included."""
    names, first = _header(head, options)
    body = [(line, cells) for line, cells in head[first:] if is_content(cells)]
    while (
        names and body and all(columns.unit_of(c) or not c.strip() for c in body[0][1])
    ):  # a row of units
        names = [
            f"{a} {b}".strip()
            for a, b in itertools.zip_longest(names, body.pop(0)[1][: len(names)], fillvalue="")
        ]
    widths = [len(_trimmed(cells)) for _, cells in body]
    if names is None:
        names = [f"column {index + 1}" for index in range(sorted(widths)[len(widths) // 2])]
    elif body and max(widths) == len(names) + 1 == min(len(cells) for _, cells in body):
        labels = [cells[0] for _, cells in body]
        if len(set(labels)) == len(labels) and (
            not is_number(labels[0]) or _are_row_numbers(labels)
        ):
            names = ["", *names]  # R leaves its row names out of the header
    if not _names_axes(names, options):
        options = _unnamed(names, [cells for _, cells in body], options)
    found = columns.find_columns(names, options.axes, options.types, options.dimension)
    replicate = next((i for i, name in enumerate(names) if name.lower() in _REPLICATES), None)
    return Layout(names, body[0][0] if body else head[-1][0] + 1, found, replicate)


def _are_row_numbers(labels: list[str]) -> bool:
    """Tell whether these are rising whole numbers, as row names are even in a subset."""
    return all(map(str.isdecimal, labels)) and all(
        int(a) < int(b) for a, b in itertools.pairwise(labels)
    )


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """Return the decimal mark of some numbers, or raise if a comma could group thousands."""
    doubtful = None
    seen = set()
    for cell in map(tidy, cells):
        if _EITHER.fullmatch(cell):
            doubtful = doubtful or cell
            seen.add(cell[-4])
        elif is_number(cell) and (marks := re.findall(r"[.,]", cell)):
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]
    if "," not in seen:
        return "."
    if delimiter == ";" and "." not in seen:
        return ","
    raise ValueError(
        f"a number such as {doubtful!r} could have a decimal mark or a thousands separator: "
        f'settle it with decimal="," or decimal="." (--decimal)'
    )


def _number(cell: str, decimal: str) -> float:
    cell = tidy(cell)
    if _NUMBER.fullmatch(cell) and ".,"[decimal == "."] not in cell:
        return float(cell.replace(",", "."))
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", "."))
    return math.nan


def _fault(line: int, name: str, cell: str, decimal: str) -> ValueError:
    if tidy(cell).lower() in _MISSING:
        return ValueError(
            f"line {line}: the coordinate {name!r} is missing. Fill it in, or remove the row"
        )
    if is_number(cell) and ".,"[decimal == "."] in cell:
        return ValueError(
            f"line {line}: {cell!r} has another decimal mark than the {decimal!r} of the other rows"
        )
    return ValueError(
        f"line {line}: the coordinate {name!r} is {cell[:40]!r}, not a finite number. Correct "
        "or remove the row"
    )


def _cells(rows: Iterator[Row], layout: Layout) -> Iterator[Row]:
    """Yield the rows of data, each as wide as the header."""
    width = len(layout.names)
    for line, cells in rows:
        if line >= layout.first_line and is_content(cells):
            if len(cells) > width and len(_trimmed(cells)) > width:
                raise ValueError(
                    f"line {line} has {len(_trimmed(cells))} fields, but the table has {width} "
                    "columns. "
                    "Quote any text or decimal comma that holds the separator, or give "
                    "delimiter= (--delimiter)"
                )
            yield line, [*cells, *[""] * (width - len(cells))]


def read_rows(
    rows: Iterator[Row], layout: Layout, decimal: str
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Return the coordinates, and the text of the type and replicate columns."""
    values, axes = array.array("d"), layout.columns.axes
    texts: dict[int, list[str]] = {
        i: [] for i in (layout.columns.types, layout.replicate) if i is not None
    }
    known: dict[str, str] = {}
    for line, cells in _cells(rows, layout):
        for index in axes:
            value = _number(cells[index], decimal)
            if not math.isfinite(value):
                raise _fault(line, layout.names[index], cells[index], decimal)
            values.append(value)
        for index, column in texts.items():
            column.append(known.setdefault(cells[index], cells[index]))
        if len(values) > source.MOST_POINTS * len(axes):
            raise ValueError(f"it has more than the limit of {source.MOST_POINTS:,} points")
    return np.array(values).reshape(-1, len(axes)), texts


def as_labels(cells: Sequence[str] | np.ndarray) -> np.ndarray:
    """Return a column of types, as whole numbers if that is what they all are."""
    labels = np.strings.strip(np.array(cells, dtype=str))
    present = np.unique(labels).tolist()
    if present and all(re.fullmatch(r"0|-?[1-9]\d{0,17}", label, re.ASCII) for label in present):
        return labels.astype(np.int64)
    return labels


def table_of(
    points: np.ndarray, texts: Mapping[int, Sequence[str]], layout: Layout, options: Options
) -> Table:
    """Wrap what was read, warning of anything that is left unused."""
    found, names = layout.columns, layout.names
    table = Table(
        points,
        columns={axis: names[i] for axis, i in zip("xyz", found.axes, strict=False)},
        unit=found.unit,
    )
    if found.ignored_z is not None:
        warn(columns.ignored_z_message(repr(names[found.ignored_z])), DataWarning)
    if layout.replicate is not None and layout.replicate != found.types:
        table.replicates = as_labels(texts[layout.replicate])
    if found.types is not None:
        add_types(table, texts[found.types], names[found.types], options)
    return table


def add_types(table: Table, cells: Sequence[str], name: str, options: Options) -> None:
    """Give a table its types. Gaps are an error only in a column that the user asked for."""
    labels = as_labels(cells)
    if labels.dtype.kind == "U" and (blank := int(np.sum(labels == ""))):
        message = f"{blank} of the points have no type in the column {name!r}"
        if options.types is not None:
            raise ValueError(
                f"{message}; the first is point {np.argmax(labels == '') + 1}. Fill them in"
            )
        warn(f"{message}, so types are not read", DataWarning)
    else:
        table.types, table.columns["types"] = labels, name
