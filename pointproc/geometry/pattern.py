"""`Pattern`: points in a window."""

import contextlib
import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks
from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import ties
from pointproc.geometry.counting.pairs import all_pairs, count_pairs
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.inputs.estimated import estimated, is_shape
from pointproc.geometry.inputs.gaps import gap_message, has_gap
from pointproc.geometry.inputs.subsets import chosen_rows, smaller_window, wanted_types
from pointproc.geometry.inputs.systems import in_system
from pointproc.geometry.marks import Origin, checked_marks, mark_of, measured
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.recording import Recording, recording_of
from pointproc.geometry.window import Floats, Window
from pointproc.tables.labels import text_array, text_of
from pointproc.tables.names import listed
from pointproc.tables.types import MOST_CLASSES, likeliest_size, measured_error

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_LINES = 20_000


def check_window(window: object) -> Window:
    """Return the argument as a window. A shapely geometry, or GeoPandas', becomes a Polygon."""
    if hasattr(window, "geom_type"):
        return Polygon(window)
    if not isinstance(window, Window):
        raise TypeError(
            f"window must be a Box, a Disc or a Polygon, such as Box((0, 10), (0, 10)), "
            f"not {type(window).__name__}"
        )
    return window


def _coordinates(points: ArrayLike, dimension: int | None) -> Floats:
    if np.ma.is_masked(points):
        raise ValueError("some coordinates are masked: remove those points")
    try:
        given = np.asarray(points)
        if given.dtype.kind in "cbmM":
            raise TypeError(f"they are of type {given.dtype}")
        single = given.dtype == np.float32
        values = ties.as_recorded(given) if single else np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"points must be an (n, 2) or (n, 3) array of numbers: {error}") from None
    if values.shape == (0,):
        values = values.reshape(0, dimension or 2)
    if values.ndim != 2 or values.shape[1] not in ((dimension,) if dimension else (2, 3)):
        raise ValueError(
            f"points must have shape (n, {dimension or 2}), one row for each point and one column "
            f"for each axis of the window, not {values.shape}"
        )
    if not np.isfinite(values).all():
        rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
        raise ValueError(
            f"{len(rows)} of the points have a NaN or infinite coordinate; the first is row "
            f"{rows[0]}, {values[rows[0]].tolist()}. Correct or remove them"
        )
    return np.ascontiguousarray(values)


def _labels(types: ArrayLike, n: int) -> NDArray[Any]:
    # NumPy would pad every label in a list to the longest.
    texts = isinstance(types, list | tuple) and any(isinstance(one, str | bytes) for one in types)
    labels = np.array(types, dtype=object if texts else None)
    if labels.shape != (n,):
        raise ValueError(
            f"types must hold one label for each of the {n} points, not {labels.shape}"
        )
    if labels.dtype.kind in "Of":
        values = labels.tolist()
        for row, label in enumerate(values):
            if label is None or (str(label) in ("nan", "<NA>") and not isinstance(label, str)):
                raise ValueError(f"the type of the point in row {row} is missing")
        if any(isinstance(label, str | bytes) for label in values):
            import pandas as pd

            codes, present = pd.factorize(np.array(list(map(text_of, values)), object))
            return text_array(present.tolist(), codes)
        labels = np.array(values)
    fractional = labels.dtype.kind == "f" and (labels != np.round(labels)).any()
    if fractional and (count := len(np.unique(labels))) > MOST_CLASSES:
        raise measured_error("types", count)
    if labels.dtype.kind == "S":
        return np.strings.decode(labels, errors="backslashreplace")
    return labels.astype(str) if labels.dtype.kind not in "iufb" else labels


def outside_message(points: Floats, outside: NDArray[np.bool_], window: Window) -> str:
    """Say how many points lie outside a window, and where the first is."""
    count, first = int(outside.sum()), points[np.argmax(outside)]
    return (
        f"{count} of the {len(points)} points {'lies' if count == 1 else 'lie'} outside the "
        f"window {window}, the first at ({', '.join(f'{value:.12g}' for value in first)})"
    )


class Pattern:
    """An unordered set of points in a window. A pattern is immutable.

    Parameters
    ----------
    points : (n, d) array, DataFrame or GeoDataFrame
        In a data frame, the coordinate columns are found by name, as `read` finds them.
    window : Box, Disc, Polygon, Mask, shapely geometry or the name of a shape
        The region that was searched for points. Its boundary counts as inside. "box", "hull",
        "disc" and "outline" estimate it from the points, as in `read`; so does giving none.
    types : sequence, optional
        A label for each point, such as its species; for a data frame also a column's name.
    marks : DataFrame or dict of arrays, optional
        Other values of each point, such as its size or compartment, in the order of the points.
        For a data frame also a column's name, or a list of them.

    Attributes
    ----------
    points, window, types, marks
    info : mapping
        Where the pattern came from: the file, its columns and ``notes`` on how they were read,
        or the method and seed of a simulation and whether it converged.

    Examples
    --------
    >>> from pointproc import Box
    >>> len(Pattern([[0.2, 0.3], [0.5, 0.5]], Box((0, 1), (0, 1))))
    2
    """

    points: Floats
    window: Window
    types: NDArray[Any] | None
    _info: dict[str, Any]
    _marks: "pd.DataFrame | None" = None
    _origin: Origin | None = None

    def __init__(
        self, points: Any, window: Any = None, types: Any = None, marks: Any = None
    ) -> None:
        shape, system, polar = window if is_shape(window) else None, None, False
        window, info = None if shape or window is None else check_window(window), dict[str, Any]()
        dimension = window.dimension if window else 2 if shape not in (None, "box") else None
        origin = None
        if hasattr(points, "columns") or hasattr(points, "geom_type"):
            from pointproc.geometry.inputs.frames import from_frame

            has_unit = bool(window and window.unit)
            taken = from_frame(points, types, marks, dimension, has_unit)
            points, types, marks, origin, system, polar, notes = taken
            info.update({"notes": notes} if notes else {})
        values = _coordinates(points, window.dimension if window else None)
        if window is None:
            window, about = estimated(values, shape, polar)
            info.update(about)
        window = in_system(window, system)
        info.update({"crs": window.crs} if window.crs else {})
        outside = ~window.contains(values)
        if outside.any():
            raise ValueError(
                f"{outside_message(values, outside, window)}. Correct the window, or keep only "
                f"points[window.contains(points)]"
            )
        if (repeated := repeats(values)).any():
            warn(
                f"{duplicates_message(repeated)}, the first in row {np.argmax(repeated)}: kept",
                DataWarning,
            )
        labels = None if types is None else _labels(types, len(values))
        self._set(values, window, labels, info)
        marks = None if marks is None else checked_marks(marks, len(values))
        self.__dict__.update(_marks=marks, _origin=origin)

    def _set(
        self, points: Floats, window: Window, types: NDArray[Any] | None, info: Mapping[str, Any]
    ) -> "Pattern":
        points.flags.writeable = False  # kernels rely on the checks above
        if types is not None:
            types.flags.writeable = False
        self.__dict__.update(points=points, window=window, types=types, _info=dict(info))
        return self

    @classmethod
    def _trusted(
        cls,
        points: Floats,
        window: Window,
        types: NDArray[Any] | None,
        info: Mapping[str, Any],
        marks: "pd.DataFrame | None" = None,
        origin: Origin | None = None,
    ) -> "Pattern":
        """Wrap arrays that are known to be valid, without copying."""
        self = cls.__new__(cls)._set(points, window, types, info)
        self.__dict__.update(_marks=marks, _origin=origin)
        return self

    def _replaced(self, **changes: Any) -> "Pattern":
        """Return the same points with another window, types or info."""
        own = {"window": self.window, "types": self.types, "info": self._info, **changes}
        return Pattern._trusted(self.points, marks=self._marks, origin=self._origin, **own)

    def __reduce__(self) -> tuple[Any, ...]:
        known = {key: value for key, value in vars(self).items() if key == "_recording"}
        parts = self.points, self.window, self.types, self._info, self._marks, self._origin
        return self._trusted, parts, known or None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a pattern cannot be changed; make a new one")

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, keep: Any) -> "Pattern":
        """Return some of the points, with their types and marks, by a boolean array or indices."""
        return self._part(chosen_rows(keep, len(self)), self.window)

    __iter__ = None  # indexing would otherwise make it a sequence of patterns

    def __repr__(self) -> str:
        types = "" if self.types is None else f" of {len(self._coded_types[0])} types"
        mark = "" if self._info.get("converged", True) else ", NOT CONVERGED"
        how = f" ({self.method}{mark})" if self.method else ""
        marks = "" if self._marks is None else f"; marks: {listed(self._marks)}"
        return f"Pattern of {len(self):,} points{types} in {self.window}{how}{marks}"

    @property
    def marks(self) -> "pd.DataFrame | None":
        """A copy of the marks, with a row for each point; None if there are none."""
        return None if self._marks is None else self._marks.copy()

    @property
    def info(self) -> Mapping[str, Any]:
        """Where the pattern came from."""
        return MappingProxyType(self._info)

    @property
    def method(self) -> str | None:
        """The method that simulated the pattern, or None for data."""
        return self._info.get("method")

    @property
    def converged(self) -> bool | None:
        """Whether a simulation is exact or passed its checks; None for data."""
        return self._info.get("converged")

    @functools.cached_property
    def _has_gap(self) -> bool:
        """Whether nobody gave or chose the window, and the points leave it in doubt."""
        if "window_gap" in self._info or not self._info.get("window_estimated"):
            return bool(self._info.get("window_gap"))
        return has_gap(self.points, self.window)

    @functools.cached_property
    def _recording(self) -> Recording:
        return recording_of(self.points, self.window, self._info.get("duplicates_dropped", 0))

    @functools.cached_property
    def _distinct(self) -> "Pattern":
        """The pattern with each position once, if rounding does not explain its duplicates."""
        if self._recording.excess(1) <= 0:
            return self
        found = self._part(~repeats(self.points), self.window)
        found._info["merged"] = self._recording.duplicates
        found.__dict__.update(_recording=self._recording, _distinct=found)
        return found

    @property
    def _is_merged(self) -> bool:
        """Whether each position of a grid is held once, as it then is in simulations."""
        return bool(self._recording.step) and (
            not self._recording.duplicates or "merged" in self._info
        )

    @property
    def _unmerged_count(self) -> int:
        """How many uniform points would leave as many as these, once recorded like them."""
        if not self._is_merged:
            return len(self)
        nodes = self.window.volume / self._recording.step**self.window.dimension
        return max(round(-nodes * math.log1p(-min(len(self) / nodes, 0.9))), len(self))

    def _recorded_like(self, data: "Pattern") -> "Pattern":
        """Return a simulation as it would have been recorded with some data, in their window."""
        if not data._recording.step:
            return self
        local = data._recording.rounded(self.window._to_local(self.points), self.window)
        found = Pattern._trusted(
            self.window._from_local(local), self.window, self.types, {}, self._marks
        )
        if not data._is_merged:
            return found
        return found._part(~repeats(found.points), self.window)

    def _accepted(self, window: Window | None = None) -> "Pattern":
        """Return the pattern with its window, or another, put beyond doubt."""
        info = {**self._info, "window_gap": False}
        return self._replaced(window=window or self.window, info=info)

    @functools.cached_property
    def _coded_types(self) -> tuple[list[Any], NDArray[np.intp]]:
        """The different types in sorted order, and the position of each point's among them."""
        if self.types is None:
            raise ValueError(
                "the pattern has no types: give types= (--types) when making or reading it"
            )
        # Sorting a million labels is slow, and a sample nearly always holds them all.
        present = np.unique(self.types[:: len(self) // 2**12 + 1])
        where = np.minimum(np.searchsorted(present, self.types), len(present) - 1)
        if (missed := present[where] != self.types).any():
            present = np.union1d(present, self.types[missed])
            where = np.searchsorted(present, self.types)
        return present.tolist(), where

    def subset(self, types: Any = None, window: Any = None) -> "Pattern":
        """Return the points of one type or a list of types, or those in a smaller window.

        Examples
        --------
        >>> import pointproc as pp
        >>> len(pp.datasets.swedish_pines().subset(window=pp.Box((0, 5), (0, 5))))
        12
        """
        keep, frame = np.ones(len(self), bool), self.window
        if types is not None:
            keep = self._of_types(wanted_types(types, self._coded_types[0]))
        if window is not None:
            frame = smaller_window(in_system(check_window(window), self.window.crs), self.window)
            keep &= frame.contains(self.points)
        return self._part(keep, frame)

    def _measured(self, name: Any, size: bool = False) -> Floats:
        """Return a mark as numbers."""
        return measured(mark_of(self._marks, name), name, self._origin, size=size)

    def _of_types(self, wanted: set[str]) -> NDArray[np.bool_]:
        present, where = self._coded_types
        return np.array([str(label) in wanted for label in present], bool)[where]

    def _part(self, keep: Any, window: Window) -> "Pattern":
        info = dict(self._info)
        if window is not self.window:
            info = {key: value for key, value in info.items() if not key.startswith("window_")}
        elif info.get("window_estimated"):  # all the points tell of the window, not these alone
            info["window_gap"] = self._has_gap
        labels = None if self.types is None else self.types[keep]
        marks = None if self._marks is None else self._marks.iloc[keep].reset_index(drop=True)
        origin = None if self._origin is None else self._origin.take(keep)
        return Pattern._trusted(self.points[keep], window, labels, info, marks, origin)

    def _largest(self) -> float:
        """Return the size of the coordinates, which sets their rounding error."""
        if self.window.periodic or not len(self):
            return float(np.abs(self.window.bounds).max())
        return float(max(self.points.max(), -self.points.min()))

    def plot(
        self, ax: "Axes | None" = None, R: float | None = None, *, mark: Any = None, **style: Any
    ) -> Any:
        """Draw the points in their window, and return the figure.

        Parameters
        ----------
        ax : Axes, optional
        R : float, optional
            Join the pairs that are closer.
        mark : str or False, optional
            Draw each point at this size. By default, a mark that is named like a size.
        **style
            matplotlib's keywords for the points. ``color`` may be a list or a dict by type.
        """
        from pointproc.plots.patterns import plot_pattern

        window, lines = self.window, None if R is None else self._lines(checks.real("R", R, 0.0))
        sizes = (mark, self._measured(mark, size=True)) if mark else None
        if mark is None and (name := self._size_name):
            with contextlib.suppress(ValueError):
                sizes = name, self._measured(name, size=True)
        points = self.points, self.types, sizes
        return plot_pattern(
            ax, *points, lines, window._rings(), window.periodic, window.unit, style
        )

    @property
    def _size_name(self) -> str | None:
        """The mark that is most like a size, by its name."""
        if self._marks is None:
            return None
        return likeliest_size([k for k in self._marks if self._marks[k].dtype.kind in "iuf"])

    def _lines(self, radius: float) -> Floats | None:
        """Return the ends of each close pair, unless there are too many to draw."""
        r2 = ties.threshold(radius, self._largest(), "exclude")
        if count_pairs(self.points, self.window, r2) > _MOST_LINES:
            return None
        first, second, _ = all_pairs(self.points, self.window, r2)
        ends = np.stack([self.points[first], self.points[second]], axis=1)
        round_a_torus = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) > 1.001 * radius
        return ends[~round_a_torus]


def check_pattern(pattern: object) -> Pattern:
    """Return the argument if it is a pattern."""
    if not isinstance(pattern, Pattern):
        several = isinstance(pattern, Mapping)
        remedy = "pick one, as in patterns[name]" if several else "use Pattern(points, window)"
        raise TypeError(f"expected a Pattern, not {type(pattern).__name__}: {remedy}")
    return pattern


def check_observed(pattern: object) -> Pattern:
    """Return a pattern for an analysis that depends on its window, if that is not in doubt."""
    checked = check_pattern(pattern)
    if checked._has_gap:
        raise ValueError(gap_message(checked.window.dimension))
    return checked
