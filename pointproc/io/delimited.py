"""Tables in text: separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pointproc.io import rows as grammar
from pointproc.io import source
from pointproc.io.rows import Layout, Row
from pointproc.io.table import Options, Table

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
_WORDS = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_LARGE = 2**20  # bytes, above which pandas is worth importing


def _lines(text: bytes) -> Iterator[str]:
    stream = io.BytesIO(text)
    for number, line in enumerate(iter(lambda: stream.readline(source.LONGEST_LINE), b""), 1):
        if len(line) == source.LONGEST_LINE:
            raise ValueError(
                f"line {number} is over a million characters long, so this is not a table"
            )
        yield line.decode()


def _rows(text: bytes, delimiter: str) -> Iterator[Row]:
    lines = enumerate(_lines(text), 1)
    for number, line in lines:
        if delimiter == " ":
            yield (
                number,
                [bare or quoted.replace('""', '"') for quoted, bare in _WORDS.findall(line)],
            )
        elif '"' not in line or line.lstrip().startswith("#"):  # a comment's quotes need not match
            yield number, line.rstrip("\n").split(delimiter)
        else:
            reader = csv.reader(
                itertools.chain([line], (more for _, more in lines), ["\0"]),
                delimiter=delimiter,
                skipinitialspace=True,
            )
            try:
                cells = next(reader)
            except csv.Error:
                cells = ["\0"]
            # A stray quote would swallow the rows up to the next one.
            swallowed = any(
                sum(map(grammar.is_number, part.split(delimiter))) >= 2
                for cell in cells
                for part in cell.split("\n")[1:]
            )
            if swallowed or "\0" in cells[-1]:
                raise ValueError(f"line {number} opens a quotation that it does not close")
            yield number, cells


def _head(text: bytes, delimiter: str) -> list[Row]:
    head: list[Row] = []
    content = 0
    for row in _rows(text, delimiter):
        if "".join(row[1]).strip():
            head.append(row)
        content += grammar.is_content(row[1])
        if content == grammar.HEAD:
            break
    return head


def _delimiter(text: bytes) -> str:
    """Return the first delimiter that finds two numbers in about as many rows as any does."""
    if declared := re.match(rb'"?sep=(.)"?\n', text):
        return declared[1].decode()
    scores, failure = {}, None
    for delimiter in _DELIMITERS:
        try:
            head = [cells for _, cells in _head(text, delimiter) if grammar.is_content(cells)]
        except ValueError as error:
            failure = error
            continue
        if delimiter == "," and any(
            re.search(r"\d,\d+ +[-+]?\d+,\d", ",".join(c)) for c in head[-3:]
        ):
            continue  # decimal commas between spaces
        numeric = sum(sum(map(grammar.is_number, cells)) >= 2 for cells in head)
        scores[delimiter] = numeric, max(map(len, head), default=0) > 1
    most = max((count for count, _ in scores.values()), default=0)
    if not most and failure:
        raise failure
    return next((d for d, (count, splits) in scores.items() if count >= 0.7 * most and splits), ",")


def _quickly(text: bytes, delimiter: str, decimal: str, layout: Layout) -> Any:
    """Read a large, regular table with pandas. Return None if it needs the careful reader."""
    import pandas as pd

    stream = io.BytesIO(text)
    for _ in range(layout.first_line - 1):
        stream.readline()
    start, axes = stream.tell(), layout.columns.axes
    lines = text.count(b"\n", start) + (not text.endswith(b"\n"))
    if lines > source.MOST_POINTS:
        raise ValueError(f"it has more than the limit of {source.MOST_POINTS:,} points")
    regular = delimiter == " " or text.count(delimiter.encode(), start) == lines * (
        len(layout.names) - 1
    )
    if not regular or any(text.find(mark, start - 1) >= 0 for mark in (b"#", b"\n%", b"\n//")):
        return None
    labels = [i for i in (layout.columns.types, layout.replicate) if i is not None]
    try:
        frame = pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            usecols=None if delimiter == " " else [*axes, *labels],
            dtype={**dict.fromkeys(labels, "category"), **dict.fromkeys(axes, float)},
            decimal=decimal,
            na_filter=False,
            skipinitialspace=True,
            float_precision="round_trip",
        )
        points = np.column_stack([frame[i].to_numpy() for i in axes])
    except (ValueError, KeyError):
        return None
    if delimiter == " " and (
        frame.shape[1] != len(layout.names) or (frame.iloc[:, -1] == "").any()
    ):
        return None
    if len(points) != lines or not np.isfinite(points).all():
        return None
    return points, {
        i: np.array(frame[i].cat.categories, dtype=str)[frame[i].cat.codes] for i in labels
    }


def _aligned(rows: Iterator[Row], layout: Layout) -> Iterator[Row]:
    """Refuse short rows between spaces, where there is no telling which field is missing."""
    for line, cells in rows:
        if (
            line >= layout.first_line
            and len(cells) < len(layout.names)
            and grammar.is_content(cells)
        ):
            raise ValueError(
                f"line {line} has {len(cells)} of the table's {len(layout.names)} fields: one "
                "is missing"
            )
        yield line, cells


def read_delimited(text: bytes, options: Options) -> Table:
    """Read a table from UTF-8 text."""
    delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(
        options.delimiter or "", options.delimiter
    ) or _delimiter(text)
    if len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    layout = grammar.layout_of(_head(text, delimiter), options)
    coordinates = (
        cells[i]
        for line, cells in _rows(text, delimiter)
        if line >= layout.first_line and grammar.is_content(cells)
        for i in layout.columns.axes
        if i < len(cells)
    )
    commas = text.count(b",") and (delimiter != "," or b'"' in text)
    decimal = options.decimal or (grammar.decimal_mark(coordinates, delimiter) if commas else ".")
    found = _quickly(text, delimiter, decimal, layout) if len(text) > _LARGE else None
    if found is None:
        rows = _rows(text, delimiter)
        found = grammar.read_rows(
            _aligned(rows, layout) if delimiter == " " else rows, layout, decimal
        )
    return grammar.table_of(found[0], found[1], layout, options)
