"""Simulate point patterns, and write them as CSV.

Give -n for a fixed number of points, or --beta for a random one. The window is the pines' plot
unless --window is given. A saved fit is simulated in its own window, as it treated its data.
"""

import argparse
import math
import sys
from typing import Any

from pointproc import datasets
from pointproc.cli import data, models, running, saved
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.io import stored
from pointproc.io.reading import read
from pointproc.samplers.methods import CHAIN_METHODS
from pointproc.samplers.simulate import simulate

_MOST_PANELS = 9
_MOST_FILES = 10**7  # so that a mistyped --size is refused, not checked name by name


def _counts(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    parser.add_argument("file", nargs="?", metavar="FILE", help="a fit that was saved")
    saved.add_argument(parser)
    data.add_window(parser)
    models.add_arguments(parser, "strauss")
    parser.add_argument(
        "-n", "--n", type=_counts, help="the number of points, or one for each type between commas"
    )
    parser.add_argument(
        "--types", metavar="A,B", help="the labels, for multi-strauss or multi-geyer"
    )
    parser.add_argument(
        "--locations",
        metavar="FILE",
        help="keep the points of this file, and draw only their types",
    )
    parser.add_argument(
        "--size",
        type=int,
        metavar="K",
        help="the number of patterns, told apart by a column 'replicate'",
    )
    parser.add_argument(
        "--method", choices=(*CHAIN_METHODS, "exact"), default="auto", help="default: auto"
    )
    parser.add_argument(
        "--expand", action="store_true", help="simulate on a larger window, and clip"
    )
    parser.add_argument(
        "--budget", type=int, metavar="N", help="the most updates for an exact pattern or a burn-in"
    )
    parser.add_argument(
        "-o",
        "--output",
        "--out",
        metavar="FILE",
        default="-",
        help="the CSV file; {} in the name makes one for each pattern (default: standard output)",
    )
    running.add_arguments(parser)


def _plot(patterns: list[Pattern], radius: object, path: str) -> None:
    shown = patterns[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    figure = running.pyplot().figure(figsize=(1 + 4 * columns, 1 + 4 * rows), layout="constrained")
    for number, pattern in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, number)
        pattern.plot(ax, radius if isinstance(radius, float) else None)
        ax.set_title(
            f"{number} of {len(patterns)}: {len(pattern):,} points"
            + ", NOT CONVERGED" * (not pattern.converged)
        )
    running.save_figure(figure, path)


def _files(output: str, count: int) -> list[str]:
    """Return the files that --output stands for."""
    if "{}" not in output:
        return [] if output == "-" else [output]
    return [output.replace("{}", str(k).zfill(len(str(count)))) for k in range(1, count + 1)]


def _from_model(arguments: argparse.Namespace, session: running.Session) -> tuple[Any, Any]:
    """Return the model that the options describe, and its patterns."""
    window, labels = data.given_window(arguments), arguments.types and arguments.types.split(",")
    kept = read(arguments.locations, window) if arguments.locations else None
    window = data.joined(window or (kept or datasets.swedish_pines()).window, arguments.periodic)
    if kept is not None:
        kept = Pattern._trusted(kept.points, window, kept.types, {})
        labels = labels or (kept.types is not None and kept._coded_types[0])
    family, keywords = models.keywords(arguments, window, labels)
    if models.needs_radius(family, keywords) or (
        getattr(family, "core_field", None) == "R" and "R" not in keywords
    ):
        raise ValueError("give the radius with -R, as in: pointproc simulate -R 0.7 -c 0.15 -n 71")
    model, n = family(**keywords), arguments.n
    if n is not None and len(n) > 1 and getattr(model, "labels", None) is None:
        raise ValueError("-n takes one number, with no separators")
    return model, simulate(
        model,
        window if kept is None else kept,
        n[0] if n and len(n) == 1 else n,
        arguments.size,
        arguments.method,
        arguments.expand,
        session.seed,
        fixed_locations=kept is not None,
        budget=arguments.budget,
        **session.keywords(),
    )


def _from_fit(arguments: argparse.Namespace, fit: Any, session: running.Session) -> tuple[Any, Any]:
    window = data.given_window(arguments)
    place = read(arguments.locations, window) if arguments.locations else window
    if bool(arguments.locations) != (place is not None and fit._data.fixed_locations):
        raise ValueError(
            "--locations goes with a fit with fixed locations, and --window with others"
        )
    collections = place is None and not isinstance(fit.pattern, Pattern) and arguments.size
    if collections and "{}" not in arguments.output:
        raise ValueError("each simulation is a collection, and needs a file: put {} in --output")
    return fit.model, fit.simulate(arguments.size, place, session.seed, **session.keywords())


def run(arguments: argparse.Namespace) -> bool:
    """Simulate, write, and tell whether the patterns passed their checks."""
    if arguments.size is not None and arguments.size < 1:
        raise ValueError(f"--size must be at least 1, not {arguments.size}")
    if "{}" in arguments.output and (arguments.size or 1) > _MOST_FILES:
        raise ValueError(f"{{}} in --output makes at most {_MOST_FILES:,} files: leave it out")
    files = _files(arguments.output, arguments.size or 1)
    running.check_outputs(arguments, files)
    if files:
        stored.check_output(files[0])
    arguments.fit = arguments.fit or arguments.file
    fit = saved.given_fit(arguments, "n", "types", "method", "expand", "budget", "periodic")
    with running.session(arguments) as session:
        model, found = (
            _from_fit(arguments, fit, session) if fit else _from_model(arguments, session)
        )
    patterns = found if isinstance(found, list) else [found]
    whole = patterns[0] if isinstance(patterns[0], Patterns) else None
    if arguments.output == "-":
        with running.standard_output() as out:
            each = list(whole.values()) if whole else patterns
            stored.write_text(each, bool(whole) or len(each) > 1, out, whole)
    elif "{}" in arguments.output:
        for pattern, file in zip(patterns, files, strict=True):
            stored.write(pattern, file)
    else:
        stored.write(patterns if len(patterns) > 1 else patterns[0], arguments.output)
    patterns = [one for own in patterns for one in own.values()] if whole else patterns
    first = patterns[0]
    what = f"{len(first):,} points" if len(patterns) == 1 else f"{len(patterns):,} patterns"
    print(
        f"Simulated {what} by the {first.method} method, seed "
        f"{session.seed}{'' if first.converged else ': NOT CONVERGED'}.",
        file=sys.stderr,
    )
    if arguments.plot:
        _plot(patterns, getattr(model, "R", None), arguments.plot)
    return bool(first.converged)
