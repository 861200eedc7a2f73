"""A parametric bootstrap of both steps, and the intervals that it gives."""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.runner import Runner
from mcmc.workers import can_afford
from pointproc.fit.objectives.contrast.two_step import Matched, TwoStep
from pointproc.fit.objectives.contrast.variances import Variances
from pointproc.fit.uncertainty.intervals import Ends
from pointproc.geometry.window import Floats
from pointproc.models.links import Linear, Link, Log
from pointproc.summaries.nulls import Replica

_MOST_DOUBLINGS = 3


def _quantile(ordered: Floats, share: float) -> tuple[float, float]:
    """Return a quantile of the distribution behind some draws, and its Monte Carlo error."""
    spread, places = math.sqrt(share * (1 - share) / len(ordered)), np.arange(1, len(ordered) + 1)
    at = (share + spread * np.array([0, -1, 1])) * (len(ordered) + 1)
    value, below, above = np.interp(at, places, ordered)
    error = float(above - below) / 2
    if at.min() < 1 or at.max() > len(ordered):
        # Among the last few draws there is no gap to go by. A normal tail gives the least error.
        normal, width = NormalDist(), np.subtract(*np.quantile(ordered, [0.841, 0.159])) / 2
        error = max(error, float(spread * width / normal.pdf(normal.inv_cdf(share))))
    return float(value), error


@dataclass(frozen=True)
class BootstrapInterval:
    """Two quantiles of some values of a natural parameter."""

    ordered: Floats
    link: Link
    method: str

    def __call__(self, level: float) -> Ends:
        tail = (1 - level) / 2
        if tail * (len(self.ordered) + 1) < 0.5:
            raise ValueError(
                f"an interval at level {level} needs at least {math.ceil(1 / tail - 1)} "
                f"simulations, and this fit has {len(self.ordered)}"
            )
        (low, below), (high, above) = (_quantile(self.ordered, p) for p in (tail, 1 - tail))
        return Ends(low, high, below, above).through(self.link)


def _replicate(
    estimator: TwoStep, replica: Replica, variances: Variances, shift: Floats, stream: Stream
) -> Arrays:
    """Return a simulated pattern's estimates, its trend's variances, and whether it clusters."""
    try:
        solution = estimator(replica(stream))
        found = estimator.natural(solution) + shift
    except (ValueError, SamplingError):  # as could not have happened to the data
        return {"estimates": np.empty(0)}
    return {
        "estimates": found,
        "variances": variances(solution.match, solution.n),
        "constant": solution.theta[:1],
        "proper": np.array([not solution.match.edge]),
    }


class Bootstrap:
    """The estimates from simulations of a fit.

    Attributes
    ----------
    intervals : dict
        Percentiles for the clustering, moved so that their median is the estimate: left alone,
        they would hold its bias twice. The intensity and the trend are studentised, which allows
        for the error in the clustering on which their own error depends.
    covariance : array
        On the natural scale, of the estimates and then of the constant in the log intensity.
    se, se_errors : array
        The standard errors, by the delta method from that scale, where heavy tails do less harm;
        and their Monte Carlo errors.
    count, failed, improper : int
        The simulations, those that could not be fitted, and those whose fit is on an edge.
    """

    def __init__(
        self,
        runner: Runner,
        estimator: TwoStep,
        solution: Matched,
        replica: Replica,
        count: int,
    ) -> None:
        light, centre = estimator.for_simulations(), estimator.natural(solution)
        slopes, names = estimator.regression.names, estimator.names
        variances = Variances(light.model, estimator.regression, solution.theta, solution.n)
        # The coarser integral moves every estimate of the trend alike.
        shift = np.zeros(len(names))
        shift[len(names) - len(slopes) :] = light.regression.bias(
            estimator.regression, solution.theta
        )[1:]
        task = functools.partial(_replicate, light, replica, variances, -shift)
        assert replica.process is not None
        found: list[Arrays] = []
        about = {**replica.process.describe(), "estimates": [*names, "constant"]}
        for doublings in range(_MOST_DOUBLINGS + 1):
            self.count = ((count + 1) << doublings) - 1
            streams = [runner.stream.child(0, k) for k in range(len(found), self.count)]
            found += runner.map(task, streams, "bootstrap", "fits", about)
            self._summarise(estimator, variances(solution.match, solution.n), centre, found)
            ends = [self.intervals[k](0.95) for k in slopes if self.intervals]
            if not (
                any(one.is_undecided(0) for one in ends) and can_afford(self.count + 1, "fits")
            ):
                break

    def _summarise(
        self, estimator: TwoStep, variances: Floats, centre: Floats, found: list[Arrays]
    ) -> None:
        slopes, names, count = estimator.regression.names, estimator.names, self.count
        found = [one for one in found if one["estimates"].size]
        self.failed = count - len(found)
        self.improper = sum(not one["proper"][0] for one in found)
        self.intervals: dict[str, BootstrapInterval] = {}
        if self.failed > count / 4:
            return
        draws, own = (np.array([one[key] for one in found]) for key in ("estimates", "variances"))
        ratios = np.sqrt(variances / own)
        trend = [estimator.model.level if estimator.level_is_intensity else "", *slopes]
        for j, name in enumerate(names):
            values = draws[:, j]
            if name in trend:
                values = centre[j] - (values - centre[j]) * ratios[:, trend.index(name)]
                how = "studentised"
            else:
                values, how = values - np.median(values) + centre[j], "centred percentiles"
            link: Link = Linear() if name in slopes else Log()
            self.intervals[name] = BootstrapInterval(
                np.sort(values), link, f"parametric bootstrap, {how}"
            )
        factors = np.where([name in slopes for name in names], 1.0, np.exp(np.minimum(centre, 300)))
        misses = draws - draws.mean(axis=0)
        self.covariance = np.cov(np.column_stack([draws, [one["constant"] for one in found]]).T)
        self.se = factors * np.sqrt(self.covariance.diagonal()[:-1])
        spreads = np.maximum(misses.std(axis=0), 1e-300)
        self.se_errors = factors * (misses**2).std(axis=0) / (2 * spreads * math.sqrt(len(draws)))
