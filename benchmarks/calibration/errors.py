"""Whether the Monte Carlo errors that results state are the spread over seeds."""

import functools
import math
from collections.abc import Callable

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import R, Run
from mcmc import toolbox

Figures = dict[str, tuple[float, float]]

_STRAUSS = pp.Strauss(R=R)
_ALONE = {"fixed_n": False, "correction": "none"}
_RADII = np.linspace(0.035, 1.205, 40)


@functools.cache
def _clustered() -> pp.Pattern:
    model = pp.Geyer(R=0.5, saturation=2, c=1.5, beta=0.4)
    return pp.simulate(model, pp.Box((0, 12), (0, 12)), rng=1)


@functools.cache
def _paired() -> pp.Pattern:
    return pp.simulate(pp.Geyer(R=0.5, saturation=1, c=12), pp.Box((0, 12), (0, 12)), 70, rng=1)


@functools.cache
def _large() -> pp.Pattern:
    return pp.simulate(_STRAUSS.replaced(c=0.3), pp.Box((0, 36), (0, 37)), 1000, rng=1)


@functools.cache
def _two_types() -> pp.Pattern:
    model = pp.MultiStrauss(types=["a", "b"], R=R, c=[[0.2, 0.6], [0.6, 0.4]], beta=[1, 0.6])
    return pp.simulate(model, pp.Box((0, 12), (0, 12)), rng=1)


@functools.cache
def _rare_type() -> pp.Pattern:
    pattern = _two_types()
    types = np.where(np.arange(len(pattern)) % 30 == 0, "c", pattern.types)
    return pp.Pattern(pattern.points, pattern.window, types)


@functools.cache
def _plots() -> pp.Patterns:
    window, factors = pp.Box((0, 14), (0, 14)), (0.2, 0.7, 0.3, 0.5, 0.4)
    each = enumerate(factors)
    return pp.Patterns([pp.simulate(_STRAUSS.replaced(c=c), window, 140, rng=k) for k, c in each])


def _corner() -> pp.Pattern:
    return pp.datasets.swedish_pines().subset(window=pp.Box((0, 4.6), (0, 4.6)))


@functools.cache
def _attracting() -> pp.Pattern:
    model = pp.LennardJones(sigma=0.4, epsilon=0.8, R=1, beta=0.55)
    return pp.simulate(model, pp.Box((0, 12), (0, 12)), rng=1)


def _fit(
    model: pp.Strauss,
    name: str,
    rng: np.random.Generator,
    data: Callable[[], pp.Pattern | pp.Patterns] = pp.datasets.swedish_pines,
    **how: object,
) -> Figures:
    fit = pp.fit.mle(data(), model, rng=rng, workers=1, **how)
    low, high, low_error, high_error = fit._intervals[name](0.95)
    ratio = fit.log_likelihood_ratio(workers=1)
    return {
        "Estimate": (fit.estimate[name], fit.mc_error[name]),
        "Its s.e.": (fit.se[name], fit.se_mc_error[name]),
        "Low end": (low, low_error),
        "High end": (high, high_error),
        "Log likelihood": (ratio.value, ratio.mc_error),
    }


def _posterior(rng: np.random.Generator, fixed_n: bool) -> Figures:
    pines = pp.datasets.swedish_pines()
    run = pp.fit.posterior(pines, _STRAUSS, fixed_n=fixed_n, rng=rng, workers=1)
    return {"Estimate": (run.mean("c"), run.mc_error("c"))}


def _profile(rng: np.random.Generator, index: int) -> Figures:
    pines = pp.datasets.swedish_pines()
    found = pp.fit.profile(pines, pp.Strauss, _RADII, rng, precision=0.1, workers=1)
    return {"Log likelihood": (found.log_likelihood[index], found.mc_error[index])}


_CASES: dict[str, Callable[..., Figures]] = {
    "`mle`, Strauss": functools.partial(_fit, _STRAUSS, "c"),
    'The same, random n, `"none"`': functools.partial(_fit, _STRAUSS, "c", **_ALONE),
    "The same, `precision=0.1`": functools.partial(_fit, _STRAUSS, "c", **_ALONE, precision=0.1),
    'The same, `"border"`': functools.partial(_fit, _STRAUSS, "c", correction="border"),
    'The same, `"expand"`': functools.partial(_fit, _STRAUSS, "c", correction="expand"),
    "`mle`, 1,000 points, a normal interval": functools.partial(
        _fit, _STRAUSS, "c", data=_large, precision=0.1
    ),
    "`mle`, three close pairs": functools.partial(_fit, pp.Strauss(R=0.3), "c"),
    "One close pair, random n, `precision=0.1`": functools.partial(
        _fit, pp.Strauss(R=0.25), "c", **_ALONE, precision=0.1
    ),
    'No close pair among 11 points, `"expand"`': functools.partial(
        _fit, _STRAUSS, "c", data=_corner, correction="expand"
    ),
    "`mle`, Geyer": functools.partial(
        _fit, pp.Geyer(R=0.5, saturation=2), "c", data=_clustered, **_ALONE
    ),
    "The same, steep, `precision=0.1`": functools.partial(
        _fit, pp.Geyer(R=0.5, saturation=1), "c", data=_paired, **_ALONE, precision=0.1
    ),
    "`mle`, area interaction": functools.partial(_fit, pp.AreaInteraction(R=0.35), "eta"),
    "`mle`, Lennard-Jones's epsilon": functools.partial(
        _fit, pp.LennardJones(R=1), "epsilon", data=_attracting
    ),
    "`mle`, Strauss between two types": functools.partial(
        _fit, pp.MultiStrauss(R=R), "c_a_b", data=_two_types
    ),
    "The same with random n": functools.partial(
        _fit, pp.MultiStrauss(R=R), "c_a_b", data=_two_types, **_ALONE
    ),
    "The same with a third type of four points": functools.partial(
        _fit, pp.MultiStrauss(R=R), "c_a_b", data=_rare_type, **_ALONE, precision=0.05
    ),
    "`mle`, Geyer between two types": functools.partial(
        _fit, pp.MultiGeyer(R=R, saturation=2), "c_a_b", data=_two_types, precision=0.05
    ),
    "`mle`, five plots that differ": functools.partial(_fit, _STRAUSS, "c", data=_plots),
    "`posterior`, the mean of c": functools.partial(_posterior, fixed_n=True),
    "The same, with beta": functools.partial(_posterior, fixed_n=False),
    "`profile` of 40 radii, at 0.695": functools.partial(_profile, index=22),
    "The same, at 0.185": functools.partial(_profile, index=5),
}
_FIGURES = ("Estimate", "Its s.e.", "Low end", "High end", "Log likelihood")


def one_seed(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Return each figure of a case, its square, and its stated variance."""
    figures, found = _CASES[case](rng), {}
    for name in _FIGURES:
        value, error = figures.get(name, (0.0, 0.0))
        if math.isnan(value):  # the standard error of an estimate of 0
            value = 0.0
        error = 0.0 if math.isnan(error) else error  # one that is unknown counts against us
        found.update({name: value, f"{name} squared": value**2, f"{name} variance": error**2})
    return found


def tables(run: Run) -> str:
    """Return the section's table."""
    study, columns = run(one_seed, toolbox.factorial(case=list(_CASES))), []
    for name in _FIGURES:
        mean, square, stated = (
            study.mean(name + end)["estimate"] for end in ("", " squared", " variance")
        )
        spreads = zip(square - mean**2, stated, strict=True)
        columns.append([f"{(spread / own) ** 0.5:.2f}" if own else "" for spread, own in spreads])
    return pages.table(("Call", *_FIGURES), zip(_CASES, *columns, strict=True))
