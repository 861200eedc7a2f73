"""The numbers of a fit, and the processes that they stand for."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.objectives.contrast.two_step import TwoStep
from pointproc.fit.objectives.likelihood.chains import added_up, chains_for
from pointproc.fit.objectives.regression import LARGEST_LOG_BETA, Regression
from pointproc.fit.results.mixing import Mixing
from pointproc.fit.uncertainty import clustering
from pointproc.fit.uncertainty.intervals import Ends, Interval
from pointproc.fit.uncertainty.record import Lazy, Uncertainty
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats, Window
from pointproc.models import edges
from pointproc.models.labelling import codes_of, with_types_of
from pointproc.models.process import Process
from pointproc.models.trend import Trend, TrendByType
from pointproc.samplers.cox.process import CoxProcess
from pointproc.samplers.sample import checked_process, process_of_types
from pointproc.summaries import conditioning
from pointproc.summaries.nulls import counts_for
from pointproc.summaries.uneven.weights import Fitted
from pointproc.tables.names import listed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates:
    """What a `Fit` holds. That class documents the public names, and adds what can be done."""

    model: Any
    estimate: dict[str, float]
    mc_error: dict[str, float]
    settings: dict[str, Any]
    at_boundary: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    searched: dict[str, float] = field(default_factory=dict)
    contrast: float | None = None

    _source: Lazy[Data]  # for a cluster or Cox process, under independent points with its trend
    _given: Any  # the model before the fit
    _values: dict[str, float]  # what was filled into it
    _theta: Floats  # (pattern, term)
    _peak: Floats  # the same at the maximum, before any correction for bias or for subjects
    _free: int  # the number of parameters that were estimated
    _uncertainty: Lazy[Uncertainty]
    _mixed: bool = True  # whether any simulations can be trusted
    _mixing: Mixing | None = None
    _cautions: tuple[str, ...] = ()  # notes that are also warnings
    _notes: tuple[str, ...] = ()
    _clustered: bool = False  # whether the points cluster in a way that the model cannot
    _trace: tuple[Floats, Floats] | None = None  # natural parameters, and statistics drawn there
    _stream: Stream = field(default_factory=lambda: Stream(0))
    _refit: Callable[[Runner, Any, Stream], Any] | None = None
    _two_step: TwoStep | None = None  # of a cluster or Cox process: minimum contrast

    @property
    def _data(self) -> Data:
        return self._source.value

    @property
    def method(self) -> str:
        """The estimator."""
        return str(self.settings["method"])

    @property
    def converged(self) -> bool:
        """Whether the fit passed its checks."""
        return not self.problems

    @property
    def pattern(self) -> Any:
        """The data: a Pattern, or Patterns."""
        return self._data.source

    @property
    def n(self) -> int:
        """The number of points."""
        return self._data.n

    @property
    def fixed_n(self) -> bool:
        """Whether the fit is conditional on the number of points."""
        return self._data.fixed_n

    @functools.cached_property
    def t(self) -> int | None:
        """The close pairs, if the model counts them."""
        return None if self._two_step else self._data.close_pairs(self._data.ties)

    @functools.cached_property
    def tied_pairs(self) -> int | None:
        """The pairs at exactly R, if the model counts close pairs."""
        if self.t is None:
            return None
        other = self._data.close_pairs("include" if self._data.ties == "exclude" else "exclude")
        return abs((other or 0) - self.t)

    @property
    def se(self) -> dict[str, float]:
        """The standard errors."""
        return self._uncertainty.value.se

    @property
    def se_mc_error(self) -> dict[str, float]:
        """The Monte Carlo errors of the standard errors."""
        return self._uncertainty.value.se_mc_error

    @functools.cached_property
    def covariance(self) -> Floats:
        """That of the estimates, in their order."""
        return self._uncertainty.value.covariance.reported(np.array(list(self.se.values())))

    @property
    def _intervals(self) -> dict[str, Interval]:
        return self._uncertainty.value.intervals

    @functools.cached_property
    def _known_ends(self) -> dict[tuple[str, float], Ends]:
        return {}

    def _ends(self, name: str, level: float) -> Ends:
        if name not in self.estimate and name not in self.searched:
            names = [*self.estimate, *self.searched]
            shown = ", ".join(names[:30]) + ", ..." * (len(names) > 30)
            raise ValueError(f"this fit estimated {shown}, not {name!r}")
        key = name, checks.level(level)
        if key not in self._known_ends:
            with one_thread():
                self._known_ends[key] = self._intervals[name](level)
        return self._known_ends[key]

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval: by likelihood ratio for `mle` of one pattern."""
        ends = self._ends(name, level)
        return float(ends.low), float(ends.high)

    def interval_mc_error(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the Monte Carlo errors of the two ends of `interval`."""
        ends = self._ends(name, level)
        return float(ends.low_error), float(ends.high_error)

    @property
    def _pairs(self) -> Mixing | None:
        """The mixing, with errors that allow for any search."""
        if self._mixing is None or not self.searched:
            return self._mixing
        uncertainty = self._uncertainty.value
        return self._mixing.after_search(uncertainty.widening, uncertainty.test)

    def _chosen(self, name: Any) -> list[int]:
        """Return the number of a pattern among those that took part; with no name, all of them."""
        names = list(map(str, self._data.patterns))
        if name is not None and str(name) not in names:
            raise ValueError(f"the fit has no pattern {name!r}, only {listed(names)}")
        return list(range(len(names))) if name is None else [names.index(str(name))]

    @functools.cached_property
    def _simulable(self) -> tuple[Data, Floats]:
        """The data and the parameters as a likelihood takes them, with n fixed if it must be."""
        data, theta, betas = self._data, self._theta.copy(), self._data.terms.betas
        if not (data.fixed_n or data.fixed_locations):
            fitted = data.observations[0].process.at(theta[0])
            if fitted.beyond_limits.any() and not np.diag(fitted.cores).all():
                data = data.replaced(fixed_n=True, correction=self._plain_correction)
        if self.method == "pseudolikelihood" and data.correction == "border":
            data = data.replaced(correction="none")
        if len(data.patterns) > len(theta):  # without a border, more of them have enough points
            data = data.of(list(self._data.patterns))
        theta[:, betas] = 0.0 if data.fixed_n else np.maximum(theta[:, betas], -LARGEST_LOG_BETA)
        return data, theta

    @property
    def _plain_correction(self) -> str:
        return "periodic" if self._data.correction == "periodic" else "none"

    @functools.cached_property
    def _simulations(self) -> tuple[Floats, Floats]:
        """The `_trace` behind the estimate, or a new one from the model if it needed none."""
        if self._trace is not None:
            return self._trace
        data, theta = self._simulable
        with Runner(self._stream) as runner:
            chains = chains_for(runner, data, self._stream.child(1))
            for one, row in zip(chains, theta, strict=True):
                one.move_to(row)
            return theta[0], added_up(chains, [one.draw_to_ess(400) for one in chains])

    def _check_estimated(self) -> None:
        if self._two_step and not self._values:
            raise ValueError(self.problems[0])

    def _cox_model(self, g: int) -> Any:
        """Return the cluster or Cox process of one of the patterns."""
        self._check_estimated()
        level = self._values.get(f"{self.model.level}_{list(self._data.patterns)[g]}")
        return self.model if level is None else self.model.replaced(**{self.model.level: level})

    @functools.cached_property
    def _snapshots(self) -> dict[int, Any]:
        return {}

    def _model_of(self, name: Any, window: Window) -> Any:
        """Return the model with the betas of a pattern, if they are known and n is random."""
        (data, theta), patterns = self._simulable, self._data.patterns
        if data.fixed_n or (data.fixed_locations and self.method == "pseudolikelihood"):
            return None
        if not data.is_single:
            if name not in patterns or patterns[name].window != window:
                return None
            theta = theta[self._chosen(name)]
        return self.model.with_parameters(data.terms.values(theta[0], data.terms.betas))

    def _process_in(
        self, window: Window, counts: Any, name: Any = None, like: Pattern | None = None
    ) -> Process | CoxProcess:
        """Return the fitted process, with some `counts` of points if those are to be fixed.

        If the fit allowed for points outside and their number is random, its window is larger. Any
        marks are those of a pattern that it is to be `like`, or else of all the data.
        """
        if self._two_step:
            if not self._data.is_single:
                known = name in self._data.patterns
                return CoxProcess.of(
                    self._cox_model(self._chosen(name)[0]) if known else self.model, window
                )
            model = self._cox_model(0)
            return CoxProcess.of(
                model, window, self._intensity().parts[0] if window == self._data.window else None
            )
        known = self._model_of(name, window)
        model = (known or self.model) if like is None else with_types_of(known or self.model, like)
        if known is None:
            return checked_process(model, window, counts)
        process = checked_process(model, window, None)
        in_a_stand = self._data.correction in ("border", "expand") and not window.periodic
        return edges.expanded(process) if in_a_stand and process.range else process

    def _process_for(self, pattern: Pattern, name: Any = None) -> Process | CoxProcess:
        """Return the process that makes a pattern like this one, as the fit treated its own."""
        data, window = self._data, pattern.window
        if self._two_step:
            return self._process_in(window, None, name)
        if data.within:
            raise ValueError(
                "a fit within compartments has no process for a whole pattern, as each compartment "
                "has its own shares of the types: fit one of them, as pattern[keep]"
            )
        model, counts = self._model_of(name, window), counts_for(pattern, self.model)
        if data.fixed_locations:
            return process_of_types(model or self.model, pattern, None if model else counts)
        if self.method == "pseudolikelihood":
            return self._process_in(window, counts, name, pattern)
        if data.is_single and window.periodic != data.window.periodic:
            raise ValueError("the fit and the pattern differ in whether their window is periodic")
        if not (width := self._simulable[0].border) or window.periodic:
            return self._process_in(window, counts, name, pattern)
        own = with_types_of(model or self.model, pattern)
        process = checked_process(own, window, None if model else counts)
        types = codes_of(pattern, own)
        return edges.given_border(process, pattern.points, types, width)

    def _matched(self, tested: Pattern | Patterns) -> conditioning.Matched | None:
        """Return the statistics that the fit matches to its data; None if they are many."""
        if self._two_step:
            return self._two_step.for_simulations().estimates if self._data.is_single else None
        data, patterns = self._data, as_patterns(tested).values()
        if len(data.unknown) > conditioning.MOST_STATISTICS:
            return None
        processes = [Process(data.model, one.window, len(one)) for one in patterns]
        return conditioning.Totals(processes, data.unknown)

    def _conditional_border(self, g: int) -> float:
        """Return how far inside a pattern's window its conditional intensity is known."""
        observation = self._data.observations[g]
        return observation.border or observation.process.practical_range * observation.expands

    @functools.cached_property
    def _leaves_clusters(self) -> bool:
        """Whether the residuals of a Gibbs model cluster, in any of the patterns."""
        if self._two_step or self._data.fixed_locations or not self.converged:
            return False
        size, each = clustering.SIZE / len(self._theta), enumerate(self._data.observations)
        return any(
            clustering.inflation(one, self._theta[g], self._conditional_border(g), size)
            for g, one in each
        )

    def _intensity(self) -> Fitted:
        """Return the trend of the points' density, fitted afresh if they interact."""
        data = self._data
        if self._two_step and data.is_single:
            self._check_estimated()
            regression = self._two_step.regression
            return Fitted([regression.log_intensity(self._theta[0, : len(regression.free)])], None)
        if data.fixed_locations or not data.is_single:
            raise ValueError(
                "intensity= takes the fit of one pattern's locations. For one of several, pass "
                "fit.predict(pattern=name)"
            )
        observation, labels, parts = data.observations[0], data.model.labels, []
        for k, label in enumerate(labels or [None]):
            trend = data.model.trend
            if isinstance(trend, TrendByType):
                trend = {str(key): one for key, one in trend.items()}.get(str(label))
            if trend and data.interacts:
                trend = Trend(trend.covariates, centres=trend.centres)
            points = observation.points[observation.process.types_from(observation.types) == k]
            regression = Regression(data.window, trend, len(points))
            own = self._theta[0, : len(regression.free)]
            parts.append(
                regression.log_intensity(
                    regression.fit(points) if labels or data.interacts else own
                )
            )
        return Fitted(parts, labels)

    def _neutral(self, name: str) -> float:
        """Return the value at which a parameter has no effect, or NaN if it has none."""
        j = self._positions.get(name)
        if j is None or j in self._data.terms.betas:
            return math.nan
        return float(self._data.terms[j].link.value(0.0))

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        """The term of each parameter that is estimated as it is reported."""
        terms = self._data.terms
        return {terms.name(j): int(j) for j in self._data.unknown if terms.name(j) in self.estimate}
