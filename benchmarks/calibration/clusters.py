"""The bootstrap intervals of cluster and Cox processes."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, Run, cells, covers, east, recorded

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


def one_pattern(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Fit a pattern with the default distances."""
    truth, surveyed = _CASES[case], "surveyed" in case
    pattern = pp.simulate(truth, HOLED if surveyed else SQUARE, rng=rng)
    model = type(truth)(trend=truth.trend and pp.Trend({"east": east}))
    how = {"simulations": _SIMULATIONS, "workers": 1}
    fit = pp.fit.minimum_contrast(
        recorded(pattern, 0.005) if surveyed else pattern, model, rng, **how
    )
    names = {"strength": truth.strength, "scale": "scale", "level": truth.level}
    values = {name: getattr(truth, name) for name in names.values()}
    if truth.trend and "mean_size" in values:  # which is reported as its mean over the window
        x = pp.simulate(pp.Poisson(), pattern.window, 20_000, rng=0).points[:, 0]
        values["mean_size"] *= np.exp(_SLOPE * east(x, 0)).mean()
    found = {key: covers(fit, name, values[name]) for key, name in names.items()}
    return {**found, "slope": covers(fit, "east", _SLOPE) if truth.trend else 0.0}


def tables(run: Run) -> str:
    """Return the section's table."""
    study = run(one_pattern, [{"case": case} for case in _CASES])
    *columns, slopes = (
        cells(study.mean(key), True) for key in ("strength", "scale", "level", "slope")
    )
    slopes = [
        cell if model.trend else "" for cell, model in zip(slopes, _CASES.values(), strict=True)
    ]
    header = "Model", "`parents` or `variance`", "`scale`", "`mean_size` or `beta`", "Slope"
    return pages.table(header, zip(_CASES, *columns, slopes, strict=True))
