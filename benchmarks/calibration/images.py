"""One fit of several images, and the comparison of two groups."""

import numpy as np

import pointproc as pp
from benchmarks import pages, tissue
from benchmarks.calibration.rows import R, Run, cells, covers, pairs_covered, plot_for

_SHARES = np.array([0.35, 0.25, 0.2, 0.12, 0.08])
_LOG_C = 0.2 * np.eye(len(_SHARES))
_SUBJECTS_DIFFER, _IMAGES_DIFFER = 0.08, 0.03  # standard deviations of each log c
_CHANGE = 0.3  # in the mixing of the first pair
_MODEL = pp.MultiStrauss(types=range(len(_SHARES)), R=tissue.R)


def _study(
    rng: np.random.Generator, subjects: int, each: int, differ: float, change: float = 0.0
) -> pp.Patterns:
    """Return images of 400 to 1,600 cells, whose shares of the types differ by subject."""
    images, rows = [], []
    for subject in range(subjects):
        group, shares = subject % 2, _SHARES * np.exp(rng.normal(0, 0.4, len(_SHARES)))
        log_c = _LOG_C + tissue.symmetric_noise(rng, len(shares), differ * _SUBJECTS_DIFFER)
        log_c[[0, 1], [1, 0]] -= change * group
        for _ in range(each):
            own = log_c + tissue.symmetric_noise(rng, len(shares), differ * _IMAGES_DIFFER)
            images.append(tissue.image(rng, rng.integers(400, 1600), shares, own))
            rows.append({"patient": subject, "group": group})
    return pp.Patterns(images, rows)


def _plots(rng: np.random.Generator, count: int, differ: float) -> list[pp.Pattern]:
    """Return plots of a Strauss process whose median c is 0.3, each with its own size and beta."""
    models = [
        pp.Strauss(R=R, c=min(0.3 * np.exp(rng.normal(0, differ)), 1), beta=rng.uniform(1, 2))
        for _ in range(count)
    ]
    return [pp.simulate(one, plot_for(rng.integers(60, 240)), rng=rng, workers=1) for one in models]


def typed(rng: np.random.Generator, differ: float) -> dict[str, float]:
    """Fit 3 images of each of 6 subjects together, with and without naming the subjects."""
    images, found = _study(rng, 6, 3, differ), {}
    for subject in ("patient", None)[: 1 + bool(differ)]:
        fit = pp.fit.pseudolikelihood(images, _MODEL, fixed_locations=True, subject=subject)
        found[subject] = pairs_covered(fit.pairs(), tissue.mixing(_LOG_C))["covered"]
    return {"covered": found["patient"], "naive": found.get(None, 0.0)}


def small(rng: np.random.Generator, n: int) -> dict[str, float]:
    """Fit 40 small images of three types together."""
    images = [tissue.image(rng, n, np.ones(3), _LOG_C[:3, :3] / 2) for _ in range(40)]
    fit = pp.fit.pseudolikelihood(images, pp.MultiStrauss(R=tissue.R), fixed_locations=True)
    return pairs_covered(fit.pairs(), tissue.mixing(_LOG_C[:3, :3] / 2))


def untyped(rng: np.random.Generator, differ: float, method: str) -> dict[str, float]:
    """Fit 8 plots together."""
    plots, model = _plots(rng, 8, differ), pp.Strauss(R=R)
    if method == "mle":
        fit = pp.fit.mle(plots, model, precision=0.1, rng=rng, workers=1)
    else:
        fit = pp.fit.pseudolikelihood(plots, model)
    return {"covered": covers(fit, "c", 0.3)}


def compared(rng: np.random.Generator, change: float) -> dict[str, float]:
    """Compare two groups of 6 subjects with 3 images each."""
    images = _study(rng, 12, 3, 1.0, change)
    table = pp.fit.compare_groups(images, _MODEL, "group", "patient", workers=1).table
    null, found = np.arange(len(table)) >= bool(change), (table.p_adjusted < 0.05).to_numpy()
    return {
        "size": float((table.p_value[null].dropna() < 0.05).mean()),
        "power": float(found[0]),
        "false": float((found & null).sum() / max(found.sum(), 1)),
    }


def compared_plots(rng: np.random.Generator, differ: float) -> dict[str, float]:
    """Compare two equal groups of 6 plots."""
    plots = pp.Patterns(_plots(rng, 12, differ), {"group": [0, 1] * 6})
    table = pp.fit.compare_groups(plots, pp.Strauss(R=R), "group", workers=1).table
    return {"size": float(table.p_value[0] < 0.05)}


def _shared(run: Run) -> str:
    cases = ["18 images of 6 subjects who are alike", "They differ", "The same, without `subject=`"]
    study = run(typed, [{"differ": 0.0}, {"differ": 1.0}])
    plots = {
        f"8 plots, c {words}, `{method}`": {"differ": differ, "method": method}
        for method in ("pseudolikelihood", "mle")
        for words, differ in (("alike", 0.0), ("differs", 0.4))
    }
    found = [*cells(study.mean("covered"), True), cells(study.mean("naive"), True)[1]]
    cases.append("40 images of 60 cells")
    found += cells(run(small, [{"n": 60}]).mean("covered"), True)
    found += cells(run(untyped, list(plots.values())).mean("covered"), True)
    return pages.table(
        ("One fit of", "Coverage of mixing, or of c"), zip([*cases, *plots], found, strict=True)
    )


def _groups(run: Run) -> str:
    cases = {
        "Equal groups": {"change": 0.0},
        f"One pair's mixing differs by {_CHANGE}": {"change": _CHANGE},
    }
    study = run(compared, list(cases.values()))
    size, power, false = (cells(study.mean(key), True) for key in ("size", "power", "false"))
    rows = list(zip(cases, size, false, ["", power[1]], strict=True))
    plots = cells(run(compared_plots, [{"differ": 0.4}]).mean("size"), True)
    rows.append(("Equal groups of 6 plots without types", plots[0], "", ""))
    return pages.table(
        ("Comparison", "p < 0.05 where equal", "False discovery rate", "Power"), rows
    )


def tables(run: Run) -> str:
    """Return the section's tables."""
    return f"{_shared(run)}\n\n{_groups(run)}"
