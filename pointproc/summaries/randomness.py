"""Two classical tests of uniform, independent points. Their p-values come from simulations."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.rng import Seed
from pointproc import printing
from pointproc.geometry.box import Box
from pointproc.geometry.counting.cells import Indices
from pointproc.geometry.inputs.subsets import shape_of
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.window import Floats, Window, ball_volume
from pointproc.summaries.envelopes import envelope

_MANY_POINTS = 20_000
_QUADRATS, _MOST_QUADRATS = 5, 10**5
_SLIVER = 0.2  # of the largest quadrat


@dataclass(frozen=True, repr=False, eq=False)
class RandomnessTest:
    """The result of `clark_evans` or `quadrat_test`.

    Attributes
    ----------
    value, value_mc_error : float
        The statistic. It has an error only if its correction was simulated.
    p_value, mc_error : float
        Two-sided.
    settings : dict
        The correction or the quadrats, the simulations, and the seed.
    """

    name: str
    value: float
    value_mc_error: float
    p_value: float
    mc_error: float
    finding: str  # if the test rejects
    settings: dict[str, Any]

    def __repr__(self) -> str:
        error = f" ± {self.value_mc_error:.1g}" if self.value_mc_error else ""
        verdict = self.finding if self.p_value <= 0.05 else "is consistent with uniform points"
        doubt = abs(self.p_value - 0.05) < 2 * self.mc_error
        return printing.paragraph(
            f"{self.name} = {self.value:.4g}{error}. The pattern {verdict} (p = "
            f"{self.p_value:.3g}, Monte Carlo error {self.mc_error:.1g}; two-sided, "
            f"{self.settings['simulations']} "
            f"simulations).{' That is undecided: use more simulations.' if doubt else ''}"
            + "".join(f" {note.capitalize()}." for note in self.settings["notes"])
        )


def _tested(pattern: Pattern, statistic: Any, count: int | None, rng: Seed, running: Any) -> Any:
    if len(check_observed(pattern)._distinct) < 2:
        raise ValueError("the test needs at least two different points")
    usual = 999 if len(pattern) <= _MANY_POINTS else 199
    plain = Pattern._trusted(pattern.points, pattern.window, None, pattern.info)
    return envelope(plain, None, statistic, usual if count is None else count, rng, **running)


def _mean_distance(pattern: Pattern) -> float:
    return float(nearest_distances(pattern).mean())


def clark_evans(
    pattern: Pattern,
    correction: str | None = None,
    rng: Seed = None,
    *,
    simulations: int | None = None,
    **running: Any,
) -> RandomnessTest:
    """Compare the mean distance to the nearest neighbour with that of uniform points.

    The ratio is above 1 for regular points, and below 1 for clustered ones (Clark and Evans 1954).
    The p-value holds in any window, whatever the correction.

    Parameters
    ----------
    pattern : Pattern
    correction : {"donnelly", "simulation", "none"}, optional
        For the edge, which lengthens the distances. By default Donnelly's (1978) formula in a
        rectangle, and elsewhere the mean of the simulations.
    rng : int, SeedSequence or Generator, optional
    simulations : int, optional
        By default 999, or 199 for over 20,000 points.
    **running
        ``workers``, ``progress``, ``checkpoint`` and ``executor``, as in `envelope`.

    Examples
    --------
    >>> import pointproc as pp
    >>> found = pp.clark_evans(pp.datasets.swedish_pines(), rng=1)
    >>> round(found.value, 3), found.p_value < 0.01
    (1.291, True)
    """
    window, n = check_observed(pattern).window, len(pattern._distinct)
    d, is_rectangle = window.dimension, isinstance(window, Box) and window.dimension == 2
    usual = "none" if window.periodic else "donnelly" if is_rectangle else "simulation"
    correction = usual if correction is None else str(correction).lower()
    checks.one_of("correction", correction, ("donnelly", "simulation", "none"))
    if correction == "donnelly" != usual:
        raise ValueError('Donnelly\'s correction is for a rectangle with edges: use "simulation"')
    test, share = _tested(pattern, _mean_distance, simulations, rng, running), 0.0
    expected = math.gamma(1 + 1 / d) * (window.volume / n / ball_volume(1, d)) ** (1 / d)
    if correction == "donnelly":
        expected += (0.0514 + 0.0412 / math.sqrt(n)) * 2 * sum(window.lengths) / n
    elif correction == "simulation":
        expected, spread = float(test.mean[0]), float(test.upper[0] - test.lower[0]) / 3.92
        share = spread / expected / math.sqrt(test.settings["simulations"])
    value = float(test.observed[0]) / expected
    finding = "is regular" if test.observed[0] > test.mean[0] else "is clustered, or uneven"
    settings = {**test.settings, "correction": correction}
    return RandomnessTest(
        "Clark and Evans's ratio",
        value,
        share * value,
        test.p_value,
        test.mc_error,
        finding,
        settings,
    )


def _shares(window: Window, edges: list[Floats]) -> Floats:
    """Return the share of the window in each quadrat."""
    if isinstance(window, Box):
        count = math.prod(len(own) - 1 for own in edges)
        return np.full(count, 1 / count)
    import shapely

    x, y = edges
    quadrats = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()
    return shapely.area(shapely.intersection(quadrats, shape_of(window))) / window.volume


def _joined(shares: Floats, edges: list[Floats]) -> Indices:
    """Number the quadrats. A sliver joins the nearest, as one point in it would rule X²."""
    from scipy.spatial import KDTree

    middles = np.meshgrid(*[(own[1:] + own[:-1]) / 2 for own in edges], indexing="ij")
    centres = np.reshape(middles, (len(edges), -1)).T
    return KDTree(centres[shares >= _SLIVER * shares.max()]).query(centres)[1]


def _pearson(edges: list[Floats], numbers: Indices, shares: Floats, pattern: Pattern) -> float:
    slack = pattern.window._rounding()  # a point on a line belongs to the quadrat below
    each = zip(edges, pattern.points.T, strict=True)
    cells = [np.searchsorted(own[1:-1] + slack, values) for own, values in each]
    own = numbers[np.ravel_multi_index(cells, [len(own) - 1 for own in edges])]
    expected = len(pattern) * shares
    return float(((np.bincount(own, None, len(shares)) - expected) ** 2 / expected).sum())


def quadrat_test(
    pattern: Pattern,
    quadrats: Any = _QUADRATS,
    rng: Seed = None,
    *,
    simulations: int | None = None,
    **running: Any,
) -> RandomnessTest:
    """Compare the counts in a grid of quadrats with their areas, by Pearson's X².

    The p-value is simulated, so it holds for small counts and for quadrats that the window cuts.
    One with under a fifth of the largest area is joined to the nearest that has more.

    Parameters
    ----------
    pattern : Pattern
    quadrats : int, or one for each axis
        How many lie along each side of the window's bounding box.
    rng, simulations, **running : optional
        As in `clark_evans`.

    Examples
    --------
    >>> import pointproc as pp
    >>> round(pp.quadrat_test(pp.datasets.swedish_pines(), 3, rng=1).value, 3)
    4.676
    """
    window = check_observed(pattern).window
    counts = [checks.whole("quadrats", count, 1) for count in np.ravel(quadrats).tolist()]
    counts *= window.dimension if len(counts) == 1 else 1
    if len(counts) != window.dimension or not 1 < math.prod(counts) <= _MOST_QUADRATS:
        raise ValueError(
            f"quadrats must be one number or one for each axis, and make 2 to {_MOST_QUADRATS:,} "
            f"in all"
        )
    edges = [
        np.linspace(*side, count + 1) for side, count in zip(window.bounds, counts, strict=True)
    ]
    numbers = _joined(shares := _shares(window, edges), edges)
    statistic = functools.partial(
        _pearson, edges, numbers, np.bincount(numbers, shares).astype(float)
    )
    test = _tested(pattern, statistic, simulations, rng, running)
    value, settings = float(test.observed[0]), {**test.settings, "quadrats": counts}
    finding = "is clustered, or uneven" if value > test.mean[0] else "is more even than chance"
    return RandomnessTest(
        "Pearson's X²", value, 0.0, test.p_value, test.mc_error, finding, settings
    )
