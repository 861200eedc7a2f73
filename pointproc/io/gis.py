"""Shapefiles and GeoPackages, through pyogrio."""

import contextlib
import io
import os
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pointproc.io import features, source
from pointproc.io.plots import Boundary
from pointproc.io.table import SAMPLE, Options, Table, optional_module
from pointproc.tables.labels import labels_of, text_of
from pointproc.tables.names import listed

_SHAPEFILE, _SQLITE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format", b"PK\x03\x04"
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def _zipped_parts(data: bytes) -> list[zipfile.ZipInfo]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        return []
    names = {member: Path(member.filename) for member in members}
    # macOS adds a hidden twin of each file.
    return [m for m, name in names.items() if name.suffix.lower() in _PARTS and name.name[0] != "."]


def is_gis(data: bytes) -> bool:
    """Tell whether a file is a shapefile, a zip archive of one, or a GeoPackage."""
    if data.startswith(_ZIP):
        return any(part.filename.lower().endswith(".shp") for part in _zipped_parts(data))
    return data.startswith((_SHAPEFILE, _SQLITE))


@contextlib.contextmanager
def _on_disk(path: Any, data: bytes) -> Iterator[Path]:
    """Give a name that GDAL can open, as it tells formats by their suffix."""
    suffix = ".shp" if data.startswith(_SHAPEFILE) else ".gpkg"
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == suffix:
        yield Path(path).resolve()
        return
    if suffix == ".shp":
        raise ValueError("a shapefile is several files: give the name of the .shp, or a zip of all")
    with tempfile.TemporaryDirectory() as folder:
        if data.startswith(_SQLITE):
            Path(folder, "data.gpkg").write_bytes(data)
            yield Path(folder, "data.gpkg")
            return
        parts, archive = _zipped_parts(data), zipfile.ZipFile(io.BytesIO(data))
        source.check_unpacked(parts)
        if len({Path(part.filename).name for part in parts}) < len(parts):
            raise ValueError("it holds shapefiles of one name in several folders: unpack it")
        for part in parts:
            Path(folder, Path(part.filename).name).write_bytes(archive.read(part))
        yield Path(folder)


def _layers(pyogrio: Any, file: Path) -> list[tuple[str, str | None]]:
    """Return each layer's name and geometry. One that is mixed declares none, so look into it."""
    import shapely

    found = []
    for name, held in pyogrio.list_layers(file).tolist():
        if held and held.startswith(("Unknown", "Geometry")):
            first = pyogrio.raw.read(file, layer=name, columns=[], max_features=SAMPLE)[2]
            parts = shapely.get_parts(shapely.from_wkb(first))
            held = " ".join({"Unknown", *(part.geom_type for part in parts)})
        found.append((name, held))
    return found


def _layer(
    layers: list[tuple[str, str | None]], wanted: str | None, shapes: tuple[str, ...]
) -> str:
    names = [name for name, _ in layers]
    if wanted is not None:
        if wanted not in names:
            raise ValueError(f"there is no layer {wanted!r}; the layers are {listed(names)}")
        return wanted
    for shape in (*shapes, ""):
        fitting = [name for name, held in layers if held and shape in held]
        if len(fitting) > 1:
            raise ValueError(
                f"the layers {listed(fitting)} could all be meant: choose one with "
                + ("layer= (--layer)" if "Point" in shapes else "a name such as FILE.gpkg:LAYER")
            )
        if fitting:
            return fitting[0]
    raise ValueError("it has no layer with a geometry")


def _read(
    path: Any, data: bytes, layer: str | None, shapes: tuple[str, ...]
) -> tuple[dict[str, Any], Any, Any]:
    import shapely

    pyogrio = optional_module("pyogrio", "gis", "reading a shapefile or GeoPackage")
    try:
        with _on_disk(path, data) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyogrio")  # about measures, and metadata
            if file.suffix.lower() == ".shp" and not any(
                file.with_suffix(suffix).exists() for suffix in (".shx", ".SHX")
            ):
                raise ValueError("the .shx file that belongs beside it is missing")
            layer = _layer(_layers(pyogrio, file), layer, shapes)
            described, _, geometry, fields = pyogrio.raw.read(file, layer=layer)
        return described, shapely.from_wkb(geometry), fields
    except ValueError:
        raise
    except Exception as error:  # GDAL, zip and shapely have errors of their own
        raise ValueError(f"it is damaged, or is no shapefile or GeoPackage ({error})") from None


def _texts(values: Any, kind: str) -> list[str]:
    """Return a field as text. Whole numbers and booleans come as floats, if some are missing."""
    convert = bool if kind == "bool" else int if kind.startswith("int") else None
    return [
        text_of(convert(value) if convert and text_of(value) else value)
        for value in values.tolist()
    ]


def read_polygons(path: Any, data: bytes, layer: str | None) -> Boundary:
    """Return the polygons in a layer."""
    described, shapes, fields = _read(path, data, layer, ("Polygon",))
    columns = zip(described["fields"], map(_texts, fields, described["dtypes"]), strict=True)
    return features.boundary_of(shapes, described["crs"], dict(columns))


def read_points(path: Any, data: bytes, options: Options) -> Table:
    """Read the layer of points, or else of outlines."""
    described, shapes, fields = _read(path, data, options.layer, ("Point", "Polygon"))
    source.check_count(len(shapes))
    names, kinds = [*described["fields"], "geometry"], described["dtypes"]
    sample = list(zip(*map(_texts, (field[:SAMPLE] for field in fields), kinds), strict=True))
    table = features.attributes(
        names, lambda k: labels_of(_texts(fields[k], kinds[k])), len(shapes), sample, options
    )
    table.crs = described["crs"]
    return features.with_points(table, shapes, options)
