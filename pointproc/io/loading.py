"""The steps from a file to its patterns, which every reader of points takes."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.inputs.estimated import estimated
from pointproc.geometry.inputs.systems import in_system
from pointproc.geometry.marks import checked_marks
from pointproc.geometry.pattern import Pattern, outside_message
from pointproc.geometry.window import Window
from pointproc.io import annotated, formats, placing, plots, selection, source, stored
from pointproc.io.columns import mark_values
from pointproc.io.plots import Boundary
from pointproc.io.request import Request
from pointproc.tables import crs, positions, several
from pointproc.tables.columns import named_like_types
from pointproc.tables.labels import Labels, names_in, text_of
from pointproc.tables.names import is_a, listed, position, unit_of
from pointproc.tables.placeholders import stray_rows
from pointproc.tables.status import is_status
from pointproc.tables.types import as_types, case_label, unused_types

Rows = NDArray[np.intp]
Framed = tuple[Window, dict[str, Any]]  # a window, and what `info` says of it if it is estimated


def _with_unit(window: Window, unit: str | None) -> Window:
    if unit and window.unit and (unit_of(window.unit) or unit) != unit:
        raise ValueError(
            f"its coordinates are in {unit} and the window is in {window.unit}: give the window in "
            f"{unit}" + ", as Mask(file, size) (--pixel-size) does" * (window.unit == "px")
        )
    return window._labelled(unit=window.unit or unit)


class Loaded:
    """A table on its way to patterns: `select` its rows, `place` them, and make the `patterns`."""

    def __init__(self, name: str, contents: formats.Contents, request: Request) -> None:
        self.name, self.request = name, request
        self.table, self.described = contents
        self.options = request.options._replace(as_stored=self.described is not None)
        self.dropped, self._left_out, self._duplicates = 0, 0, 0
        self._picked = {position(self.table.names, choice) for choice in self.options.where}
        saved = bool(self.described and self.described.get("marks"))
        chosen = self.options._replace(marks=()) if saved else self.options
        self._mark_columns = chosen.mark_columns(self.table.names, self.table.columns)
        named = [self.table.names[index] for index in self._mark_columns]
        self._settled = {
            k for k in self._mark_columns if several.is_settled_as_mark(self.table.names[k], named)
        }

    @classmethod
    def from_file(cls, path: Any, request: Request) -> "Loaded":
        """Read the rows of a file."""
        if annotated.is_on_disk(path):
            table = annotated.read_stored(path, request.options)
            return cls(source.name_of(path), formats.Contents(table), request)
        name, data = source.load(path)
        return cls(name, formats.read_table(path, data, request.options, request.encoding), request)

    def select(self, replicate: int | str | None = None, by: Sequence[int] | None = None) -> None:
        """Keep the rows that are wanted and have a position. `by` is for several patterns."""
        table, options, request = self.table, self.options, self.request
        self._by = list(by or ())
        selection.fill_down(table, self._by)
        self._left_out = selection.pick(table, options) if options.where else 0
        if by is None:
            selection.pick_replicate(table, replicate, bool(self._left_out))
        if not (options.all_rows or options.as_stored):
            settled = {*self._picked, *self._by, *self._settled, table.columns.types}
            selection.check_statuses(table, settled)
        for index in set(self._by) - self._picked:
            selection.spell_alike(table, index, options)
        selection.settle_z(table, options, self._by)
        self.dropped = selection.check_complete(table, request.drop_missing)
        if not options.as_stored:
            window = request.window.window if isinstance(request.window, Boundary) else table.window
            drop = request.drop_missing
            self.dropped += selection.check_placeholders(table, drop, window, options.all_rows)
        if not len(table.values) and table.window is None and not table.members:
            raise ValueError("it has no points")

    def _named(self, test: Any) -> dict[str, Labels]:
        """Return the columns of labels, other than the types, whose name and number pass a test."""
        names, types = self.table.names, self.table.columns.types
        return {
            names[k]: one
            for k, one in self.table.labels.items()
            if k != types and test(names[k], k)
        }

    def _types(self, constant: Collection[int]) -> NDArray[Any] | None:
        table, options, index = self.table, self.options, self.table.columns.types
        labels, chosen = None, options.types not in (None, False)
        if index is None and chosen:
            raise ValueError(f"it has no column {options.types!r} of types")
        if index is None and options.types is None:
            free = sorted(table.labels.keys() - {*constant, *self._by, *self._mark_columns})
            told = (case_label(table.names[k], names_in(table.labels[k])) for k in free)
            index = next((k for k, case in zip(free, told, strict=True) if case is not None), None)
            table.columns = table.columns._replace(types=index)
        if index is not None:
            if (self.described or {}).get("types") and table.names[index].lower() == "type":
                return stored.exact_types(table.labels[index], self.described or {})
            selection.spell_alike(table, index, options)
            labels, notes = as_types(table.labels[index], table.names[index], chosen)
            table.notes += notes
        if options.types is None:
            others = self._named(
                lambda name, k: (
                    k not in (*constant, *self._mark_columns)
                    and not several.tells_patterns_apart(name)
                )
            )
            rivals = [table.names[k] for k in named_like_types(table.names)]
            table.notes += unused_types(others, rivals, labels is not None)
        return None if labels is None or index is None else table.typed(index, labels)

    def _marks(self) -> Any:
        """Return the marks that are asked for, and those that one of our own files holds."""
        table, found = self.table, stored.marks_of(self.table, self.described or {})
        named = () if callable(self.options.marks) else self.options.marks
        if found and (lacking := [k for k in named if k not in found]):
            raise ValueError(f"it has no mark {lacking[0]!r}, only {listed(found)}")
        for index in self._mark_columns:
            try:
                values = mark_values(table, index)
            except ValueError as error:
                if not callable(self.options.marks):
                    raise
                table.notes.append(f"{error}; so it is no mark")
                continue
            if values.dtype == object:
                selection.spell_alike(table, index, self.options)
                values = mark_values(table, index)
            found[table.names[index]] = values
        return checked_marks(found, len(table.values)) if found else None

    def place(
        self, groups: Mapping[Any, Any], given: Collection[Any], constant: Collection[int] = ()
    ) -> None:
        """Work out the points and their types, for some patterns and the windows that are given.

        The columns `constant` do not vary within a pattern.
        """
        table, options = self.table, self.options
        selection.as_points(table)
        if table.columns.form != "polar":
            positions.check_not_centres(table.values, table.names)
        if not (options.all_rows or options.as_stored):
            names, axes = table.names, table.columns.axes
            parts = self._named(
                lambda name, k: (
                    k not in (*constant, *self._settled)
                    and (
                        several.may_hold_several(name, names, axes)
                        or several.names_image_files(table.labels[k])
                    )
                )
            )
            by = [names[index] for index in self._by]
            table.notes += several.check_one_pattern(parts, table.values, [*groups.values()], by)
        self._labels = self._types(constant)
        boundaries = [one for one in given if isinstance(one, Boundary)]
        lent = (placing.lent_system(one, table.values) for one in boundaries)
        system = table.system(options.crs) or next(filter(None, lent), None)
        has_unit = table.columns.unit or table.columns.form == "polar"
        has_unit = has_unit or (not options.project and any(one.window.unit for one in boundaries))
        if options.as_stored and not options.project:  # it opens as it was saved
            self._placed = placing.Placed(table.values, *[crs.parsed(system)] * 2)
        else:
            self._placed = placing.in_lengths(table.values, system, options.project, bool(has_unit))
        self.points, unit = self._placed.points, table.columns.unit
        declared = self._placed.source
        if (
            unit
            and declared
            and declared.is_projected
            and unit != crs.unit_of(declared)
            and not options.as_stored
        ):
            raise ValueError(
                f"its coordinates are named as in {unit}, but {crs.name_of(declared)} is in "
                f"{crs.unit_of(declared)}: name their system with crs= (--crs). {crs.SAY_LOCAL}"
            )
        if options.project and declared is None:
            table.notes.append("nothing is projected, as the coordinates are plain lengths")
        table.notes += self._placed.notes

    def _names_plots(self, name: str, index: int) -> bool:
        """Tell whether a column says where a pattern's rows were searched for.

        A species or a year does not: it may be absent from a plot that was searched.
        """
        of_places = several.tells_patterns_apart(name) and not is_a("time", name, "naming")
        if index in self._by:
            other = (
                several.tells_patterns_apart(name) or named_like_types([name]) or is_status(name)
            )
            return of_places or not other
        alone = not self._picked and len(self.table.labels[index].categories) == 1
        return of_places and (index in self._picked or alone)

    def windows(self, boundary: Boundary | None, groups: Mapping[Any, Any]) -> dict[Any, Framed]:
        """Return each pattern's part of a window, or else of the file's, in the points' system."""
        table, target = self.table, self._placed.target
        about = {} if boundary else {k: v for k, v in table.info.items() if k.startswith("window_")}
        boundary = boundary or Boundary(table.window, self._placed.source)  # type: ignore[arg-type]
        system = placing.system_beside(boundary, table.values, self._placed)
        moved = crs.differ(target, system) and boundary.window.dimension == 2
        points = crs.transformed(self.points, target, system) if moved else self.points
        naming = self._named(self._names_plots)
        picked = any(table.names[index] in naming for index in self._picked)
        own, notes = plots.shared_out(boundary, points, groups, naming, picked)
        table.notes += notes
        if moved and crs.differ(self._placed.source, system):
            table.notes.append(f"the window is transformed from {crs.name_of(crs.parsed(system))}")
        placed = {id(one): one for one in own.values()}
        placed = {
            k: in_system(one._labelled(crs=system or one.crs), target) for k, one in placed.items()
        }
        return {name: (placed[id(window)], about) for name, window in own.items()}

    def estimate(self, rows: Any, shape: str | None) -> Framed:
        """Return a window that is estimated from some of the points."""
        if shape != "outline" and len(stray := stray_rows(points := self.points[rows])):
            lines = self.table.places(np.arange(len(self.points))[rows][stray])
            raise ValueError(
                f"{lines}: ({', '.join(f'{value:.9g}' for value in points[stray[0]])}) lies very "
                f"far from the other points. Correct or remove it; if it is right, give the window"
            )
        window, about = estimated(self.points[rows], shape, self.table.columns.form == "polar")
        return in_system(window, self._placed.target), about

    def _kept(self, parts: Sequence[tuple[Any, Framed]]) -> NDArray[np.bool_]:
        """Tell which points stay, given the rows and the window of each pattern."""
        table, points, request = self.table, self.points, self.request
        keep, repeated = np.ones((2, len(points)), bool)
        for rows, (window, about) in parts:
            if points.shape[1] != window.dimension:
                raise ValueError(
                    f"its points have {points.shape[1]} coordinates, but the window is "
                    f"{window.dimension}-D"
                )
            if not about or self.options.as_stored:  # an estimated window holds its points
                keep[rows] = window.contains(points[rows])
            repeated[rows] = repeats(points[rows])
        if not keep.all():
            row = int(np.argmin(keep))
            window = next(own for rows, (own, _) in parts if isinstance(rows, slice) or row in rows)
            message = f"{outside_message(points, ~keep, window)}, {table.places([row])}"
            if not request.drop_outside:
                raise ValueError(
                    f"{message}. Correct the window, or drop them with drop_outside=True "
                    "(--drop-outside)"
                )
            table.notes.append(f"{message}: dropped")
        repeated &= keep
        if repeated.any() and request.drop_duplicates:
            table.notes.append(f"{duplicates_message(repeated)}: dropped")
            self._duplicates += int(repeated.sum())
            return keep & ~repeated
        if repeated.any():
            remedy = "kept; drop_duplicates=True (--drop-duplicates) drops them"
            warn(f"{duplicates_message(repeated)}: {remedy}", DataWarning)
        return keep

    def _info(self) -> dict[str, Any]:
        table, found, where = self.table, self.table.columns, self.options.where
        used = dict(list(found.described(table.names).items())[: self.points.shape[1]])
        if self._labels is not None and found.types is not None:
            used["types"] = table.names[found.types]
        info = {k: v for k, v in table.info.items() if not k.startswith("window_")}
        info.update(
            file=self.name,
            columns=used,
            notes=[*info.get("notes", ()), *dict.fromkeys(table.notes)],
        )
        if where:
            picked = {str(key): list(map(text_of, values)) for key, values in where.items()}
            info.update(where=picked, left_out=self._left_out)
        if self._duplicates:
            info["duplicates_dropped"] = self._duplicates
        if self._placed.target is not None:
            info["crs"] = self._placed.target.to_string()
        return info

    def patterns(self, parts: Sequence[tuple[Any, Framed]]) -> list[Pattern]:
        """Make patterns from their rows and their windows."""
        unit = None if self._placed.target else self.table.columns.unit
        parts = [(rows, (_with_unit(window, unit), about)) for rows, (window, about) in parts]
        keep, marks, origin = self._kept(parts), self._marks(), self.table.origin()
        info, found = self._info(), []
        info.update(dropped=self.dropped + int(np.sum(~keep)), window_estimated=False)
        for rows, (window, about) in parts:
            if not keep[rows].all():
                rows = np.arange(len(keep))[rows][keep[rows]]
            points = np.ascontiguousarray(self.points[rows])
            labels = None if self._labels is None else self._labels[rows]
            own = None if marks is None else marks.iloc[rows].reset_index(drop=True)
            found.append(
                Pattern._trusted(points, window, labels, {**info, **about}, own, origin.take(rows))
            )
        return found

    def single(self, replicate: int | str | None) -> Pattern:
        """Take all the steps, for one pattern."""
        given, whole = self.request.window, {"the table": slice(None)}
        self.select(replicate)
        self.place(whole, [given])
        if isinstance(given, Boundary) or (given is None and self.table.window):
            (framed,) = self.windows(given, whole).values()
        else:
            framed = self.estimate(slice(None), given)
        return self.patterns([(slice(None), framed)])[0]
