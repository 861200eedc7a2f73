"""The options that describe a trend."""

import argparse
import functools
import operator
import re
from pathlib import Path
from typing import Any

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.io.raster import read_raster
from pointproc.models.trend import Trend

_SMOOTH = re.compile(r"(polynomial|spline)(?::(\d{1,3}))?(?::(\d{1,3}))?")
_FILE = re.compile(r"(.*?)(?::band(\d+))?(:categorical|:log|:spline)?", re.S)


def add_arguments(group: Any) -> None:
    """Add --trend and --offset."""
    group.add_argument(
        "--trend",
        action="append",
        metavar="Z[=B]",
        help="covariates between commas: x, y or z, from the window's low corner; "
        "polynomial:DEGREE; spline:DEGREE:KNOTS; distance:X:Y from a source, or near:X:Y:WIDTH, "
        "which falls from 1 there; or a raster, as FILE, "
        "FILE:categorical, FILE:log, FILE:spline or FILE:band2. =B fixes the coefficient",
    )
    group.add_argument(
        "--offset", metavar="FILE", help="a raster whose coefficient is 1, such as people.tif:log"
    )


class Coordinate:
    """A coordinate as a covariate. Unlike a lambda, it can be sent to other processes."""

    def __init__(self, axis: int, origin: float) -> None:
        self._axis, self._origin = axis, origin

    def __call__(self, *location: Floats) -> Floats:
        return location[self._axis] - self._origin


def _words(arguments: argparse.Namespace) -> list[str]:
    return ",".join(arguments.trend).split(",") if arguments.trend else []


def _file(word: str) -> tuple[str, dict[str, Any], bool]:
    """Return the name of a raster's file, the options for reading it, and if its log is wanted."""
    found = _FILE.fullmatch(word)
    assert found is not None
    name, band, kind = (word, None, None) if Path(word).is_file() else found.groups()
    options = {"band": band and int(band), "levels": kind == ":categorical" or None}
    return name, {key: value for key, value in options.items() if value is not None}, kind == ":log"


def files(arguments: argparse.Namespace) -> list[str]:
    """Return the files that the options for covariates may name."""
    words = [word.partition("=")[0] for word in _words(arguments)]
    words += [getattr(arguments, name, "") for name in ("offset", "intensity", "against")]
    return [_file(word)[0] for word in words if word and word not in ("x", "y")]


def covariate(word: str, place: Any) -> tuple[str, Any, str]:
    """Return the name of a covariate in a window or pattern, the covariate, and Python for it."""
    window = getattr(place, "window", place)
    if word in (axes := list("xyz"[: window.dimension])):
        origin = window.low[axes.index(word)]
        return (
            word,
            Coordinate(axes.index(word), origin),
            f"lambda {', '.join(axes)}: {word} - {origin!r}",
        )
    if word.startswith(("distance:", "near:")):
        return _of_source(word)
    name, options, log = _file(word)
    try:
        raster = read_raster(name, place, **options)
    except FileNotFoundError:
        raise ValueError(
            f"the covariate {name!r} is neither a coordinate of the window nor a file"
        ) from None
    keywords = "".join(f", {key}={value}" for key, value in options.items())
    code = f"pp.read_raster({name!r}, place{keywords}){'.log()' * log}"
    band = f"_{options['band']}" if "band" in options else ""
    return Path(name).name.partition(".")[0] + band, raster.log() if log else raster, code


def _near(x: float, y: float, width: float | None, *location: Floats) -> Floats:
    distance = np.hypot(location[0] - x, location[1] - y)
    return distance if width is None else np.exp(-((distance / width) ** 2))


def _of_source(word: str) -> tuple[str, Any, str]:
    kind, *parts = word.split(":")
    try:
        x, y, *width = map(float, parts)
        if len(width) != (kind == "near") or not all(width):
            raise ValueError
    except ValueError:
        raise ValueError(f"{word} is neither distance:X:Y nor near:X:Y:WIDTH") from None
    code = f"numpy.hypot(x - {x!r}, y - {y!r})"
    code = f"numpy.exp(-(({code} / {width[0]!r}) ** 2))" if width else code
    return kind, functools.partial(_near, x, y, width[0] if width else None), f"lambda x, y: {code}"


def _term(word: str, place: Any) -> tuple[Trend, str]:
    if (smooth := _SMOOTH.fullmatch(word)) and not Path(word).is_file():
        kind, numbers = smooth[1], [int(number) for number in smooth.groups()[1:] if number]
        if kind == "polynomial" and len(numbers) > 1:
            raise ValueError(f"--trend {word}: a polynomial has only a degree, as in polynomial:2")
        code = f"pp.Trend.{kind}({', '.join(['place', *map(str, numbers)])})"
        return getattr(Trend, kind)(place, *numbers), code
    word, _, value = word.partition("=")
    name, z, code = covariate(word, place)
    if word.endswith(":spline") and not (value or Path(word).is_file()):
        return Trend.spline({name: z}), f"pp.Trend.spline({{{name!r}: {code}}})"
    try:
        known = [float(value)] if value else None
    except ValueError:
        raise ValueError(
            f"--trend {word}={value}: the coefficient after = must be a number"
        ) from None
    return Trend({name: z}, known), f"pp.Trend({{{name!r}: {code}}}{f', {known}' if known else ''})"


def described(arguments: argparse.Namespace, place: Any) -> tuple[Trend | None, str]:
    """Return the trend for a window or a pattern, and Python that makes it from `place`."""
    # A covariate that is named twice counts once, with its last coefficient.
    words = {word.partition("=")[0]: word for word in _words(arguments)}.values()
    terms = [_term(word, place) for word in words]
    if arguments.offset:
        _, z, code = covariate(arguments.offset, place)
        terms.append((Trend(offset=z), f"pp.Trend(offset={code})"))
    if not terms:
        return None, ""
    trends, codes = zip(*terms, strict=True)
    return functools.reduce(operator.add, trends), " + ".join(codes)
