"""One fit of several images."""

import numpy as np

import pointproc as pp
from benchmarks import pages, tissue
from benchmarks.calibration.rows import R, Run, cells, covers, pairs_covered, plot_for

_SHARES = np.array([0.35, 0.25, 0.2, 0.12, 0.08])
_LOG_C = 0.2 * np.eye(len(_SHARES))
_SUBJECTS_DIFFER, _IMAGES_DIFFER = 0.08, 0.03  # standard deviations of each log c
MODEL = pp.MultiStrauss(types=range(len(_SHARES)), R=tissue.R)


def study_of(
    rng: np.random.Generator,
    subjects: int,
    each: int,
    differ: float,
    changes: np.ndarray | None = None,
) -> pp.Patterns:
    """Return images of 400 to 1,600 cells, whose shares of the types differ by subject.

    `changes` holds how much each subject's first two types avoid each other.
    """
    images, rows = [], []
    for subject in range(subjects):
        group, shares = subject % 2, _SHARES * np.exp(rng.normal(0, 0.4, len(_SHARES)))
        log_c = _LOG_C + tissue.symmetric_noise(rng, len(shares), differ * _SUBJECTS_DIFFER)
        log_c[[0, 1], [1, 0]] -= 0.0 if changes is None else changes[subject]
        for _ in range(each):
            own = log_c + tissue.symmetric_noise(rng, len(shares), differ * _IMAGES_DIFFER)
            images.append(tissue.image(rng, rng.integers(400, 1600), shares, own))
            rows.append({"patient": subject, "group": group})
    return pp.Patterns(images, rows)


def plots_of(rng: np.random.Generator, count: int, differ: float) -> list[pp.Pattern]:
    """Return plots of a Strauss process whose median c is 0.3, each with its own size and beta."""
    models = [
        pp.Strauss(R=R, c=min(0.3 * np.exp(rng.normal(0, differ)), 1), beta=rng.uniform(1, 2))
        for _ in range(count)
    ]
    return [pp.simulate(one, plot_for(rng.integers(60, 240)), rng=rng, workers=1) for one in models]


def typed(rng: np.random.Generator, differ: float) -> dict[str, float]:
    """Fit 3 images of each of 6 subjects together, with and without naming the subjects."""
    images, found = study_of(rng, 6, 3, differ), {}
    for subject in ("patient", False)[: 1 + bool(differ)]:
        fit = pp.fit.pseudolikelihood(images, MODEL, fixed_locations=True, subject=subject)
        found[subject] = pairs_covered(fit.pairs(), tissue.mixing(_LOG_C))["covered"]
    return {"covered": found["patient"], "naive": found.get(False, 0.0)}


def small(rng: np.random.Generator, n: int) -> dict[str, float]:
    """Fit 40 small images of three types together."""
    images = [tissue.image(rng, n, np.ones(3), _LOG_C[:3, :3] / 2) for _ in range(40)]
    fit = pp.fit.pseudolikelihood(images, pp.MultiStrauss(R=tissue.R), fixed_locations=True)
    return pairs_covered(fit.pairs(), tissue.mixing(_LOG_C[:3, :3] / 2))


def untyped(rng: np.random.Generator, differ: float, method: str) -> dict[str, float]:
    """Fit 8 plots together."""
    plots, model = plots_of(rng, 8, differ), pp.Strauss(R=R)
    if method == "mle":
        fit = pp.fit.mle(plots, model, precision=0.1, rng=rng, workers=1)
    else:
        fit = pp.fit.pseudolikelihood(plots, model)
    return {"covered": covers(fit, "c", 0.3)}


def tables(run: Run) -> str:
    """Return the section's table."""
    cases = [
        "18 images of 6 subjects who are alike",
        "They differ",
        "The same, with `subject=False`",
    ]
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
