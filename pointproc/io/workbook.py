"""Excel workbooks, through openpyxl."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pointproc.io import rows, source, summary_rows
from pointproc.io.cells import Row
from pointproc.io.layout import HEAD, Layout, layout_of
from pointproc.io.table import Options, Table, optional_module
from pointproc.tables.columns import AmbiguousColumns
from pointproc.tables.names import position

# Reading row by row, openpyxl tells of neither merged cells nor formulas without a value.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_ANY_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FORMULA = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*'
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


class _Stored(str):
    """A number that the workbook holds as a number, so that its notation is beyond doubt."""


class _Uncalculated(str):
    """A formula that no spreadsheet program has worked out."""


def _text(cell: Any) -> str:
    if type(cell) in (int, float):
        return _Stored(int(cell) if cell % 1 == 0 else cell)
    return "" if cell is None else str(cell)


def _uncalculated(xml: bytes, book: Any) -> list[tuple[bytes, bytes]]:
    """Return the columns and rows of formulas with no value.

    XlsxWriter gives each the value 0, and asks for them to be worked out on opening.
    """
    found = _FORMULA.findall(xml) if _ANY_FORMULA.search(xml) else []
    given = {column for column, _, value in found if value not in (b"", b"0")}
    pending = getattr(book.calculation, "fullCalcOnLoad", False)
    return [(c, row) for c, row, value in found if not value or (pending and c not in given)]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    """Yield the rows that hold something. A cell merged down several rows is in each."""
    from openpyxl.utils import column_index_from_string as column_number

    with sheet._get_source() as stream:
        xml = stream.read()
    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml) if b"mergeCell" in xml else ():
        merged.setdefault(int(top), []).append((column_number(letters.decode()) - 1, int(bottom)))
    formulas: dict[int, dict[int, str]] = {}
    for letters, row in _uncalculated(xml, sheet.parent):
        formulas.setdefault(int(row), {})[column_number(letters.decode()) - 1] = _Uncalculated(0)
    del xml
    carried: dict[int, tuple[str, int]] = {}  # by column: the text, and the last row that has it
    sheet.reset_dimensions()  # some programs record them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line not in formulas and all(value is None for value in values):
            continue
        cells = [_text(value) for value in values]
        added = {index: text for index, (text, last) in carried.items() if line <= last}
        for index, text in (added | formulas.get(line, {})).items():
            cells += [""] * (index + 1 - len(cells))
            cells[index] = text if isinstance(text, _Uncalculated) else cells[index] or text
        for index, last in merged.get(line, ()):
            carried[index] = cells[index] if index < len(cells) else "", last
        yield line, cells


def _chosen_sheet(book: Any, options: Options) -> tuple[Any, Layout]:
    sheets = [sheet for sheet in book.worksheets if options.sheet in (None, sheet.title)]
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {book.sheetnames}")
    usable: list[tuple[Any, Layout | ValueError]] = []
    failures = []
    for sheet in sheets:
        if head := list(itertools.islice(_sheet_rows(sheet), HEAD)):
            # A row ends at its last cell, so a short header is no sign of row names.
            width = max(len(cells) for _, cells in head)
            head = [(line, [*cells, *[""] * (width - len(cells))]) for line, cells in head]
            try:
                usable.append((sheet, layout_of(head, options)))
            except AmbiguousColumns as error:
                usable.append((sheet, error))
            except ValueError as error:
                failures.append(error)
    if len(usable) > 1:
        titles = [sheet.title for sheet, _ in usable]
        raise ValueError(f"the sheets {titles} all hold points: choose one with sheet= (--sheet)")
    if not usable:
        raise failures[0] if failures else ValueError("it is empty")
    sheet, layout = usable[0]
    if isinstance(layout, ValueError):
        raise layout
    return sheet, layout


def _body(content: Sequence[Row], layout: Layout, options: Options) -> rows.Body:
    import pandas as pd

    found, width = layout.columns, len(layout.names)
    below = [row for row in content if row[0] >= layout.first_line]
    notes = rows.about_comments(
        [row for row in below if rows.is_comment(row[1], layout)], layout, options.all_rows
    )
    below = [row for row in below if not rows.is_comment(row[1], layout)]
    picking = (position(layout.names, one) for one in (*(options.by or ()), *options.where))
    used, columns = {*found.axes, found.types, *picking}, {}
    for k in layout.needed:
        cells: list[Any] = [row[k] if k < len(row) else "" for _, row in below]
        for (line, row), cell in zip(below, cells, strict=True) if k in used else ():
            if isinstance(cell, _Uncalculated) and not any(map(summary_rows.is_word, row)):
                raise ValueError(
                    f"line {line}: {layout.names[k]!r} is a formula whose value is not stored. "
                    f"Open the workbook in a spreadsheet program, recalculate it, and save it"
                )
        if k in found.axes:
            cells = [float(cell) if isinstance(cell, _Stored) else cell for cell in cells]
        columns[k] = [cell or None for cell in cells] if k == width else cells
    lines = np.array([line for line, _ in below], int)
    return rows.Body(
        pd.DataFrame(columns, dtype=object),
        lines,
        lambda row: below[row][1],
        range(len(below)),
        notes,
    )


def read_workbook(data: bytes, options: Options) -> Table:
    """Read the one sheet of an xlsx file that holds points. Line numbers are its row numbers."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        raise ValueError("the workbook or zip archive is damaged or cut short") from None
    if any(member.filename == "fit.json.npy" for member in members):
        raise ValueError("it is a saved fit: give it to pp.fit.load, or to simulate or check")
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError(
            "it is a zip archive but not an xlsx workbook: unpack it, or save it as xlsx or CSV"
        )
    source.check_unpacked(members)
    openpyxl = optional_module("openpyxl", "excel", "reading xlsx")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, layout = _chosen_sheet(book, options)
            width = len(layout.names)
            content = [(n, [*row, *[""] * (width - len(row))]) for n, row in _sheet_rows(sheet)]
    except ValueError:
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise ValueError(f"the workbook is damaged ({error})") from None
    return rows.table_of(_body(content, layout, options), layout, options.decimal, options)
