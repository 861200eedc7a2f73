"""The part of `fit` for many images, for fixed locations, and for a comparison of groups."""

import argparse
from typing import Any

import numpy as np

from pointproc import fit
from pointproc.cli import data, models, running
from pointproc.cli.study import add_design, chosen_radius, design_options, has_images, save_table
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.io.provenance import source_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for images, groups and types."""
    group = parser.add_argument_group(
        "many images or types",
        "With --by or --fixed-locations the default method is the pseudolikelihood, and data with "
        "types get their enrichment, and then their mixing by multi-strauss with fixed locations.",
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


def is_wanted(arguments: argparse.Namespace) -> bool:
    """Tell whether the options ask for this kind of fit."""
    shrunk = arguments.shrinkage or arguments.shrinkage_sd is not None
    of_groups = arguments.measure or arguments.covariates or arguments.reference
    others = arguments.fixed_locations or arguments.within or of_groups
    return has_images(arguments) or bool(others) or shrunk


def check(arguments: argparse.Namespace) -> None:
    """Refuse options that do not go together."""
    shrunk, by_likelihood = arguments.shrinkage or arguments.shrinkage_sd, arguments.method == "mle"
    for wrong, message in (
        (
            arguments.group
            and (arguments.search or arguments.residuals or arguments.trace or arguments.save),
            "--group fits each subject by itself: leave out --search, --residuals, --trace "
            "and --save",
        ),
        (
            arguments.search and (shrunk or arguments.within),
            "--search takes no --shrinkage or --within",
        ),
        (
            models.is_cox(arguments)
            and (arguments.group or arguments.fixed_locations or arguments.within or shrunk),
            f"--model {arguments.model} is one model of all the locations, with no types or groups",
        ),
        (arguments.replicate and has_images(arguments), "--replicate picks one pattern of many"),
        (arguments.group and by_likelihood, "--group fits by pseudolikelihood: leave out --method"),
        (
            not arguments.group
            and (arguments.measure or arguments.covariates or arguments.reference),
            "--measure, --covariate and --reference need --group",
        ),
        (arguments.within and by_likelihood, "--within belongs to --method pseudolikelihood"),
        (shrunk and by_likelihood, "--shrinkage belongs to --method pseudolikelihood"),
        (shrunk and arguments.group, "--shrinkage would bias a comparison: leave it out"),
    ):
        if wrong:
            raise ValueError(message)


def described(
    arguments: argparse.Namespace, patterns: Patterns
) -> tuple[Any, dict[str, Any], list[Any]]:
    """Return the model's class and keywords, and a line on a radius that was chosen.

    It also settles in the arguments whether the locations are fixed.
    """
    labels = patterns._labels() if patterns._typed else None
    if len(labels or ()) > 1 and not (
        arguments.model or arguments.part or arguments.measure == "c"
    ):
        arguments.model = "multi-strauss"
    typed = models.is_typed(arguments)
    fixed = (
        typed and (has_images(arguments) or bool(arguments.within))
        if arguments.fixed_locations is None
        else arguments.fixed_locations
    )
    if fixed and not typed:
        raise ValueError(
            "--fixed-locations models types: give --types, and multi-strauss or multi-geyer"
        )
    arguments.fixed_locations, arguments.trend_by_type = fixed, arguments.trend_by_type or fixed
    bounds = np.array([pattern.window.bounds for pattern in patterns.values()])
    around = Box(*zip(bounds[:, :, 0].min(axis=0), bounds[:, :, 1].max(axis=0), strict=True))
    place = Pattern._trusted(
        np.empty((0, around.dimension)), around, None, {}, next(iter(patterns.values()))._marks
    )
    (family, keywords), lines = models.keywords(arguments, place, labels), list[Any]()
    if models.needs_radius(family, keywords) and not (arguments.search or "mark" in keywords):
        keywords["R"], lines = chosen_radius(patterns, typed)
    return family, keywords, lines


def compare(arguments: argparse.Namespace, found: Pattern | Patterns, warnings: list[str]) -> bool:
    """Compare groups, print, and tell whether everything converged."""
    patterns, model, lines = as_patterns(found), None, list[Any]()
    if arguments.measure not in ("L", "density"):
        family, keywords, lines = described(arguments, patterns)
        model = family(**keywords)
    fixed = model is not None and arguments.fixed_locations
    source = data.for_printing(next(iter(patterns.values())), warnings, uses_window=not fixed)
    how = {**design_options(arguments, found), "ties": arguments.ties, "fixed_locations": fixed}
    how.update({"correction": arguments.correction} if arguments.correction else {})
    with running.session(arguments) as session:
        result = fit.compare_groups(patterns, model, rng=session.seed, **how, **session.keywords())
    if arguments.json:
        running.print_json({**result.to_dict(), **source_of(source)})
    else:
        running.show(result._report([*data.provenance(source), *lines]))
    if arguments.table:
        save_table(result.table, arguments.table)
    if arguments.plot:
        running.pyplot()
        running.save_figure(result.plot(), arguments.plot)
    return bool(result.converged)
