"""The tests and intervals of enrichment, in simulated tissue and in a real study."""

import functools
import os

import numpy as np

import pointproc as pp
from benchmarks import pages, tissue
from benchmarks.calibration.rows import SQUARE, Run, cells, discoveries, recorded

#: Names the CSV file of the study, with the columns imageID, case, stage, x, y and cellType.
STUDY = "POINTPROC_TISSUE"

_RARE = np.geomspace(1, 0.01, 10)
_SHARES, _LOG_C = np.array([0.5, 0.3, 0.15, 0.05]), 0.25 * np.eye(4)
_ONE_IMAGE = (
    "5,000 uniform cells of 20 types, with 80 neighbours each",
    "The same, by their mixing",
    "2,000 cells with holes and a fold, 10 types, the rarest 0.4%",
    "600 points in tight clusters, the same types",
    "600 points rounded to the radius, the same types",
    "60 points of 3 types",
    "Two compartments with their own shares, `within=`",
    "The same, without `within=`",
)


def shuffled(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Test types that are spread at random, within any compartments."""
    number = _ONE_IMAGE.index(case)
    shares, radius, marks = _RARE, 0.04, None
    if number < 2:
        places, shares, radius = pp.Pattern(rng.random((5000, 2)), SQUARE), np.ones(20), 1 / 14
    elif number == 3:
        places = pp.simulate(pp.Thomas(parents=30, scale=0.02, mean_size=20), SQUARE, rng=rng)
    elif number == 4:
        places = recorded(pp.Pattern(rng.random((600, 2)), SQUARE), 0.039)
    elif number == 5:
        places, shares, radius = pp.Pattern(rng.random((60, 2)), SQUARE), np.ones(3), 0.18
    else:
        places, radius = pp.Pattern(*tissue.cells(rng, 2000)), tissue.R
    types = rng.choice(len(shares), len(places), p=shares / shares.sum())
    if number > 5:
        islet = np.sin(places.points / 5).prod(axis=1) > 0.3
        types, marks = np.where(islet, len(shares) - 1 - types, types), {"islet": islet}
    pattern = pp.Pattern(places.points, places.window, types, marks)
    if "mixing" in case:
        fit = pp.fit.pseudolikelihood(pattern, pp.MultiStrauss(R=radius), fixed_locations=True)
        return discoveries(fit.pairs())
    return discoveries(
        pp.enrichment(pattern, radius, within="islet" if number == 6 else None).table
    )


def _images(rng: np.random.Generator, count: int, differ: float) -> list[pp.Pattern]:
    """Return images that are cut from larger tissues, each with factors of its own."""
    noises = (tissue.symmetric_noise(rng, 4, differ) for _ in range(count))
    return [tissue.image(rng, 800, _SHARES, _LOG_C + noise) for noise in noises]


@functools.cache
def _truth(differ: float) -> np.ndarray:
    many = _images(np.random.default_rng(0), 2000, differ)
    return pp.enrichment(many, tissue.R).table.subject_mean.to_numpy()


def covered(rng: np.random.Generator, count: int, differ: float) -> dict[str, float]:
    """Tell how many intervals hold the mean of 2,000 such images."""
    table, truth = pp.enrichment(_images(rng, count, differ), tissue.R).table, _truth(differ)
    return {"covered": float(((table.low <= truth) & (truth <= table.high)).mean())}


def tables(run: Run) -> str:
    """Return the section's tables."""
    study = run(shuffled, [{"case": case} for case in _ONE_IMAGE])
    columns = [cells(study.mean(key), True) for key in ("size", "any")]
    header = "Types at random", "p < 0.05", "Any discovery"
    cases = {"One image": (1, 0), "6 subjects who are alike": (6, 0), "They differ": (6, 0.08)}
    study = run(covered, [{"count": count, "differ": differ} for count, differ in cases.values()])
    coverage = zip(cases, cells(study.mean("covered"), True), strict=True)
    sizes = pages.table(header, zip(_ONE_IMAGE, *columns, strict=True))
    return f"{sizes}\n\n{pages.table(('Types that clump', 'Coverage of enrichment'), coverage)}"


@functools.cache
def _real() -> pp.Patterns:
    return pp.read_all(os.environ[STUDY], "imageID")


_REAL = (
    "Types shuffled in one image: `enrichment`",
    "Types shuffled within all images: `enrichment`",
    "Donors shuffled among the stages: `table`",
    "The same: `overall`",
    "Half of the cells of one stage deleted: `table`",
)


def real(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Take away what there is to find, and test."""
    images, number = dict(_real()), _REAL.index(case)
    design = _real().design
    if number < 2:
        names = [rng.choice(list(images))] if number == 0 else list(images)
        images = {k: images[k]._replaced(types=rng.permutation(images[k].types)) for k in names}
        return discoveries(pp.enrichment(pp.Patterns(images, design.loc[names]), 20, "case").table)
    stages = design.groupby("case").stage.first()
    if number < 4:
        design["stage"] = design.case.map(
            dict(zip(stages.index, rng.permutation(stages), strict=True))
        )
    for name in design.index[design.stage == rng.choice(stages)] if number == 4 else ():
        images[name] = images[name]._part(rng.random(len(images[name])) < 0.5, images[name].window)
    found = pp.fit.compare_groups(
        pp.Patterns(images, design), pp.MultiStrauss(R=20), "stage", "case"
    )
    return discoveries(found.overall if number == 3 else found.table)


def real_tables(run: Run) -> str:
    """Return the table for the real study."""
    study = run(real, [{"case": case} for case in _REAL])
    columns = [cells(study.mean(key), True) for key in ("size", "any")]
    return pages.table(
        ("Real cells", "p < 0.05", "Any discovery"), zip(_REAL, *columns, strict=True)
    )
