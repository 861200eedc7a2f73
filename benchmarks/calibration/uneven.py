"""The size of the tests that allow for uneven density or for clusters."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, R, Run, cells, east, plot_for

_SIMULATIONS = 39
_RISING, _EAST = pp.Trend({"east": east}, [2]), pp.Trend({"east": east})
_THOMAS = pp.Thomas(parents=40, scale=0.03, mean_size=5)


def _uneven(rng: np.random.Generator) -> pp.Pattern:
    return pp.simulate(pp.Poisson(beta=200, trend=_RISING), HOLED, rng=rng)


def _inhomogeneous(rng: np.random.Generator, source: str) -> float:
    pattern = _uneven(rng)
    intensity: object = lambda x, y: 200 * np.exp(2 * east(x, y))  # noqa: E731
    if source == "fit":
        intensity = pp.fit.mle(pattern, pp.Poisson(trend=_EAST))
    elif source != "known":
        intensity = pp.intensity(pattern, source)
    how = {"simulations": _SIMULATIONS, "rng": rng, "workers": 1}
    return pp.envelope(pattern, intensity=intensity, **how).p_value


def _residuals(rng: np.random.Generator, model: str) -> float:
    if model == "Poisson":
        fit = pp.fit.mle(_uneven(rng), pp.Poisson(trend=_EAST))
    elif model == "Strauss":
        stand = pp.simulate(pp.Strauss(R=R, c=0.2, beta=2), plot_for(150), expand=True, rng=rng)
        fit = pp.fit.pseudolikelihood(stand, pp.Strauss(R=R))
    else:
        fit = pp.fit.minimum_contrast(pp.simulate(_THOMAS, SQUARE, rng=rng), pp.Thomas(), rng)
    return fit.residuals().against("x", _SIMULATIONS, rng, workers=1).p_value


def _clusters(rng: np.random.Generator, adjusted: bool | None) -> float:
    pattern = pp.simulate(_THOMAS, SQUARE, rng=rng)
    fit = pp.fit.minimum_contrast(pattern, pp.Thomas(), rng)
    return pp.envelope(pattern, fit, "L", 19, rng, adjusted=adjusted, workers=1).p_value


_CASES = {
    "Inhomogeneous L, intensity known": (_inhomogeneous, "known"),
    "The same, from a fit": (_inhomogeneous, "fit"),
    "The same, from `intensity`": (_inhomogeneous, "cronie-van-lieshout"),
    'The same, with `"likelihood"`': (_inhomogeneous, "likelihood"),
    "Residuals against x, Poisson with a trend in x": (_residuals, "Poisson"),
    "The same, Strauss in a stand": (_residuals, "Strauss"),
    "The same, Thomas": (_residuals, "Thomas"),
    "L of a Thomas fit, the default": (_clusters, None),
    "The same, plug-in": (_clusters, False),
    "The same, balanced two-stage": (_clusters, True),
}


def one_pattern(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Test a hypothesis that is true."""
    test, option = _CASES[case]
    return {"rejected": float(test(rng, option) <= 0.05 + 1e-9)}


def tables(run: Run) -> str:
    """Return the section's table."""
    study = run(one_pattern, [{"case": case} for case in _CASES])
    return pages.table(
        ("Test", "Size"), zip(_CASES, cells(study.mean("rejected"), True), strict=True)
    )
