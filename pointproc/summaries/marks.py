"""The mark correlation and the mark variogram: how the marks of neighbours are related."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks, memory
from mcmc.jit import kernel
from mcmc.workers import check_stop
from pointproc.geometry.counting.cells import Indices
from pointproc.geometry.marks import check_varies
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats
from pointproc.summaries.pair_sums import PairSums, correction_for
from pointproc.summaries.pooling import Pool
from pointproc.summaries.summary import Roles, Summary, default_reach
from pointproc.tables.names import mentions
from pointproc.tables.types import is_size

CORRELATION, VARIOGRAM = "mark correlation", "mark variogram"

_BINS = 512
_NEIGHBOURS, _MOST_PAIRS = 200, 15_000_000  # within the default distances
_TAIL = 5.0  # bandwidths


@kernel
def _add_pairs(
    first: Indices,
    second: Indices,
    bins: NDArray[np.uint16],
    weights: NDArray[np.float32],
    marks: Floats,
    differences: bool,
    out: Floats,
) -> None:
    for k in range(len(first)):
        a, b = marks[np.uint64(first[k])], marks[np.uint64(second[k])]
        out[bins[k]] += weights[k] * ((a - b) * (a - b) / 2 if differences else a * b)


class _Pairs:
    """The close pairs of one pattern, by distance. They serve for any marks at its points."""

    def __init__(self, pattern: Pattern, correction: str, reach: float) -> None:
        self.points, self._batches = pattern.points, list[Any]()
        self.counts, self.weights = np.zeros((2, _BINS))
        for first, second, distance, weights in PairSums(
            pattern, correction, Roles.of(pattern, None)
        ).weighted_pairs(reach):
            bins = np.minimum(distance * (_BINS / reach), _BINS - 1).astype(np.uint16)
            self._batches.append((first.copy(), second.copy(), bins, weights.astype(np.float32)))
            self.counts += np.bincount(bins, minlength=_BINS)
            self.weights += np.bincount(bins, self._batches[-1][3], _BINS)
            memory.require(14 * self.counts.sum(), "the pairs", "use smaller distances")

    def sums(self, marks: Floats, differences: bool) -> Floats:
        out = np.zeros(_BINS)
        for first, second, bins, weights in self._batches:
            check_stop()
            _add_pairs(first, second, bins, weights, marks, differences, out)
        return out


def _silverman(distances: Floats, counts: Floats) -> float:
    """Return his rule of thumb for the bandwidth, from a histogram of unordered pairs."""
    shares = counts / counts.sum()
    sd = math.sqrt(shares @ (distances - shares @ distances) ** 2)
    low, high = np.interp([0.25, 0.75], np.cumsum(shares) - shares / 2, distances)
    return 0.9 * max(min(sd, (high - low) / 1.34), 4 * distances[0]) * (2 * counts.sum()) ** -0.2


def reach_for(pattern: Pattern, roles: Any = None) -> float:
    """Return where the distances end by default."""
    return default_reach(pattern, min(_NEIGHBOURS, 2 * _MOST_PAIRS / max(len(pattern), 1)))


def only_mark(data: Pattern | Patterns, mark: str | None) -> str:
    """Return the name of the mark that is meant."""
    marks = next(iter(as_patterns(data).values()))._marks
    numbers = [] if marks is None else [k for k in marks if marks[k].dtype.kind in "iuf"]
    if mark is None and len(numbers) != 1:
        have = f"one of {numbers}" if numbers else "and read the points with it, as marks='dbh'"
        raise ValueError(f"name the mark with mark= (--marks), {have}")
    return numbers[0] if mark is None else mark


class MarkFunction:
    """One of the two functions, with its distances and its bandwidth fixed by some data."""

    def __init__(
        self,
        data: Pattern | Patterns,
        name: str,
        mark: str | None,
        r: ArrayLike | None = None,
        correction: str | None = None,
        bandwidth: float | None = None,
    ) -> None:
        pool, self._name, self._mark = Pool(data, None), name, only_mark(data, mark)
        self._is_size = mentions("size", str(self._mark)) and is_size(str(self._mark))
        check_varies(np.concatenate(self._marks(data)), self._mark)
        self._r, self._unit = pool.radii(r, reach_for), pool.window.unit
        self._correction = correction_for(pool.window, correction)
        if self._correction == "border":
            raise ValueError(
                f'the {name} takes the correction "isotropic", "translation" or "none"'
            )
        self._reach = max(float(self._r.max()), float(pool.radii(None, reach_for)[-1]))
        if bandwidth is not None:
            self._reach = float(self._r.max()) + _TAIL * checks.positive("bandwidth", bandwidth)
        self._known = list(map(self._pairs, as_patterns(data).values()))
        if not (counts := np.sum([one.counts for one in self._known], axis=0)).any():
            raise ValueError(f"no two points are within {self._reach:.3g}: give larger r")
        centres = (np.arange(_BINS) + 0.5) * self._reach / _BINS
        steps = (self._r[:, None] - centres) / max(
            bandwidth or _silverman(centres, counts), centres[0]
        )
        self._kernel = np.exp(-(steps**2) / 2) * (np.abs(steps) < _TAIL)

    def _pairs(self, pattern: Pattern) -> _Pairs:
        return _Pairs(pattern, self._correction, self._reach)

    def _marks(self, data: Pattern | Patterns) -> list[Floats]:
        patterns, found = as_patterns(data), []
        size = self._name == CORRELATION or self._is_size
        for key, pattern in patterns.items():
            with patterns._naming(key):
                found.append(pattern._measured(self._mark, size=size))
        return found

    def __call__(self, data: Pattern | Patterns) -> Summary:
        sums, weights, usual = np.zeros(_BINS), np.zeros(_BINS), 0.0
        each = zip(as_patterns(data).values(), self._marks(data), self._known, strict=True)
        for pattern, marks, pairs in each:
            if not (pattern.points is pairs.points or np.array_equal(pattern.points, pairs.points)):
                pairs = self._pairs(pattern)
            if len(marks) > 1 and marks.any():
                marks = marks / marks.mean() if self._name == CORRELATION else marks
                sums += pairs.sums(marks, self._name == VARIOGRAM)
                weights += pairs.weights
                usual += pairs.weights.sum() * (marks.var(ddof=1) if self._name == VARIOGRAM else 1)
        with np.errstate(invalid="ignore"):
            values, usual = (self._kernel @ sums) / (self._kernel @ weights), usual / weights.sum()
        independent, name = np.full(len(values), usual), f"{self._name} of {self._mark}"
        return Summary(name, self._r, values, independent, self._correction, self._unit)


def mark_correlation(
    pattern: Pattern | Patterns,
    mark: str | None = None,
    r: ArrayLike | None = None,
    correction: str | None = None,
    bandwidth: float | None = None,
) -> Summary:
    """Estimate the mean product of the marks of two points r apart, over the square of the mean.

    It is 1 for independent marks. Below 1, points with a neighbour at that distance are smaller
    than usual, as under competition (Stoyan and Stoyan 1994).

    Parameters
    ----------
    pattern : Pattern or Patterns
        Several are pooled, each with its own mean.
    mark : str, optional
        It may be left out if only one mark holds numbers.
    r, correction : optional
        As in `k_function`, but there is no "border". Far from any pair's distance, the value is
        NaN.
    bandwidth : float, optional
        The standard deviation of a Gaussian kernel. By default Silverman's rule, as in spatstat.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> trees = pp.Pattern(pines.points, pines.window, marks={"dbh": 10 + pines.points[:, 0]})
    >>> mark_correlation(trees, "dbh", r=[1]).values.round(1)
    array([1.])
    """
    return MarkFunction(pattern, CORRELATION, mark, r, correction, bandwidth)(pattern)


def mark_variogram(
    pattern: Pattern | Patterns,
    mark: str | None = None,
    r: ArrayLike | None = None,
    correction: str | None = None,
    bandwidth: float | None = None,
) -> Summary:
    """Estimate half the mean squared difference of the marks of two points r apart.

    For independent marks it is their variance. Below that, neighbours are more alike than chance
    (Wälder and Stoyan 1996). The arguments are those of `mark_correlation`.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> trees = pp.Pattern(pines.points, pines.window, marks={"dbh": 10 + pines.points[:, 0]})
    >>> found = mark_variogram(trees, "dbh", r=[1])
    >>> bool(found.values < found.poisson)
    True
    """
    return MarkFunction(pattern, VARIOGRAM, mark, r, correction, bandwidth)(pattern)
