"""`Fit`: what every estimator returns."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mcmc import checks, export
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.runner import Runner
from pointproc.errors import ModelWarning
from pointproc.fit import attraction, path, report
from pointproc.fit.intervals import Ends, Interval
from pointproc.fit.problem import Problem
from pointproc.fit.simulator import Simulator
from pointproc.geometry.window import Floats
from pointproc.models.system import System
from pointproc.samplers import ensemble

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Estimates(NamedTuple):
    """An estimate on the natural scale."""

    theta: Floats  # of all terms
    free: NDArray[np.int64]  # the terms that the next two describe
    covariance: Floats
    errors: Floats
    intervals: dict[int, Interval]  # by term


def strict(value: Any) -> Any:
    """Return plain data that is valid JSON, with None for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Fit:
    """A fitted model. Print it for a report.

    Attributes
    ----------
    estimate, se, mc_error : dict
        By parameter: the estimate, its standard error, and its Monte Carlo error. An estimate
        on the edge of its range has a NaN standard error; see its `interval`.
    covariance : array
        Of the estimates, in the order of `estimate`.
    at_boundary : tuple of str
        The parameters whose estimate lies on the edge of the valid range.
    model : Model
        With the estimates filled in.
    pattern : Pattern
    n, t, tied_pairs : int
        The data's points, close pairs, and pairs at exactly R.
    fixed_n, converged : bool
    problems, notes : tuple of str
        Why it did not converge, and what else to know about the result.
    settings : dict
        The method, seed, generator and versions.
    """

    estimate: dict[str, float]
    se: dict[str, float]
    mc_error: dict[str, float]
    covariance: Floats
    _intervals: dict[str, Interval]

    def __init__(
        self,
        problem: Problem,
        estimates: Estimates,
        settings: Mapping[str, Any],
        problems: Sequence[str],
        trace: tuple[System, Floats] | None = None,
        stream: Stream | None = None,
    ) -> None:
        self._problem, self._theta, self._trace = problem, estimates.theta, trace
        self._stream = stream or Stream(0)
        self.pattern, self.fixed_n = problem.pattern, problem.fixed_n
        self.n, self.t, self.tied_pairs = len(problem.points), problem.t, problem.tied_pairs
        self.settings = {**settings, "fixed_n": problem.fixed_n, "ties": problem.ties}
        self.method: str = settings["method"]
        self.problems, self.converged = tuple(problems), not problems
        self._transform(estimates)
        self.model = problem.system.model._with(self.estimate)
        limits = dict(zip(problem.unknown, problem.upper(problem.unknown), strict=True))
        self.at_boundary = tuple(
            problem.name(j)
            for j, limit in limits.items()
            if j not in estimates.free or estimates.theta[j] == limit
        )
        if problem.core is not None:
            name, core = problem.core
            self.estimate[name], self.se[name], self.mc_error[name] = core.smallest, core.se, 0.0
            self._intervals[name] = core
            self.covariance = np.pad(self.covariance, (0, 1))
            self.covariance[-1, -1] = core.se**2
        self._cautions, by_chance = attraction.findings(self)
        self.notes = (*self._cautions, *by_chance, *report.remarks(self))
        self._known_ends: dict[tuple[str, float], Ends] = {}

    def _transform(self, estimates: Estimates) -> None:
        """Carry the estimates from the natural scale to that of the model's parameters."""
        problem, size = self._problem, len(estimates.theta)
        logged = np.array([term.logged for term in problem.system.terms])
        values = np.where(logged, np.exp(np.minimum(estimates.theta, 700)), estimates.theta)
        slope = np.where(logged, np.minimum(values, 1e100), 1.0)
        covariance, errors = np.full((size, size), np.nan), np.zeros(size)
        covariance[np.ix_(estimates.free, estimates.free)] = estimates.covariance
        errors[estimates.free] = estimates.errors
        shown = problem.unknown
        self.covariance = (covariance * np.outer(slope, slope))[np.ix_(shown, shown)]
        names = [problem.name(j) for j in shown]
        self.estimate = dict(zip(names, values[shown].tolist(), strict=True))
        se = (np.sqrt(np.abs(np.diag(covariance))) * slope)[shown]
        self.se = dict(zip(names, se.tolist(), strict=True))
        self.mc_error = dict(zip(names, (errors * slope)[shown].tolist(), strict=True))
        self._intervals = {problem.name(j): estimates.intervals[j] for j in shown}

    def _announced(self) -> Self:
        for caution in self._cautions:
            warn(caution, ModelWarning)
        if self.problems:
            warn(f"the fit has not converged: {'; '.join(self.problems)}", ConvergenceWarning)
        return self

    def _ends(self, name: str, level: float) -> Ends:
        if name not in self._intervals:
            raise ValueError(f"this fit estimated {', '.join(self.estimate)}, not {name!r}")
        key = name, checks.level(level)
        if key not in self._known_ends:
            self._known_ends[key] = self._intervals[name](level)
        return self._known_ends[key]

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval: by likelihood ratio for `mle`, and normal otherwise."""
        ends = self._ends(name, level)
        return float(ends.low), float(ends.high)

    def interval_mc_error(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the Monte Carlo errors of the two ends of `interval`."""
        ends = self._ends(name, level)
        return float(ends.low_error), float(ends.high_error)

    def log_likelihood_ratio(
        self,
        mc_error: float | None = None,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> path.Simulated:
        """Simulate the log likelihood of the fit over that of uniform, independent points.

        For the Strauss process that is the ratio against c = 1. The result has a `value`, an
        `mc_error` and `converged`. Give `mc_error` to aim at that error. Without `rng`, the
        fit's own seed is used, so the result is the same each time.
        """
        goal = None if mc_error is None else checks.positive("mc_error", mc_error)

        def identity() -> dict[str, Any]:
            own = {"call": "log_likelihood_ratio", "mc_error": goal, "at": repr(self.model)}
            return {**own, **self._problem.identity()}

        system = self._problem.system.at(self._theta)
        system.check_valid()
        seed = self._stream if rng is None else rng
        with Runner(seed, workers, progress, checkpoint, executor, identity) as runner:
            found, problems = path.log_likelihood_ratio(
                runner, self._problem, self._theta, runner.stream.child(0), goal
            )
        if problems:
            warn(f"the likelihood ratio has not converged: {problems[0]}", ConvergenceWarning)
        return found._replace(converged=found.converged and self.converged)

    def _aic(self, ratio: path.Simulated) -> path.Simulated:
        log_likelihood = ratio.value + path.null_log_likelihood(self._problem)
        return path.Simulated(
            2 * (len(self.estimate) - log_likelihood), 2 * ratio.mc_error, ratio.converged
        )

    def aic(
        self, mc_error: float | None = None, rng: Seed = None, **running: Any
    ) -> path.Simulated:
        """Simulate Akaike's criterion, 2 k - 2 log L, with the arguments of `log_likelihood_ratio`.

        Compare it only between fits to the same pattern with the same `fixed_n`.
        """
        half = None if mc_error is None else checks.positive("mc_error", mc_error) / 2
        return self._aic(self.log_likelihood_ratio(half, rng, **running))

    def _simulable(self) -> tuple[Problem, Floats]:
        """Return the fit in a form that has a distribution: with n fixed if it must be."""
        problem, theta = self._problem, self._theta.copy()
        if (theta[problem.unknown] > problem.upper(problem.unknown)).any():
            problem = Problem(self.pattern, problem.given, True, problem.ties)
            theta[: problem.system.kinds] = 0.0
        return problem, theta

    def _refitter(self) -> Any:
        """Return a function that fits another pattern in the same way."""
        from pointproc.fit.refit import Refitter

        return Refitter(self._problem.given, self.fixed_n, self.settings.get("correction"))

    @functools.cached_property
    def _simulations(self) -> tuple[System, Floats]:
        """The draws behind the estimate, or new ones from the model if it needed none."""
        if self._trace is not None:
            return self._trace
        problem, theta = self._simulable()
        with Runner(self._stream, None, None) as runner:
            simulator = Simulator(runner, problem, self._stream.child(1))
            simulator.move_to(theta)
            return simulator.system, simulator.worth(400)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON; None stands for NaN or infinity."""
        parameters = {
            name: {
                "estimate": self.estimate[name],
                "se": self.se[name],
                "mc_error": self.mc_error[name],
                "interval": self.interval(name),
                "interval_mc_error": self.interval_mc_error(name),
                "interval_method": self._intervals[name].kind,
                "at_boundary": name in self.at_boundary,
            }
            for name in self.estimate
        }
        found = {
            "format_version": FORMAT_VERSION,
            "model": type(self.model).__name__,
            "window": repr(self.pattern.window),
            "n": self.n,
            "R": getattr(self.model, "R", None),
            "t": self.t,
            "tied_pairs": self.tied_pairs,
            "converged": self.converged,
            "parameters": parameters,
            "level": 0.95,
            "covariance": self.covariance,
            "problems": self.problems,
            "notes": self.notes,
        }
        return strict({**found, **self.settings})

    def to_arviz(self) -> Any:
        """Return the simulated statistics behind the estimate, with the result as attributes."""
        system, draws = self._simulations
        attributes = {
            **self.to_dict(),
            "model": repr(self.model),
            "simulated_at": repr(system.model),
        }
        return export.to_arviz(ensemble.recorded(system, draws), attributes)

    def plot(self, envelope: bool = True) -> "Figure":
        """Draw the data beside a simulation, the likelihood equation, traces and an L envelope."""
        from importlib import import_module

        return import_module("pointproc.plots.fits").plot_fit(self, envelope)

    def __repr__(self) -> str:
        return report.text(self)
