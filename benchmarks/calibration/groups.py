"""The comparison of groups, and the envelope of several patterns."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.images import MODEL, plots_of, study_of
from benchmarks.calibration.rows import SQUARE, R, Run, cells, discoveries, recorded

_CHANGE = 0.3  # in the log c of the first pair

_TYPED = (
    "Equal groups",
    "The same, by their mixing",
    "Half of the cells deleted in one group",
    "Three groups of 4, `overall`",
    "6 subjects, each in both groups",
    "Age differs by group and acts on the tissue, `covariates=`",
    "The same, without `covariates=`",
)


def equal(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Compare groups whose tissue is arranged alike."""
    number, how = _TYPED.index(case), {}
    ages = rng.normal(np.arange(12) % 2, 0.7) if number > 4 else np.zeros(12)
    images = study_of(rng, 6 if number == 4 else 12, 2, 1.0, _CHANGE * ages)
    design = images.design.assign(age=lambda frame: ages[frame.patient])
    design["group"] = {3: design.patient % 3, 4: design.index % 2}.get(number, design.group)
    kept = [
        one._part(rng.random(len(one)) < 1 - (number == 2) * group / 2, one.window)
        for one, group in zip(images.values(), design.group, strict=True)
    ]
    how = {1: {"measure": "mixing", "workers": 1}, 5: {"covariates": "age"}}.get(number, how)
    found = pp.fit.compare_groups(pp.Patterns(kept, design), MODEL, "group", "patient", **how)
    return discoveries(found.overall)


def power(rng: np.random.Generator, measure: str) -> dict[str, float]:
    """Tell whether the pair that differs is found."""
    images = study_of(rng, 12, 2, 1.0, _CHANGE * (np.arange(12) % 2))
    table = pp.fit.compare_groups(images, MODEL, "group", "patient", measure, workers=1).table
    return {"power": float(table.query("a == 0 and b == 1").p_adjusted.iloc[0] < 0.05)}


_PLOTS = (
    "Plots cut from stands, whose c varies: `c`",
    "The same: `L`",
    "The same: `density`",
    "Clustered plots, rounded, one group half as dense: `L`",
    "6 uniform plots, rounded: the pooled `envelope`",
)


def plots(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Compare two equal groups of 6 plots without types, or test 6 together."""
    if "envelope" in case:
        found = [recorded(pp.Pattern(rng.random((n, 2)), SQUARE), 0.02) for n in range(30, 90, 10)]
        return {"size": float(pp.envelope(found, simulations=39, rng=rng, workers=1).rejected)}
    if "Clustered" in case:
        models = [pp.Thomas(parents=25, scale=0.04, mean_size=size) for size in [4, 8] * 6]
        found = [recorded(pp.simulate(model, SQUARE, rng=rng), 0.01) for model in models]
    else:
        found = [one.subset(window=_inner(one)) for one in plots_of(rng, 12, 0.4)]
    how = {"measure": case.split("`")[1], "simulations": 399, "rng": rng, "workers": 1}
    data = pp.Patterns(found, {"group": [0, 1] * 6})
    table = pp.fit.compare_groups(data, pp.Strauss(R=R), "group", **how).table
    return {"size": float(table.p_value[0] <= 0.05)}


def _inner(plot: pp.Pattern) -> pp.Box:
    return pp.Box(*((low + R, high - R) for low, high in plot.window.bounds))


def tables(run: Run) -> str:
    """Return the section's tables."""
    study = run(equal, [{"case": case} for case in _TYPED])
    rows = list(zip(_TYPED, *(cells(study.mean(k), True) for k in ("size", "any")), strict=True))
    sizes = cells(run(plots, [{"case": case} for case in _PLOTS]).mean("size"), True)
    rows += [(case, size, "") for case, size in zip(_PLOTS, sizes, strict=True)]
    measures = ["enrichment", "mixing"]
    found = cells(run(power, [{"measure": one} for one in measures]).mean("power"), True)
    header = f"One pair's log c differs by {_CHANGE}", "Power"
    return "\n\n".join(
        [
            pages.table(("Nothing differs", "p < 0.05", "Any discovery"), rows),
            pages.table(header, zip(map("By {}".format, measures), found, strict=True)),
        ]
    )
