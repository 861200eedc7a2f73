"""The results of a study, and their summaries with Monte Carlo errors."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from mcmc.toolbox.designs import Row, as_frame
from mcmc.toolbox.sources import Floats

if TYPE_CHECKING:
    import pandas as pd

Truth = float | str | Callable[[Any], float]


def _same(a: Any, b: Any) -> bool:
    return a is b or np.array_equal(a, b)


class Study:
    """What `study` returns.

    Each summary is a DataFrame with one row for each row of the design: the factors, the
    ``estimate``, its Monte Carlo standard error ``mc_error``, and the number of replications
    that were NaN and so are ``missing`` from both.

    A `truth` is a number, the name of a column of `table`, or a function of the design's row.

    Attributes
    ----------
    table : DataFrame
        One row for each run: the factors, ``replication`` and the outputs. Summaries read it,
        so a column that you add can be summarised too.
    design : DataFrame
    replications : int
    seed : int or str
        What to pass as `rng` to repeat the study.

    References
    ----------
    Morris, White and Crowther (2019), Statistics in Medicine 38, 2074–2102.

    Examples
    --------
    >>> from mcmc.toolbox import study
    >>> result = study(lambda rng, x: 2 * x, [{"x": 1}, {"x": 3}], 5, rng=1)
    >>> result.bias("value", truth="x")
       x  estimate  mc_error  missing
    0  1       1.0       0.0        0
    1  3       3.0       0.0        0
    """

    def __init__(
        self, rows: list[Row], replications: int, outputs: Mapping[str, Floats], seed: int | str
    ) -> None:
        import pandas as pd

        self._rows, self.replications, self.seed = rows, replications, seed
        self.design = as_frame(rows)
        factors = self.design.loc[self.design.index.repeat(replications)].reset_index(drop=True)
        runs = {"replication": np.tile(np.arange(replications), len(rows)), **outputs}
        self.table = pd.concat([factors, pd.DataFrame(runs)], axis=1)

    def __repr__(self) -> str:
        return (
            f"<Study of {len(self._rows)} rows × {self.replications} replications, with columns "
            f"{', '.join(map(str, self.table.columns))}>"
        )

    def _column(self, name: str) -> Floats:
        """Return a column with shape (row, replication)."""
        checks.one_of("the name of a column", name, list(map(str, self.table.columns)))
        runs = range(len(self._rows) * self.replications)
        if len(self.table) != len(runs):
            raise ValueError("rows of the table were added or removed: work on a copy of it")
        try:
            # By label, in case the table has been sorted.
            return self.table[name].loc[runs].to_numpy(float).reshape(-1, self.replications)
        except (TypeError, ValueError):
            raise ValueError(f"the column {name} does not hold numbers") from None

    def _truth(self, truth: Truth) -> Floats:
        import pandas as pd

        if isinstance(truth, str):
            return self._column(truth)
        values = [
            truth(pd.Series(r, dtype=object)) if callable(truth) else truth for r in self._rows
        ]
        return np.array([[checks.real("truth", value)] for value in values])

    def _average(self, values: Floats) -> "pd.DataFrame":
        present = ~np.isnan(values)
        count = present.sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):  # too few values give NaN
            mean = values.sum(axis=1, where=present) / count
            squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=present)
            error = np.sqrt(squares / (count * (count - 1)))
        return self.design.assign(estimate=mean, mc_error=error, missing=self.replications - count)

    def mean(self, name: str) -> "pd.DataFrame":
        """Return the mean of an output, with error ``s / sqrt(replications)``."""
        return self._average(self._column(name))

    def bias(self, name: str, truth: Truth) -> "pd.DataFrame":
        """Return the mean of ``output - truth``."""
        return self._average(self._column(name) - self._truth(truth))

    def rmse(self, name: str, truth: Truth) -> "pd.DataFrame":
        """Return the root of the mean of ``(output - truth)**2``, with a delta-method error."""
        found = self._average((self._column(name) - self._truth(truth)) ** 2)
        root = np.sqrt(found["estimate"])
        return found.assign(
            estimate=root, mc_error=found["mc_error"] / (2 * root.mask(root == 0, 1))
        )

    def coverage(self, lower: str, upper: str, truth: Truth) -> "pd.DataFrame":
        """Return the share of runs with ``lower <= truth <= upper``. An end may be infinite."""
        low, high, true = self._column(lower), self._column(upper), self._truth(truth)
        missing = np.isnan(low) | np.isnan(high) | np.isnan(true)
        return self._average(np.where(missing, np.nan, (low <= true) & (true <= high)))

    def difference(self, a: str, b: str) -> "pd.DataFrame":
        """Return the mean of output `a` minus output `b`, paired within each run."""
        with np.errstate(invalid="ignore"):
            return self._average(self._column(a) - self._column(b))

    def contrast(self, name: str, baseline: int | Mapping[str, Any] = 0) -> "pd.DataFrame":
        """Return the mean of an output minus that at a baseline row, paired by replication.

        Parameters
        ----------
        name : str
        baseline : int or dict
            The position of one row of the design; or levels, such as ``{"method": "old"}``, to
            compare each row with the one that has those levels and is otherwise the same.
        """
        values = self._column(name)
        if isinstance(baseline, Mapping):
            for factor in baseline:
                checks.one_of("a factor in baseline", factor, list(self._rows[0]))
            others = [self._find({**row, **baseline}) for row in self._rows]
        else:
            others = [checks.whole("baseline", baseline)]
            if others[0] >= len(values):
                raise ValueError(f"baseline must be below {len(values)}, not {baseline}")
        with np.errstate(invalid="ignore"):
            return self._average(values - values[others])

    def _find(self, wanted: Row) -> int:
        found = [i for i, r in enumerate(self._rows) if all(_same(r[k], wanted[k]) for k in r)]
        if len(found) != 1:
            raise ValueError(f"baseline needs one row with {wanted}; the design has {len(found)}")
        return found[0]
