"""The part of `fit` for many images, for fixed locations, and for a comparison of groups."""

import argparse
from typing import Any

import numpy as np

from mcmc.files import replacing
from pointproc import fit
from pointproc.cli import data, models, running
from pointproc.cli.messages import in_options
from pointproc.geometry.box import Box
from pointproc.geometry.nearest import FIRST_RING, usual_radius
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.io.provenance import source_of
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
    group.add_argument("--group", metavar="COLUMN", help="compare the two groups in this column")
    group.add_argument(
        "--subject", metavar="COLUMN", help="the column that tells which images belong together"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for images, groups and types."""
    group = parser.add_argument_group(
        "many images or types",
        "With --by or --fixed-locations the default method is the pseudolikelihood, and data with "
        "types get multi-strauss with fixed locations.",
    )
    add_design(group)
    group.add_argument(
        "--fixed-locations",
        action=argparse.BooleanOptionalAction,
        help="model only the types, given where the points are; it needs no window",
    )
    group.add_argument(
        "--shrinkage", action="store_true", help="draw the mixing of rare types towards 0"
    )
    group.add_argument(
        "--shrinkage-sd", type=float, metavar="SD", help="the same, by a prior of this spread"
    )
    group.add_argument(
        "--table", metavar="FILE.csv", help="save the table of all pairs, or of the comparison"
    )


def has_images(arguments: argparse.Namespace) -> bool:
    """Tell whether the options speak of several patterns."""
    return bool(arguments.by or arguments.group or arguments.subject)


def is_wanted(arguments: argparse.Namespace) -> bool:
    """Tell whether the options ask for this kind of fit."""
    shrunk = arguments.shrinkage or arguments.shrinkage_sd is not None
    return has_images(arguments) or bool(arguments.fixed_locations) or shrunk


def save_table(table: Any, path: str) -> None:
    """Write a table as CSV, with no label that a spreadsheet would take for a formula."""
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as out:
        for row in (table.columns, *table.itertuples(index=False)):
            cells = (cell(value, False) if text_of(value) else "" for value in row)
            out.write(",".join(cells) + "\n")


def _check(arguments: argparse.Namespace) -> None:
    shrunk, by_likelihood = arguments.shrinkage or arguments.shrinkage_sd, arguments.method == "mle"
    for wrong, message in (
        (arguments.search, "--search is for one pattern with its locations: give -R"),
        (models.is_cox(arguments), f"--model {arguments.model} is for one pattern, without types"),
        (arguments.residuals, "--residuals is for one pattern with its locations: leave it out"),
        (arguments.trace, "--trace is for one pattern with its locations: leave it out"),
        (arguments.replicate and has_images(arguments), "--replicate picks one pattern of many"),
        (arguments.group and by_likelihood, "--group fits by pseudolikelihood: leave out --method"),
        (shrunk and by_likelihood, "--shrinkage belongs to --method pseudolikelihood"),
        (shrunk and arguments.group, "--shrinkage would bias a comparison: leave it out"),
    ):
        if wrong:
            raise ValueError(message)


def _with_radius(patterns: Patterns, typed: bool) -> tuple[float, tuple[str, str]]:
    radius = usual_radius(patterns.values(), typed)
    whom = f"{FIRST_RING} neighbours" if typed else "a neighbour"
    words = f"half of the points have {whom} within {radius:g}, which serves as R; -R gives another"
    return radius, ("Radius", words)


def _model(arguments: argparse.Namespace, patterns: Patterns) -> tuple[Any, bool, list[Any]]:
    """Return the model, whether the locations are fixed, and a line on a radius that was chosen."""
    labels = patterns._labels() if patterns._typed else None
    if len(labels or ()) > 1 and not (arguments.model or arguments.part):
        arguments.model = "multi-strauss"
    typed = models.is_typed(arguments)
    fixed = (
        typed and has_images(arguments)
        if arguments.fixed_locations is None
        else arguments.fixed_locations
    )
    if fixed and not typed:
        raise ValueError(
            "--fixed-locations models types: give --types, and multi-strauss or multi-geyer"
        )
    arguments.trend_by_type |= fixed
    bounds = np.array([pattern.window.bounds for pattern in patterns.values()])
    around = Box(*zip(bounds[:, :, 0].min(axis=0), bounds[:, :, 1].max(axis=0), strict=True))
    (family, keywords), lines = models.keywords(arguments, around, labels), []
    if models.needs_radius(family, keywords):
        keywords["R"], line = _with_radius(patterns, typed)
        lines.append(line)
    return family(**keywords), fixed, lines


def _result(
    arguments: argparse.Namespace, found: Pattern | Patterns, model: Any, fixed: bool
) -> Any:
    how = {"ties": arguments.ties, "fixed_locations": fixed, "subject": arguments.subject}
    how.update({"correction": arguments.correction} if arguments.correction else {})
    if not (arguments.group or arguments.method == "mle"):
        shrinkage = (
            arguments.shrinkage if arguments.shrinkage_sd is None else arguments.shrinkage_sd
        )
        return fit.pseudolikelihood(found, model, shrinkage=shrinkage, **how)
    with running.session(arguments) as session:
        if arguments.group:
            return fit.compare_groups(
                as_patterns(found), model, arguments.group, **how, **session.keywords()
            )
        fixed_n = not (arguments.random_n or arguments.beta)
        how.update(precision=arguments.precision, rng=session.seed, **session.keywords())
        return fit.mle(found, model, fixed_n, **how)


def run(arguments: argparse.Namespace, found: Pattern | Patterns, warnings: list[str]) -> bool:
    """Fit or compare some data, print, and tell whether everything converged."""
    _check(arguments)
    patterns = as_patterns(found)
    model, fixed, lines = _model(arguments, patterns)
    if arguments.table and not arguments.group and model.pair_places is None:
        raise ValueError("--table needs a model with types, or --group")
    source = data.for_printing(next(iter(patterns.values())), warnings, uses_window=not fixed)
    result = _result(arguments, found, model, fixed)
    if arguments.json:
        running.print_json({**result.to_dict(), **source_of(source)})
    else:
        running.show(result._report([*data.provenance(source), *lines], (), in_options))
    if arguments.table:
        save_table(result.table if arguments.group else result.pairs(), arguments.table)
    if arguments.plot:
        running.pyplot()
        running.save_figure(result.plot(), arguments.plot)
    return bool(result.converged)
