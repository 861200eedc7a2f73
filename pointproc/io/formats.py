"""Telling a file's format by its contents, and handing it to the right reader."""

import io
import re
from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry.mask import IMAGE_SIGNATURES, Mask
from pointproc.geometry.window import Window
from pointproc.io import (
    annotated,
    delimited,
    geojson,
    gis,
    parquet,
    rings,
    ripley,
    selection,
    source,
    stored,
    wkt,
    workbook,
)
from pointproc.io.table import Options, Table
from pointproc.tables.crs import LOCAL

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"


class Contents(NamedTuple):
    """The rows of a file, and what else is known of it."""

    table: Table
    described: dict[str, Any] | None = None  # by the first line of one of our own files
    code_page: str | None = None  # if one had to be guessed


def _is_json(text: bytes) -> bool:
    # JSON has no comments, but its parser is the one to say so.
    return bool(re.match(rb"(\s*(//|```).*\n)*\s*(\{\s*[\"'}]|\[\s*[\[{])", text[:1000]))


def read_table(path: Any, data: bytes, options: Options, encoding: str | None) -> Contents:
    """Read the rows of a file of any format."""
    if gis.is_gis(data):
        return Contents(gis.read_points(path, data, options))
    if data.startswith(annotated.SIGNATURE):
        return Contents(annotated.read_h5ad(data, options))
    if data.startswith(_ZIP):
        return Contents(workbook.read_workbook(data, options))
    if data.startswith(_PARQUET):
        return Contents(parquet.read_parquet(data, options))
    guess = None if encoding else source.guessed_encoding(data)
    described, text = stored.split_header(source.as_text(data, encoding or guess))
    if described and "patterns" in described and options.by:  # they have their names
        options = options._replace(by=())
    if _is_json(text):
        table = geojson.read_points(geojson.parsed(text), options)
    elif ripley.is_ripley(text):
        table = ripley.read_ripley(text)
    else:
        table = delimited.read_delimited(text, options)
    if described is not None:
        stored.restore(table, described)
    return Contents(table, described, guess if guess in source.CODE_PAGES else None)


def read_boundary(path: Any, data: bytes, options: Options) -> tuple[Window, Any]:
    """Read the window in a file of any format, and the coordinate system that the file names."""
    if data.startswith(IMAGE_SIGNATURES):
        return Mask(io.BytesIO(data)), LOCAL
    if data.startswith(annotated.SIGNATURE):
        raise ValueError("it is an HDF5 or netCDF file, which holds no window")
    if gis.is_gis(data):
        return gis.read_polygon(path, data, options.layer)
    if data.startswith(_PARQUET) and (found := parquet.read_polygon(data)):
        return found
    if not data.startswith((_ZIP, _PARQUET)):
        text = source.as_text(data)
        if _is_json(text):
            return geojson.read_polygon(geojson.parsed(text), options)
        if (described := stored.split_header(text)[0]) is not None:
            return stored.window_of(described), stored.system_of(described)
        if found := wkt.read_polygon(text):
            return found
    table = read_table(path, data, options, None).table
    if table.window is not None:
        return table.window, table.crs
    vertices = Table(**vars(table))
    vertices.keep(~np.isnan(table.values).all(axis=1))
    selection.check_complete(vertices, None)
    selection.as_points(table)
    return rings.window_of(table), table.system()
