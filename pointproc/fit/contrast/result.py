"""The fit of a cluster or Cox process."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.contrast.bootstrap import Bootstrap
from pointproc.fit.contrast.two_step import TwoStep
from pointproc.fit.numerics.intervals import Interval, NoInterval
from pointproc.fit.observation import Observation
from pointproc.fit.results import report, wording
from pointproc.fit.results.fit import Fit, Labelled
from pointproc.geometry.inputs.duplicates import merged_note
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.cox.model import CoxModel
from pointproc.samplers.cox.process import CoxProcess
from pointproc.summaries import nulls
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.uneven.weights import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHOD = "minimum contrast"

_DOUBTFUL = 0.05  # of the simulations


def _again(estimator: TwoStep, runner: Runner, pattern: Pattern, stream: Stream) -> "ContrastFit":
    """Repeat a fit on other data, as the two-stage envelope test must."""
    fit = ContrastFit(estimator, pattern, 0, stream, RunOptions())
    fit.converged = True  # an estimate on an edge can be tested like any other
    return fit


def _estimates(estimator: TwoStep, pattern: Pattern) -> Floats:
    try:
        return estimator.natural(estimator(pattern))
    except ValueError:  # too few points
        return np.full(len(estimator.names), np.nan)


class ContrastFit(Fit):
    """A `Fit` by minimum contrast. Its errors are simulated when they are first asked for.

    Attributes
    ----------
    contrast : float
        Its least value. Among models with the same trend and settings, the lowest follows K best.
    """

    model: CoxModel
    pattern: Pattern
    fixed_n = False

    def __init__(
        self,
        estimator: TwoStep,
        pattern: Pattern,
        simulations: int,
        stream: Stream,
        options: RunOptions,
    ) -> None:
        self._estimator, self._solution = estimator, estimator(pattern)
        self._stream, self._options = stream, RunOptions(options.workers, options.progress)
        self.pattern, self.n, match = pattern, len(pattern), self._solution.match
        own = {"correction": estimator.correction, "simulations": simulations, "fixed_n": False}
        settings = {"method": METHOD, **estimator.settings, **own, **provenance(stream)}
        super().__init__(settings, [match.edge] if match.edge else [])
        self.estimate, self.contrast = estimator.values(self._solution), match.contrast
        self.mc_error = dict.fromkeys(self.estimate, 0.0)
        self.model = estimator.model.with_parameters(estimator.values(self._solution, False))

    @property
    def _refit(self) -> Callable[[Runner, Pattern, Stream], "ContrastFit"]:
        return functools.partial(_again, self._estimator.for_simulations())

    @property
    def _estimated(self) -> Callable[[Pattern], Floats]:
        """The estimates as a function of a pattern."""
        return functools.partial(_estimates, self._estimator.for_simulations())

    @functools.cached_property
    def _process(self) -> CoxProcess:
        theta, model = self._solution.theta.copy(), self.model
        factor = model.intensity_factor(getattr(model, model.strength))
        theta[0] = math.log(getattr(model, model.level)) + math.log(factor)
        return CoxProcess.of(
            model, self.pattern.window, self._estimator.regression.log_intensity(theta)
        )

    def _process_for(self, pattern: Pattern) -> CoxProcess:
        same = pattern.window == self.pattern.window
        return self._process if same else CoxProcess.of(self.model, pattern.window)

    def _resampled(self, runner: Runner) -> Bootstrap | None:
        count = self.settings["simulations"]
        if self._solution.match.edge or not count:
            return None
        replica = nulls.Replica(self.pattern, self._process, self._process)
        found = Bootstrap(runner, self._estimator, self._solution, replica, count)
        count = found.count
        if not found.intervals:
            self._fail(f"{found.failed} of {count} simulations from the fit could not be fitted")
            warn(f"the fit has no intervals, as {self.problems[-1]}", ConvergenceWarning)
            return None
        return found

    @functools.cached_property
    def _bootstrap(self) -> Bootstrap | None:
        with Runner(self._stream, self._options) as runner:
            return self._resampled(runner)

    @functools.cached_property
    def _intervals(self) -> dict[str, Interval]:  # type: ignore[override]
        found = self._bootstrap
        return dict(found.intervals) if found else dict.fromkeys(self.estimate, NoInterval())

    @property
    def covariance(self) -> Floats:  # type: ignore[override]
        """Of the estimates."""
        found = self._bootstrap
        return found.covariance if found else np.full((len(self.estimate),) * 2, np.nan)

    @property
    def se(self) -> dict[str, float]:  # type: ignore[override]
        """The standard errors."""
        return dict(zip(self.estimate, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def se_mc_error(self) -> dict[str, float]:  # type: ignore[override]
        """Their Monte Carlo errors."""
        errors = self._bootstrap.se_errors if self._bootstrap else np.diag(self.covariance)
        return dict(zip(self.estimate, errors.tolist(), strict=True))

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What else to know about the result."""
        found = self._bootstrap
        count = found.count if found else 0
        notes = merged_note(self.pattern.info) + wording.centres(self.model.trend)
        notes += wording.undecided(self, dict.fromkeys(self._estimator.regression.names, 0.0))
        if self.model.trend and "mean_size" in self.estimate:
            notes.append("mean_size is its mean over the window, as it follows the trend")
        if found and found.improper > _DOUBTFUL * count:
            notes.append(
                f"{found.improper} of {count} simulations from the fit give no proper estimate of "
                f"the clustering, so the data say little about it. Test for it with envelope()"
            )
        if found and found.failed:
            notes.append(
                f"{found.failed} of {count} simulations could not be fitted, and are left out"
            )
        return tuple(notes)

    def _conditional(self) -> tuple[Observation, Floats, float]:
        poisson = nulls.independent(self.pattern, self._estimator.model.trend).given
        observation = Observation(self.pattern, poisson, False, "exclude")
        theta = observation.process.theta.copy()
        theta[: len(self._solution.theta)] = self._solution.theta
        return observation, theta, 0.0

    def _intensity(self) -> Fitted:
        return Fitted([self._estimator.regression.log_intensity(self._solution.theta)], None)

    def _entries(self) -> dict[str, Any]:
        window = repr(self.pattern.window)
        return {"window": window, "covariance": self.covariance, "contrast": self.contrast}

    def _draw_interaction(self, ax: "Axes") -> None:
        from pointproc.plots.fits import draw_correlation

        match, window = self._solution.match, self.pattern.window
        r = np.linspace(0, min(5 * match.scale, 2 * self.settings["r_max"]), 201)[1:]
        curve = self.model.correlation(r, match.strength, match.scale, window.dimension)
        draw_correlation(ax, r, curve, window.unit)

    def plot(self, envelope: bool = True) -> "Figure":
        """Draw the data, a simulation, the pair correlation, the matched L, and an envelope of G.

        The fit was made to match L, so G is the sterner test.
        """
        return wording.marked(_figure(self, envelope), self.converged)

    def _report(
        self, source: Labelled = (), extra: Labelled = (), worded: Callable[[str], str] = str
    ) -> str:
        settings, unit = self.settings, self.pattern.window.unit
        function = "the inhomogeneous K" if self.model.trend else "K"
        opening = [
            *source,
            ("Data", report.describe_data(self.pattern)),
            ("Model", f"{self._estimator.model}, by {METHOD}"),
            (
                "Contrast",
                f"{function} to the power {settings['power']:g}, from {settings['r_min']:.3g} to "
                f"{settings['r_max']:.3g}{f' {unit}' if unit else ''}, {settings['correction']} "
                f"correction",
            ),
        ]
        lines = [wording.paragraph(words, label) for label, words in opening]
        lines += ["", *wording.findings(self, list(self.estimate), worded)]
        if self._bootstrap:
            how = f"{self._bootstrap.count} simulations from the fit, seed {settings['seed']}"
            lines, extra = (
                [*lines, wording.paragraph(self.model.meaning), ""],
                [("Errors", how), *extra],
            )
        return "\n".join([*lines, *wording.closing(self, extra, worded)]).rstrip()


def _figure(fit: ContrastFit, with_envelope: bool) -> "Figure":
    import matplotlib.pyplot as plt

    from pointproc.plots.summaries import plot_summary

    layout: Any = [["data", "simulation", "g"], ["L", "L", "envelope" if with_envelope else "L"]]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(12.5, 7.5), height_ratios=(5, 4), layout="constrained"
    )
    simulated = fit._process.pattern(fit._process(fit._stream.child(1))["points"], None, {})
    for key, title, pattern in (
        ("data", "Data", fit.pattern),
        ("simulation", "Simulated from the fit", simulated),
    ):
        pattern.plot(axes[key])
        axes[key].set_title(f"{title}: {len(pattern):,} points", fontsize="medium")
    fit._draw_interaction(axes["g"])
    contrast, match, window = fit._estimator.contrast, fit._solution.match, fit.pattern.window
    curves = {"data": fit._solution.k, "fit": contrast.k(match.strength, match.scale)}
    curves = {
        label: (k / ball_volume(1, window.dimension)) ** (1 / window.dimension) - contrast.r
        for label, k in curves.items()
    }
    plot_summary(axes["L"], "L", window.unit, contrast.r, curves, less_r=True)
    if with_envelope and fit.converged:
        count = 199 if fit.n <= 10**4 else 19
        envelope(fit.pattern, fit, "G", count, fit._stream.child(2)).plot(axes["envelope"])
    return figure
