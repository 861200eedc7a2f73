"""The numbers of a fit, carried from the natural scale to that of the model's parameters."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mcmc.rng import Stream
from mcmc.runner import Runner, RunOptions
from pointproc.fit.monte_carlo.chains import chains_for
from pointproc.fit.monte_carlo.path_sampling import Simulated
from pointproc.fit.numerics.intervals import DerivedInterval, Interval, NoInterval
from pointproc.fit.numerics.newton import inside, inverse
from pointproc.fit.numerics.student import Spread
from pointproc.fit.observation import Observation
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.mixing import Mixing, contrasts, too_few
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Places
from pointproc.models.labelling import pair_terms
from pointproc.models.model import Model
from pointproc.models.process import Process


class Estimates(NamedTuple):
    """An estimate on the natural scale."""

    theta: Floats  # of all terms
    free: NDArray[np.int64]  # the terms that the next two describe
    covariance: Floats  # as if no parameter had a bound
    errors: Floats
    intervals: dict[int, Interval]  # by term
    se_errors: Mapping[int, float] = {}  # the Monte Carlo errors of the standard errors, likewise
    mixed: bool = True  # whether any simulations can be trusted
    mixing: Mixing | None = None  # if more is known of it than `covariance` tells
    undecided: Sequence[int] = ()  # the terms whose value is arbitrary


class Searched(Protocol):
    """A search that chose some of a model's parameters from the same data."""

    chosen: dict[str, float]

    @property
    def test(self) -> Simulated:
        """The p-value for any interaction."""


class Estimate(Fit):
    """The numbers of a Gibbs model's fit to one pattern."""

    model: Model
    pattern: Pattern
    _chosen_radius: float | None = None  # if a profile chose it
    _search: Searched | None = None

    def __init__(
        self,
        observation: Observation,
        estimates: Estimates,
        settings: Mapping[str, Any],
        problems: Sequence[str],
        refit: Callable[[Runner, Pattern, Stream], Any],
        trace: tuple[Process, Floats] | None = None,
        stream: Stream | None = None,
    ) -> None:
        self._observation, self._estimates, self._theta = observation, estimates, estimates.theta
        self._refit, self._trace, self._stream = refit, trace, stream or Stream(0)
        self.pattern, self.fixed_n = observation.pattern, observation.fixed_n
        self.n, self.t = len(observation.points), observation.t
        self.tied_pairs = observation.tied_pairs
        super().__init__({**settings, "fixed_n": self.fixed_n, "ties": observation.ties}, problems)
        self._transform()
        if (places := pair_terms(observation.given)) is not None:
            self._mixing = estimates.mixing or self._mixing_from_covariance(places)
        self.estimate.update({observation.name(j): math.nan for j in estimates.undecided})
        self._unchecked = self.se.copy(), self.covariance  # good enough to scale a proposal
        if not estimates.mixed:
            self.covariance = np.full_like(self.covariance, np.nan)
            self._intervals = dict.fromkeys(self.estimate, NoInterval())
            for errors in (self.se, self.mc_error, self.se_mc_error):
                errors.update(dict.fromkeys(self.estimate, math.nan))
        if observation.core is not None:
            name, core = observation.core
            self.estimate[name], self.se[name], self.mc_error[name] = core.smallest, core.se, 0.0
            self._intervals[name], self.se_mc_error[name] = core, 0.0
            self.covariance = np.pad(self.covariance, (0, 1))
            self.covariance[-1, -1] = core.se**2

    def _named(self, theta: Floats) -> dict[str, float]:
        """Return the estimated parameters that some natural ones stand for."""
        terms, unknown = self._observation.process.terms, self._observation.unknown
        return {str(terms[j].parameter): float(terms[j].link.value(theta[j])) for j in unknown}

    def _natural_errors(self) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Return the covariance and Monte Carlo errors of all terms, and which are on an edge."""
        theta, free, unbounded, errors, *_ = self._estimates
        observation, size = self._observation, len(theta)
        simulated = self.method != "pseudolikelihood"
        bounds = observation.bounds(free) if simulated else observation.process.valid[:, free]
        within, on_edge = inside(theta[free], bounds), np.ones(size, bool)
        on_edge[free] = ~within
        # On the edge of its range a parameter has no standard error, and is held there.
        held = (
            inverse(inverse(unbounded)[np.ix_(within, within)])
            if simulated and not within.all()
            else unbounded[np.ix_(within, within)]
        )
        covariance, all_errors = np.full((size, size), np.nan), np.zeros(size)
        covariance[np.ix_(free[within], free[within])], all_errors[free] = held, errors
        return covariance, all_errors, on_edge

    def _transform(self) -> None:
        process, shown, theta = self._observation.process, self._observation.unknown, self._theta
        covariance, errors, on_edge = self._natural_errors()
        slope = np.array([float(process.terms[j].link.slope(theta[j])) for j in shown])
        values = self._named(theta)
        self.model = process.given.with_parameters(values)
        self.covariance = covariance[np.ix_(shown, shown)] * np.outer(slope, slope)
        se = np.sqrt(np.abs(np.diag(covariance)[shown])) * np.abs(slope)  # a square may underflow
        self.estimate = values
        self.mc_error = dict(zip(values, (errors[shown] * slope).tolist(), strict=True))
        self._intervals = {self._observation.name(j): self._estimates.intervals[j] for j in shown}
        self.at_boundary = tuple(self._observation.name(j) for j in shown if on_edge[j])
        _, free, unbounded, _, _, se_errors, *_ = self._estimates
        shares = {
            self._observation.name(j): se_errors.get(j, 0.0) / math.sqrt(variance)
            for j, variance in zip(free, np.diag(unbounded), strict=True)
            if variance > 0
        }
        most = max(shares.values(), default=0.0)
        if process.given.reported(values).keys() != values.keys():
            self._derive(process.given.reported, most)
            se = np.sqrt(np.abs(np.diag(self.covariance)))
        self.se = dict(zip(self.estimate, se.tolist(), strict=True))
        self.se_mc_error = {name: float(shares.get(name, most) * self.se[name]) for name in self.se}

    def _derive(
        self, reported: Callable[[Mapping[str, float]], dict[str, float]], se_share: float
    ) -> None:
        """Replace some estimates by the functions of them that the model reports.

        `se_share` is the largest relative Monte Carlo error of a standard error.
        """
        theta, free, unbounded, errors, *_ = self._estimates
        own, shown = self.estimate, reported(self.estimate)
        derived, replaced = [k for k in shown if k not in own], [k for k in own if k not in shown]
        jacobian = np.array([[float(row == column) for column in own] for row in shown])
        for column, name in enumerate(own):
            if name in replaced:
                step = 1e-6 * (abs(own[name]) or 1)
                moved = reported({**own, name: own[name] + step})
                jacobian[:, column] = [(moved[key] - shown[key]) / step for key in shown]
        unknown = np.abs(jacobian) @ np.isnan(np.diag(self.covariance)) > 0
        self.covariance = jacobian @ np.nan_to_num(self.covariance) @ jacobian.T
        self.covariance[unknown], self.covariance[:, unknown] = np.nan, np.nan
        share = float(np.max(errors / np.sqrt(np.diag(unbounded)), initial=0.0))
        se = dict(zip(shown, np.nan_to_num(np.sqrt(np.abs(np.diag(self.covariance)))), strict=True))
        self.estimate = shown
        self.mc_error = {key: self.mc_error.get(key, float(share * se[key])) for key in shown}
        on_edge = derived * any(name in self.at_boundary for name in replaced)
        self.at_boundary = (*(name for name in self.at_boundary if name in shown), *on_edge)
        terms, parts = self._observation.process.terms, self._intervals
        columns = [list(own).index(self._observation.name(j)) for j in free]
        slopes = jacobian[:, columns] * [float(terms[j].link.slope(theta[j])) for j in free]
        self._intervals = {key: parts[key] for key in shown if key in own}
        for key, row in zip(shown, slopes, strict=True):
            if key in derived:
                root = math.sqrt(shown[key])
                bounded = tuple(
                    (parts[self._observation.name(j)], ends[0], bool(slope > 0))
                    for j, slope in zip(free, row, strict=True)
                    if slope and (ends := terms[j].bounds)
                )
                spread = np.sqrt(row @ unbounded @ row) / (2 * root)
                self._intervals[key] = DerivedInterval(
                    root, float(spread), share, se_share, bounded
                )

    def _mixing_from_covariance(self, places: Places) -> Mixing:
        observation, theta, shown = self._observation, self._theta, self._observation.unknown
        covariance, errors = np.zeros((len(theta),) * 2), np.zeros(len(theta))
        own, noise, _ = self._natural_errors()
        covariance[np.ix_(shown, shown)], errors[shown] = own[np.ix_(shown, shown)], noise[shown]
        rows, unknown = contrasts(places, len(theta)), np.isnan(np.diag(covariance))
        se = np.sqrt(np.abs(((rows @ np.nan_to_num(covariance)) * rows).sum(axis=1)))
        se[rows[:, unknown].any(axis=1) | (not self._estimates.mixed)] = np.nan
        seen, scarce = observation.observed, np.zeros(len(theta), bool)
        scarce[shown] = too_few(seen, seen * np.exp(np.minimum(-theta, 50)))[shown]
        share = np.nanmax(errors[shown] / np.sqrt(np.diag(covariance)[shown]), initial=0.0)
        labels, present = observation.process.labels or (), np.ones(len(places), bool)
        spread, mixed = Spread.single(se), self._estimates.mixed
        return Mixing.of(labels, places, theta, spread, share * se, scarce, present, mixed)

    def _simulable(self) -> tuple[Observation, Floats]:
        """Return the fit in a form that has a distribution: with n fixed if it must be."""
        observation, theta = self._observation, self._theta.copy()
        fitted = observation.process.at(theta)
        if not self.fixed_n and fitted.beyond_limits.any() and not np.diag(fitted.cores).all():
            observation = Observation(self.pattern, observation.given, True, observation.ties)
            theta[: observation.process.type_count] = 0.0
        return observation, theta

    @functools.cached_property
    def _simulations(self) -> tuple[Process, Floats]:
        """The draws behind the estimate, or new ones from the model if it needed none."""
        if self._trace is not None:
            return self._trace
        observation, theta = self._simulable()
        with Runner(self._stream, RunOptions()) as runner:
            chains = chains_for(runner, observation, self._stream.child(1))
            chains.move_to(theta)
            return chains.process, chains.comparable(chains.worth(400))
