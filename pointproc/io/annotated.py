"""AnnData, in memory or as an .h5ad file. Only the cells' table and positions are loaded."""

import io
import os
from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.inputs.frames import numbers_in
from pointproc.io.table import SAMPLE, Options, Table, optional_module
from pointproc.tables import columns
from pointproc.tables.crs import LOCAL
from pointproc.tables.labels import Labels, text_of
from pointproc.tables.names import axis_of, listed

SIGNATURE = b"\x89HDF"
SPATIAL = "spatial"


def is_on_disk(path: Any) -> bool:
    """Tell whether a path names an HDF5 file, which can be read in part."""
    if not (isinstance(path, str | os.PathLike) and str(path) != "-" and os.path.isfile(path)):
        return False
    with open(path, "rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _positions(obsm: Any, key: str, count: int, options: Options) -> tuple[list[str], list[Any]]:
    values = obsm[key]
    axes = [(axis_of(str(name)) or "?")[0] for name in getattr(values, "columns", ())]
    if sorted(axes) in (["x", "y"], ["x", "y", "z"]):
        values = values.iloc[:, np.argsort(axes)]
    values = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    if values.shape not in ((count, 2), (count, 3)):
        raise ValueError(
            f"obsm[{key!r}] must have two or three columns and a row for each of the {count:,} "
            f"cells, not the shape {values.shape}"
        )
    if values.shape[1] == 3 and (options.axes[2] is False or options.dimension == 2):
        if options.axes[2] is not False and len(np.unique(values[:, 2])) > 1:
            warn(columns.ignored_z_message(f"in obsm[{key!r}]"), DataWarning)
        values = values[:, :2]
    return [f"obsm[{key!r}][:, {axis}]" for axis in range(values.shape[1])], list(values.T)


def table_of(obs: Any, obsm: Any, options: Options) -> Table:
    """Return the cells. Their positions are in `obsm`, unless columns of `obs` must serve."""
    names, key = list(map(str, obs.columns)), options.spatial or SPATIAL
    if key in obsm and not any(options.axes[:2]):
        types, doubts = columns.type_column(names, options.types)
        more, axes = _positions(obsm, key, len(obs), options)
        found = columns.Columns(
            tuple(range(len(names), len(names) + len(more))), types, doubts=doubts
        )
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
    labels = {index: Labels.of_series(obs.iloc[:, index]) for index in wanted}
    texts = {k for k in wanted if any(isinstance(v, str) for v in obs.iloc[:, k].dropna().head(1))}
    values = [numbers_in(axis, names[k]) for axis, k in zip(axes, found.axes, strict=True)]
    return Table(
        np.column_stack(values), names, found, labels, row_word="cell", crs=LOCAL, texts=texts
    )


def read_h5ad(file: Any, options: Options) -> Table:
    """Read the cells from a file's name or its bytes, without the measurements."""
    import h5py

    key, damaged = options.spatial or SPATIAL, "the .h5ad file is damaged or cut short"
    try:
        opened = h5py.File(io.BytesIO(file) if isinstance(file, bytes) else file, "r")
    except Exception as error:  # HDF5 has errors of its own
        raise ValueError(f"{damaged} ({error})") from None
    with opened:
        if "obs" not in opened:
            raise ValueError("it is an HDF5 or netCDF file, not a table or AnnData")
        read = optional_module("anndata.io", "anndata", "reading .h5ad").read_elem
        try:
            obs, obsm = read(opened["obs"]), dict.fromkeys(opened.get("obsm", ()))
            obsm.update({key: read(opened["obsm"][key])} if key in obsm else {})
        except Exception as error:
            raise ValueError(f"{damaged} ({error})") from None
    if not hasattr(obs, "iloc"):
        raise ValueError("it has an old form of .h5ad: open it with anndata, and use from_anndata")
    return table_of(obs, obsm, options)
