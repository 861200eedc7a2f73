"""Describe a pattern, fit and check the models that suit it, and write it all on one page.

It says whether the density is even, and whether the points are regular, random or clustered. You
need not know any model. For many images, it says which types gather and which groups differ.
With no file, it reports on the Swedish pines.
"""

import argparse
from typing import Any

from mcmc.runner import RunOptions
from pointproc.cli import data, running, study, trends
from pointproc.geometry.box import Box
from pointproc.geometry.patterns import Patterns
from pointproc.reports.asked import BUDGET, Asked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    data.add_file(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE.html", help="the page (default: only print a summary)"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    parser.add_argument(
        "--budget",
        type=float,
        metavar="SECONDS",
        help="of work, counted and not timed (default: 60)",
    )
    trends.add_arguments(parser.add_argument_group("covariates that may explain the density"))
    parser.add_argument(
        "--case",
        metavar="LABEL",
        help="the type of the cases, to map their risk against the others",
    )
    parser.set_defaults(finds_marks=True)
    design = parser.add_argument_group("many images or types")
    design.add_argument(
        "-R", type=float, help="within which types are neighbours, and groups are compared"
    )
    study.add_design(design)
    running.add_arguments(parser, plot=False)


def _python(arguments: argparse.Namespace, found: Any) -> list[str]:
    """Return the lines that make the data."""
    from pointproc.reports.api import reading_line, written

    several = isinstance(found, Patterns)
    if arguments.file is None:
        lines = ["data = pp.datasets.swedish_pines()"]
        if arguments.window or arguments.periodic:
            lines.append(f"data = pp.Pattern(data.points, {written(found.window, 'window')})")
        return lines
    options, lines = data.reading_options(arguments), []
    options.update({"by": arguments.by} if several else {"replicate": arguments.replicate})
    if arguments.pixel_size is not None:
        lines.append(f"window = pp.Mask({arguments.window[0]!r}, {arguments.pixel_size})")
    if arguments.periodic and not several:
        options["window"] = Box(*found.window.bounds, periodic=True)
    # False turns z off, but elsewhere it is the default.
    given = {k: v for k, v in options.items() if v or (k == "z" and v is False)}
    return [*lines, reading_line(arguments.file, several, given)]


def run(arguments: argparse.Namespace) -> bool:
    """Analyse, write and print, and tell whether everything converged."""
    from pointproc.reports import api
    from pointproc.reports.background import compiling

    running.check_outputs(arguments, [arguments.output] if arguments.output is not None else [])
    found, said = data.read_data(arguments)
    place = max(found.values(), key=len) if isinstance(found, Patterns) else found
    (trend, code), lines = trends.described(arguments, place), _python(arguments, found)
    if trend is not None:
        largest = "data" if place is found else "max(data.values(), key=len)"
        lines += [f"place = {largest}", f"trend = {code}"]
    budget = BUDGET if arguments.budget is None else arguments.budget
    asked = Asked(
        trend,
        arguments.R,
        budget=budget,
        mark=arguments.marks,
        case=arguments.case,
        **study.design_options(arguments, found),
    )
    with running.session(arguments) as session, compiling(arguments.workers) as compiler:
        options = RunOptions(**session.keywords())
        report = api.made(found, said, lines, asked, session.seed, options, compiler)
    if arguments.json:
        running.print_json(report.to_dict())
    else:
        page = (
            f"The page is {arguments.output}."
            if arguments.output
            else "For the page, add -o report.html."
        )
        running.show(f"{report}\n\nSeed {session.seed}. {page}")
    if arguments.output is not None:
        running.pyplot()
        report.save(arguments.output)
    return report.converged
