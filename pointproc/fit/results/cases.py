"""The fit of cases against controls. Its likelihood is exact, and it predicts odds."""

import dataclasses
import functools
from typing import Any

import numpy as np

from pointproc import printing
from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.results import report, tables, wording
from pointproc.fit.results.effects import Effect
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.prediction import mapped
from pointproc.geometry.window import Floats
from pointproc.models.bases import BSpline, Legendre, Spline
from pointproc.models.compiled.covariates import exactly_at

_STEPS = 101
_MOST_NOTED = 5


def design_rows(data: Data, points: Floats) -> Floats:
    """Return what multiplies each natural parameter in the log odds at some places."""
    rows, trend = np.zeros((len(points), len(data.terms))), data.model.trend
    rows[:, data.terms.betas[1]] = 1.0
    for j, (name, z) in zip(
        data.terms.trend, trend.covariates.items() if trend else (), strict=True
    ):
        rows[:, j] = exactly_at(name, z, points, data.window) - trend.centres.get(name, 0.0)
    return rows


class CaseControlFit(Fit):
    """The result of `case_control`."""

    def log_likelihood_ratio(self, mc_error: Any = None, rng: Any = None, **_: Any) -> Simulated:
        """Return the exact log likelihood over that of equal odds everywhere."""
        return Simulated(self.settings["log_likelihood_ratio"], 0.0, self.converged)

    def predict(self, at: Any = None, given_data: bool = False) -> Any:  # type: ignore[override]
        """Return the chance that a point is a case: as a Raster, or `at` some locations."""
        data, window = self._data, self._data.window

        def chances(local: Floats) -> Floats:
            return np.exp(-np.logaddexp(0, -design_rows(data, local + window.low) @ self._theta[0]))

        return mapped(window, data.model.trend, at, chances, [], "chance that a point is a case")

    def effect(self, name: str, at: Any = None, **how: Any) -> Effect:
        """Return the odds along a covariate, over those at its mean or first level."""
        if at is None and name in self._ranges:  # the data tell nothing of where nobody lives
            at = np.linspace(*self._ranges[name], _STEPS)
        return dataclasses.replace(
            super().effect(name, at, **how), label="odds ratio", is_ratio=True
        )

    @property
    def _leaves_clusters(self) -> bool:
        return "blocks" in self.settings

    @functools.cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the most of each covariate among the points, but for smooth terms."""
        data, trend = self._data, self._data.model.trend
        points, names = data.largest.points, list(self.estimate)[1:]
        names = [
            k for k in names if not isinstance(trend.covariates[k], Legendre | BSpline | Spline)
        ]
        each = {k: exactly_at(k, trend.covariates[k], points, data.window) for k in names}
        least = {
            k: own.min() if abs(own.min()) > 1e-6 * np.ptp(own) else 0 for k, own in each.items()
        }
        return {name: (float(least[name]), float(own.max())) for name, own in each.items()}

    def plot(self, ax: Any = None, **style: Any) -> Any:  # type: ignore[override]
        """Draw the map of `predict`, and return the figure."""
        return wording.marked(self.predict().plot(ax, **style), self.converged)

    def _odds_ratio(self, name: str, step: float = 1.0) -> tuple[float, ...]:
        """Return that for a `step` in a covariate, with its interval and its p-value."""
        logs = np.minimum(step * np.array([self.estimate[name], *self.interval(name)]), 700)
        return *np.exp(logs).tolist(), tables.p_value(self, name)

    def _text(self, source: printing.Labelled = (), extra: printing.Labelled = ()) -> str:
        cases = self.settings["cases"]
        opening = [
            *source,
            ("Data", f"{cases:,} cases and {self.n - cases:,} controls"),
            ("Model", "logistic regression of cases against controls"),
        ]
        rows = [["", "estimate", "s.e.", "odds ratio", "95% interval", "p"]]
        ratios = {name: self._odds_ratio(name) for name in list(self.estimate)[1:]}
        for name, value in self.estimate.items():
            rows.append(
                [name, *(printing.digits(v, self.se[name]) for v in (value, self.se[name]))]
            )
            ratio, low, high, p = ratios.get(name, [np.nan] * 4)
            own = [f"{ratio:.4g}", f"{low:.4g} to {high:.4g}", printing.p_value(p)]
            rows[-1] += own if np.isfinite(p) else [""] * 3
        lines = [printing.paragraph(words, label) for label, words in opening]
        lines += ["", *printing.table(rows), "", printing.paragraph(self.model.meaning), ""]
        notes = list(report.notes(self))
        for name, (least, most) in self._ranges.items():
            if most - least < 0.9 and len(self._ranges) <= _MOST_NOTED:
                notes.append(
                    f"among the points, {name} runs only from {least:.3g} to {most:.3g}, so no two "
                    f"differ by a whole unit: effect({name!r}) gives the odds ratios in that range"
                )
        return "\n".join([*lines, *wording.closing(self, notes, extra)]).rstrip()
