"""The whole calls that a user waits for, beside spatstat."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pointproc as pp
from benchmarks.points import PINES, plot_for
from benchmarks.timing import Row, best, in_r, shared

_STRAUSS = pp.Strauss(R=0.7)
_RADII = 0.035, 1.205, 40  # none is a distance among the pines
_HUANG_OGATA = "spatstat Huang–Ogata"


def _over_seeds(work: Callable[..., Any], seeds: int = 10) -> tuple[float, list[Any]]:
    """Return the mean over some seeds of the best of three runs, and the results."""
    times, results = np.empty((3, seeds)), [work(rng=seed, workers=1) for seed in range(seeds)]
    for repeat, seed in np.ndindex(times.shape):
        began = time.perf_counter()
        work(rng=seed, workers=1)
        times[repeat, seed] = time.perf_counter() - began
    return float(times.min(axis=0).mean()), results


def _huang_ogata(pattern: pp.Pattern, model: str) -> float:
    """Return the time of spatstat's fit of a model in R code."""
    with shared(pattern) as folder:
        return in_r("huang_ogata", folder, *pattern.window.lengths, model)[0]


def _likelihood(
    work: str, pattern: pp.Pattern, model: Any, theirs: float, goal: str = "", **how: Any
) -> Row:
    """Time a fit with a random number of points, and by default none outside the window."""
    fit = functools.partial(pp.fit.mle, pattern, model, False, **{"correction": "none", **how})
    ours, fits = _over_seeds(fit, 10 if len(pattern) < 100 else 3)
    name = list(fits[0].estimate)[-1]
    error = np.sqrt(np.mean([one.mc_error[name] ** 2 for one in fits]))
    return Row(f"{work}, Monte Carlo error {error:.2g} on {name}", ours, _HUANG_OGATA, theirs, goal)


def of_the_pines() -> Iterator[Row]:
    """Compare the Strauss fits with spatstat's."""
    pines = pp.datasets.swedish_pines()
    theirs, goal = _huang_ogata(pines, "Strauss(0.7)"), "500× (1,200×)"
    yield _likelihood("beta and c for the pines", pines, _STRAUSS, theirs, goal, precision=0.027)
    yield _likelihood("The same at the default precision", pines, _STRAUSS, theirs)
    work, goal = 'The same with `"expand"`, the default', "300× (1,200×)"
    yield _likelihood(work, pines, _STRAUSS, theirs, goal, correction="expand")
    yield Row(
        "Pseudolikelihood of the pines, with standard errors",
        best(lambda: pp.fit.pseudolikelihood(pines, _STRAUSS), 50),
        "ppm and vcov",
        in_r("vcov")[0],
        "1.5× (5×)",
    )
    profile = functools.partial(pp.fit.profile, pines, pp.Strauss, np.linspace(*_RADII))
    ours, theirs = _over_seeds(profile, 4)[0], in_r("profile", *_RADII)[0]
    yield Row("Likelihood profile of 40 radii", ours, "profilepl", theirs, "1.5× (5×)")


def of_large_patterns() -> Iterator[Row]:
    """Compare the fits of 10⁵ points with those of 10⁴."""
    patterns = [pp.simulate(PINES, plot_for(n), n, rng=1) for n in (10**5, 10**4)]
    mle = functools.partial(pp.fit.mle, model=_STRAUSS, rng=1, workers=1)
    for work, fit in (
        ("Pseudolikelihood", functools.partial(pp.fit.pseudolikelihood, model=_STRAUSS)),
        ("Likelihood, by default", mle),
        ("Likelihood, both to a tenth of a standard error", functools.partial(mle, precision=0.1)),
    ):
        large, small = (best(functools.partial(fit, one), 2) for one in patterns)
        yield Row(f"{work}, 10⁵ points", large, "10⁴ points", small, "0.091× (0.1×)")


def of_other_models() -> Iterator[Row]:
    """Compare the likelihood fits of models that are not pairwise."""
    stand = pp.Geyer(R=0.5, saturation=2, c=1.5, beta=0.4)
    clustered = pp.simulate(stand, pp.Box((0, 36), (0, 37)), 1000, rng=1)
    geyer, pines = pp.Geyer(R=0.5, saturation=2), pp.datasets.swedish_pines()
    yield _likelihood(
        "`Geyer` for 1,000 points", clustered, geyer, _huang_ogata(clustered, "Geyer(0.5, 2)")
    )
    area = pp.AreaInteraction(R=0.35)
    yield _likelihood(
        "`AreaInteraction` for the pines", pines, area, _huang_ogata(pines, "AreaInter(0.35)")
    )
