"""Envelope tests of every pair of types, from the same simulations."""

import functools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc.summaries.by_pair import ByPair
from pointproc.summaries.discoveries import RATE, adjusted
from pointproc.summaries.envelope_result import Envelope

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 12


class Envelopes(ByPair[Envelope]):
    """An `Envelope` for each ordered pair of types, such as ``result["a", "b"]``.

    Attributes
    ----------
    p_value, mc_error : float
        Of the one test of all the curves together.
    rejected, converged : bool
    table : DataFrame
        For each pair: ``a``, ``b``, ``p_value``, ``mc_error``, and ``p_adjusted`` for the false
        discovery rate. A pair whose curve is nowhere defined has NaN. If a pair's own test rejects,
        ``direction`` says whether its curve leaves the band "above", "below" or on "both" sides,
        and ``r_min`` and ``r_max`` at which distances. Above means more neighbours than under the
        hypothesis, except for F and J.
    """

    def __init__(
        self,
        types: Sequence[Any],
        results: Sequence[Envelope],
        overall: Envelope,
        counts: Sequence[int],
    ) -> None:
        super().__init__(types, results)
        self._overall, self._counts = overall, counts
        self.p_value, self.mc_error = overall.p_value, overall.mc_error
        self.rejected, self.converged = overall.rejected, overall.converged
        self.problems, self.settings = overall.problems, overall.settings

    @functools.cached_property
    def _columns(self) -> dict[str, Any]:
        p_values = np.array([one.p_value for one in self._results])
        direction, r_min, r_max = zip(*(one._excursion() for one in self._results), strict=True)
        return {
            "a": [a for a, _ in self],
            "b": [b for _, b in self],
            "p_value": p_values,
            "mc_error": [one.mc_error for one in self._results],
            "p_adjusted": adjusted(p_values),
            "direction": direction,
            "r_min": r_min,
            "r_max": r_max,
        }

    @property
    def table(self) -> "pd.DataFrame":
        """The test of each pair."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def plot(self, types: Sequence[Any] | None = None) -> Any:
        """Draw the envelopes of some types, by default the ten commonest; return the figure."""
        from pointproc.plots.summaries import plot_grid

        def panel(a: Any, b: Any) -> dict[str, Any]:
            one = self[a, b]
            band = {"lower": one.lower, "upper": one.upper, "note": f"p = {one.p_value:.2g}"}
            return {"values": one.observed, "expected": one.mean, **band}

        shown, first = self._shown(types, self._counts), self._results[0]
        panels = [[panel(a, b) for b in shown] for a in shown]
        against = f"against {first.hypothesis}" + ", NOT CONVERGED" * (not self.converged)
        return plot_grid(
            shown, len(self.types), first.r, panels, first.statistic[0], first.unit, against
        )

    def _named(self, k: int) -> str:
        """Write a pair with the way in which it departs."""
        one = {name: column[k] for name, column in self._columns.items()}
        if not one["direction"]:
            return f"{one['b']} around {one['a']}"
        side = "above and below" if one["direction"] == "both" else one["direction"]
        span = f"{one['r_min']:.3g}" + f" to {one['r_max']:.3g}" * bool(one["r_max"] > one["r_min"])
        return f"{one['b']} around {one['a']}, {side} the band at r = {span}"

    def __repr__(self) -> str:
        p_values, count = self._columns["p_value"], self.settings["simulations"]
        found = self._columns["p_adjusted"] < RATE
        names = [self._named(k) for k in np.flatnonzero(found).tolist()]
        listed = "; ".join(names[:_MOST_NAMED]) + "; and more" * (len(names) > _MOST_NAMED)
        words = (
            f"{self._overall} Of the {len(self):,} ordered pairs of types, {len(names):,} depart "
            f"at a false discovery rate of {RATE:.0%}{': ' * bool(names)}{listed}."
        )
        if (~found & (p_values * (count + 1) < 1.5)).any():
            words += " Others have the least p-value that so few simulations allow: use more."
        return textwrap.fill(words, 88)
