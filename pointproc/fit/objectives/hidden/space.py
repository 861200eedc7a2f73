"""The parameters of a cluster or Cox process as one vector, and their priors."""

import copy
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pointproc.fit.objectives.hidden.plots import Plot
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel, NeymanScott

#: Places in the vector. Each pattern's level comes next, and then the trend's coefficients.
STRENGTH, SCALE, LEVELS = 0, 1, 2

_STEPS = 1024  # in the table of a prior
_TAIL = 1e-9
_LEAST_SIGNAL = 4.0  # the squared standard score of the best test for clustering


class Prior(NamedTuple):
    """A normal distribution, cut off at two ends."""

    centre: float
    sd: float
    low: float
    high: float


def _log_normal(median: float, sd: float, low: float, high: float) -> Prior:
    return Prior(math.log(median), sd, math.log(low), math.log(high))


def quantiles_of(prior: Any, shares: Any) -> Floats:
    """Return those of a SciPy distribution of the old kind or the new."""
    return np.asarray(prior.ppf(shares) if hasattr(prior, "ppf") else prior.icdf(shares))


def check_plane(patterns: Patterns) -> None:
    """Refuse windows in which the hidden part cannot be drawn."""
    if any(one.window.dimension != 2 or one.window.periodic for one in patterns.values()):
        raise ValueError(
            "the likelihood and the hidden intensity of a cluster or Cox process need a window in "
            "the plane that is not periodic: use minimum_contrast()"
        )


class Space:
    """The vector holds the logarithms of the strength, the scale and the levels.

    The level is the mean size of a cluster, or the mean intensity. The coefficients of the trend
    are measured from those of a fit of independent points, in units of 1 / their covariate's
    standard deviation.

    Attributes
    ----------
    names : list of str
        Of all the entries.
    free : array of bool
        Which are unknown. The others stay as in `given`.
    may_refuse : bool
        Whether the data alone have to show the clustering.
    is_median : bool
        Whether the levels are of the median intensity. The mean would curve with the variance.
    origin : array
        The coefficients from which those are measured.
    shift : (pattern, coefficient) array
        How much the logarithm of each level rises with the coefficients. That is 0, unless the
        level is tied to where the covariates are 0.
    ends, tables : array
        For each entry, the range of its prior, and the log density at even steps within that.
    """

    def __init__(
        self, patterns: Patterns, model: CoxModel, coefficients: Floats, priors: Mapping[str, Any]
    ) -> None:
        self.model, self.patterns = model, patterns
        self.plots = [Plot(one, model.trend, coefficients) for one in patterns.values()]
        self.counts = np.array([len(plot.points) for plot in self.plots])
        self.areas = np.array([plot.window.volume for plot in self.plots])
        self.width = math.sqrt(self.areas.max())
        self.step = max(one._recording.step for one in patterns.values())
        trend = model.trend._by_name() if model.trend else {}
        slopes = [name for name, value in trend.items() if value is None]
        self.origin = coefficients[[value is None for value in trend.values()]]
        variances = [plot.covariance.diagonal() for plot in self.plots]
        self.units = np.sqrt(np.average(variances, axis=0, weights=self.counts))
        level, single = getattr(model, model.level), len(patterns) == 1
        levels = [model.level if single else f"{model.level}_{name}" for name in patterns]
        self.names = [model.strength, "scale", *levels, *slopes]
        self.levels = slice(LEVELS, LEVELS + len(levels))
        self.slopes = slice(self.levels.stop, None)
        self._log_means = np.array([plot.log_mean for plot in self.plots])
        self._centres = np.array([plot.centre for plot in self.plots]) / self.units
        self._at_zero = not isinstance(model, NeymanScott)  # where the level is reported
        self._tied = level is not None or (self._at_zero and bool(priors.keys() & levels))
        self.shift = self._centres * self._tied
        self.is_median = self._at_zero and not self._tied
        values = [getattr(model, model.strength), model.scale, *[level] * len(levels)]
        self.free = np.array([value is None for value in values] + [True] * len(slopes))
        self.given = np.pad(np.log([value or 1.0 for value in values]), (0, len(slopes)))
        self.given[self.levels] += self._log_means
        self.unknown = [name for name, free in zip(self.names, self.free, strict=True) if free]
        self.priors, self._own = self._default_priors(), dict(priors)
        self.may_refuse = bool(self.free[:LEVELS].any()) and not priors
        self._tabulate()

    def _default_priors(self) -> list[Prior]:
        n, area, model = float(self.counts.sum()), float(self.areas.sum()), self.model
        least = max(self.step / 2, 1e-4 * self.width) / model.deviation
        scale = _log_normal(
            self.width / 10, 2, least, max(self.width / model.deviation / 2, 2 * least)
        )
        if isinstance(model, NeymanScott):
            size = math.sqrt(self.counts.mean())
            strength = _log_normal(n / size / area, 3, 0.01 / area, 20 * n / area)
            levels = [_log_normal(size, 3, 0.2, 10 * n)] * len(self.plots)
        else:
            strength = _log_normal(1, 1.5, 0.003, 30)
            densities = self.counts / self.areas
            levels = [_log_normal(one, 4, one / 1e8, one * 1e6) for one in densities]
        slopes = [Prior(-centre, 5, -25, 25) for centre in self.origin * self.units]
        return [strength, scale, *levels, *slopes]

    def _own_table(self, j: int, prior: Any) -> tuple[float, float, Floats]:
        """Carry a user's prior over to entry j."""
        low, high = quantiles_of(prior, [_TAIL, 1 - _TAIL])
        if j >= self.slopes.start:
            k = j - self.slopes.start
            unit, origin = self.units[k], self.origin[k]
            ends = max((low - origin) * unit, -25), min((high - origin) * unit, 25)
            logs = prior.logpdf(origin + np.linspace(*ends, _STEPS + 1) / unit)
        else:
            offset = self._log_means[j - LEVELS] if j >= LEVELS and self._tied else 0.0
            low, high = np.log(np.maximum([low, high], 1e-300)) + offset
            slack = 50 * (j >= LEVELS and self._tied)
            ends = max(low, self.priors[j].low - slack), min(high, self.priors[j].high + slack)
            nodes = np.linspace(*ends, _STEPS + 1) - offset
            logs = prior.logpdf(np.exp(nodes)) + nodes
        if not ends[0] < ends[1]:
            raise ValueError(
                f"the prior for {self.names[j]} gives no probability to values that these data "
                f"could have: check its unit"
            )
        return ends[0], ends[1], np.maximum(logs, -1e6)

    def _tabulate(self) -> None:
        self.ends = np.empty((len(self.names), 2))
        self.tables = np.empty((len(self.names), _STEPS + 1))
        for j, (name, (centre, sd, low, high)) in enumerate(
            zip(self.names, self.priors, strict=True)
        ):
            logs = -(((np.linspace(low, high, _STEPS + 1) - centre) / sd) ** 2) / 2
            if name in self._own:
                low, high, logs = self._own_table(j, self._own[name])
            self.ends[j], self.tables[j] = (low, high), logs
        self._nodes = list(nodes := np.array([np.linspace(a, b, _STEPS + 1) for a, b in self.ends]))
        slopes = np.diff(self.tables) / np.diff(nodes) * self.free[:, None]
        self._slopes = np.pad(slopes, ((0, 0), (1, 1)), "edge").tolist()

    def part(self, chosen: list[int], theta: Floats, sds: Floats) -> tuple["Space", Any]:
        """Return the space of some patterns, with normal priors around `theta`; and its entries."""
        other, slopes = copy.copy(self), range(self.slopes.start, len(theta))
        places = np.array([STRENGTH, SCALE, *(LEVELS + g for g in chosen), *slopes])
        other.plots, other.names = [self.plots[g] for g in chosen], [self.names[j] for j in places]
        for name in ("counts", "areas", "shift", "_centres", "_log_means"):
            setattr(other, name, getattr(self, name)[chosen])
        other.free, other.given = self.free[places], self.given[places]
        other.levels = slice(LEVELS, LEVELS + len(chosen))
        other.slopes, other.priors, other._own = slice(other.levels.stop, None), [], {}
        for j in places:
            own = self.free[j] and (j < LEVELS or j in slopes)
            low, high = np.clip(theta[j] + np.array([-8, 8]) * sds[j], *self.ends[j])
            other.priors.append(
                Prior(float(theta[j]), float(sds[j]), low, high) if own else self.priors[j]
            )
        other.may_refuse = False
        other._tabulate()
        return other, places

    def is_like_independent(self, theta: Floats) -> Any:
        """Tell where the clustering is too weak for so many points to show it."""
        strength, scale = np.exp(theta[..., STRENGTH]), np.exp(theta[..., SCALE])
        pairs = float((self.counts**2 / self.areas).sum()) / 2
        return pairs * self.model.squared_excess(strength, scale) < _LEAST_SIGNAL

    def log_prior(self, theta: Floats) -> Floats:
        """Return the log prior density of vectors along the last axis."""
        return sum(
            np.interp(theta[..., j], self._nodes[j], self.tables[j], -np.inf, -np.inf)
            for j in np.flatnonzero(self.free)
        ) + np.zeros(theta.shape[:-1])

    def prior_slopes(self, theta: Floats) -> Floats:
        """Return its gradient at one vector."""
        each = zip(theta.tolist(), self._nodes, self._slopes, strict=True)
        return np.array([slopes[nodes.searchsorted(at)] for at, nodes, slopes in each])

    def inside(self, theta: Floats) -> Floats:
        """Move a vector to within the priors' ranges, and give it the known values."""
        margin = np.ptp(self.ends, axis=1) / 100
        within = np.clip(theta, self.ends[:, 0] + margin, self.ends[:, 1] - margin)
        return np.where(self.free, within, self.given)

    def vector(self, strength: float, scale: float) -> Floats:
        """Return that of some clustering, with the levels that suit the numbers of points."""
        theta, known = np.zeros(len(self.free)), getattr(self.model, self.model.strength)
        theta[:LEVELS] = np.log([strength := known or strength, scale])
        theta[self.levels] = np.log(
            self.counts / self.areas / self.model.intensity_factor(strength)
        )
        theta[self.levels] -= self.is_median * strength / 2
        return self.inside(theta)

    def natural(self, theta: Floats, reported: bool = True) -> Floats:
        """Return vectors with the true coefficients, and the levels where the covariates are 0.

        The mean size of a cluster is `reported` as its mean over the window.
        """
        found, steps = theta.copy(), theta[..., self.slopes]
        found[..., self.slopes] = self.origin + steps / self.units
        found[..., self.levels] += steps @ self.shift.T
        if self.is_median:
            found[..., self.levels] += np.exp(theta[..., [STRENGTH]]) / 2
        if self._at_zero or not reported:
            found[..., self.levels] -= steps @ self._centres.T + self._log_means
        else:
            for g, plot in enumerate(self.plots):
                spread = (steps / self.units) @ plot.covariance * (steps / self.units)
                found[..., LEVELS + g] += spread.sum(axis=-1) / 2
        return found

    def values(self, theta: Floats, reported: bool = True) -> dict[str, Any]:
        """Return the unknown parameters by name."""
        found = self.natural(theta, reported)
        found[..., : self.slopes.start] = np.exp(np.minimum(found[..., : self.slopes.start], 700))
        return {self.names[j]: found[..., j] for j in np.flatnonzero(self.free)}

    def describe_priors(self) -> dict[str, str]:
        """Say what each prior is."""
        found = {}
        for j in np.flatnonzero(self.free):
            name, (centre, sd, low, high) = self.names[j], self.priors[j]
            if name in self._own:
                quartiles = quantiles_of(self._own[name], [0.25, 0.5, 0.75])
                found[name] = f"quartiles {', '.join(f'{q:.8g}' for q in quartiles)}"
            elif j >= self.slopes.start:
                found[name] = (
                    f"normal with mean 0 and sd {sd / self.units[j - self.slopes.start]:.3g}"
                )
            else:
                found[name] = (
                    f"log-normal with median {math.exp(centre):.3g} and sd {sd:g}, from "
                    f"{math.exp(low):.3g} to {math.exp(high):.3g}"
                ) + (", for the median intensity" if self.is_median and j >= LEVELS else "")
        return found
