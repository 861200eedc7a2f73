"""The intervals of cluster and Cox processes, by likelihood and by minimum contrast."""

import math
from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, Run, cells, covers, east, recorded
from mcmc.run import with_error

_SLOPE = 1.5
_SIMULATIONS = 99
_RISING = pp.Trend({"east": east}, [_SLOPE])
_CASES = {
    "Thomas, 25 clusters of 8": pp.Thomas(parents=25, scale=0.03, mean_size=8),
    "Thomas, like the redwoods": pp.Thomas(parents=24, scale=0.047, mean_size=2.6),
    "Matérn, 50 clusters of 5": pp.MaternCluster(parents=50, scale=0.06, mean_size=5),
    "Log-Gaussian Cox": pp.LogGaussianCox(beta=250, variance=1, scale=0.05),
    "Thomas with a trend, surveyed": pp.Thomas(parents=60, scale=0.03, mean_size=5, trend=_RISING),
    "Matérn with a trend": pp.MaternCluster(parents=50, scale=0.06, mean_size=5, trend=_RISING),
    "Log-Gaussian Cox with a trend": pp.LogGaussianCox(
        beta=300, variance=1, scale=0.05, trend=_RISING
    ),
}


_KEYS = "strength", "scale", "level", "slope"
_HEADER = "Model", "`parents` or `variance`", "`scale`", "`mean_size` or `beta`", "Slope"
# By likelihood, each has so many times fewer patterns, as it takes longer.
_FEWER = {
    "Thomas, 25 clusters of 8": 1,
    "Thomas, like the redwoods": 4,
    "Thomas with a trend, surveyed": 4,
    "Matérn, 50 clusters of 5": 4,
    "Log-Gaussian Cox": 5,
    "Log-Gaussian Cox with a trend, surveyed": 8,
}


def _drawn(rng: np.random.Generator, case: str) -> tuple[pp.Pattern, Any, dict[str, float]]:
    """Return a pattern, the model to fit, and the true values in the order of `_KEYS`."""
    truth = _CASES.get(case) or _CASES[case.removesuffix(", surveyed")]
    pattern = pp.simulate(truth, HOLED if "surveyed" in case else SQUARE, rng=rng)
    values = {name: getattr(truth, name) for name in (truth.strength, "scale", truth.level)}
    if truth.trend:
        values["east"] = _SLOPE
    if truth.trend and "mean_size" in values:  # which is reported as its mean over the window
        x = pp.simulate(pp.Poisson(), pattern.window, 20_000, rng=0).points[:, 0]
        values["mean_size"] *= np.exp(_SLOPE * east(x, 0)).mean()
    model = type(truth)(trend=truth.trend and pp.Trend({"east": east}))
    return recorded(pattern, 0.005) if "surveyed" in case else pattern, model, values


def _covered(fit: Any, values: dict[str, float]) -> dict[str, float]:
    found = (covers(fit, name, value) for name, value in values.items())
    return {"slope": 0.0, **dict(zip(_KEYS, found, strict=False))}


def by_contrast(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Fit a pattern with the default distances."""
    pattern, model, values = _drawn(rng, case)
    fit = pp.fit.minimum_contrast(pattern, model, rng, simulations=_SIMULATIONS, workers=1)
    return _covered(fit, values)


def by_likelihood(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Fit a pattern in both ways, for the coverage of one and the squared errors of each."""
    pattern, model, values = _drawn(rng, case)
    fits = {
        "mle": pp.fit.mle(pattern, model, rng=rng, workers=1),
        "contrast": pp.fit.minimum_contrast(pattern, model, simulations=0),
    }
    found, both = _covered(fits["mle"], values), all(fit.converged for fit in fits.values())
    for method, fit in fits.items():
        for key, (name, value) in zip(_KEYS[:3], values.items(), strict=False):
            square = math.log(fit.estimate[name] / value) ** 2 if both else math.nan
            found[f"{method} {key}"] = square
    return found


def _row(case: str, study: Any) -> list[str]:
    found = [cells(study.mean(key), True)[0] for key in _KEYS]
    return [case, *found[:3], found[3] if "trend" in case else ""]


def _gain(study: Any, key: str) -> str:
    """Write the ratio of the root mean square errors, with its error by the delta method."""
    squares = np.array([study.table[f"{method} {key}"] for method in ("contrast", "mle")])
    squares = squares[:, ~np.isnan(squares).any(axis=0)]
    means = squares.mean(axis=1)
    share = np.std(squares[0] / means[0] - squares[1] / means[1]) / 2 / squares.shape[1] ** 0.5
    gain = math.sqrt(means[0] / means[1])
    return with_error(gain, gain * share)


def tables(run: Run) -> str:
    """Return the table of minimum contrast."""
    return pages.table(_HEADER, (_row(case, run(by_contrast, [{"case": case}])) for case in _CASES))


def likelihood_tables(run: Any) -> str:
    """Return the coverage of the likelihood, and its gains."""
    coverage, gains = [], []
    for case, fewer in _FEWER.items():
        count = run.keywords["replications"] // fewer
        study = run(by_likelihood, [{"case": case}], replications=count)
        coverage.append([f"{case}{f' ({count} patterns)' * (fewer > 1)}", *_row(case, study)[1:]])
        gains.append([case, *(_gain(study, key) for key in _KEYS[:3])])
    between = "The root mean square error of the logarithm by minimum contrast, over that by `mle`:"
    return f"{pages.table(_HEADER, coverage)}\n\n{between}\n\n{pages.table(_HEADER[:4], gains)}"
