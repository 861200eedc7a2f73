"""`Profile`: what a search returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.run import with_error
from pointproc.fit.results import report, wording
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.search.inference import Search
from pointproc.geometry.window import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """The likelihood of each candidate, with the other parameters at their best.

    Attributes
    ----------
    parameters : dict of arrays
        The value of each searched parameter in each candidate.
    log_likelihood, mc_error : array
        The log likelihood is relative to uniform, independent points, and NaN where there is
        no finite estimate. Where only the error is NaN, the candidate was not simulated, and
        the value is a rough one from its pseudolikelihood.
    settled : array of bool
        False where a candidate's simulations failed their checks.
    best : Fit
        Of the candidate with the highest likelihood. Its intervals allow for the search.
    """

    parameters: dict[str, Floats]
    log_likelihood: Floats
    mc_error: Floats
    settled: NDArray[np.bool_]
    best: GibbsFit
    _index: int
    _search: Search
    _criterion: str

    @property
    def R(self) -> Floats:
        """The radius of each candidate."""
        radius = getattr(self.best.model, "R", None)
        same = np.full(len(self.settled), radius if isinstance(radius, float) else math.nan)
        return self.parameters.get("R", same)

    @property
    def converged(self) -> bool:
        """Whether the best fit, and every candidate that could have won, passed their checks."""
        return self.best.converged

    @property
    def p_value(self) -> float:
        """For any interaction at all, from the same search on independent points."""
        return self._search.test.value

    @property
    def p_value_mc_error(self) -> float:
        """How far another seed would move `p_value`."""
        return self._search.test.mc_error

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval that allows for the search, for any parameter.

        That of a searched parameter ends at values that were tried. If it holds the largest, it has
        no upper end; if it holds the least, it begins at 0.
        """
        return self.best.interval(name, level)

    def interval_mc_error(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the Monte Carlo errors of the two ends of `interval`."""
        return self.best.interval_mc_error(name, level)

    def _written(self, name: str, index: int) -> str:
        return report.searched_value(self.best, name, self.parameters[name][index])

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the profile, with a curve for each value of any further parameters."""
        from pointproc.plots.fits import plot_profile

        first, *others = list(self._search.chosen or self.parameters)
        rows = np.column_stack(
            [self.parameters[first], self.log_likelihood, self.mc_error, self.settled]
        )
        labels = [
            ", ".join(f"{name} = {self._written(name, k)}" for name in others)
            for k in range(len(rows))
        ]
        curves = {label: rows[np.array(labels) == label] for label in labels}
        best = rows[self._index, 0], f"best {first} = {self._written(first, self._index)}"
        unit = self.best.pattern.window.unit if first in ("R", "core") else None
        return plot_profile(ax, curves, best, first, unit, self._criterion)

    def __repr__(self) -> str:
        rows = [[*self.parameters, f"log {self._criterion} ratio", ""]]
        for k, (value, error) in enumerate(zip(self.log_likelihood, self.mc_error, strict=True)):
            mark = "NOT CONVERGED " * (not self.settled[k]) + "best" * (k == self._index)
            written = with_error(value, error) if error else f"{value:.2f}"
            if math.isnan(error):
                written = "-" if math.isnan(value) else f"about {value:.1f}"
            rows.append([*(self._written(name, k) for name in self.parameters), written, mark])
        return "\n".join(wording.table(rows))
