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
from pointproc.io import rows, source
from pointproc.io.cells import Row, Stored, decimal_mark, number
from pointproc.io.labels import add_types
from pointproc.io.layout import HEAD, Layout, layout_of
from pointproc.io.table import Options, Table, optional_module


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return Stored(int(cell) if cell.is_integer() else cell)
    return "" if cell is None else str(cell)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cell is not None for cell in cells):
            yield line, [_text(cell) for cell in cells]


def _chosen_sheet(book: Any, options: Options) -> tuple[Any, Layout]:
    sheets = [sheet for sheet in book.worksheets if options.sheet in (None, sheet.title)]
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {book.sheetnames}")
    usable, failures = [], []
    for sheet in sheets:
        if head := list(itertools.islice(_sheet_rows(sheet), HEAD)):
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
    if sum(member.file_size for member in members) > source.MOST_BYTES:
        raise ValueError(f"unpacked, it is above the limit of {source.MOST_BYTES // 2**30} GiB")
    openpyxl = optional_module("openpyxl", "excel", "reading xlsx")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, layout = _chosen_sheet(book, options)
            content = list(_sheet_rows(sheet))
    except ValueError:
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise ValueError(f"the workbook is damaged ({error})") from None
    decimal = options.decimal or decimal_mark(rows.coordinate_cells(content, layout), None)
    return rows.table_of(*rows.read_rows(content, layout, decimal, options), layout, options)


def _column(table: Any, index: int) -> np.ndarray:
    values = table.column(index).to_numpy()
    if values.dtype.kind not in "iuf":
        texts = map(str, table.column(index).to_pylist())
        values = np.array([np.nan if "," in text else number(text, ".") for text in texts])
    values = ties.as_recorded(values) if values.dtype == np.float32 else values.astype(float)
    if not np.isfinite(values).all():
        row = int(np.argmax(~np.isfinite(values))) + 1
        raise ValueError(
            f"row {row}: the coordinate {table.column_names[index]!r} is missing or not a number"
        )
    return values


def _texts(table: Any, index: int) -> list[str]:
    values = table.column(index).to_pylist()
    return ["" if value is None or value != value else str(value) for value in values]


def _geometry(table: Any, metadata: bytes) -> tuple[str, Any, bool]:
    """Return the name of the geometry column, its shapes, and whether they are in degrees."""
    import shapely

    try:
        geo = json.loads(metadata)
        name = geo["primary_column"]
        crs = geo["columns"][name].get("crs", {"type": "GeographicCRS"})  # the format's default
        geographic = isinstance(crs, dict) and crs.get("type", "").startswith("Geographic")
        return name, shapely.from_wkb(table.column(name).to_numpy()), geographic
    except Exception:  # shapely and pyarrow have errors of their own
        raise ValueError(
            "its geometry is damaged, or not stored as WKB: read it with GeoPandas, and pass that "
            "to Pattern"
        ) from None


def _geoparquet(table: Any, metadata: bytes, options: Options) -> Table:
    name, shapes, geographic = _geometry(table, metadata)
    if geographic and options.crs is None:
        raise columns.degrees_error("its coordinate system is geographic")
    if options.axes[2] is False:
        points = frames.from_geometries(shapes, None)[:, :2]
    else:
        points = frames.from_geometries(shapes, options.dimension)
    found = Table(points, columns=dict.fromkeys("xyz"[: points.shape[1]], name))
    kind = columns.type_column(table.column_names, options.types)
    if kind is not None:
        add_types(found, _texts(table, kind), table.column_names[kind], options)
    return found


def read_parquet(data: bytes, options: Options) -> Table:
    """Read coordinate columns, or the points of a GeoParquet file."""
    parquet = optional_module("pyarrow.parquet", "parquet", "reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        count = file.metadata.num_rows
        table = file.read() if count <= source.MOST_POINTS else file.schema_arrow.empty_table()
    except Exception as error:  # pyarrow has errors of its own
        raise ValueError(f"the Parquet file is damaged or cut short ({error})") from None
    source.check_count(count)
    names, metadata = table.column_names, table.schema.metadata or {}
    if b"geo" in metadata and not any(options.axes):
        return _geoparquet(table, metadata[b"geo"], options)
    found = columns.find_columns(names, options.axes, options.types, options.dimension)
    layout = Layout(names, 1, found)
    points = np.column_stack([_column(table, index) for index in found.axes])
    return rows.table_of(points, {i: _texts(table, i) for i in layout.labels}, layout, options)
