"""`relative_risk`: a kernel map of the risk, tested by shuffling the labels."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.checkpoint import Arrays, digest
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from mcmc.workers import check_stop
from pointproc.geometry.cases import cases_of
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.rasters.smoothing import Smoother
from pointproc.geometry.window import Floats
from pointproc.summaries.ranks import binomial_variance
from pointproc.summaries.risk.result import RelativeRisk
from pointproc.summaries.risk.scan import MOST_NODES, Scan

_OVERSMOOTHED = 1.085  # Terrell's (1990) factor, for a Gaussian kernel in the plane
_NARROWER = 1, 2, 4
_FINEST = 1 / 160  # of the window's length, for a bandwidth that is chosen
_AT_ONCE = 25  # shuffles in a task
_NOBODY = 0.02  # of the kernel's peak


def _bandwidths(pattern: Pattern, cases: int, given: float | None) -> list[float]:
    """Return those to try, widest first. They do not depend on which points are the cases."""
    longest = max(pattern.window.lengths)
    if given is not None:
        if checks.positive("bandwidth", given) < (least := 2 * longest / MOST_NODES):
            raise ValueError(
                f"the bandwidth must be at least {1.01 * least:.3g} here: check its unit"
            )
        return [float(given)]
    spread = math.sqrt(pattern.points.var(axis=0).mean())
    widest = _OVERSMOOTHED * spread * (cases * (len(pattern) - cases)) ** (-1 / 12)
    return list(dict.fromkeys(max(widest / k, _FINEST * longest) for k in _NARROWER))


def _shuffled(scans: list[Scan], n: int, cases: int, task: tuple[Stream, int]) -> Arrays:
    generator, found = task[0].generator(), np.empty((task[1], len(scans)))
    for row in found:
        check_stop()
        chosen = generator.choice(n, cases, replace=False, shuffle=False)
        row[:] = [scan.largest(chosen) for scan in scans]
    return {"largest": found}


def _log_risk(pattern: Pattern, local: Floats, is_case: NDArray[np.bool_], width: float) -> Raster:
    """The edge corrections of the two densities cancel."""
    smoother, peak = Smoother(pattern.window, width), 1 / (math.tau * width**2)
    cases, controls = (
        np.maximum(smoother.field(local[own]), 1e-9 * peak) for own in (is_case, ~is_case)
    )
    logs = np.log(cases / controls * ((~is_case).sum() / is_case.sum()))
    found = smoother.raster(np.where(cases + controls > _NOBODY * peak, logs, np.nan))
    return Raster._trusted(
        found.values, found.extent, None, pattern.window.crs, (), "log relative risk"
    )


def _regions(
    pattern: Pattern, is_case: NDArray[np.bool_], evidence: Floats
) -> list[dict[str, Any]]:
    from scipy import ndimage

    window, (numbers, count) = pattern.window, ndimage.label(evidence > 0, np.ones((3, 3)))
    sides, found = np.divide(window.lengths, evidence.shape), []
    cells = np.minimum(window._to_local(pattern.points) / sides, np.subtract(evidence.shape, 1))
    own = numbers[tuple(cells.astype(int).T)]
    cases, controls = (np.bincount(own[one], minlength=count + 1) for one in (is_case, ~is_case))
    peaks = ndimage.maximum_position(evidence, numbers, range(1, count + 1)) if count else []
    for peak in sorted(peaks, key=lambda peak: -evidence[peak]):
        (x, y), k = (window.low + np.add(peak, 0.5) * sides).tolist(), numbers[peak]
        found.append({"x": x, "y": y, "cases": int(cases[k]), "controls": int(controls[k])})
    return found


@one_thread()
def relative_risk(
    pattern: Pattern,
    case: Any,
    bandwidth: float | None = None,
    rng: Seed = None,
    *,
    simulations: int = 999,
    level: float = 0.95,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> RelativeRisk:
    """Map where cases are commoner than their controls (Kelsall and Diggle 1995), and test that.

    The strongest evidence anywhere is compared with the strongest after shuffling the labels. So
    if the risk is equal everywhere, any contour at all appears one time in twenty. The density of
    the population cancels, and repeated addresses are ordinary.

    Parameters
    ----------
    pattern : Pattern
    case : label or list of labels
        The type of the cases. All other points are controls.
    bandwidth : float, optional
        The standard deviation of the Gaussian kernel, for both. By default Terrell's (1990) rule
        gives one, and half and a quarter of it are tried too. If the risk is raised, the map has
        the one that shows that most clearly. The test allows for the choice.
    rng : int, SeedSequence or Generator, optional
    simulations : int
    level : float
    workers, progress, checkpoint, executor : optional
        As in `envelope`.

    Returns
    -------
    RelativeRisk
        With ``map``, ``raised``, ``regions``, ``p_value`` and ``plot()``.

    Examples
    --------
    >>> import pointproc as pp
    >>> homes = pp.datasets.swedish_pines()
    >>> ill = pp.Pattern(homes.points, homes.window, homes.points[:, 0] < 2)
    >>> pp.relative_risk(ill, True, rng=1).p_value
    0.001
    """
    is_case, window = cases_of(pattern, case), pattern.window
    if window.dimension != 2:
        raise ValueError("a map of the risk needs points in the plane: read them with z=False")
    count, size = checks.whole("simulations", simulations, 1), 1 - checks.level(level) + 1e-12
    if (count + 1) * size < 1:
        raise ValueError(
            f"a test at level {level} needs at least {math.ceil(1 / size - 1)} simulations"
        )
    local, cases = window._to_local(pattern.points), np.flatnonzero(is_case)
    order = np.lexsort(local.T)  # so that the order of the rows changes nothing
    scans = [
        Scan(window, local[order], width) for width in _bandwidths(pattern, len(cases), bandwidth)
    ]
    own = np.flatnonzero(is_case[order])

    def identity() -> dict[str, Any]:
        data = {"data": pattern_identity(pattern), "window": window_identity(window)}
        how = {"cases": digest(cases), "bandwidth": bandwidth, "simulations": count}
        return {"call": "relative_risk", **data, **how}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        starts = range(0, count, _AT_ONCE)
        tasks = [(runner.stream.child(k), min(_AT_ONCE, count - k)) for k in starts]
        work = functools.partial(_shuffled, scans, len(pattern), len(cases))
        found = [one["largest"] for one in runner.map(work, tasks, "shuffling", "batches")]
    largest = np.sqrt(np.vstack([[scan.largest(own) for scan in scans], *found]))
    # A narrower kernel looks in more places, and so reaches further by chance.
    means, sds = largest.mean(axis=0), np.maximum(largest.std(axis=0), 1e-9)
    scores = (largest - means) / sds
    best = scores.max(axis=1)
    p_value = float(np.mean(best >= best[0] - 1e-6))
    k = int(scores[0].argmax()) if p_value <= size else 0
    deviances, allowed = np.zeros(scans[k].shape), np.sort(best)[-int(size * (count + 1)) - 1]
    scans[k].largest(own, deviances.ravel())
    evidence = (np.sqrt(deviances) - means[k]) / sds[k] - allowed - 1e-6
    risk = _log_risk(pattern, local, is_case, scans[k].bandwidth)
    raised = np.where(scans[k].inside, evidence > 0, np.nan).T
    settings = {"case": case, "simulations": count, "level": level, **provenance(runner.stream)}
    return RelativeRisk(
        map=risk,
        raised=Raster._trusted(raised, risk.extent, None, window.crs, (), "raised risk"),
        regions=_regions(pattern, is_case, evidence),
        p_value=p_value,
        mc_error=math.sqrt(binomial_variance(p_value, count)),
        bandwidth=scans[k].bandwidth,
        settings={**settings, "bandwidths": [scan.bandwidth for scan in scans]},
        _pattern=pattern,
        _is_case=is_case,
        _evidence=evidence.T,
    )
