"""Measure speed beside the peers, and rewrite the tables of docs/performance.md.

Name some sections to run only those. The peers need R with spatstat, spatial and mcmc, and
environments with squidpy, Corrfunc and NumPyro, which `make benchmark` makes.
"""

import argparse
import itertools
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterable, Iterator

import pointproc as pp
from benchmarks import (
    alternatives,
    answers,
    clusters,
    corrections,
    cox,
    densities,
    interactions,
    many_types,
    marks,
    masks,
    pages,
    points,
    scale,
)
from benchmarks.timing import Row, duration

_R_PACKAGES = ("spatstat", "spatial", "mcmc")


def _best_rows(groups: Iterable[Callable[[], Iterable[Row]]], passes: int) -> Iterator[Row]:
    """Keep each side's best time over some passes, as a shared machine has slow spells."""
    for group in groups:
        for rows in zip(*[list(group()) for _ in range(passes)], strict=True):
            ours, theirs = min(row.ours for row in rows), min(row.theirs for row in rows)
            yield rows[0]._replace(ours=ours, theirs=theirs)


def _compared(*groups: Callable[[], Iterable[Row]], passes: int = 2) -> str:
    rows = (
        (
            row.work,
            duration(row.ours),
            row.peer,
            duration(row.theirs),
            f"**{float(f'{row.theirs / row.ours:.3g}'):g}×**",
            row.goal,
        )
        for row in _best_rows(groups, passes)
    )
    return pages.table(("Work", "pointproc", "Peer", "Its time", "Ratio", "Floor (aim)"), rows)


def _sizes() -> str:
    rows, (work, found, goal) = scale.by_size(pages.DOCS / "cost.png")
    sizes = pages.table(("Points", *(f"10{power}" for power in "²³⁴⁵⁶⁷")), rows)
    return f"{sizes}\n\n{work}: {found}; the limit is {goal}."


def _machine() -> str:
    found = [
        subprocess.check_output(["Rscript", "-e", f"cat(format(packageVersion('{name}')))"])
        for name in _R_PACKAGES
    ]
    peers = ", ".join(f"{a} {b.decode()}" for a, b in zip(_R_PACKAGES, found, strict=True))
    return f"Measured on {pages.hardware()}; in R, {peers}."


SECTIONS = {
    "machine": _machine,
    "answers": lambda: _compared(answers.of_the_pines, answers.of_other_models, passes=1),
    "large-fits": lambda: _compared(answers.of_large_patterns, passes=1),
    "kernels": lambda: _compared(points.kernels, densities.cauchy, passes=4),
    "interactions": lambda: _compared(*interactions.GROUPS),
    "exact": lambda: _compared(points.exact),
    "analysis": lambda: _compared(points.analysis),
    "corrections": lambda: pages.table(
        ("Work", "Time", "Plain call", "Ratio of times", "Limit"), corrections.compared()
    ),
    "clusters": lambda: _compared(clusters.simulations, clusters.fits),
    "cox": lambda: _compared(cox.thomas, cox.log_gaussian, cox.bei, cox.scaling, passes=1),
    "marks": lambda: _compared(marks.compared, passes=1),
    "masks": lambda: _compared(masks.compared, passes=1),
    "report": lambda: _compared(clusters.report, passes=1),
    "types": lambda: _compared(many_types.compared, passes=1),
    "densities": lambda: _compared(densities.general),
    "sizes": _sizes,
    "sharing": lambda: pages.table(
        ("Work", "Result", "Goal"), itertools.chain(scale.cores(), scale.polygons())
    ),
    "large": lambda: pages.table(
        ("Work", "Time and peak memory", "Limit"), itertools.chain(scale.large(), marks.large())
    ),
    "alternatives": alternatives.compared,
}


def main() -> None:
    """Run the sections that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    if not shutil.which("Rscript"):
        parser.error("the peers need R: apt install r-cran-spatstat r-cran-spatial r-cran-mcmc")
    warnings.simplefilter("ignore", pp.ConvergenceWarning)  # timed runs skip their burn-in
    for name in chosen:
        pages.fill("performance.md", name, SECTIONS[name]())


if __name__ == "__main__":
    main()
