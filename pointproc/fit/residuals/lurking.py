"""Residuals against a covariate: the lurking variable plot, with a global envelope."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.blas import one_thread
from mcmc.checkpoint import Arrays, digest
from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.objectives.pseudo.residual_measure import Binned, Measure
from pointproc.fit.uncertainty import clustering
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.covariates import exactly_at
from pointproc.models.trend import as_covariate
from pointproc.summaries import nulls, ranks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 64
_BLOCKS = 25
_SIZE = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Lurking:
    """The residuals where a covariate is at most each of some values, or in each of its levels.

    Attributes
    ----------
    values : array
        Of the covariate; or the names of its levels.
    observed, lower, upper : array
        The points less those expected, and the 95% global envelope of simulations from the fit.
    p_value, mc_error : float
        For the fit's describing how the density follows the covariate.
    converged : bool
    settings : dict
    """

    name: str
    values: NDArray[Any]
    observed: Floats
    lower: Floats
    upper: Floats
    p_value: float
    mc_error: float
    converged: bool
    settings: dict[str, Any]

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the residuals in their envelope, and return the figure."""
        from pointproc.plots.rasters import plot_lurking

        mark = ", NOT CONVERGED" * (not self.converged)
        title = f"p = {self.p_value:.3g} ± {self.mc_error:.1g}{mark}"
        return plot_lurking(
            ax, self.name, self.values, self.observed, self.lower, self.upper, title, style
        )

    def __repr__(self) -> str:
        verdict = "follow" if self.p_value <= _SIZE else "show no sign of following"
        how = ", allowing for clustering" * self.settings["clustered"]
        return (
            f"The residuals {verdict} {self.name} (p = {self.p_value:.3g}, Monte Carlo error "
            f"{self.mc_error:.1g}; {self.settings['simulations']} simulations{how})."
            + " NOT CONVERGED."
            * (not self.converged)
        )


@dataclass(frozen=True)
class _Axis:
    number: int

    def __call__(self, *location: Floats) -> Floats:
        return location[self.number]


def _named(fit: Any, covariate: Any) -> tuple[str, Any]:
    if not isinstance(covariate, str):
        return "the covariate", as_covariate(covariate)
    known: dict[str, Any] = {
        name: _Axis(k) for k, name in enumerate("xyz"[: fit._data.window.dimension])
    }
    for trend in fit.model.trend._parts() if fit.model.trend else ():
        known.update({**trend.covariates, **dict(trend._variables().values())})
    if covariate not in known:
        raise ValueError(
            f"give a function, a Raster, or one of {', '.join(known)}; not {covariate!r}"
        )
    return covariate, known[covariate]


class _Curve:
    """The residuals of any patterns like the data, in bins that are fixed by their windows."""

    def __init__(
        self,
        measures: Mapping[Any, Measure],
        data: Patterns,
        type_: int | None,
        name: str,
        covariate: Any,
    ) -> None:
        self._measures, self._type, self._name, self._covariate = measures, type_, name, covariate
        self.levels = getattr(covariate, "levels", None)
        windows = [one.window for one in data.values()]
        each = [
            self._at(m.nodes + w.low, w) for m, w in zip(measures.values(), windows, strict=True)
        ]
        values, shares = np.concatenate(each), np.arange(1, _STEPS) / _STEPS
        self.edges = np.unique(
            values if self.levels else np.quantile(values, shares, method="lower")
        )
        self.edges = self.edges if self.levels else self.edges[self.edges < values.max()]
        if values.min() == values.max():
            raise ValueError(f"{name} is constant in the window")
        self._nodes = [np.searchsorted(self.edges, own) for own in each]

    def _at(self, points: Floats, window: Window) -> Floats:
        values = exactly_at(self._name, self._covariate, points, window)
        if not np.isfinite(values).all():
            raise ValueError(f"{self._name} is NaN or infinite inside the window")
        return values

    def in_blocks(self, data: Pattern | Patterns, count: int) -> Floats:
        """Return the curves of so many blocks of each pattern."""
        parts, patterns = [], as_patterns(data).values()
        for measure, nodes, one in zip(self._measures.values(), self._nodes, patterns, strict=True):
            own = np.searchsorted(self.edges, self._at(one.points, one.window))
            of_node, of_point = clustering.blocks_of(
                measure.nodes, one.points - one.window.low, count
            )
            bins, blocks = Binned(own, nodes, len(self.edges) + 1), Binned(of_point, of_node, count)
            parts.append(measure.of(one).sums(bins, self._type, blocks)[:, :-1])
        return np.vstack(parts) if self.levels else np.cumsum(np.vstack(parts), axis=1)

    def __call__(self, data: Pattern | Patterns) -> Floats:
        # A level that the trend holds is fitted exactly, but for rounding.
        return np.round(self.in_blocks(data, 1).sum(axis=0), 6)


def _simulated(replica: nulls.Replica, curve: _Curve, stream: Stream) -> Arrays:
    return {"curve": curve(replica(stream))}


def lurking(
    fit: Any,
    measures: Mapping[Any, Measure],
    type_: int | None,
    covariate: Any,
    count: int,
    rng: Seed,
    options: RunOptions,
) -> Lurking:
    """Compare the residuals of some of a fit's patterns with those of simulations from it."""
    data = Patterns({k: fit._data.patterns[k] for k in measures})
    (name, covariate) = _named(fit, covariate)
    curve = _Curve(measures, data, type_, name, covariate)
    tested = fit._data.first if fit._data.is_single else data
    null = nulls.null_for(tested, fit)
    observed, process = curve(data), null.process
    assert process is not None

    def identity() -> dict[str, Any]:
        own = {"call": "residuals", "simulations": count, "curve": digest(observed.astype("<f4"))}
        return {
            **own,
            **process.identity(),
            "data": "; ".join(map(pattern_identity, data.values())),
        }

    with one_thread(), Runner(rng, options, identity, derived=nulls.FROM_A_FIT) as runner:
        stream = runner.stream
        if clustered := fit._leaves_clusters:
            blocks, problems = curve.in_blocks(data, max(_BLOCKS // len(data), 1)), list[str]()
            signs = stream.child(1).generator().choice([-1, 1], (count, len(blocks)))
            found = [{"curve": own} for own in np.round(signs @ blocks, 6)]
        else:
            replica, problems = nulls.replica_for(runner, tested, null, stream.child(0))
            streams = [stream.child(1, k) for k in range(count)]
            task = functools.partial(_simulated, replica, curve)
            found = runner.map(task, streams, "residuals", "patterns", process.describe())
    problems += ["the fit has not converged"] * (not fit.converged)
    if problems:
        warn(f"the envelope of the residuals has not converged: {problems[0]}", ConvergenceWarning)
    curves = np.array([observed, *(one["curve"] for one in found)])
    shares = ranks.p_values(curves)
    shifts = ranks.likely_shifts(curves, stream.child(2).generator())
    error = math.sqrt(max(float(shifts.var()), ranks.binomial_variance(shares[0], count)))
    values = np.array(curve.levels)[curve.edges.astype(int)] if curve.levels else curve.edges
    settings = {"simulations": count, "clustered": clustered, **provenance(stream)}
    band = ranks.band(curves, shares, _SIZE)
    return Lurking(name, values, observed, *band, float(shares[0]), error, not problems, settings)
