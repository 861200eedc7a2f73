"""`read_all` and `from_anndata`: from one table to several patterns."""

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.inputs.estimated import can_estimate
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.io import annotated, formats, selection, stored
from pointproc.io.columns import design_values
from pointproc.io.loading import Framed, Loaded, Rows
from pointproc.io.plots import Boundary
from pointproc.io.reading import read
from pointproc.io.request import Request, given_window, naming
from pointproc.io.table import Table, replicate_column
from pointproc.tables.columns import Choice
from pointproc.tables.labels import as_array, in_rows
from pointproc.tables.names import listed, position
from pointproc.tables.several import is_of_design


def _groups(table: Table, by: Sequence[int]) -> dict[Any, Rows]:
    """Return the rows of each pattern by its name, in the order of the table."""
    key = table.key(by)
    order = np.argsort(key, kind="stable")
    groups = sorted(np.split(order, np.cumsum(np.bincount(key))[:-1]), key=lambda rows: rows[0])
    if len(groups) > max(len(key) / 2, 1000):
        raise ValueError(
            f"its {len(key):,} rows would make {len(groups):,} patterns: by= (--by) takes the "
            f"column that names the image or plot, not the point"
        )
    firsts = np.array([rows[0] for rows in groups])
    parts = [table.typed(index, in_rows(table.labels[index], firsts)).tolist() for index in by]
    names = (
        parts[0] if len(by) == 1 else ["/".join(map(str, own)) for own in zip(*parts, strict=True)]
    )
    if len(set(names)) < len(names):
        raise ValueError("two patterns get the same name when their columns are joined with /")
    return dict(zip(names, groups, strict=True))


def _design(table: Table, groups: Mapping[Any, Rows]) -> dict[int, Any]:
    """Return the columns that are constant within each pattern."""
    firsts = np.array([rows[0] for rows in groups.values()])
    first_of = np.empty(len(table.values), int)
    for rows in groups.values():
        first_of[rows] = rows[0]
    return {
        index: design_values(table, index, firsts)
        for index, labels in table.labels.items()
        if index != table.columns.types and np.array_equal(labels.codes, labels.codes[first_of])
    }


def _check_design(table: Table, groups: Mapping[Any, Rows], all_rows: bool) -> None:
    """Refuse a column such as the patient, if a few rows differ from the rest of their pattern."""
    for index, labels in table.labels.items():
        codes = labels.codes
        if index == table.columns.types or not is_of_design(name := table.names[index]):
            continue
        odd = [rows[codes[rows] != np.bincount(codes[rows]).argmax()] for rows in groups.values()]
        if 0 < len(rows := np.sort(np.concatenate(odd))) <= max(len(codes) / 20, 1):
            what = (
                f"{len(rows):,} rows differ in the column {name!r} from the rest of their pattern "
                f"({table.places(rows)})"
            )
            if not all_rows:
                raise ValueError(
                    f"{what}. Correct them; or keep them, and lose that column from the design, "
                    f"with all_rows=True (--all-rows)"
                )
            table.notes.append(f"{what}, so it is left out of the design")


def _spell_design_alike(loaded: Loaded, count: int) -> None:
    """Join labels such as Onset and onset, in the columns that could be of the design."""
    table = loaded.table
    for index, labels in table.labels.items():
        if index != table.columns.types and len(labels.categories) <= 2 * count:
            with contextlib.suppress(ValueError):  # A and a stay apart
                selection.spell_alike(table, index, loaded.options)


def _without_blanks(loaded: Loaded, by: Sequence[int]) -> None:
    table = loaded.table
    for index in by:
        if "" in table.labels[index].categories:
            blank = table.labels[index] == ""
            what = (
                f"{blank.sum():,} of the rows name no pattern in the column "
                f"{table.names[index]!r} ({table.places(np.flatnonzero(blank))})"
            )
            if not loaded.request.drop_missing or blank.all():
                raise ValueError(
                    f"{what}: fill that in, or give drop_missing=True (--drop-missing)"
                )
            table.notes.append(f"{what}: dropped")
            loaded.dropped += table.keep(~blank)


def _given(loaded: Loaded, groups: Mapping[Any, Rows], windows: Any) -> dict[Any, Any]:
    """Return what was given as each pattern's window."""
    if windows is None:
        return dict.fromkeys(groups, loaded.request.window)
    by_text = {str(name): window for name, window in windows.items()}
    if lacking := [str(name) for name in groups if by_text.get(str(name)) is None]:
        raise ValueError(f"window has no entry for {listed(lacking)}, only {listed(by_text)}")
    found = {name: given_window(by_text[str(name)], loaded.options.crs) for name in groups}
    return {
        name: one._replace(shapes=()) if isinstance(one, Boundary) and one.window._plots else one
        for name, one in found.items()
    }


def _windows(
    loaded: Loaded, groups: Mapping[Any, Rows], given: dict[Any, Any]
) -> dict[Any, Framed]:
    """Return each pattern's window. One with too few points for an estimate gets that of all."""
    found: dict[Any, Framed] = {}
    sharing: dict[int, dict[Any, Rows]] = {}
    few, of_all = [], functools.cache(lambda: loaded.estimate(slice(None), "box"))
    for name, rows in groups.items():
        if isinstance(given[name], Boundary) or (given[name] is None and loaded.table.window):
            sharing.setdefault(id(given[name]), {})[name] = rows
        elif len(np.unique(loaded.points[rows[:100]], axis=0)) > 3 and can_estimate(
            loaded.points[rows]
        ):
            found[name] = loaded.estimate(rows, given[name])
        else:
            few.append(str(name))
            window, about = of_all()
            found[name] = window, {**about, "window_gap": given[name] is None}
    for own in sharing.values():
        found |= loaded.windows(given[next(iter(own))], own)
    note = f"{listed(few)}: too few points for a window, so the box of all points serves"
    loaded.table.notes += [note] * bool(few)
    return found


def _stored(loaded: Loaded, described: dict[str, Any]) -> tuple[dict[Any, Rows], Any]:
    """Return the rows of each pattern in one of our own files, empty ones too, and the design."""
    table, size = loaded.table, described["size"]
    index = replicate_column(table.names, table.columns)
    numbers: NDArray[Any] = np.zeros(0) if index is None else as_array(table.labels[index])
    if len(numbers) != len(table.values) or not np.isin(numbers, np.arange(1, size + 1)).all():
        raise ValueError(f"its column 'replicate' must number the patterns from 1 to {size}")
    order = np.argsort(numbers, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(numbers.astype(int), minlength=size + 1))[1:-1])
    names = [one.name for one in table.members] or range(1, size + 1)
    return dict(zip(names, rows, strict=True)), stored.design_of(described)


def _collected(loaded: Loaded, windows: Any) -> Patterns:
    import pandas as pd

    table, described = loaded.table, loaded.described or {}
    asked = () if table.members else loaded.request.options.by or ()
    by = [position(table.names, choice) for choice in asked]
    own = replicate_column(table.names, table.columns)
    saved = bool(described.get("size")) and by in ([], [own])
    if not saved and not (by := by or [own] * (own is not None)):  # type: ignore[list-item]
        others = (name for k, name in enumerate(table.names) if k not in table.columns.axes)
        raise ValueError(f"say which column names the patterns, with by= (--by): {listed(others)}")
    if set(by) & set(table.columns.axes):
        raise ValueError("by= (--by) names a coordinate, and not the image or plot")
    loaded.select(by=by)
    if saved:
        groups, design = _stored(loaded, described)
        constant = set(table.labels)
    else:
        _without_blanks(loaded, by)
        groups = _groups(table, by)
        _spell_design_alike(loaded, len(groups))
        _check_design(table, groups, loaded.options.all_rows)
        columns = _design(table, groups)
        design, constant = {table.names[k]: values for k, values in columns.items()}, set(columns)
    members = dict(zip(groups, table.members, strict=False)) if saved else {}
    as_saved = members and windows is None and loaded.request.window is None
    given = _given(
        loaded, groups, {k: one.window for k, one in members.items()} if as_saved else windows
    )
    loaded.place(groups, list({id(one): one for one in given.values()}.values()), constant)
    found = _windows(loaded, groups, given)
    patterns = loaded.patterns([(groups[name], found[name]) for name in groups])
    named = dict(zip(groups, patterns, strict=True))
    for name, one in members.items():
        # The rows were sorted in saving, so their numbers are not those of the first table.
        named[name].__dict__["_origin"] = None
        saved_info = {k: v for k, v in one.info.items() if as_saved or not k.startswith("window_")}
        fresh = {k: v for k, v in named[name]._info.items() if v or k not in saved_info}
        named[name]._info.update({**saved_info, **fresh})
    whole = Patterns(named, pd.DataFrame(design, index=list(named)))
    if saved and loaded.request.options.where:
        kept = [len(one) > 0 for one in whole.values()]
        return Patterns({k: one for k, one in whole.items() if len(one)}, whole.design[kept])
    return whole


def _request(by: Any, window: Any, **options: Any) -> tuple[Request, Any]:
    """Return what is asked for, and the windows by name if they are given so."""
    each = isinstance(window, Mapping) and "coordinates" not in window
    choices = () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)
    return Request.checked(
        None if each else window, by=choices, **options
    ), window if each else None


def read_all(
    path: Any,
    by: Choice | Sequence[Choice] = None,
    window: Any = None,
    x: Choice = None,
    y: Choice = None,
    z: Choice | bool = None,
    types: Choice | bool = None,
    **options: Any,
) -> Patterns:
    """Read several patterns from one table, or a collection that `write` saved.

    Parameters
    ----------
    path : str, Path or open file
    by : str or list of str
        The column that names the image or plot of each row. The values of several are joined, as
        in "patient 3/ROI 1". A file that `write` saved needs none.
    window : as in `read`, or a dict of those by name, optional
        Of a file with several polygons, each pattern gets its own: by name, or else those that
        hold its points. A shape such as "outline" is estimated for each pattern.
    x, y, z, types, **options
        As in `read`, such as ``marks``.

    Returns
    -------
    Patterns
        Its ``design`` holds every column that is constant within each pattern.

    Examples
    --------
    >>> import io
    >>> import pointproc as pp
    >>> text = io.StringIO("Image,Patient,x,y\\na,7,1,2\\na,7,3,1\\nb,9,2,2\\n")
    >>> pp.read_all(text, by="Image", window=pp.Box((0, 4), (0, 4))).design
      Image  Patient
    a     a        7
    b     b        9
    """
    request, windows = _request(by, window, x=x, y=y, z=z, types=types, **options)
    with naming(path):
        return _collected(Loaded.from_file(path, request), windows)


def from_anndata(
    adata: Any,
    types: str | bool | None = "cell_type",
    by: str | Sequence[str] | None = None,
    spatial: str = "spatial",
    window: Any = None,
    **options: Any,
) -> Pattern | Patterns:
    """Take the cells of an AnnData object, an .h5ad file or a .zarr folder.

    Parameters
    ----------
    adata : AnnData, str or Path
    types : str or None
        The column of ``obs`` that holds the cell types.
    by : str or list of str, optional
        The column of ``obs`` that names the images.
    spatial : str
        The entry of ``obsm`` that holds the positions.
    window, **options
        As in `read_all`. ``marks`` names columns of ``obs``.

    Returns
    -------
    Patterns, or without `by` a Pattern

    Examples
    --------
    >>> import anndata, numpy as np, pandas as pd
    >>> import pointproc as pp
    >>> cells = pd.DataFrame({"cell_type": ["T", "B"]}, index=["c1", "c2"])
    >>> adata = anndata.AnnData(obs=cells, obsm={"spatial": np.array([[1.0, 2], [3, 1]])})
    >>> pp.from_anndata(adata, window=pp.Box((0, 4), (0, 4)))
    Pattern of 2 points of 2 types in Box((0, 4), (0, 4))
    """
    options.update(types=False if types is None else types, spatial=spatial)
    if isinstance(adata, str | os.PathLike):
        return (
            read(adata, window, **options) if by is None else read_all(adata, by, window, **options)
        )
    if not (hasattr(adata, "obs") and hasattr(adata, "obsm")):
        raise TypeError(f"expected AnnData or the name of a file, not {type(adata).__name__}")
    request, windows = _request(by, window, **options)
    if by is None:
        request = request._replace(options=request.options._replace(by=None))
        if windows is not None:
            raise ValueError("windows by name need the column of those names: give by=")
    table = annotated.table_of(adata.obs, adata.obsm, request.options)
    loaded = Loaded("AnnData", formats.Contents(table), request)
    return loaded.single(None) if by is None else _collected(loaded, windows)
