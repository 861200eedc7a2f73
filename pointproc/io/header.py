"""Finding a table's header, and its first row of data, beneath any titles and comments."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pointproc.io.cells import is_content, is_data, is_geometry, is_missing, is_number, trimmed
from pointproc.io.table import Options
from pointproc.tables import positions
from pointproc.tables.names import axis_of, degrees_axis, is_a, mentions, words
from pointproc.tables.several import tells_patterns_apart

Rows = Sequence[Sequence[str]]

_ONE_COLUMN = re.compile(
    r"(?i)\s*[#%/]+\s*(?:col(?:umn)?\.?\s*)?\d+[\s:=.)-]+(\S+(?: +[(\[]\S+[)\]])?)"
)


class Header(NamedTuple):
    """The names of the columns, if there are any, and the index of the row after them."""

    names: Sequence[str] | None
    start: int
    skipped: str | None = None  # what the row above `start` is, if it resembles a point


def names_axes(cells: Sequence[str], options: Options) -> bool:
    """Tell whether a row names the two main coordinates."""
    found = {match[0] for cell in cells if (match := axis_of(cell))}
    present = {cell.strip().casefold() for cell in cells}
    for axis, choice in zip("xy", options.axes, strict=False):
        if isinstance(choice, str) and not choice.isdecimal() and choice.casefold() in present:
            found.add(axis)
    return {"x", "y"} <= found or sum(bool(degrees_axis(cell)) for cell in cells) >= 2


def with_units_joined(parts: Sequence[str]) -> list[str]:
    """Mend a header such as ``x (m) y (m)``, which splitting at spaces has cut up."""
    names: list[str] = []
    for word in parts:
        if names and re.fullmatch(r"[(\[].*[)\]]", word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _next_content(rows: Rows, index: int) -> Sequence[str]:
    return next(filter(is_content, rows[index + 1 :]), [])


def _uncommented(above: Rows, below: Sequence[str]) -> Iterator[Sequence[str]]:
    """Yield the names that the last of some comments may give to the columns of the row below."""
    comment, text = above[-1], " ".join(above[-1]).strip().lstrip("#%/ ")
    first = comment[0].strip().lstrip("#%/ ")
    readings = [[first, *comment[1:]]] if first else [comment[1:], comment]  # "#" may be a name
    listing = re.sub(r"(?i)^[^:=]*(columns?|fields?|format|names|header)\W*[:=]\s*", "", text)
    readings = [re.findall(r"[^\s,;|]+", listing), *readings][:: 1 if listing != text else -1]
    readings += [re.split(r"\s*[,;|]\s*", re.sub(r"^[^:=]*[:=]\s*", "", ",".join(comment)))]
    each = (_ONE_COLUMN.match(" ".join(cells)) for cells in above[-len(below) :])
    readings += [[found[1] for found in each if found], re.findall(r'semantic="([^"]*)"', text)]
    for names in map(with_units_joined, readings):
        fits = len(names) == len(below) or len(trimmed(names)) == len(trimmed(below))
        if fits and any(map(is_number, below)):
            yield names


def _by_names(rows: Rows, is_header: Callable[[Sequence[str]], bool]) -> Header | None:
    """Return the last row above the data that names x and y, as a title may do so too."""
    found = None
    for index, cells in enumerate(rows):
        below = _next_content(rows, index)
        if not is_content(cells):
            names = [] if found else filter(is_header, _uncommented(rows[: index + 1], below))
            found = next((Header(one, index + 1) for one in names), found)
        elif found and is_data(cells):
            break
        elif is_header(cells):
            found = Header(cells, index + 1)
        elif is_data(cells) and is_data(below) and is_number(cells[0]):
            break  # rows such as "Plot size,20,20" do not end the search
    return found


def _numeric_places(cells: Sequence[str]) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(cells) if is_number(cell))


def _is_faulty_data(cells: Sequence[str], places: frozenset[int], width: int) -> bool:
    """Tell a row of data with a fault, which must be reported, from a title or a header."""
    expected = [cell for index, cell in enumerate(cells) if index in places and cell.strip()]
    return len(trimmed(cells)) <= width and any(
        is_number(cell) or is_missing(cell) for cell in expected
    )


def _is_title(cells: Sequence[str], point: Sequence[str]) -> bool:
    """Tell a title such as Plot 7, which splits into as many cells as a point, from a header."""
    filled = trimmed(cells)
    if not filled[0][:1].isalpha() or is_missing(filled[0]):
        return False
    begins = tells_patterns_apart(" ".join(words(filled[0])[:1]))
    if len(trimmed(point)) > 3 or not is_number(point[0]):  # its first cell could be a label
        return begins and bool(re.search(r" \S*\d", filled[0]))
    if begins and re.search(r" \S*\d", " ".join(filled[:2])):
        return True
    if len(filled) == len(trimmed(point)) == 2 and filled[0].isalpha():
        numbered = filled[1].isdecimal() and not point[1].strip().isdecimal()
        return numbered or mentions("title", filled[1]) or tells_patterns_apart(filled[1])
    return False


def _by_geometry(rows: Rows) -> Header | None:
    """Find the data by a column of well-known text."""
    content = [index for index, cells in enumerate(rows) if is_content(cells)]
    shaped = [index for index in content if any(map(is_geometry, rows[index]))]
    if not shaped:
        return None
    start, width = shaped[0], len(rows[shaped[0]])
    for index in content[: content.index(start)]:
        if len(rows[index]) in (width, width - 1) and any(is_a("geometry", c) for c in rows[index]):
            return Header(rows[index], index + 1)
    column = [*map(is_geometry, rows[start])].index(True)
    for index in reversed(content[: content.index(start)]):
        cells = rows[index]
        if len(cells) not in (width, width - 1):
            break
        cell = cells[max(column - width + len(cells), 0)]
        faulty = is_missing(cell) or "(" in cell or "EMPTY" in cell.upper()
        if not (faulty or any(map(is_number, cells))):
            return Header(cells, index + 1)
        start = index
    return Header(None, start)


def _by_shape(rows: Rows) -> Header:
    """Find the data by where their numbers stand. The row above may hold unknown names."""
    content = [index for index, cells in enumerate(rows) if is_content(cells)]
    data = [index for index in content if is_data(rows[index])]
    if not data:
        raise ValueError("no row holds two numbers, so there are no points in it")
    # In a tie the later rows win, since titles come first.
    places = Counter(_numeric_places(rows[i]) for i in reversed(data)).most_common(1)[0][0]
    typical = [index for index in data if places <= _numeric_places(rows[index])]
    start, width = typical[0], max(len(trimmed(rows[index])) for index in typical)
    above = [index for index in content if index < start]
    while above and not _is_title(rows[above[-1]], rows[typical[0]]):
        if not _is_faulty_data(rows[above[-1]], places, width):
            break
        start = above.pop()
    if above and _is_title(rows[above[-1]], rows[typical[0]]):
        return Header(None, start, "a title" if len(trimmed(rows[above[-1]])) == width else None)
    names = rows[above[-1]] if above else []
    if len(trimmed(names)) >= max(2, width - 1) and len(trimmed(names)) <= width:
        return Header(names, start)
    return _past_pandas_numbers(rows, start)


def _past_pandas_numbers(rows: Rows, start: int) -> Header:
    """Skip the row 0,1 that pandas writes above columns without names."""
    first, rest = trimmed(rows[start]), list(filter(is_content, rows[start + 1 :]))
    if rest and first in (["", "0", "1"], ["", "0", "1", "2"]):
        return Header(["", *(f"column {k}" for k in range(2, len(first) + 1))], start + 1)
    fractional = all(re.search("[.,]", cell) for cells in rest for cell in cells[:2])
    if rest and fractional and first in (["0", "1"], ["0", "1", "2"]):
        return Header(None, start + 1, "the column numbers that pandas writes")
    return Header(None, start)


def find_header(rows: Rows, options: Options) -> Header:
    """Find the header among a table's first rows, comments included."""
    return (
        _by_names(rows, lambda cells: names_axes(cells, options))
        or _by_geometry(rows)
        or _by_names(rows, lambda cells: bool(positions.candidates(cells)))
        or _by_shape(rows)
    )
