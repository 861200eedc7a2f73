"""The quick way through a large table. It gives up wherever pandas might read otherwise."""

import io
import re
from typing import Any

import numpy as np

from pointproc.io import summary_rows
from pointproc.io.layout import Layout
from pointproc.io.table import Table
from pointproc.tables.labels import Labels

_COMMENT = re.compile(rb'(?m)^[ \t"]*(#|%|//)')
_POINT_IN_NUMBER = re.compile(rb"\.(\d|(?<=\d\.))")
# White space at which we split, and pandas does not.
_RARE_SPACE = re.compile(rb"[\x0b\x0c\x1c-\x1f]|\xc2[\x85\xa0]|\xe2[\x80\x81]|\xe3\x80\x80")


def _body(text: bytes, first_line: int) -> bytes:
    stream = io.BytesIO(text)
    for _ in range(first_line - 1):
        stream.readline()
    return stream.read().rstrip(b"\n")


def _is_rectangular(body: bytes, delimiter: str, width: int, lines: int) -> bool:
    """Tell whether every line has `width` fields, as pandas ignores any beyond those it uses."""
    mark = delimiter.encode()
    skeleton = body.translate(None, bytes(set(range(256)) - set(mark + b"\n")))
    return skeleton + b"\n" == (mark * (width - 1) + b"\n") * lines


def _is_plain(body: bytes, delimiter: str, decimal: str) -> bool:
    if any(mark in body for mark in (b"#", b"%", b"//")) and _COMMENT.search(body):
        return False
    # Told of a decimal comma, pandas still takes the point in 1.234 for a decimal mark.
    if decimal == "," and _POINT_IN_NUMBER.search(body):
        return False
    if delimiter == " " and (b'""' in body or _RARE_SPACE.search(body)):
        return False
    return delimiter.isascii() and delimiter != decimal


def _frame(body: bytes, delimiter: str, decimal: str, layout: Layout) -> Any:
    import pandas as pd

    axes, spaces = layout.columns.axes, delimiter == " "
    # Not "category", for which pandas turns the label 007 into the number 7.
    kinds = {index: float if index in axes else object for index in range(len(layout.names))}
    # Before 3.1, pandas rounds the last digit wrongly unless asked; since then, asking warns.
    version = tuple(map(int, pd.__version__.split(".")[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    return pd.read_csv(
        io.BytesIO(body),
        sep=r"\s+" if spaces else delimiter,
        header=None,
        usecols=None if spaces else [*axes, *layout.labels],
        dtype=kinds,
        decimal=decimal,
        na_filter=False,
        skipinitialspace=True,
        **exact,
    )


def _ends_in_summary(body: bytes, delimiter: str) -> bool:
    ends = io.BytesIO(body).readline().rstrip(), body[body.rfind(b"\n") + 1 :]
    cells = (cell for line in ends for cell in line.decode().split(delimiter.strip(" ") or None))
    return any(summary_rows.is_word(cell.strip('" ')) for cell in cells)


def read_quickly(text: bytes, delimiter: str, decimal: str, layout: Layout) -> Table | None:
    """Return what `read_rows` would, or None if the table needs that careful reader."""
    body, width = _body(text, layout.first_line), len(layout.names)
    lines = body.count(b"\n") + 1
    if not _is_plain(body, delimiter, decimal) or _ends_in_summary(body, delimiter):
        return None
    if not set(layout.labels).isdisjoint(layout.columns.axes):
        return None
    if delimiter != " " and not _is_rectangular(body, delimiter, width, lines):
        return None
    try:
        frame = _frame(body, delimiter, decimal, layout)
        points = np.column_stack([frame[index].to_numpy() for index in layout.columns.axes])
    except (ValueError, KeyError, IndexError):
        return None
    if delimiter == " " and (frame.shape[1] != width or (frame.iloc[:, -1] == "").any()):
        return None
    if len(points) != lines or not np.isfinite(points).all():
        return None
    labels = {index: Labels.of_series(frame[index]) for index in layout.labels}
    numbers = range(layout.first_line, layout.first_line + lines)
    return Table(points, layout.names, layout.columns, labels, numbers)
