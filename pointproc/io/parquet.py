"""Parquet and GeoParquet, through pyarrow. Only the columns that are used are loaded."""

import io
import json
import re
from typing import Any

import numpy as np

from pointproc.geometry import ties
from pointproc.geometry.window import Floats
from pointproc.io import features, source
from pointproc.io.cells import is_geometry, is_missing, number
from pointproc.io.plots import Boundary
from pointproc.io.table import SAMPLE, Options, Table, optional_module
from pointproc.tables.crs import LONGITUDE_LATITUDE
from pointproc.tables.labels import Labels, coded, labels_of, names_in, text_of

_TEXT = re.compile("string|binary")


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"the Parquet file is damaged or cut short ({error})")


class _File:
    def __init__(self, data: bytes) -> None:
        parquet = optional_module("pyarrow.parquet", "parquet", "reading Parquet")
        try:
            self._file = parquet.ParquetFile(io.BytesIO(data))
            self.count, self.schema = self._file.metadata.num_rows, self._file.schema_arrow
        except Exception as error:  # pyarrow has errors of its own
            raise _damaged(error) from None
        source.check_count(self.count)
        self.names: list[str] = self.schema.names
        self.geo: Any = (self.schema.metadata or {}).get(b"geo")

    def column(self, index: int) -> Any:
        name = self.names[index]
        try:
            loaded = self._file.read([name], use_pandas_metadata=False)
            return loaded.column(self.names[:index].count(name))
        except Exception as error:
            raise _damaged(error) from None

    def labels(self, index: int) -> Labels:
        import pyarrow

        column = self.column(index)
        if pyarrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        try:
            encoded = column.dictionary_encode(null_encoding="encode").combine_chunks()
        except pyarrow.ArrowException:  # lists, say
            return labels_of(map(text_of, column.to_pylist()))
        return coded(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def orders(self, wanted: list[int]) -> dict[int, list[str]]:
        """Return the categories of those of some columns that are ordered."""
        ordered = [k for k in wanted if getattr(self.schema.field(k).type, "ordered", False)]
        found = {k: self.column(k).combine_chunks().dictionary.to_pylist() for k in ordered}
        return {k: names_in(labels_of(map(text_of, values))) for k, values in found.items()}

    def numbers(self, index: int, faults: dict[int, str]) -> Floats:
        column = self.column(index)
        values = column.to_numpy()
        if values.dtype.kind in "iuf":
            wide = ties.as_recorded(values) if values.dtype == np.float32 else values.astype(float)
            wrong = {row: str(wide[row]) for row in np.flatnonzero(np.isinf(wide))}
        else:
            texts = list(map(text_of, column.to_pylist()))
            wide = np.array([np.nan if "," in text else number(text, ".") for text in texts])
            wrong = {row: texts[row] for row in np.flatnonzero(~np.isfinite(wide))}
        for row, text in wrong.items():
            if not is_missing(text):
                name = self.names[index]
                faults[int(row) + 1] = (
                    f"the coordinate {name!r} is {text[:40]!r}, not a finite number"
                )
        return wide

    def head(self, numbers: bool) -> list[list[str]]:
        """Return the first rows as text. Columns of numbers are blank, unless they are wanted."""
        wanted = [one.name for one in self.schema if numbers or _TEXT.search(str(one.type))]
        try:
            head = next(self._file.iter_batches(SAMPLE, columns=wanted)).to_pydict()
        except Exception:  # it is empty, or will be refused
            return []
        count = len(next(iter(head.values()), ()))
        columns = (map(text_of, head.get(name, [""] * count)) for name in self.names)
        return list(map(list, zip(*columns, strict=True)))

    def text_geometry(self) -> int | None:
        """Return a column of well-known text, judging by the first rows."""
        cells = (enumerate(row) for row in self.head(numbers=False))
        return next((k for row in cells for k, cell in row if is_geometry(cell)), None)

    def geometry(self) -> tuple[int, Any, Any]:
        """Return the column of the geometry, its shapes and its coordinate system."""
        import shapely

        try:
            geo = json.loads(self.geo)
            name = geo["primary_column"]
            system = geo["columns"][name].get("crs", LONGITUDE_LATITUDE)  # the format's default
            shapes = shapely.from_wkb(self.column(self.names.index(name)).to_numpy())
        except Exception:  # shapely and pyarrow have errors of their own
            raise ValueError(
                "its geometry is damaged, or not stored as WKB: read it with GeoPandas, and pass "
                "that to Pattern"
            ) from None
        named = json.dumps(system) if isinstance(system, dict) else system
        return self.names.index(name), shapes, named


def read_polygons(data: bytes) -> Boundary | None:
    """Return the polygons in a GeoParquet file."""
    import shapely

    if (file := _File(data)).geo is None:
        return None
    at, shapes, system = file.geometry()
    if not (shapely.area(shapes) > 0).any():
        return None
    labels = {name: file.labels(k) for k, name in enumerate(file.names) if k != at}
    columns = {name: own.tolist() for name, own in labels.items()}
    return features.boundary_of(shapes, system, columns)


def _geoparquet(file: _File, options: Options) -> Table:
    at, shapes, system = file.geometry()
    order = [index for index in range(len(file.names)) if index != at] + [at]
    names = [file.names[index] for index in order]
    sample = [[row[index] for index in order[:-1]] for row in file.head(bool(options.by))]
    table = features.attributes(names, lambda k: file.labels(order[k]), file.count, sample, options)
    table.crs, table.row_word = system, "row"
    return features.with_points(table, shapes, options)


def read_parquet(data: bytes, options: Options) -> Table:
    """Read coordinate columns, or the points of a GeoParquet file."""
    file = _File(data)
    if file.geo is not None and not any(options.axes):
        return _geoparquet(file, options)
    try:
        found = options.columns(file.names)
    except ValueError:
        found = options.columns(file.names, file.text_geometry())
    wanted = options.labels(file.names, found, file.head(bool(options.by)))
    labels = {index: file.labels(index) for index in wanted}
    table = Table(np.empty((file.count, 0)), file.names, found, labels, row_word="row")
    table.orders = file.orders(wanted)
    if found.form == "geometry":
        labels[found.axes[0]] = file.labels(found.axes[0])
        return features.from_text(table, options)
    table.values = np.column_stack([file.numbers(index, table.faults) for index in found.axes])
    return table
