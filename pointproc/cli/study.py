"""What the commands share for a study of many images or types: its design, radius and tables."""

import argparse
from typing import Any

from mcmc.files import replacing
from pointproc.geometry.nearest import FIRST_RING, usual_radius
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.io.stored import cell
from pointproc.tables.labels import text_of


def add_design(group: Any) -> None:
    """Add the options that name the images, and say which belong together."""
    group.add_argument(
        "--by",
        action="append",
        metavar="COLUMN",
        help="the column that names the images, which share one interaction; may be repeated",
    )
    subjects = group.add_mutually_exclusive_group()
    subjects.add_argument(
        "--subject", metavar="COLUMN", help="the column that tells which images belong together"
    )
    subjects.add_argument(
        "--no-subject",
        dest="subject",
        action="store_const",
        const=False,
        help="each image is a subject of its own",
    )
    group.add_argument(
        "--within", metavar="COLUMN", help="shuffle the types within these compartments"
    )
    group.add_argument("--group", metavar="COLUMN", help="compare the groups in this column")
    group.add_argument("--reference", metavar="GROUP", help="the one to compare the others with")
    group.add_argument(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COLUMN",
        help="adjust the comparison for this, such as age; may be repeated",
    )
    group.add_argument(
        "--measure",
        choices=("enrichment", "mixing", "c", "L", "density"),
        help="what is compared (default: enrichment with types, and c without)",
    )


def design_options(arguments: argparse.Namespace, found: Pattern | Patterns) -> dict[str, Any]:
    """Return those options as keywords of `compare_groups`."""
    options = {k: getattr(arguments, k) for k in ("group", "subject", "measure", "reference")}
    marks = next(iter(as_patterns(found).values()))._marks
    names = [] if marks is None else list(marks)
    within = names[0] if arguments.within and len(names) == 1 else arguments.within
    return {**options, "covariates": arguments.covariates or (), "within": within}


def has_images(arguments: argparse.Namespace) -> bool:
    """Tell whether the options speak of several patterns."""
    return bool(arguments.by or arguments.group or arguments.subject)


def save_table(table: Any, path: str) -> None:
    """Write a table as CSV, with no label that a spreadsheet would take for a formula."""
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as out:
        for row in (table.columns, *table.itertuples(index=False)):
            cells = (cell(value, False) if text_of(value) else "" for value in row)
            out.write(",".join(cells) + "\n")


def chosen_radius(patterns: Patterns, typed: bool) -> tuple[float, list[tuple[str, str]]]:
    """Return the default radius, and a line that tells of it."""
    radius = usual_radius(patterns.values(), typed)
    whom = f"{FIRST_RING} neighbours" if typed else "a neighbour"
    words = f"half of the points have {whom} within {radius:g}, which serves as R; -R gives another"
    return radius, [("Radius", words)]
