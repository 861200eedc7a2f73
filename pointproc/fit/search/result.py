"""`Profile`: what a search returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.run import with_error
from pointproc import printing
from pointproc.fit.results import report
from pointproc.fit.results.fit import Fit
from pointproc.fit.search.inference import Search
from pointproc.geometry.window import Floats
from pointproc.serialising import strict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """The likelihood of each candidate, with the other parameters at their best.

    It answers to the names of a `Fit` too, such as ``model``, ``se``, ``summary()`` and
    ``predict()``, with those of the best candidate. Its ``estimate`` includes what was searched.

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
    best: Fit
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
    def estimate(self) -> dict[str, float]:
        """The best candidate's estimates, and the values of the searched parameters."""
        chosen = {name: float(values[self._index]) for name, values in self.parameters.items()}
        return self.best.estimate | chosen

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "best":
            raise AttributeError(name)
        return getattr(self.best, name)

    def to_dict(self) -> dict[str, Any]:
        """Return the best fit as plain data, with the candidates under "profile"."""
        own = {
            "R": self.R,
            **self.parameters,
            "log_likelihood": self.log_likelihood,
            "mc_error": self.mc_error,
            "converged": self.settled,
            "p_value": self.p_value,
            "p_value_mc_error": self.p_value_mc_error,
        }
        return self.best.to_dict() | {"profile": strict(own)}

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

    def _written(self, name: str, index: int) -> str:
        return report.searched_value(self.best, name, self.parameters[name][index])

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the profile, with a curve for each value of any further parameters."""
        from pointproc.plots.fits import plot_profile

        first, *others = list(self.best.searched or self.parameters)
        rows = np.column_stack(
            [self.parameters[first], self.log_likelihood, self.mc_error, self.settled]
        )
        labels = [
            ", ".join(f"{name} = {self._written(name, k)}" for name in others)
            for k in range(len(rows))
        ]
        curves = {label: rows[np.array(labels) == label] for label in labels}
        best = rows[self._index, 0], f"best {first} = {self._written(first, self._index)}"
        unit = self.best._data.window.unit if first in ("R", "core") else None
        unit = None if first == "R" and self.model.mark_name else unit
        return plot_profile(ax, curves, best, first, unit, self._criterion, style)

    def __repr__(self) -> str:
        rows = [[*self.parameters, f"log {self._criterion} ratio", ""]]
        for k, (value, error) in enumerate(zip(self.log_likelihood, self.mc_error, strict=True)):
            mark = "NOT CONVERGED " * (not self.settled[k]) + "best" * (k == self._index)
            written = with_error(value, error) if error else f"{value:.2f}"
            if math.isnan(error):
                written = "-" if math.isnan(value) else f"about {value:.1f}"
            rows.append([*(self._written(name, k) for name in self.parameters), written, mark])
        return "\n".join(printing.table(rows))
