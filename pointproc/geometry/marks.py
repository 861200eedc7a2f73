"""What is known of each point beside its position and type: its marks, and its row in a table."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.names import listed

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 8  # that an error names


class Origin(NamedTuple):
    """The rows of a table that some points came from."""

    rows: NDArray[np.intp]  # counted from 0
    labels: "pd.Index | None" = None  # of those rows, if the table has an index

    def take(self, keep: Any) -> "Origin":
        """Keep some of the points."""
        return Origin(self.rows[keep], None if self.labels is None else self.labels[keep])


def checked_marks(marks: Any, n: int) -> "pd.DataFrame | None":
    """Return a copy of a data frame or a dict of columns, with its rows numbered from 0."""
    import pandas as pd

    if isinstance(marks, pd.Series) and marks.name is not None:
        marks = marks.to_frame()
    if not hasattr(marks, "items") or isinstance(marks, pd.Series):
        raise TypeError(
            f"marks must be a data frame, or a dict of columns such as {{'dbh': sizes}}, not "
            f"{type(marks).__name__}"
        )
    columns = {}
    for name, values in marks.items():
        if np.ndim(values) != 1 or len(values) != n:
            raise ValueError(
                f"the mark {name!r} must hold one value for each of the {n} points, not "
                f"{np.shape(values)}"
            )
        if str(name) in columns:
            raise ValueError(f"two marks are named {name!r}")
        columns[str(name)] = pd.Series(values, copy=True).reset_index(drop=True)
    return pd.DataFrame(columns) if columns else None


def mark_of(marks: "pd.DataFrame | None", name: Any) -> "pd.Series":
    """Return one column of marks."""
    if not isinstance(name, str):
        raise TypeError(f"give the name of one mark, not {type(name).__name__}")
    if marks is None or name not in marks:
        others = f", only {listed(marks)}" if marks is not None else ""
        raise ValueError(f"the points have no mark {name!r}{others}: read them with marks={name!r}")
    return marks[name]


def _rows(chosen: NDArray[np.bool_], origin: Origin | None) -> str:
    rows = np.flatnonzero(chosen) if origin is None else origin.rows[chosen]
    more = f" and {len(rows) - _MOST_ROWS:,} more" if len(rows) > _MOST_ROWS else ""
    numbers = ", ".join(map(str, rows[:_MOST_ROWS]))
    return f"{'rows' if len(rows) > 1 else 'row'} {numbers}{more} (the first point is row 0)"


def measured(
    values: Any, name: str, origin: Origin | None = None, *, size: bool = False
) -> NDArray[np.float64]:
    """Return a mark as numbers, or name the rows that have none. A `size` is never negative."""
    import pandas as pd

    given = values if isinstance(values, pd.Series) else pd.Series(values)
    if (
        given.dtype == float
        and np.isfinite(own := given.to_numpy()).all()
        and not (size and (own < 0).any())
    ):
        return own
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    for wrong, fault in (
        (np.isnan(numbers) & given.notna().to_numpy(), "is not a number"),
        (~np.isfinite(numbers), "is missing"),
        ((numbers < 0) & size, "must be a size, but is negative"),
    ):
        if wrong.any():
            raise ValueError(
                f"the mark {name!r} {fault} in {_rows(wrong, origin)}: correct it, or keep only "
                f"the other points, as pattern[keep]"
            )
    return numbers


def check_varies(values: NDArray[np.float64], name: str) -> None:
    """Refuse a mark that tells nothing."""
    if len(values) and values.min() == values.max():
        raise ValueError(
            f"the mark {name!r} is constant, {values[0]:g} in all rows, so it tells nothing: "
            f"choose another"
        )
