"""How much each two types sit together: log c_ab - (log c_aa + log c_bb) / 2."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.refusals import MOST_ASSEMBLED
from pointproc.fit.uncertainty.rows import Rows, rows_of
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Places
from pointproc.models.links import FORBIDDEN
from pointproc.summaries.discoveries import RATE, adjusted

if TYPE_CHECKING:
    import pandas as pd


def contrasts(places: Places, size: int) -> Rows:
    """Return the mixing of each pair a < b, as a row of weights on `size` natural parameters."""
    a, b = np.triu_indices(len(places), 1)
    columns = np.concatenate([places[a, b], places[a, a], places[b, b]])
    weights = np.repeat([1.0, -0.5, -0.5], len(a))
    return rows_of(len(a), size, np.tile(np.arange(len(a)), 3), columns, weights)


def columns_of_tests(
    name: str, values: Floats, spread: Spread, level: float, least_p: float = 0.0
) -> dict[str, Floats]:
    """Return the columns of a table of tests against 0, with the values under some name."""
    p_values = np.where(spread.se > 0, np.maximum(spread.p_values(values), least_p), math.nan)
    half = spread.half_width(level)
    return {
        name: values,
        "se": spread.se,
        "p_value": p_values,
        "p_adjusted": adjusted(p_values),
        "low": values - half,
        "high": values + half,
    }


class Mixing(NamedTuple):
    """An entry for each pair a < b of the labels. One that is NaN has a reason."""

    labels: Sequence[Any]
    values: Floats
    spread: Spread
    mc_error: Floats
    reasons: list[str]
    least_p: float = 0.0  # that any test may have

    def after_search(self, widening: float, test: Any) -> "Mixing":
        """Allow for a search. If its test found no interaction, no pair's test finds one."""
        se, scale, freedom = self.spread
        least = test.value if test is not None and test.value >= RATE else 0.0
        return self._replace(spread=Spread(widening * se, widening * scale, freedom), least_p=least)

    @classmethod
    def of(
        cls,
        labels: Sequence[Any],
        places: Places,
        theta: Floats,
        spread: Spread,
        mc_error: Floats,
        scarce: NDArray[np.bool_],
        counts: Floats,
        mixed: bool,
    ) -> "Mixing":
        """Take natural parameters and the errors of their `contrasts`. `scarce` is by term.

        `counts` are the numbers of points of each type.
        """

        def reason(a: int, b: int) -> str:
            for one in (a, b):
                if not counts[one]:
                    return f"no {labels[one]} is used"
                if len(labels) > MOST_ASSEMBLED and counts[one] < len(labels):
                    return f"{labels[one]} has fewer points than there are types"
            for i, j in ((a, a), (b, b), (a, b)):
                if theta[places[i, j]] == FORBIDDEN:
                    return f"no {labels[i]}–{labels[j]} pair is close"
                if scarce[places[i, j]]:
                    return f"too few {labels[i]}–{labels[j]} pairs are close"
            return ""

        reasons = [reason(a, b) for a, b in itertools.combinations(range(len(labels)), 2)]
        for k in np.flatnonzero(np.isnan(spread.se)) if mixed else ():
            reasons[k] = reasons[k] or "the data do not decide it"
        unknown = np.array(reasons) != ""
        values = np.where(unknown, np.nan, contrasts(places, len(theta)) @ theta)
        reasons = [why or "the fit has not converged" * (not mixed) for why in reasons]
        errors = np.where(unknown, np.nan, mc_error)
        return cls(labels, values, spread.without(unknown), errors, reasons)

    def columns(self, name: str, level: float = 0.95) -> dict[str, Any]:
        """Return the columns of the table, with the values under some name."""
        pairs = list(itertools.combinations(self.labels, 2))
        return {
            "a": [a for a, _ in pairs],
            "b": [b for _, b in pairs],
            **columns_of_tests(name, self.values, self.spread, level, self.least_p),
            "mc_error": self.mc_error,
            "note": self.reasons,
        }

    def table(self, name: str, level: float = 0.95) -> "pd.DataFrame":
        """Return those as a data frame."""
        import pandas as pd

        return pd.DataFrame(self.columns(name, level))

    def plot(self, ax: Any, label: str, **style: Any) -> Any:
        """Draw a heat map, and return its figure."""
        from pointproc.plots.pairs import plot_pairs

        found = self.columns("values")
        return plot_pairs(
            ax, self.labels, {label: (self.values, found["p_adjusted"] < RATE)}, RATE, style
        )
