"""Describe a pattern, fit and check the models that suit it, and write it all on one page.

It says whether the density is even, and whether the points are regular, random or clustered. You
need not know any model. With no file, it reports on the Swedish pines.
"""

import argparse
from typing import Any

from mcmc.runner import RunOptions
from pointproc.cli import data, joint, running, trends
from pointproc.cli.messages import in_options
from pointproc.geometry.box import Box
from pointproc.geometry.patterns import Patterns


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
    joint.add_design(parser.add_argument_group("many images"))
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

    running.check_outputs(arguments, [arguments.output] if arguments.output is not None else [])
    found, said = data.read_data(arguments)
    place = max(found.values(), key=len) if isinstance(found, Patterns) else found
    (trend, code), lines = trends.described(arguments, place), _python(arguments, found)
    if trend is not None:
        largest = "data" if place is found else "max(data.values(), key=len)"
        lines += [f"place = {largest}", f"trend = {code}"]
    asked = {"trend": trend, "group": arguments.group, "subject": arguments.subject}
    asked["budget"] = api.BUDGET if arguments.budget is None else arguments.budget
    with running.session(arguments) as session:
        report = api.made(found, said, lines, asked, session.seed, RunOptions(**session.keywords()))
    if arguments.json:
        running.print_json(report.to_dict())
    else:
        page = (
            f"The page is {arguments.output}."
            if arguments.output
            else "For the page, add -o report.html."
        )
        running.show(in_options(f"{report}\n\nSeed {session.seed}. {page}"))
    if arguments.output is not None:
        running.pyplot()
        report.save(arguments.output)
    return report.converged
