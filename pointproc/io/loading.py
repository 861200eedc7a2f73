"""The steps from a file to its patterns, which every reader of points takes."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.inputs.estimated import estimate_window, without_doubtful_z
from pointproc.geometry.inputs.outline import outline, wants_outline
from pointproc.geometry.inputs.subsets import with_unit
from pointproc.geometry.pattern import Pattern, check_window, outside_message
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window
from pointproc.io import annotated, formats, projection, selection, source, stored, type_labels
from pointproc.io.table import MissingExtra, Options, Table
from pointproc.tables import cautions
from pointproc.tables.columns import Choice
from pointproc.tables.labels import text_of
from pointproc.tables.names import position, unit_of

Rows = NDArray[np.intp]


class UnreadableFile(ValueError, OSError):
    """A file is missing or may not be read."""


class MissingFile(UnreadableFile, FileNotFoundError):
    """There is no such file."""


@contextlib.contextmanager
def naming(path: Any) -> Iterator[None]:
    """Put the file's name in front of any complaint."""
    name = source.name_of(path)
    try:
        yield
    except FileNotFoundError:
        raise MissingFile(
            f"cannot read {name}: there is no such file. Check the name and the folder"
        ) from None
    except OSError as error:
        raise UnreadableFile(f"cannot read {name}: {error.strerror or error}") from None
    except MissingExtra:
        raise
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _warn_of_rows(table: Table, options: Options, explained: Collection[int]) -> None:
    picked = {position(table.names, choice) for choice in options.where}
    columns = {
        index: table.labels[index]
        for index in cautions.columns_to_check(table.names, table.columns.axes)
        if index in table.labels
        and index != table.columns.types
        and not (index in explained and cautions.tells_patterns_apart(table.names[index]))
    }
    for message in cautions.about_rows(table.names, columns, table.values, picked):
        warn(message, DataWarning)


def _types(contents: formats.Contents, options: Options) -> NDArray[Any] | None:
    table, described, code_page = contents
    chosen = options.types not in (None, False)
    if table.columns.types is None:
        if chosen:
            raise ValueError(f"it has no column {options.types!r} of types")
        return None
    name = table.names[table.columns.types]
    labels = type_labels.with_blanks_named(table.labels[table.columns.types], name, chosen)
    if labels is None:
        return None
    if described is None or code_page:
        type_labels.warn_of_slips(labels.values, code_page)
    if described and described.get("types") and name.lower() == "type":
        return stored.exact_types(labels, described)
    return table.typed(table.columns.types, labels)


def _kept(
    table: Table, points: Floats, groups: Sequence[tuple[Any, Window]], request: "Request"
) -> NDArray[np.bool_]:
    """Tell which points stay, given the rows and the window of each pattern."""
    drop_outside, drop_duplicates = request.drop_outside, request.drop_duplicates
    keep, repeated = np.empty((2, len(points)), bool)
    for rows, window in groups:
        if points.shape[1] != window.dimension:
            raise ValueError(
                f"its points have {points.shape[1]} coordinates, but the window is "
                f"{window.dimension}-D"
            )
        keep[rows], repeated[rows] = window.contains(points[rows]), repeats(points[rows])
    if not keep.all():
        row = int(np.argmin(keep))
        window = next(own for rows, own in groups if isinstance(rows, slice) or row in rows)
        message = f"{outside_message(points, ~keep, window)}, {table.places([row])}"
        if not drop_outside:
            raise ValueError(
                f"{message}. Correct the window, or drop them with drop_outside=True "
                "(--drop-outside)"
            )
        warn(f"{message}: dropped", DataWarning)
    repeated &= keep
    if repeated.any():
        outcome = (
            "dropped"
            if drop_duplicates
            else "kept; drop_duplicates=True (--drop-duplicates) drops them"
        )
        warn(f"{duplicates_message(repeated)}: {outcome}", DataWarning)
    return keep & ~repeated if drop_duplicates else keep


def boundary(path: Any, crs: Any, project: bool, layer: str | None = None) -> tuple[Window, Any]:
    """Return the window in a file, and the name of its coordinate system."""
    options = Options((None, None, False), False, 2, crs=crs, layer=layer, project=project)
    return formats.read_boundary(
        path, source.load(path, image=True).data, options._replace(all_labels=True)
    )


def given_window(window: Any, crs: Any, project: bool) -> tuple[Any, Any]:
    """Return a window, "outline" or None, and the name of its coordinate system."""
    if wants_outline(window) and not os.path.isfile(window):
        return window, None
    if isinstance(window, str | os.PathLike):
        with naming(window):
            window, named = boundary(window, crs, project)
        # Where there is projecting to do, the window may be in another system than its points.
        return window, named if crs is None or project else crs
    if project and hasattr(window, "geom_type") and getattr(window, "crs", None):
        return Polygon(window.set_crs(None, allow_override=True)), window.crs
    return None if window is None else check_window(window), None


def _labelled(windows: Sequence[Window], unit: str | None) -> list[Window]:
    for own in {window.unit for window in windows if window.unit}:
        if unit and (unit_of(own) or unit) != unit:
            warn(
                f"the columns are in {unit} and the window is in {own}; neither is converted",
                DataWarning,
            )
    return [with_unit(window, unit) for window in windows]


class Request(NamedTuple):
    """What the user asks of a table."""

    window: Any
    window_crs: Any
    options: Options
    encoding: str | None
    drop_missing: bool
    drop_outside: bool
    drop_duplicates: bool

    @classmethod
    def checked(
        cls,
        window: Any,
        *,
        x: Choice = None,
        y: Choice = None,
        z: Choice | bool = None,
        types: Choice | bool = None,
        by: tuple[Any, ...] | None = None,
        where: Mapping[Any, Any] | None = None,
        drop_missing: bool = False,
        drop_outside: bool = False,
        drop_duplicates: bool = False,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        layer: str | None = None,
        spatial: str | None = None,
        crs: Any = None,
        project: bool = False,
    ) -> "Request":
        """Take the arguments of `read`. `by` is None unless several patterns are wanted."""
        if decimal is not None:
            checks.one_of("decimal", decimal, (".", ","))
        drops = (
            checks.flag("drop_missing", drop_missing),
            checks.flag("drop_outside", drop_outside),
            checks.flag("drop_duplicates", drop_duplicates),
        )
        project, wanted = checks.flag("project", project), selection.checked_where(where)
        window, window_crs = given_window(window, crs, project)
        dimension = 2 if wants_outline(window) else window.dimension if window else None
        options = Options(
            (x, y, z), types, dimension, delimiter, decimal, sheet, crs, layer, project, wanted
        )
        return cls(window, window_crs, options._replace(by=by, spatial=spatial), encoding, *drops)


class Loaded:
    """A table on its way to patterns: `select` its rows, `place` them, and make the `patterns`."""

    def __init__(self, name: str, contents: formats.Contents, request: Request) -> None:
        self.name, self.contents, self.request = name, contents, request
        self.table, self.dropped, self._left_out = contents.table, 0, 0

    @classmethod
    def from_file(cls, path: Any, request: Request) -> "Loaded":
        """Read the rows of a file."""
        if annotated.is_on_disk(path):
            table = annotated.read_h5ad(path, request.options)
            return cls(source.name_of(path), formats.Contents(table), request)
        name, data = source.load(path)
        return cls(name, formats.read_table(path, data, request.options, request.encoding), request)

    def select(self, replicate: int | str | None, several: bool = False) -> None:
        """Keep the rows that are wanted and have a position."""
        table, request = self.table, self.request
        if request.options.where:
            self._left_out = selection.pick(table, request.options.where)
        if not several:
            selection.pick_replicate(table, replicate, bool(self._left_out))
        self.dropped = selection.check_complete(table, request.drop_missing)
        if self.contents.described is None:
            self.dropped += selection.check_placeholders(table, request.drop_missing)
        if not len(table.values) and table.window is None and not table.members:
            raise ValueError("it has no points")

    def place(self, explained: Collection[int] = ()) -> None:
        """Work out the points and their types. The columns `explained` tell patterns apart."""
        table, options, found = self.table, self.request.options, self.table.columns
        selection.as_points(table)
        _warn_of_rows(table, options, explained)
        self._labels = _types(self.contents, options)
        has_unit = bool(found.unit) or found.form == "polar"
        system = table.system(options.crs)
        self._placed = projection.in_lengths(table.values, system, options.project, has_unit)
        self.points = self._placed.points

    def placed_window(self, window: Any, system: Any) -> Window:
        """Return a window, or else the file's own, in the system of the points."""
        window, project = window or self.table.window, self.request.options.project
        return projection.beside(window, system, self.table.values, self._placed, project)

    def drop_doubtful_z(self, groups: Collection[Rows] = ()) -> None:
        """Decide on the third axis, where no window does. `groups` are the rows of patterns."""
        if not self.request.options.axes[2]:
            name = self.table.columns.described(self.table.names).get("z", "z")
            flat = len(groups) > 1 and self.points.shape[1] == 3
            if flat and not any(np.ptp(self.points[rows, 2]) for rows in groups if len(rows)):
                warn(
                    f"{name!r} is constant within each pattern, so they are read as 2-D. Give "
                    f"z=False (--no-z) to confirm",
                    DataWarning,
                )
                self.points = self.points[:, :2]
            self.points = without_doubtful_z(self.points, name)

    def _info(self) -> dict[str, Any]:
        table, found, where = self.table, self.table.columns, self.request.options.where
        used = dict(list(found.described(table.names).items())[: self.points.shape[1]])
        if self._labels is not None and found.types is not None:
            used["types"] = table.names[found.types]
        info = {**table.info, "file": self.name, "columns": used}
        if where:
            picked = {str(key): list(map(text_of, values)) for key, values in where.items()}
            info.update(where=picked, left_out=self._left_out)
        if self._placed.target is not self._placed.source:
            info["crs"] = self._placed.target.to_string()
        return info

    def patterns(self, parts: Sequence[tuple[Any, Window, bool]]) -> list[Pattern]:
        """Make patterns from their rows, their windows, and whether those are estimated."""
        moved = self._placed.target is not self._placed.source
        unit = "m" if moved else self.table.columns.unit
        windows = _labelled([window for _, window, _ in parts], unit)
        groups = [(rows, window) for (rows, _, _), window in zip(parts, windows, strict=True)]
        keep = _kept(self.table, self.points, groups, self.request)
        info, found = self._info(), []
        info["dropped"] = self.dropped + int(np.sum(~keep))
        for (rows, window), (*_, estimated) in zip(groups, parts, strict=True):
            if not keep[rows].all():
                rows = np.arange(len(keep))[rows][keep[rows]]
            points = np.ascontiguousarray(self.points[rows])
            labels = None if self._labels is None else self._labels[rows]
            own = {**info, "window_estimated": estimated}
            found.append(Pattern._trusted(points, window, labels, own))
        return found

    def single(self, replicate: int | str | None) -> Pattern:
        """Take all the steps, for one pattern."""
        self.select(replicate)
        self.place()
        table, window = self.table, self.request.window
        if wants_outline(window):
            return self.patterns([(slice(None), outline(self.points), True)])[0]
        estimated = window is None and (
            not table.window or bool(table.info.get("window_estimated"))
        )
        if window or table.window:
            window = self.placed_window(window, self.request.window_crs)
        else:
            self.drop_doubtful_z()
            window = estimate_window(self.points)
        return self.patterns([(slice(None), window, estimated)])[0]
