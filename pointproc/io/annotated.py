"""AnnData, in memory, as .h5ad or as .zarr. Only the cells' table and positions are loaded."""

import io
import os
import re
from typing import Any

import numpy as np

from pointproc.geometry.inputs.frames import numbers_in
from pointproc.io.table import SAMPLE, Options, Table, optional_module
from pointproc.tables import columns, depth
from pointproc.tables.crs import LOCAL
from pointproc.tables.labels import labels_of, names_in, text_of
from pointproc.tables.names import listed

SIGNATURE = b"\x89HDF"
SPATIAL = "spatial"

_UNNAMED = re.compile(r"(?i)(v|dim|coord|col|column|x|spatial|s)?[ _.]?\d")


def is_on_disk(path: Any) -> bool:
    """Tell whether a path names an HDF5 file or a Zarr folder, which can be read in part."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(path):
        return any(os.path.isfile(os.path.join(path, name)) for name in (".zgroup", "zarr.json"))
    if not (isinstance(path, str | os.PathLike) and str(path) != "-" and os.path.isfile(path)):
        return False
    with open(path, "rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _positions(obsm: Any, key: str, count: int, options: Options) -> tuple[list[str], Any, Any]:
    """Return the names of an entry's columns, their values, and which are x, y and any z."""
    values = obsm[key]
    names = [str(name) for name in getattr(values, "columns", ())]
    if sorted(name.lower() for name in names) in (["col", "row"], ["column", "row"]):
        names = [f"image{name.lower()[:3]}" for name in names]  # as Seurat names them
    if names and not all(_UNNAMED.fullmatch(name) for name in names):
        try:
            found = options._replace(types=False, by=None, where={}, marks=()).columns(names)
        except ValueError as error:
            raise ValueError(f"in obsm[{key!r}], {error}") from None
        return names, [values.iloc[:, k] for k in range(len(names))], found
    values = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    if values.shape not in ((count, 2), (count, 3)):
        raise ValueError(
            f"obsm[{key!r}] must have two or three columns and a row for each of the {count:,} "
            f"cells, not the shape {values.shape}"
        )
    found = columns.Columns(tuple(range(values.shape[1])), None)
    if values.shape[1] == 3 and (options.axes[2] is False or options.dimension == 2):
        notes = [depth.unused_z(f"in obsm[{key!r}]")] * (options.axes[2] is not False)
        found = found.flat()._replace(notes=tuple(notes))
    return [f"obsm[{key!r}][:, {axis}]" for axis in range(values.shape[1])], list(values.T), found


def table_of(obs: Any, obsm: Any, options: Options) -> Table:
    """Return the cells. Their positions are in `obsm`, unless columns of `obs` must serve."""
    names, key = list(map(str, obs.columns)), options.spatial or SPATIAL
    own = list(map(str, getattr(obsm.get(key), "columns", ())))
    if key in obsm and all(one in own for one in options.axes[:2] if one):
        more, entry, found = _positions(obsm, key, len(obs), options)
        axes, places = [entry[k] for k in found.axes], (len(names) + k for k in found.axes)
        found = found._replace(axes=tuple(places), types=columns.type_column(names, options.types))
        names += more
    else:
        lacking = f"obsm has no {key!r}, only {listed(map(str, obsm)) or 'nothing'}"
        try:
            if key != SPATIAL and key not in obsm:
                raise ValueError("choose one with spatial= (--spatial)")
            found = options.columns(names)
        except ValueError as error:
            raise ValueError(f"{lacking}; {error}" if key not in obsm else str(error)) from None
        axes = [obs.iloc[:, index] for index in found.axes]
    sample = [list(map(text_of, row)) for row in obs.head(SAMPLE).itertuples(index=False)]
    wanted = [index for index in options.labels(names, found, sample) if index < obs.shape[1]]
    labels = {index: labels_of(obs.iloc[:, index]) for index in wanted}
    texts = {k for k in wanted if any(isinstance(v, str) for v in obs.iloc[:, k].dropna().head(1))}
    values = [numbers_in(axis, names[k]) for axis, k in zip(axes, found.axes, strict=True)]
    table = Table(np.column_stack(values), names, found, labels, row_word="cell", crs=LOCAL)
    table.texts, table.index = texts, obs.index
    for k in texts:
        if getattr(kind := obs.dtypes.iloc[k], "ordered", False):
            table.orders[k] = names_in(labels_of(map(text_of, kind.categories)))
    return table


def _read(group: Any, options: Options, damaged: str) -> Table:
    key = options.spatial or SPATIAL
    read = optional_module("anndata.io", "anndata", "reading AnnData").read_elem
    try:
        obs, obsm = read(group["obs"]), dict.fromkeys(group.get("obsm", ()))
        obsm.update({key: read(group["obsm"][key])} if key in obsm else {})
    except Exception as error:  # HDF5 and Zarr have errors of their own
        raise ValueError(f"{damaged} ({error})") from None
    if not hasattr(obs, "iloc"):
        raise ValueError(
            "it has an old form of AnnData: open it with anndata, and use from_anndata"
        )
    return table_of(obs, obsm, options)


def _read_zarr(folder: Any, options: Options) -> Table:
    zarr = optional_module("zarr", "anndata", "reading .zarr")
    damaged = "the .zarr folder is damaged"
    try:
        group = zarr.open_group(os.path.abspath(folder), mode="r")
        tables = sorted(group["tables"]) if "tables" in group else []  # SpatialData's
    except Exception as error:
        raise ValueError(f"{damaged} ({error})") from None
    if "obs" not in group and len(tables) != 1:
        which = f": give the folder of one in tables/, {listed(tables)}" * bool(tables)
        raise ValueError(f"it is a Zarr folder, but not one AnnData table{which}")
    return _read(group if "obs" in group else group["tables"][tables[0]], options, damaged)


def read_stored(file: Any, options: Options) -> Table:
    """Read the cells from a file's or a folder's name, or from bytes, without the measurements."""
    import h5py

    if not isinstance(file, bytes) and os.path.isdir(file):
        return _read_zarr(file, options)
    damaged = "the .h5ad file is damaged or cut short"
    try:
        opened = h5py.File(io.BytesIO(file) if isinstance(file, bytes) else file, "r")
    except Exception as error:  # HDF5 has errors of its own
        raise ValueError(f"{damaged} ({error})") from None
    with opened:
        if "obs" not in opened:
            raise ValueError("it is an HDF5 or netCDF file, not a table or AnnData")
        return _read(opened, options, damaged)
