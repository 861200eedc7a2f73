"""Tables in text: separated by commas, semicolons, tabs, bars or spaces."""

import functools
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pointproc.io import rows, source, summary_rows
from pointproc.io.cells import Quoted, Row, is_content, is_data, is_geometry, shown_mark
from pointproc.io.header import Rows, names_axes
from pointproc.io.layout import HEAD, Layout, layout_of
from pointproc.io.table import Options, Table

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
_SPELLED = {"\\t": "\t", "tab": "\t", "space": " "}
_SPACED_DECIMAL_COMMAS = re.compile(r"\d,\d+\s+[-+]?\d+,\d")
_COMMENT = re.compile(rb"\n[ \t]*(?:#|%|//).*")
_QUOTED_WHOLE = re.compile(rb'(?m)^"((?:[^"\n]|"")*[,;\t](?:[^"\n]|"")*)"$')


def _lines(text: bytes) -> Iterator[str]:
    stream = io.BytesIO(text)
    for number, line in enumerate(iter(lambda: stream.readline(source.LONGEST_LINE), b""), 1):
        if len(line) == source.LONGEST_LINE:
            raise ValueError(f"line {number} is over a million characters long: this is no table")
        yield line.decode()


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    return re.compile(rf'{mark} *(?:"((?:[^"]+|"")*+)"?)?([^{mark}]*)')


def _cells(line: str, delimiter: str) -> list[str]:
    """Split one row, as pandas does. The csv module would refuse a long outline."""
    line = line.strip().replace("\t", " ") if delimiter == " " else line.rstrip("\n")
    found = _cell_pattern(delimiter).findall(delimiter + line)
    cells = [quoted.replace('""', '"') + bare for quoted, bare in found]
    return [Quoted(cells[0]), *cells[1:]] if line.startswith('"') else cells


def _rows(text: bytes, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Yield the rows one by one. One whose cells hold line ends has the number of its first."""
    lines = enumerate(_lines(text), first_line)
    for number, line in lines:
        cells = _cells(line, delimiter)
        while (
            '"' in line
            and is_content(cells)
            and _cells(f"{line.rstrip()}{delimiter}.", delimiter)[-1] != "."
        ):
            more = next(lines, (0, None))[1]
            # A stray quote would swallow the rows up to the next one.
            if more is None or len(line) > 2**16 or is_data(more.split('"')[0].split(delimiter)):
                raise ValueError(f"line {number} opens a quotation that it does not close")
            cells = _cells(line := line + more, delimiter)
        yield number, cells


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


def _without_comments(body: bytes, delimiter: str, layout: Layout) -> tuple[bytes, list[Row]]:
    """Blank the comments, as their quotes need not match. Return the rest, and them."""
    comments: list[Row] = []
    line, counted = layout.first_line - 1, 0

    def blanked(found: re.Match[bytes]) -> bytes:
        nonlocal line, counted
        line, counted = line + body.count(b"\n", counted, found.end()), found.end()
        if not rows.is_comment(cells := _cells(found[0][1:].decode(), delimiter), layout):
            return found[0]
        comments.append((line, cells))
        return b"\n"

    body = _COMMENT.sub(blanked, body) if b"#" in body or b"%" in body or b"/" in body else body
    return body, comments


def _parsed(body: bytes, delimiter: str, decimal: str | None, layout: Layout) -> Any:
    """Return the columns that are needed, a row for each line. With no `decimal`, axes are text."""
    import pandas as pd

    axes = layout.columns.axes
    texts = [*layout.labels, *axes * (decimal is None)]
    # Before 3.1, pandas rounds the last digit wrongly unless asked; since then, asking warns.
    version = tuple(map(int, pd.__version__.split(".")[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `rows` sorts text from numbers
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if delimiter == " " else delimiter,
            usecols=layout.needed,
            index_col=False,
            dtype=dict.fromkeys(texts, object),  # not "category", which turns 007 into 7
            decimal=decimal or ".",
            keep_default_na=False,
            na_values={k: ["", "NA"][: 1 + (k in axes)] for k in layout.needed if k not in texts},
            skip_blank_lines=False,
            skipinitialspace=True,
            **exact,
        )
    return frame.set_axis(layout.needed, axis=1)


def _body(
    text: bytes, delimiter: str, decimal: str | None, layout: Layout, all_rows: bool
) -> rows.Body:
    first = layout.first_line
    start = sum(map(len, itertools.islice(io.BytesIO(text), first - 1)))
    # A header that is one name too long lets pandas take rows of any length.
    header = delimiter.join(map(str, range(len(layout.names) + 1))).encode() + b"\n"
    body = b"".join(
        [header, memoryview(text)[start:], b"\n" * (start < len(text) and text[-1:] != b"\n")]
    )
    body, comments = _without_comments(body, delimiter, layout)
    notes = rows.about_comments(comments, layout, all_rows)
    starts = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")) + 1
    source.check_count(len(starts) - HEAD)  # leaving room for a footer
    frame, failure, lines = None, None, first + np.arange(len(starts) - 1)
    try:
        frame = _parsed(body, delimiter, decimal, layout)
    except ValueError as error:
        failure = error
    if frame is None or len(frame) != len(lines):  # some quotation runs over a line end
        lines = np.array([line for line, _ in _rows(body[len(header) :], delimiter, first)], int)
        starts = np.append(starts[lines - first], len(body))
        if frame is None or len(frame) != len(lines):
            raise ValueError(f"its rows cannot be told apart ({failure or 'check its quotes'})")

    def cells(row: int) -> Sequence[str]:
        return _cells(body[starts[row] : starts[row + 1]].decode(), delimiter)

    return rows.Body(frame, lines, cells, summary_rows.suspects(body, starts[:-1]), notes)


def _marks(text: bytes, head: list[Row], layout: Layout, options: Options) -> tuple[Any, Any]:
    """Return the decimal mark if the first rows show it, and again if pandas can be told of it."""
    axes, delimiter = layout.columns.axes, options.delimiter
    first = (cells for line, cells in head if line >= layout.first_line and is_content(cells))
    mark = options.decimal or shown_mark(
        cells[k] for cells in first for k in axes if k < len(cells)
    )
    if not mark and (b"," not in text or (delimiter == "," and b'"' not in text)):
        mark = "."  # no cell can hold a comma
    # Told of a decimal comma, pandas still takes the point in 1.234 for a decimal mark.
    unsafe = mark == "," and (delimiter == "," or re.search(rb"\.(\d|(?<=\d\.))", text))
    return mark, None if unsafe or layout.columns.form == "geometry" else mark


def read_delimited(text: bytes, options: Options) -> Table:
    """Read a table from UTF-8 text."""
    text = text if text.isascii() else text.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if any(_QUOTED_WHOLE.match(line.encode()) for line in itertools.islice(_lines(text), 20)):
        text = _QUOTED_WHOLE.sub(lambda line: line[1].replace(b'""', b'"'), text)
    delimiter = options.delimiter or _delimiter(text, options)
    delimiter = _SPELLED.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n' or not delimiter.isascii():
        raise ValueError(
            f"delimiter must be one character of ASCII, 'tab' or 'space', not {delimiter!r}"
        )
    head, options = _head(text, delimiter), options._replace(delimiter=delimiter)
    layout = layout_of(head, options, spaced=delimiter == " ")
    mark, for_pandas = _marks(text, head, layout, options)
    return rows.table_of(
        _body(text, delimiter, for_pandas, layout, options.all_rows), layout, mark, options
    )
