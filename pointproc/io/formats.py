"""Telling a file's format by its contents, and handing it to the right reader."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry import mask
from pointproc.geometry.rasters import tiff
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
from pointproc.io.plots import Boundary
from pointproc.io.table import Options, Table
from pointproc.tables.crs import LOCAL, InDegrees

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"


class Contents(NamedTuple):
    """The rows of a file, and what else is known of it."""

    table: Table
    described: dict[str, Any] | None = None  # by the first line of one of our own files


def _is_json(text: bytes) -> bool:
    # JSON has no comments, but its parser is the one to say so.
    return bool(re.match(rb"(\s*(//|```).*\n)*\s*(\{\s*[\"'}]|\[\s*[\[{])", text[:1000]))


def read_table(path: Any, data: bytes, options: Options, encoding: str | None) -> Contents:
    """Read the rows of a file of any format."""
    if gis.is_gis(data):
        return Contents(gis.read_points(path, data, options))
    if data.startswith(annotated.SIGNATURE):
        return Contents(annotated.read_stored(data, options))
    if data.startswith(_ZIP):
        return Contents(workbook.read_workbook(data, options))
    if data.startswith(_PARQUET):
        return Contents(parquet.read_parquet(data, options))
    described, text = stored.split_header(source.as_text(data, encoding))
    options = options._replace(as_stored=described is not None)
    if described and "patterns" in described and options.by:  # they have their names
        options = options._replace(by=())
    if described and described.get("marks"):
        options = stored.options_for(described, options)
    if _is_json(text):
        table = geojson.read_points(geojson.parsed(text), options)
    elif ripley.is_ripley(text):
        table = ripley.read_ripley(text, options.all_rows)
    else:
        table = delimited.read_delimited(text, options)
    if described is not None:
        stored.restore(table, described)
    return Contents(table, described)


def read_boundary(path: Any, layer: str | None = None) -> Boundary:
    """Read the window in a file of any format."""
    data = tiff.image_on_disk(path) or source.load(path, image=True).data
    if not isinstance(data, bytes) or data.startswith(tiff.IMAGE_SIGNATURES):
        shape, system, mapped = mask.from_image(data)
        return Boundary.of([shape], system or LOCAL, {}, None if mapped else "px")
    if data.startswith(annotated.SIGNATURE):
        raise ValueError("it is an HDF5 or netCDF file, which holds no window")
    if gis.is_gis(data):
        return gis.read_polygons(path, data, layer)
    if data.startswith(_PARQUET) and (found := parquet.read_polygons(data)):
        return found
    if not data.startswith((_ZIP, _PARQUET)):
        text = source.as_text(data)
        if _is_json(text):
            return geojson.read_polygons(geojson.parsed(text))
        if (described := stored.split_header(text)[0]) is not None:
            return Boundary(stored.window_of(described), stored.system_of(described))
        if found := wkt.read_polygons(text):
            return found
    options = Options((None, None, False), False, 2, all_labels=True, all_rows=True)
    try:
        table = read_table(path, data, options, None).table
    except InDegrees:  # which may yet be projected
        table = read_table(path, data, options._replace(project=True), None).table
    if table.window is not None:
        return Boundary(table.window, table.crs)
    vertices = dataclasses.replace(table)
    vertices.keep(~np.isnan(table.values).all(axis=1))
    selection.check_complete(vertices, None)
    if found := rings.one_in_each_row(table):
        return found
    selection.as_points(table)
    return rings.boundary_of(table)
