"""What every reader is told, and what it produces."""

import importlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.marks import Origin
from pointproc.geometry.window import Floats, Window
from pointproc.tables import columns, crs, several, status
from pointproc.tables.columns import Choice, Columns
from pointproc.tables.labels import Labels, as_array, in_rows, names_in, numbered, text_array
from pointproc.tables.names import position
from pointproc.tables.types import could_be_types, is_named_case

SAMPLE = 200  # rows from which columns are told to vary
_MOST_WATCHED = 12  # columns of each kind that are loaded only to be checked


class Options(NamedTuple):
    """What the user has said about a file."""

    axes: tuple[Choice | bool, Choice | bool, Choice | bool]
    types: Choice | bool
    dimension: int | None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    crs: Any = None
    layer: str | None = None
    project: bool = False
    where: Mapping[str | int, Sequence[Any]] = {}
    all_labels: bool = False  # read every other column as text
    by: tuple[Any, ...] | None = None  # the columns that name the patterns, if several are read
    spatial: str | None = None
    all_rows: bool = False
    exact_labels: bool = False
    as_stored: bool = False  # one of our own files, whose rows and labels are beyond doubt
    marks: Any = ()  # columns, or a function that tells them by their names

    def columns(self, names: Sequence[str], geometry: int | None = None) -> Columns:
        """Choose the columns of the position and the types."""
        picking = (*(self.by or ()), *self.where)
        return columns.find_columns(
            names, self.axes, self.types, self.dimension, self.project, geometry, picking
        )

    def mark_columns(self, names: Sequence[str], found: Columns) -> list[int]:
        """Return the columns of the marks."""
        if callable(self.marks):
            return [k for k, name in enumerate(names) if k not in found.axes and self.marks(name)]
        chosen = list(dict.fromkeys(position(names, choice) for choice in self.marks))
        for index in set(chosen) & set(found.axes):
            raise ValueError(
                f"the column {names[index]!r} is a coordinate, and cannot be a mark too: name the "
                f"coordinates, or for a z give z=False (--no-z)"
            )
        return chosen

    def _steady(self, names: Sequence[str], sample: Sequence[Sequence[str]]) -> list[int]:
        """Return the columns that could be constant within each pattern, to judge by some rows."""
        keys = [position(names, choice) for choice in (*(self.by or ()), *self.where)]
        firsts: dict[tuple[str, ...], Sequence[str]] = {}
        varying: set[int] = set()
        for cells in sample:
            if len(cells) > max(keys, default=0):
                first = firsts.setdefault(tuple(cells[k] for k in keys), cells)
                pairs = enumerate(zip(first, cells, strict=False))
                varying.update(k for k, (one, other) in pairs if one.strip() != other.strip())
        return [
            index
            for index in range(len(names))
            if index not in varying or several.is_of_design(names[index])
        ]

    def labels(
        self, names: Sequence[str], found: Columns, sample: Sequence[Sequence[str]] = ()
    ) -> list[int]:
        """Return the columns that are needed as text. `sample` holds the first rows."""
        others = [
            index
            for index, name in enumerate(names)
            if status.is_status(name) or several.may_hold_several(name, names, found.axes)
        ][:_MOST_WATCHED]
        if self.types is None:
            cells = ({row[k].strip() for row in sample if k < len(row)} for k in range(len(names)))
            worded = [k for k, own in enumerate(cells) if could_be_types(list(own), len(sample))]
            others += [*columns.named_like_types(names), *worded[:_MOST_WATCHED]]
            others += [k for k, name in enumerate(names) if is_named_case(name)]
        if self.all_labels:
            others += range(len(names))
        elif self.by is not None:
            others += self._steady(names, sample)
        wanted = {
            found.types,
            replicate_column(names, found),
            *(position(names, choice) for choice in self.where),
            *self.mark_columns(names, found),
            *(index for index in others if index not in found.axes),
        }
        return sorted(index for index in wanted if index is not None)


def replicate_column(names: Sequence[str], found: Columns) -> int | None:
    """Return the column that tells the patterns in one of our own files apart."""
    lowered = [name.lower() for name in names]
    index = lowered.index("replicate") if "replicate" in lowered else None
    return None if index in (*found.axes, found.types) else index


class Member(NamedTuple):
    """What a saved collection says of one of its patterns."""

    name: Any
    window: Window
    info: dict[str, Any]


@dataclass
class Table:
    """The rows of a file, before any is left out."""

    values: Floats  # a column for each of `columns.axes`, or the points of a geometry; NaN if none
    names: Sequence[str] = ()
    columns: Columns = field(default_factory=lambda: Columns((), None))
    labels: dict[int, Labels] = field(default_factory=dict)
    lines: NDArray[np.int64] | None = None  # where each row is, if not at its number
    row_word: str = "line"
    faults: dict[int, str] = field(default_factory=dict)  # by line: errors, if that row is wanted
    crs: Any = None  # as the file names it
    window: Window | None = None  # if the file holds one
    size: int | None = None  # the number of patterns, if the file says
    info: dict[str, Any] = field(default_factory=dict)
    members: Sequence[Member] = ()
    texts: Collection[int] = ()  # the columns whose labels stay text, even if they are digits
    orders: dict[int, list[str]] = field(default_factory=dict)  # of columns of ordered categories
    decimal: str | None = None  # the decimal mark, if the user or the coordinates show it
    index: Any = None  # the label of each row, if the source has those
    rows: NDArray[np.intp] | None = None  # which rows of the source are left, if not all
    notes: list[str] = field(default_factory=list)  # what was decided in reading it

    def typed(self, index: int, labels: Labels) -> NDArray[Any]:
        """Return some labels of a column as an array."""
        return (
            text_array(names_in(labels), labels.codes) if index in self.texts else as_array(labels)
        )

    def system(self, given: Any = None) -> Any:
        """Return the name of the coordinate system: the user's, or else the file's."""
        if self.columns.form == "degrees" and not getattr(
            crs.parsed(given), "is_geographic", False
        ):
            return crs.LONGITUDE_LATITUDE
        return self.crs if given is None else given

    def key(self, by: Sequence[int]) -> NDArray[np.intp]:
        """Number the different sets of values that the rows have in some columns."""
        key = np.zeros(len(self.values), np.intp)
        for index in by:
            codes, values = numbered(self.labels[index])
            key = np.unique(key * len(values) + codes, return_inverse=True)[1]
        return key

    def line(self, row: Any) -> int:
        """Return the number by which the user can find a row."""
        return int(row) + 1 if self.lines is None else int(self.lines[row])

    def places(self, rows: Sequence[Any] | NDArray[np.intp]) -> str:
        """Say where the first few of some rows are."""
        numbers = ", ".join(str(self.line(row)) for row in rows[:5])
        return f"{self.row_word}{'s' * (len(rows) > 1)} {numbers}{', ...' * (len(rows) > 5)}"

    def origin(self) -> Origin:
        """Return where each row is in the source."""
        rows = np.arange(len(self.values)) if self.rows is None else self.rows
        return Origin(rows, None if self.index is None else self.index[rows])

    def keep(self, wanted: Any) -> int:
        """Leave out the other rows, and count them."""
        if wanted.all():
            return 0
        lines = np.arange(1, len(wanted) + 1) if self.lines is None else self.lines
        self.values, self.lines = self.values[wanted], lines[wanted]
        self.rows = np.flatnonzero(wanted) if self.rows is None else self.rows[wanted]
        self.labels = {index: in_rows(labels, wanted) for index, labels in self.labels.items()}
        return len(wanted) - len(self.values)


class MissingExtra(ValueError, ImportError):
    """A format needs a package that is not installed."""


def optional_module(name: str, extra: str, purpose: str) -> Any:
    """Import a package that is not installed by default, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise MissingExtra(
            f'{purpose} needs {package}: pip install {package}, or pip install ".[{extra}]" in '
            f"a clone of pointproc"
        ) from None
