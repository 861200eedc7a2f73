"""Designs: tables with a column for each factor and a row for each setting to be run."""

import itertools
import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from mcmc import checks
from mcmc.rng import Seed, as_stream

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_RESERVED = ("rng", "replication", "estimate", "mc_error", "missing")


def _kind(value: Any) -> type:
    return float if isinstance(value, numbers.Real) and not isinstance(value, bool) else type(value)


def as_frame(rows: list[Row]) -> "pd.DataFrame":
    """Tabulate rows. A mixed column keeps its objects, so that None does not turn into NaN."""
    import pandas as pd

    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return pd.DataFrame(
        {
            name: pd.Series(values, dtype=object if len(set(map(_kind, values))) > 1 else None)
            for name, values in columns.items()
        },
        index=range(len(rows)),
    )


def as_rows(design: Any) -> list[Row]:
    """Return the rows of a DataFrame or a list of dicts, checked."""
    import pandas as pd

    if isinstance(design, pd.DataFrame):
        if not design.columns.is_unique:
            raise ValueError(f"the design has two columns of one name: {list(design.columns)}")
        design = design.to_dict("records")
    if not isinstance(design, list | tuple) or not all(isinstance(r, Mapping) for r in design):
        raise TypeError(f"design must be a DataFrame or a list of dicts, not {design!r}")
    if not design:
        raise ValueError("the design has no rows; for a study without factors, pass [{}]")
    for name in design[0]:
        if not isinstance(name, str) or name in _RESERVED:
            raise ValueError(f"a factor cannot be called {name!r}: use text other than {_RESERVED}")
    for index, row in enumerate(design):
        if set(row) != set(design[0]):
            raise ValueError(
                f"row {index} of the design has factors {list(row)}, and row 0 {list(design[0])}"
            )
    return [dict(row) for row in design]


def factorial(**levels: Iterable[Any]) -> "pd.DataFrame":
    """Return the full factorial design: every combination of levels, the last factor fastest.

    Parameters
    ----------
    **levels : iterable
        The levels of each factor.

    Examples
    --------
    >>> factorial(n=[10, 20], df=[3, 30])
        n  df
    0  10   3
    1  10  30
    2  20   3
    3  20  30
    """
    if not levels:
        raise ValueError("give at least one factor, as in factorial(n=[10, 20])")
    lists = []
    for name, values in levels.items():
        if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
            raise TypeError(f"the levels of {name} must be a list, not {values!r}")
        lists.append(list(values))
        if not lists[-1]:
            raise ValueError(f"{name} has no levels")
    return as_frame([dict(zip(levels, row, strict=True)) for row in itertools.product(*lists)])


def latin_hypercube(n: int, rng: Seed = None, **ranges: tuple[float, float]) -> "pd.DataFrame":
    """Return a design in which each of ``n`` equal parts of every range holds one row.

    The points come from `scipy.stats.qmc.LatinHypercube`.

    Parameters
    ----------
    n : int
        The number of rows.
    rng : Generator, SeedSequence or int, optional
    **ranges : (float, float)
        The lower and upper end for each factor, which cannot be called ``n`` or ``rng``.

    References
    ----------
    McKay, Beckman and Conover (1979), Technometrics 21, 239–245.

    Examples
    --------
    >>> sorted(int(x) for x in latin_hypercube(4, rng=1, x=(0, 4), y=(-1, 1))["x"])
    [0, 1, 2, 3]
    """
    import pandas as pd
    from scipy.stats import qmc

    n = checks.whole("n", n, 1)
    if not ranges:
        raise ValueError("give at least one factor, as in latin_hypercube(10, x=(0, 1))")
    ends = []
    for name, pair in ranges.items():
        try:
            low, high = pair
        except (TypeError, ValueError):
            raise TypeError(f"the range of {name} must be (low, high), not {pair!r}") from None
        low = checks.real(f"the lower end of {name}", low)
        ends.append((low, checks.real(f"the upper end of {name}", high, low, strict=True)))
    unit = qmc.LatinHypercube(len(ends), rng=as_stream(rng).generator()).random(n)
    return pd.DataFrame(qmc.scale(unit, *zip(*ends, strict=True)), columns=list(ranges))
