"""Tables in text: separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator

from pointproc.io import source
from pointproc.io.cells import Quoted, Row, decimal_mark, is_content, is_data, is_geometry, number
from pointproc.io.header import Rows, names_axes
from pointproc.io.layout import HEAD, Layout, layout_of
from pointproc.io.quick import read_quickly
from pointproc.io.rows import coordinate_cells, read_rows
from pointproc.io.table import Options, Table

LARGE = 2**20  # bytes, above which pandas is worth importing

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
_SPELLED = {"\\t": "\t", "tab": "\t", "space": " "}
_WORDS = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_DECIMAL_COMMAS = re.compile(r"\d,\d+\s+[-+]?\d+,\d")


def _lines(text: bytes) -> Iterator[str]:
    stream = io.BytesIO(text)
    for line_number, line in enumerate(iter(lambda: stream.readline(source.LONGEST_LINE), b""), 1):
        if len(line) == source.LONGEST_LINE:
            raise ValueError(
                f"line {line_number} is over a million characters long, so this is not a table"
            )
        yield line.decode()


def _quoted_row(line_number: int, lines: Iterator[str], delimiter: str) -> list[str]:
    """Read one row, which may run over several lines."""
    end = "\0"  # no text holds it, so it shows that a quotation ran to the end
    reader = csv.reader(itertools.chain(lines, [end]), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = [end]
    # A stray quote would swallow the rows up to the next one.
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    if end in cells[-1] or any(is_data(line.split(delimiter)) for line in inner_lines):
        raise ValueError(f"line {line_number} opens a quotation that it does not close")
    return cells


def _rows(text: bytes, delimiter: str) -> Iterator[Row]:
    lines = enumerate(_lines(text), 1)
    for line_number, line in lines:
        if delimiter == " ":
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORDS.findall(line)]
        elif '"' not in line or line.lstrip().startswith("#"):  # a comment's quotes need not match
            cells = line.rstrip("\n").split(delimiter)
        else:
            onward = itertools.chain([line], (more for _, more in lines))
            cells = _quoted_row(line_number, onward, delimiter)
        if line.startswith('"'):
            cells[0] = Quoted(cells[0])
        yield line_number, cells


def _head(text: bytes, delimiter: str) -> list[Row]:
    head: list[Row] = []
    content = 0
    for row in _rows(text, delimiter):
        if "".join(row[1]).strip():
            head.append(row)
        content += is_content(row[1])
        if content == HEAD:
            break
    return head


def _trials(text: bytes) -> dict[str, Rows]:
    """Return the first rows as each delimiter would split them."""
    trials: dict[str, Rows] = {}
    failure = None
    for delimiter in _DELIMITERS:
        try:
            rows = [cells for _, cells in _head(text, delimiter) if is_content(cells)]
        except ValueError as error:
            failure = error
            continue
        if any(len(cells) > 1 for cells in rows):
            trials[delimiter] = rows
    if failure and not any(is_data(cells) for rows in trials.values() for cells in rows):
        raise failure
    return trials


def _delimiter(text: bytes, options: Options) -> str:
    """Return the delimiter that splits the header into names, and most rows into numbers."""
    if declared := re.match(rb'"?sep=([ -~\t])"?\n', text):
        return declared[1].decode()
    trials = _trials(text)
    if any(is_geometry(line.strip('"\n')) for line in itertools.islice(_lines(text), 3)):
        return "\t"  # a single column, whose spaces and commas separate nothing
    if any(is_geometry(cell) for rows in trials.values() for cells in rows for cell in cells):
        trials.pop(" ", None)
    counts = {delimiter: sum(map(is_data, rows)) for delimiter, rows in trials.items()}
    if counts.get("\t", 0) < counts.get(" ", 0) and len(set(map(len, trials[" "]))) == 1:
        counts.pop("\t", None)  # tabs and spaces are mixed
    # Numbers in a column of notes can favour the wrong delimiter, but a header cannot.
    named = [d for d in counts if any(names_axes(cells, options) for cells in trials[d][:20])]
    if "," not in named and any(
        _SPACED_DECIMAL_COMMAS.search(",".join(cells)) for cells in trials.get(",", [])[-3:]
    ):
        del counts[","]
    enough = 0.7 * max(counts.values(), default=0)
    fitting = [delimiter for delimiter, count in counts.items() if count >= enough]
    preferred = [delimiter for delimiter in named if delimiter in fitting]
    return (preferred or fitting or [","])[0]


def _decimal(text: bytes, delimiter: str, layout: Layout) -> str:
    if (
        layout.columns.form == "geometry"
        or b"," not in text
        or (delimiter == "," and b'"' not in text)
    ):
        return "."  # no cell can hold a comma, so there is no need to look
    return decimal_mark(coordinate_cells(_rows(text, delimiter), layout), delimiter)


def _begins_well(head: list[Row], layout: Layout, decimal: str) -> bool:
    """Look for what pandas would pass over: a column of True, or a point in a comment."""
    if any(is_data(cells) and not is_content(cells) for _, cells in head):
        return False
    return all(math.isfinite(number(cell, decimal)) for cell in coordinate_cells(head, layout))


def read_delimited(text: bytes, options: Options) -> Table:
    """Read a table from UTF-8 text."""
    source.check_count(text.count(b"\n") - HEAD)  # leaving room for titles
    delimiter = options.delimiter or _delimiter(text, options)
    delimiter = _SPELLED.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    head = _head(text, delimiter)
    layout = layout_of(head, options, spaced=delimiter == " ")
    decimal = options.decimal or _decimal(text, delimiter, layout)
    table = None
    if len(text) > LARGE and _begins_well(head, layout, decimal):
        table = read_quickly(text, delimiter, decimal, layout)
    return table or read_rows(_rows(text, delimiter), layout, decimal, options)
