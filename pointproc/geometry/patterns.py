"""`Patterns`: several patterns, such as the images of a study."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc.geometry.inputs.subsets import wanted_types
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.tables.names import listed

if TYPE_CHECKING:
    import pandas as pd


def _key(frame: "pd.DataFrame", names: list[str]) -> list[str]:
    """Return the name of the pattern to which each row of a design belongs."""
    import pandas as pd

    index = [str(_name(label)) for label in frame.index]
    numbered = pd.api.types.is_integer_dtype(frame.index)
    plain = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if sorted(index) == sorted(names) and not plain:
        return index
    if not numbered:
        raise ValueError(
            f"the index of design, {listed(index)}, is not the names of the patterns, "
            f"{listed(names)}. To match them by position, use design.reset_index()"
        )
    columns = {label: list(map(str, values)) for label, values in frame.items()}
    matches = {label: own for label, own in columns.items() if sorted(own) == sorted(names)}
    if not matches or names in matches.values():
        return names
    label, found = next(iter(matches.items()))
    if all(name.isdecimal() for name in names):
        raise ValueError(
            f"the rows of design could be matched to the patterns by the numbers in {label!r}, or "
            f"by position. Say which, with design.set_index({label!r}) or "
            f"design.set_axis(list(patterns))"
        )
    return found


def _aligned(design: Any, names: list[Any], by_position: bool) -> "pd.DataFrame":
    """Return a copy of a design with the names as its index."""
    import pandas as pd

    try:
        frame = pd.DataFrame(index=names) if design is None else pd.DataFrame(design).copy()
    except (TypeError, ValueError) as error:
        raise TypeError(f"design must be a data frame, or a dict of columns: {error}") from None
    if len(frame) != len(names):
        raise ValueError(f"design has {len(frame)} rows, and there are {len(names)} patterns")
    if not by_position:
        row = {name: number for number, name in enumerate(_key(frame, list(map(str, names))))}
        frame = frame.iloc[[row[str(name)] for name in names]]
    return frame.set_axis(names)


def _name(key: Any) -> Any:
    """Return a name that can be saved. The parts of a tuple are joined, as `read_all` does."""
    if isinstance(key, tuple):
        return "/".join(map(str, key))
    return key.item() if isinstance(key, np.generic) else key


class Patterns(Mapping[Any, Pattern]):
    """Several patterns by name, each in its own window. It is immutable, and reads as a dict.

    Parameters
    ----------
    patterns : mapping from name to Pattern, or list of Pattern
        Those of a list are named 0, 1, ...
    design : DataFrame or dict of columns, optional
        One row for each pattern, such as its patient and treatment. For a dict, rows are matched
        by an index or a column that holds the names; otherwise, by position.

    Attributes
    ----------
    names : list
    design : DataFrame
        A copy, with the names as its index.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> plots = Patterns({"a": pines, "b": pines}, design={"soil": ["sand", "clay"]})
    >>> plots.subset(where={"soil": "clay"}).names
    ['b']
    """

    _design: "pd.DataFrame | None"

    def __init__(self, patterns: Mapping[Any, Pattern] | Sequence[Pattern], design: Any = None):
        if not isinstance(patterns, Mapping | list | tuple):
            raise TypeError(
                f"patterns must be a list or a dict of Pattern, not {type(patterns).__name__}"
            )
        if isinstance(patterns, Patterns) and design is None:
            design = patterns._design
        named = patterns.items() if isinstance(patterns, Mapping) else enumerate(patterns)
        self._patterns = {_name(name): check_pattern(pattern) for name, pattern in named}
        self._by_text = {str(name): pattern for name, pattern in self._patterns.items()}
        if not self._patterns or len(self._by_text) < len(patterns):
            raise ValueError("a collection needs one or more patterns, with different names")
        if len({(one.window.dimension, one.types is None) for one in self.values()}) > 1:
            raise ValueError(
                "the patterns must be all 2-D or all 3-D, and all with or all without types"
            )
        kinds = {
            one.types.dtype.kind for one in self.values() if one.types is not None and len(one)
        }
        if "f" in kinds and len(kinds) > 1:
            raise ValueError(
                "the types are decimals in some patterns only, so 1.0 would differ from 1"
            )
        in_order = not isinstance(patterns, Mapping)
        self._design = None if design is None else _aligned(design, self.names, in_order)

    def __getitem__(self, name: Any) -> Pattern:
        if (text := str(_name(name))) not in self._by_text:
            raise KeyError(f"there is no pattern {name!r}, only {listed(self._by_text)}")
        return self._by_text[text]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._patterns)

    def __len__(self) -> int:
        return len(self._patterns)

    def __repr__(self) -> str:
        types = f" of {len(self._labels())} types" if self._typed else ""
        columns = [] if self._design is None else list(map(str, self._design.columns))
        return (
            f"{len(self):,} pattern{'s' * (len(self) > 1)} with "
            f"{sum(map(len, self.values())):,} points{types}"
            + f"; design: {listed(columns)}"
            * bool(columns)
        )

    @property
    def names(self) -> list[Any]:
        """The names of the patterns, in order."""
        return list(self._patterns)

    @property
    def design(self) -> "pd.DataFrame":
        """What is known of each pattern."""
        return _aligned(self._design, self.names, True)

    @property
    def _typed(self) -> bool:
        return next(iter(self.values())).types is not None

    def _labels(self) -> list[Any]:
        """Return the types that the patterns hold, in sorted order."""
        found = {str(label): label for one in self.values() for label in one._coded_types[0]}
        texts = any(isinstance(label, str) for label in found.values())
        return sorted(found if texts else found.values())

    @contextlib.contextmanager
    def _naming(self, name: Any) -> Iterator[None]:
        """Say in which of several patterns a complaint arose."""
        try:
            yield
        except ValueError as error:
            if len(self) == 1:
                raise
            error.args = (f"in the pattern {name!r}: {error}",)
            raise

    def _column(self, name: Any) -> list[Any]:
        """Return a column of the design."""
        design = self.design
        if isinstance(name, list | tuple):
            raise TypeError(f"give one column of the design, not {name!r}")
        if name not in design.columns:
            raise ValueError(
                f"the design has no column {name!r}, only {listed(map(str, design)) or 'the names'}"
                f". A column of a table is in the design if it is constant within each pattern"
            )
        return design[name].tolist()

    def subset(self, types: Any = None, where: Mapping[Any, Any] | None = None) -> "Patterns":
        """Keep some types, or the patterns that have a value, or one of a list, in the design."""
        keep = np.ones(len(self), bool)
        for name, given in (where or {}).items():
            values, found_here = self._column(name), np.zeros(len(self), bool)
            for wanted in np.ravel(np.array(given, dtype=object)):
                same = [str(one) == str(wanted) or (one == wanted) is True for one in values]
                if not any(same):
                    present = listed(dict.fromkeys(map(str, values)))
                    raise ValueError(f"no pattern has {wanted!r} in {name!r}, only {present}")
                found_here |= same
            keep &= found_here
        if not keep.any():
            raise ValueError(f"no pattern has the wanted values in all of {list(where or ())}")
        found = {name: self[name] for name, kept in zip(self, keep, strict=True) if kept}
        if types is not None:
            labels = wanted_types(types, self._labels())
            found = {
                key: one._part(one._of_types(labels), one.window) for key, one in found.items()
            }
        return Patterns(found, self.design[keep])

    def plot(self) -> Any:
        """Draw up to 36 of the patterns, with one legend for all, and return the figure."""
        from pointproc.plots.patterns import plot_patterns

        panels = [(name, one.points, one.types, one.window._rings()) for name, one in self.items()]
        return plot_patterns(panels, self._labels() if self._typed else [])


def as_patterns(data: object) -> Patterns:
    """Return a collection, a list or dict of patterns, or one pattern, as a collection."""
    if isinstance(data, Patterns):
        return data
    return Patterns(data if is_collection(data) else [check_pattern(data)])  # type: ignore[arg-type]


def is_collection(data: object) -> bool:
    """Tell whether an argument holds several patterns."""
    values = list(data.values()) if isinstance(data, Mapping) else data
    return isinstance(values, list | tuple) and any(isinstance(one, Pattern) for one in values)
