"""`envelope`: a global Monte Carlo test of a pattern against a hypothesis."""

import functools
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks, memory
from mcmc.checkpoint import Arrays, digest
from mcmc.errors import ConvergenceWarning, SamplingError, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.window import Floats
from pointproc.summaries import nulls, ranks
from pointproc.summaries.nulls import Curve, Null, Replica

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The two-stage tests of a fit, the default first.
ADJUSTMENTS = ("balanced", "dao-genton")

_PLUG_IN = (
    "The parameters were fitted to the same data, so this test is conservative: it rejects less "
    "often than its level says. The adjusted two-stage test allows for that."
)


@dataclass(frozen=True, repr=False, eq=False)
class Envelope:
    """The result of a global envelope test.

    Attributes
    ----------
    p_value, mc_error : float
        The p-value is valid as it stands; its error shows how far other seeds would move it.
    r, observed, lower, upper, mean : array
        The data's curve, the band, and the mean of the simulations.
    level : float
        The band holds a whole curve with about this probability.
    converged : bool
    settings : dict
        The simulations, seed, generator and versions.
    """

    statistic: str
    hypothesis: str
    p_value: float
    mc_error: float
    r: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    mean: Floats
    level: float
    conservative: bool
    problems: tuple[str, ...]
    unit: str | None
    settings: dict[str, Any]

    @property
    def converged(self) -> bool:
        """Whether the simulations are exact or passed their checks."""
        return not self.problems

    @property
    def rejected(self) -> bool:
        """Whether the test rejects at 1 - level."""
        return self.p_value <= 1 - self.level + 1e-12

    @property
    def outside(self) -> NDArray[np.bool_]:
        """Where the data leave the band."""
        margin = 1e-9 * np.abs(self.observed)
        return (self.observed < self.lower - margin) | (self.observed > self.upper + margin)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the band, mark where the data leave it, and return the figure."""
        from pointproc.plots.summaries import plot_envelope

        remark = ", conservative" * self.conservative + ", NOT CONVERGED" * (not self.converged)
        against = textwrap.fill(f"Against {self.hypothesis}", 50)
        title = f"{against}\np = {self.p_value:.3g} ± {self.mc_error:.1g}{remark}"
        curves = self.lower, self.upper, self.mean, self.observed
        return plot_envelope(
            ax, self.statistic, self.unit, self.r, curves, self.outside, self.level, title
        )

    def _departures(self) -> str:
        parts = []
        for word, side in (
            ("below", self.observed < self.lower),
            ("above", self.observed > self.upper),
        ):
            if (radii := self.r[side & self.outside]).size:
                span = f"{radii.min():.3g}" + f" to {radii.max():.3g}" * (radii.size > 1)
                parts.append(f"{word} the band at r = {span}{f' {self.unit}' if self.unit else ''}")
        return f": {self.statistic} is {' and '.join(parts)}" if parts and self.rejected else ""

    def __repr__(self) -> str:
        verdict = "The pattern is not consistent" if self.rejected else "The pattern is consistent"
        names = {"balanced": "balanced two-stage global", "dao-genton": "Dao-Genton global"}
        kind = names.get(self.settings.get("adjustment", ""), "global")
        sentences = [
            f"{verdict} with {self.hypothesis} at the {100 * (1 - self.level):.3g}% level "
            f"(p = {self.p_value:.3g}, Monte Carlo error {self.mc_error:.1g}; {kind} envelope test "
            f"of {self.statistic}, {self.settings['simulations']} simulations){self._departures()}."
        ]
        sentences += [_PLUG_IN] * self.conservative
        sentences += [f"NOT CONVERGED: {'; '.join(self.problems)}."] * bool(self.problems)
        return " ".join(sentences)


def _test(
    runner: Runner,
    pattern: Pattern,
    null: Null,
    curve: Curve,
    first: Floats,
    count: int,
    stream: Stream,
) -> tuple[Floats, Floats, Replica, list[str]]:
    """Return the curves with `first` on top, and the p-value that each would get."""
    replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0))
    task = functools.partial(nulls.simulated_curve, replica, curve)
    streams, about = (
        [stream.child(1, i) for i in range(count)],
        null.process.describe() if null.process else {},
    )
    found = runner.map(task, streams, "envelope", "patterns", about)
    curves = np.array([first, *(result["curve"] for result in found)])
    defined = np.isfinite(curves).all(axis=0)
    if not defined.any():
        raise ValueError(
            "at none of these distances is the statistic always defined: use smaller r"
        )
    return curves, ranks.p_values(curves[:, defined]), replica, problems


def _second_stage(
    replica: Replica, refit: Any, curve: Curve, count: int, streams: tuple[Stream, Stream]
) -> Arrays:
    """Treat a simulated pattern as the data: fit it, test it, and return its p-value."""
    pattern, stream = replica(streams[0]), streams[1]
    with Runner(stream) as runner:
        try:
            fit = refit(runner, pattern, stream.child(1))
            null = nulls.null_for(pattern, fit)
            _, shares, _, problems = _test(
                runner, pattern, null, curve, curve(pattern), count, stream.child(2)
            )
        except (ValueError, SamplingError):  # as could not have happened to the data
            return {"p": np.array([np.nan, False])}
    return {"p": np.array([shares[0], fit.converged and not problems])}


def _adjusted(
    runner: Runner,
    null: Null,
    replica: Replica,
    curve: Curve,
    count: int,
    size: float,
    balanced: bool,
) -> tuple[Callable[[Floats], Floats], list[str]]:
    """Return the map from plug-in p-values to adjusted ones, and any problems.

    The balanced test draws new patterns for its second stage, and tests each just as it did the
    data. Dao and Genton's takes those of the first stage, with one simulation fewer.
    """
    task = functools.partial(_second_stage, replica, null.fit._refit, curve, count - (not balanced))
    own = [runner.stream.child(1, i) for i in range(count)]
    first = [runner.stream.child(0).child(1, i) for i in range(count)]
    streams = list(zip([one.child(0) for one in own] if balanced else first, own, strict=True))
    found = np.array([result["p"] for result in runner.map(task, streams, "second stage", "fits")])
    others = np.sort(found[~np.isnan(found[:, 0]), 0])
    failed = count - int(found[:, 1].sum())
    problems = [f"{failed} of the {count} second-stage fits failed or did not converge"] * (
        failed > size * count
    )
    tie_break = runner.stream.child(3).generator().random()

    def adjust(p: Floats) -> Floats:
        # Plug-in p-values often tie. Ranking the data last among equals would halve a small test.
        below, through = (np.searchsorted(others, p + side) for side in (-1e-12, 1e-12))
        return (1 + below + np.floor(tie_break * (through - below + 1))) / (1 + len(others))

    return adjust, problems


def envelope(
    pattern: Pattern,
    model: Any = None,
    statistic: str = "L",
    simulations: int = 999,
    rng: Seed = None,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    level: float = 0.95,
    adjusted: bool | str = False,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Envelope:
    """Test a pattern against a hypothesis, at all distances at once.

    The curves of the data and of simulations are ordered by extreme rank length (Myllymäki et
    al. 2017). The band is the hull of the curves that the test would not reject.

    Parameters
    ----------
    pattern : Pattern
    model : Model, Fit, "random-labelling" or None
        None is uniform, independent points. The number of points is fixed unless the model has
        a beta. The test of a fit is conservative unless it is `adjusted`.
    statistic : {"L", "K", "g", "G", "F", "J"}
    simulations : int
    rng : int, SeedSequence or Generator, optional
    r, correction, types : optional
        Passed to the summary function. Distances at which some curve is undefined take no part.
    level : float
    adjusted : bool, "balanced" or "dao-genton"
        Calibrate the test of a fit by fitting and testing each of `simulations` further
        patterns. That makes `simulations` squared patterns; 99 will do. True is the balanced
        two-stage test (Baddeley et al. 2017); the other is Dao and Genton's (2014).
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Envelope
        Print it for the verdict.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.envelope(pp.datasets.swedish_pines(), simulations=199, rng=1).rejected
    True
    """
    count, size = checks.whole("simulations", simulations, 1), 1 - checks.level(level)
    if (count + 1) * size < 1 - 1e-9:
        raise ValueError(
            f"a test at level {level} needs at least {math.ceil(1 / size - 1 - 1e-9)} simulations"
        )
    null = nulls.null_for(check_pattern(pattern), model)
    named = isinstance(adjusted, str)
    stages = checks.one_of("adjusted", adjusted, ADJUSTMENTS) if named else ADJUSTMENTS[0]
    adjusted, balanced = named or checks.flag("adjusted", adjusted), stages == ADJUSTMENTS[0]
    if adjusted and null.fit is None:
        raise ValueError(
            "only the test of a fit needs adjusting: pass the result of mle() as model"
        )
    if adjusted and not hasattr(null.fit, "_refit"):
        raise ValueError(
            "a fit of several patterns, or with fixed locations, cannot be adjusted for"
        )
    if types is None and (null.process is None or null.process.locations is not None):
        labels = np.unique(pattern.types if pattern.types is not None else []).tolist()
        if len(labels) != 2:
            raise ValueError(
                f"say which types to compare, as types=(from, to), among {labels[:20]}"
            )
        types = labels
    curve = Curve(pattern, statistic, r, correction, types)
    observed = curve.observed
    memory.require(count * (80.0 * len(observed.r) + 1000), "the curves", "use fewer simulations")

    def identity() -> dict[str, Any]:
        own = {
            "call": "envelope",
            "statistic": repr(observed),
            "r": digest(observed.r),
            "simulations": count,
        }
        where = null.process.identity() if null.process else {}
        data = pattern_identity(pattern)
        return {**own, **where, "data": data, "adjusted": adjusted if balanced else stages}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        stream = runner.stream
        curves, shares, replica, problems = _test(
            runner, pattern, null, curve, observed.values, count, stream.child(0)
        )
        defined = curves[:, np.isfinite(curves).all(axis=0)]
        others = shares[0] + ranks.likely_shifts(defined, stream.child(2).generator())
        if adjusted:
            adjust, more = _adjusted(runner, null, replica, curve, count, size, balanced)
            shares, others, problems = adjust(shares), adjust(others), problems + more
    if null.fit is not None and not null.fit.converged:
        problems.append("the fit that is tested has not converged")
    if problems:
        warn(f"the envelope has not converged: {'; '.join(problems)}", ConvergenceWarning)
    lower, upper = ranks.band(curves, shares > min(size + 1e-12, shares.max() - 1e-12))
    p_value = float(shares[0])
    binomial = max(p_value * (1 - p_value), 0.5 / count) / count
    error = math.sqrt(max(float(others.var()), binomial) + adjusted * binomial)
    settings = {
        "simulations": count,
        "adjusted": adjusted,
        "adjustment": stages if adjusted else None,
        "correction": observed.correction,
        **provenance(stream),
    }
    return Envelope(
        statistic=observed.name,
        hypothesis=null.words,
        p_value=p_value,
        mc_error=error,
        r=observed.r,
        observed=observed.values,
        lower=lower,
        upper=upper,
        mean=curves[1:].mean(axis=0),
        level=level,
        conservative=null.fit is not None and not adjusted,
        problems=tuple(problems),
        unit=observed.unit,
        settings=settings,
    )
