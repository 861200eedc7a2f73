"""The result of a global envelope test."""

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLUG_IN = (
    "The parameters were fitted to the same data, so this test is conservative: it rejects less "
    "often than its level says."
)


@dataclass(frozen=True, repr=False, eq=False)
class Envelope:
    """The result of a global envelope test.

    Attributes
    ----------
    p_value, mc_error : float
        The p-value is valid as it stands; its error shows how far other seeds would move it.
    r, observed, lower, upper, mean : array
        The data's curve, the band, and the mean of the simulations.
    level : float
        The band holds a whole curve with about this probability.
    converged : bool
    settings : dict
        The simulations, seed, generator and versions.
    """

    statistic: str
    hypothesis: str
    p_value: float
    mc_error: float
    r: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    mean: Floats
    level: float
    conservative: bool
    problems: tuple[str, ...]
    unit: str | None
    settings: dict[str, Any]

    @property
    def converged(self) -> bool:
        """Whether the simulations are exact or passed their checks."""
        return not self.problems

    @property
    def rejected(self) -> bool:
        """Whether the test rejects at 1 - level."""
        return self.p_value <= 1 - self.level + 1e-12

    @property
    def outside(self) -> NDArray[np.bool_]:
        """Where the data leave the band."""
        margin = 1e-9 * np.abs(self.observed)
        return (self.observed < self.lower - margin) | (self.observed > self.upper + margin)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the band, mark where the data leave it, and return the figure.

        matplotlib's keywords are for the data's line, and ``band`` is the colour of the band.
        """
        from pointproc.plots.summaries import plot_envelope

        remark = ", conservative" * self.conservative + ", NOT CONVERGED" * (not self.converged)
        against = textwrap.fill(f"Against {self.hypothesis}", 50)
        title = f"{against}\np = {self.p_value:.3g} ± {self.mc_error:.1g}{remark}"
        curves = self.lower, self.upper, self.mean, self.observed
        return plot_envelope(
            ax, self.statistic, self.unit, self.r, curves, self.outside, self.level, title, style
        )

    def _excursion(self) -> tuple[str, float, float]:
        """Return on which side the data leave the band, and the least and greatest such r."""
        above, at = (self.observed > self.upper)[self.outside], self.r[self.outside]
        if not (self.rejected and at.size):
            return "", math.nan, math.nan
        return "above" if above.all() else "both" if above.any() else "below", at.min(), at.max()

    def _departures(self) -> str:
        parts = []
        for word, side in (
            ("below", self.observed < self.lower),
            ("above", self.observed > self.upper),
        ):
            if (at := np.flatnonzero(side & self.outside)).size:
                span = f"{self.r[at[0]]:.3g}" + f" to {self.r[at[-1]]:.3g}" * (at.size > 1)
                where = "r =" if at[-1] - at[0] < at.size else "some r from"
                parts.append(
                    f"{word} the band at {where} {span}{f' {self.unit}' if self.unit else ''}"
                )
        if len(self.r) == 1:
            parts = [part.partition(" at r")[0] for part in parts]
        return f": {self.statistic} is {' and '.join(parts)}" if parts and self.rejected else ""

    def __repr__(self) -> str:
        count = self.settings.get("patterns", 1)
        who = f"The {count:,} patterns together are" if count > 1 else "The pattern is"
        verdict = f"{who} not consistent" if self.rejected else f"{who} consistent"
        kind = "balanced two-stage global" if self.settings["adjusted"] else "global"
        sentences = [
            f"{verdict} with {self.hypothesis} at the {100 * (1 - self.level):.3g}% level "
            f"(p = {self.p_value:.3g}, Monte Carlo error {self.mc_error:.1g}; {kind} envelope test "
            f"of {self.statistic}, {self.settings['simulations']} simulations){self._departures()}."
        ]
        if abs(self.p_value - (1 - self.level)) < 2 * self.mc_error:
            sentences.append(
                "That is undecided: another seed could reverse it, so use more simulations."
            )
        if step := self.settings["rounding"]:
            sentences.append(f"The simulations are rounded to {step:.4g}, as the data are.")
        sentences += [f"{note.capitalize()}." for note in self.settings["notes"]]
        sentences += [_PLUG_IN] * self.conservative
        sentences += [f"NOT CONVERGED: {'; '.join(self.problems)}."] * bool(self.problems)
        return " ".join(sentences)
