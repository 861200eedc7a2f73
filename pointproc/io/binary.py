"""Excel workbooks and Parquet files. Each needs an optional package."""

import io
import itertools
import json
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from pointproc.geometry import columns, frames, ties
from pointproc.io import geojson, rows, source
from pointproc.io.rows import Layout, Row
from pointproc.io.table import Options, Table, optional_module


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # never to be taken for grouped thousands
    return "" if cell is None else str(cell)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cell is not None for cell in cells):
            yield number, [_text(cell) for cell in cells]


def _chosen_sheet(book: Any, options: Options) -> tuple[Any, Layout]:
    sheets = [sheet for sheet in book.worksheets if options.sheet in (None, sheet.title)]
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {book.sheetnames}")
    usable, failures = [], []
    for sheet in sheets:
        if head := list(itertools.islice(_sheet_rows(sheet), rows.HEAD)):
            try:
                usable.append((sheet, rows.layout_of(head, options)))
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
    if sum(member.file_size for member in members) > source.MOST_BYTES:
        raise ValueError(f"unpacked, it is above the limit of {source.MOST_BYTES // 2**30} GiB")
    openpyxl = optional_module("openpyxl", "excel", "reading xlsx")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, layout = _chosen_sheet(book, options)
            content = [row for row in _sheet_rows(sheet) if row[0] >= layout.first_line]
    except ValueError:
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise ValueError(f"the workbook is damaged ({error})") from None
    cells = [row[i] for _, row in content for i in layout.columns.axes if i < len(row)]
    typed = [cell for cell in cells if "e" not in cell]  # numbers that are stored as text
    decimal = options.decimal or rows.decimal_mark(typed, None)
    if decimal == ",":
        axes = layout.columns.axes
        content = [
            (n, [c.replace(".", ",") if i in axes and "e" in c else c for i, c in enumerate(row)])
            for n, row in content
        ]
    points, texts = rows.read_rows(iter(content), layout, decimal)
    return rows.table_of(points, dict(texts), layout, options)


def _column(table: Any, index: int) -> np.ndarray:
    values = table.column(index).to_numpy()
    if values.dtype.kind not in "iuf":
        values = np.array(
            [float(v) if rows.is_number(str(v)) and "," not in str(v) else np.nan for v in values]
        )
    values = ties.as_recorded(values) if values.dtype == np.float32 else values.astype(float)
    if not np.isfinite(values).all():
        row = int(np.argmax(~np.isfinite(values))) + 1
        raise ValueError(
            f"row {row}: the coordinate {table.column_names[index]!r} is missing or not a number"
        )
    return values


def _texts(table: Any, index: int) -> list[str]:
    return ["" if value is None else str(value) for value in table.column(index).to_pylist()]


def _geoparquet(table: Any, geo: dict[str, Any], options: Options) -> Table:
    import shapely

    name = geo["primary_column"]
    crs = geo["columns"][name].get("crs", {"type": "GeographicCRS"})  # the format's default
    if (
        options.crs is None
        and isinstance(crs, dict)
        and crs.get("type", "").startswith("Geographic")
    ):
        raise columns.degrees_error("its coordinate system is geographic")
    geojson.check_crs(options.crs)
    if geo["columns"][name].get("encoding") != "WKB":
        raise ValueError(
            "its geometry is not stored as WKB: read it with GeoPandas, and pass that to Pattern"
        )
    shapes = shapely.from_wkb(table.column(name).to_numpy())
    found = Table(frames.from_geometries(shapes, options.dimension), columns={"x": name, "y": name})
    kind = columns.type_column(table.column_names, options.types)
    if kind is not None:
        rows.add_types(found, _texts(table, kind), table.column_names[kind], options)
    return found


def read_parquet(data: bytes, options: Options) -> Table:
    """Read coordinate columns, or the points of a GeoParquet file."""
    parquet = optional_module("pyarrow.parquet", "parquet", "reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows > source.MOST_POINTS:
            raise OverflowError
        table = file.read()
    except OverflowError:
        raise ValueError(f"it has more than the limit of {source.MOST_POINTS:,} points") from None
    except Exception as error:  # pyarrow has errors of its own
        raise ValueError(f"the Parquet file is damaged or cut short ({error})") from None
    names, metadata = table.column_names, table.schema.metadata or {}
    if b"geo" in metadata and not any(options.axes):
        return _geoparquet(table, json.loads(metadata[b"geo"]), options)
    found = columns.find_columns(names, options.axes, options.types, options.dimension)
    layout = Layout(names, 1, found, names.index("replicate") if "replicate" in names else None)
    texts: Any = {i: _texts(table, i) for i in (found.types, layout.replicate) if i is not None}
    return rows.table_of(
        np.column_stack([_column(table, i) for i in found.axes]), texts, layout, options
    )
