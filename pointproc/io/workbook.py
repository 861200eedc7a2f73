"""Excel workbooks, through openpyxl."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from pointproc.io import rows, source
from pointproc.io.cells import Row, Stored, Uncalculated, decimal_mark
from pointproc.io.layout import HEAD, Layout, layout_of
from pointproc.io.table import Options, Table, optional_module

# Reading row by row, openpyxl tells of neither merged cells nor formulas without a value.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_UNCALCULATED = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*'
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return Stored(int(cell) if cell.is_integer() else cell)
    return "" if cell is None else str(cell)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    """Yield the rows that hold something. A cell merged down several rows is in each."""
    from openpyxl.utils import column_index_from_string as column_number

    with sheet._get_source() as stream:
        xml = stream.read()
    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml) if b"mergeCell" in xml else ():
        merged.setdefault(int(top), []).append((column_number(letters.decode()) - 1, int(bottom)))
    formulas: dict[int, dict[int, str]] = {}
    for letters, row in _UNCALCULATED.findall(xml) if _FORMULA.search(xml) else ():
        formulas.setdefault(int(row), {})[column_number(letters.decode()) - 1] = Uncalculated("=")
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
            cells[index] = cells[index] or text
        for index, last in merged.get(line, ()):
            carried[index] = cells[index] if index < len(cells) else "", last
        yield line, cells


def _chosen_sheet(book: Any, options: Options) -> tuple[Any, Layout]:
    sheets = [sheet for sheet in book.worksheets if options.sheet in (None, sheet.title)]
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {book.sheetnames}")
    usable, failures = [], []
    for sheet in sheets:
        if head := list(itertools.islice(_sheet_rows(sheet), HEAD)):
            # A row ends at its last cell, so a short header is no sign of row names.
            width = max(len(cells) for _, cells in head)
            head = [(line, [*cells, *[""] * (width - len(cells))]) for line, cells in head]
            try:
                usable.append((sheet, layout_of(head, options)))
            except ValueError as error:
                failures.append(error)
    if len(usable) > 1:
        titles = [sheet.title for sheet, _ in usable]
        raise ValueError(f"the sheets {titles} all hold points: choose one with sheet= (--sheet)")
    if not usable:
        raise failures[0] if failures else ValueError("it is empty")
    return usable[0]


def read_workbook(data: bytes, options: Options) -> Table:
    """Read the one sheet of an xlsx file that holds points. Line numbers are its row numbers."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        raise ValueError("the workbook or zip archive is damaged or cut short") from None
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
    decimal = options.decimal or decimal_mark(rows.coordinate_cells(content, layout), None)
    return rows.read_rows(content, layout, decimal, options)
