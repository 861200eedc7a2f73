"""The size of the envelope tests of a fitted model that is true."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import R, Run, cells, plot_for

_SIMULATIONS = 19
_TESTS = {"Plug-in": False, "Two-stage": True, "The default": None}


def one_pattern(rng: np.random.Generator, test: str) -> dict[str, float]:
    """Fit a Strauss pattern, and test the fit."""
    how = {"rng": rng, "workers": 1}
    pattern = pp.simulate(pp.Strauss(R=R, c=0.3), plot_for(71), 71, **how)
    fit = pp.fit.mle(pattern, pp.Strauss(R=R), precision=0.1, **how)
    found = pp.envelope(pattern, fit, simulations=_SIMULATIONS, adjusted=_TESTS[test], **how)
    return {"rejected": float(found.rejected), "unconverged": float(not found.converged)}


def tables(run: Run) -> str:
    """Return the section's table."""
    study = run(one_pattern, [{"test": test} for test in _TESTS])
    columns = (cells(study.mean(key), True) for key in ("rejected", "unconverged"))
    return pages.table(("Test", "Size", "Not converged"), zip(_TESTS, *columns, strict=True))
