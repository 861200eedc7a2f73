"""The options that describe a model."""

import argparse
import math
from typing import Any

import numpy as np

from pointproc.geometry.window import Floats, Window
from pointproc.io.raster import read_raster
from pointproc.models.base import Model
from pointproc.models.covariates import Raster
from pointproc.models.geyer import Geyer
from pointproc.models.hard_core import HardCore
from pointproc.models.multi_strauss import MultiStrauss
from pointproc.models.poisson import Poisson
from pointproc.models.strauss import Strauss
from pointproc.models.strauss_hard import StraussHard
from pointproc.models.trend import Trend

MODELS: dict[str, Any] = {
    "poisson": Poisson,
    "strauss": Strauss,
    "hard-core": HardCore,
    "strauss-hard": StraussHard,
    "geyer": Geyer,
    "multi-strauss": MultiStrauss,
}
_SATURATION = 2.0
_FLAGS = {"R": "-R", "c": "-c", "beta": "--beta", "core": "--core", "saturation": "--saturation"}


def _name(text: str) -> str:
    squeezed = {name.replace("-", ""): name for name in MODELS}
    return squeezed.get(text.lower().replace("-", "").replace("_", ""), text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers between commas"
        ) from None


def add_arguments(parser: argparse.ArgumentParser, default: str) -> None:
    """Add --model and its parameters."""
    group = parser.add_argument_group(
        "model",
        "For multi-strauss, -R and -c take one number or the matrix's upper triangle by rows, and "
        "--beta one for each type, between commas.",
    )
    group.add_argument("--model", type=_name, choices=MODELS, help=f"default: {default}")
    group.add_argument("-R", "--R", "--radius", type=_numbers, help="the interaction radius")
    group.add_argument("-c", "--c", type=_numbers, help="the factor for each close pair")
    group.add_argument("--beta", type=_numbers, help="the activity, per unit area")
    group.add_argument("--core", type=_numbers, help="the hard core of strauss-hard")
    group.add_argument("--saturation", type=_numbers, help=f"of geyer (default: {_SATURATION:g})")
    group.add_argument(
        "--trend",
        action="append",
        metavar="Z[=B]",
        help="covariates between commas: x, y or z, measured from the window's low corner, or an "
        "ESRI ASCII raster file; =B fixes the coefficient",
    )


class Coordinate:
    """A coordinate as a covariate. Unlike a lambda, it can be sent to other processes."""

    def __init__(self, axis: int, origin: float) -> None:
        self._axis, self._origin = axis, origin

    def __call__(self, *location: Floats) -> Floats:
        return location[self._axis] - self._origin


def _trend(words: list[str] | None, window: Window) -> Trend | None:
    covariates: dict[str, Coordinate | Raster] = {}
    coefficients = {}
    for word in ",".join(words).split(",") if words else ():
        name, _, value = word.partition("=")
        if name in ("x", "y", "z")[: window.dimension]:
            covariates[name] = Coordinate("xyz".index(name), window.low["xyz".index(name)])
        else:
            name, raster = read_raster(name)
            covariates[name] = raster
        try:
            coefficients[name] = float(value) if value else None
        except ValueError:
            raise ValueError(f"--trend {word}: the coefficient after = must be a number") from None
    return Trend(covariates, coefficients) if covariates else None


def _matrix(flag: str, values: list[float], size: int) -> Any:
    if len(values) == 1:
        return values[0]
    if len(values) == size * size:
        return np.reshape(values, (size, size))
    if len(values) != math.comb(size + 1, 2):
        raise ValueError(
            f"for {size} types, {flag} takes 1 or {math.comb(size + 1, 2)} numbers, not "
            f"{len(values)}"
        )
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = values
    return matrix + np.triu(matrix, 1).T


def is_described(arguments: argparse.Namespace) -> bool:
    """Tell whether any option speaks of a model."""
    return any(getattr(arguments, name) is not None for name in (*_FLAGS, "model", "trend"))


def keywords(
    arguments: argparse.Namespace, window: Window, labels: list[Any] | None
) -> tuple[Any, dict[str, Any]]:
    """Return the class of the model, and the keywords that the options give it."""
    name = arguments.model or "strauss"
    family = MODELS[name]
    found: dict[str, Any] = {"trend": _trend(arguments.trend, window)}
    if family is MultiStrauss:
        if not labels:
            raise ValueError("--model multi-strauss needs the types: give --types")
        found["types"] = labels
    for field, flag in _FLAGS.items():
        values = getattr(arguments, field)
        if values is None:
            continue
        if field not in family.__dataclass_fields__:
            raise ValueError(f"--model {name} has no {flag}: leave it out, or choose another model")
        if family is MultiStrauss and len(values) > 1:
            found[field] = values if field == "beta" else _matrix(flag, values, len(labels or ()))
        elif len(values) > 1:
            raise ValueError(f"{flag} takes one number, with a point as its decimal mark")
        else:
            found[field] = values[0]
    if family is Geyer:
        found.setdefault("saturation", _SATURATION)
    return family, found


def needs_radius(family: type[Model], found: dict[str, Any]) -> bool:
    """Tell whether the model cannot be made until R is chosen."""
    return "R" not in found and family not in (Poisson, HardCore)
