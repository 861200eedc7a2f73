"""The options that describe a model."""

import argparse
import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pointproc.cli import data, trends
from pointproc.models.cox.log_gaussian import LogGaussianCox
from pointproc.models.cox.matern_cluster import MaternCluster
from pointproc.models.cox.model import CoxModel
from pointproc.models.cox.thomas import Thomas
from pointproc.models.interactions.area_interaction import AreaInteraction
from pointproc.models.interactions.diggle_gratton import DiggleGratton
from pointproc.models.interactions.fiksel import Fiksel
from pointproc.models.interactions.geyer import Geyer
from pointproc.models.interactions.hard_core import HardCore
from pointproc.models.interactions.hybrid import Hybrid
from pointproc.models.interactions.lennard_jones import LennardJones
from pointproc.models.interactions.marked_strauss import MarkedStrauss
from pointproc.models.interactions.multi_geyer import MultiGeyer
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.interactions.piecewise_strauss import PiecewiseStrauss
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.interactions.soft_core import SoftCore
from pointproc.models.interactions.strauss import Strauss
from pointproc.models.interactions.strauss_hard import StraussHard
from pointproc.models.interactions.triplets import Triplets
from pointproc.models.model import Model
from pointproc.models.typed import PairsOfTypes

MODELS: dict[str, Any] = {
    "poisson": Poisson,
    "strauss": Strauss,
    "hard-core": HardCore,
    "strauss-hard": StraussHard,
    "geyer": Geyer,
    "marked-strauss": MarkedStrauss,
    "multi-strauss": MultiStrauss,
    "multi-geyer": MultiGeyer,
    "piecewise-strauss": PiecewiseStrauss,
    "diggle-gratton": DiggleGratton,
    "fiksel": Fiksel,
    "soft-core": SoftCore,
    "lennard-jones": LennardJones,
    "triplets": Triplets,
    "area-interaction": AreaInteraction,
    "hybrid": Hybrid,
    "thomas": Thomas,
    "matern-cluster": MaternCluster,
    "log-gaussian-cox": LogGaussianCox,
}
_SATURATION = 2.0
# Each parameter's flags, and its help.
_FIELDS = {
    "R": (("-R", "--R", "--radius"), "the interaction radius"),
    "c": (("-c", "--c"), "the factor for each close pair"),
    "beta": (("--beta",), "the activity, per unit area"),
    "core": (("--core",), "the hard core of strauss-hard, diggle-gratton or fiksel"),
    "saturation": (("--saturation",), f"of geyer or multi-geyer (default: {_SATURATION:g})"),
    "kappa": (("--kappa",), "of diggle-gratton, fiksel or soft-core"),
    "a": (("-a", "--a"), "the strength of fiksel"),
    "sigma": (("--sigma",), "the length of soft-core or lennard-jones"),
    "epsilon": (("--epsilon",), "the attraction of lennard-jones"),
    "eta": (("--eta",), "the factor of area-interaction"),
    "parents": (("--parents",), "per unit area, of thomas or matern-cluster"),
    "mean_size": (("--mean-size",), "of a cluster, likewise"),
    "scale": (("--scale",), "of those, or of log-gaussian-cox"),
    "variance": (("--variance",), "of log-gaussian-cox"),
    "smoothness": (("--smoothness",), "of its field: 0.5 (the default), 1.5 or 2.5"),
}

Values = dict[str, list[float]]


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


def searched(text: str) -> tuple[str, list[float]]:
    """Read a parameter's name, and the values to try for it."""
    name, _, values = text.partition("=")
    if name not in _FIELDS or not values:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a parameter with its values, such as saturation=1,2,4"
        )
    return name, _numbers(values)


class _Part(NamedTuple):
    model: str
    name: str | None
    values: Values


def _part(text: str) -> _Part:
    model, *settings = re.split(r"[\s:]+", text.strip())
    given = dict(setting.partition("=")[::2] for setting in settings)
    name = given.pop("name", None)
    family = MODELS.get(_name(model), Hybrid)
    if issubclass(family, Hybrid | CoxModel) or not given.keys() <= _FIELDS.keys():
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a model with its parameters, such as geyer:R=0.8:saturation=2"
        )
    return _Part(_name(model), name, {field: _numbers(value) for field, value in given.items()})


def add_arguments(parser: argparse.ArgumentParser, default: str) -> None:
    """Add --model and its parameters."""
    group = parser.add_argument_group(
        "model",
        "For piecewise-strauss, -R and -c take a number for each band, between commas. For "
        "multi-strauss and multi-geyer, they take one number or the matrix's upper triangle by "
        "rows, and --beta one for each type.",
    )
    group.add_argument(
        "--model",
        type=_name,
        choices=MODELS,
        metavar="MODEL",
        help=f"{', '.join(MODELS)} (default: {default})",
    )
    for flags, meaning in _FIELDS.values():
        group.add_argument(*flags, type=_numbers, help=meaning)
    group.add_argument(
        "--part",
        action="append",
        type=_part,
        metavar="MODEL:NAME=VALUE",
        help="a part of a hybrid, such as hard-core:R=0.25; repeat it for each. name=NAME names it",
    )
    trends.add_arguments(group)
    group.add_argument(
        "--trend-by-type", action="store_true", help="give each type its own coefficients"
    )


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
    names = (*_FIELDS, "model", "part", "trend", "offset")
    return any(getattr(arguments, name) is not None for name in names)


def is_typed(arguments: argparse.Namespace) -> bool:
    """Tell whether the options name a model that tells types apart."""
    names = [arguments.model, *(part.model for part in arguments.part or ())]
    return any(name and issubclass(MODELS[name], PairsOfTypes) for name in names)


def is_cox(arguments: argparse.Namespace) -> bool:
    """Tell whether the options name a cluster or Cox process."""
    return bool(arguments.model) and issubclass(MODELS[arguments.model], CoxModel)


def _required(family: Any) -> list[str]:
    return [
        field.name for field in dataclasses.fields(family) if field.default is dataclasses.MISSING
    ]


def _keywords(name: str, given: Values, labels: list[Any] | None, typed: bool) -> dict[str, Any]:
    """Return the keywords of one model. `typed` says whether it has a beta for each type."""
    family = MODELS[name]
    found: dict[str, Any] = {"saturation": _SATURATION} if family in (Geyer, MultiGeyer) else {}
    if issubclass(family, PairsOfTypes):
        if not labels:
            raise ValueError(f"--model {name} needs the types: give --types")
        found["types"] = labels
    for field, values in given.items():
        flag = _FIELDS[field][0][0]
        if field not in family.__dataclass_fields__:
            raise ValueError(f"--model {name} has no {flag}: leave it out, or choose another model")
        if len(values) == 1:
            found[field] = values[0]
        elif typed if field == "beta" else family is PiecewiseStrauss:
            found[field] = values
        elif issubclass(family, PairsOfTypes):
            found[field] = _matrix(flag, values, len(labels or ()))
        else:
            raise ValueError(f"{flag} takes one number, with a point as its decimal mark")
    chosen = {"parts"} if family is PiecewiseStrauss else {"parts", "R", "mark"}  # elsewhere
    if missing := [field for field in _required(family) if field not in found.keys() | chosen]:
        raise ValueError(f"--model {name} needs {' and '.join(_FIELDS[k][0][0] for k in missing)}")
    return found


def _parts(given: list[_Part], labels: list[Any] | None, marked: Callable[[str], Any]) -> Any:
    parts = {}
    for number, (model, name, values) in enumerate(given, 1):
        if "R" not in values and "R" in _required(MODELS[model]):
            raise ValueError(f"--part {model} needs its radius, as in {model}:R=0.7")
        parts[name or str(number)] = MODELS[model](
            **_keywords(model, values, labels, False), **marked(model)
        )
    if len(parts) < len(given):
        raise ValueError("two parts have the same name")
    return parts if any(part.name for part in given) else list(parts.values())


def keywords(
    arguments: argparse.Namespace, place: Any, labels: list[Any] | None
) -> tuple[Any, dict[str, Any]]:
    """Return the class of the model, and the keywords that it gets in a window or pattern."""
    name = arguments.model or ("hybrid" if arguments.part else "strauss")
    parts = arguments.part or []
    if (name == "hybrid") != bool(parts):
        raise ValueError("--model hybrid and --part go together, as in --part hard-core:R=0.25")
    given = {field: values for field in _FIELDS if (values := getattr(arguments, field))}
    for field, values in getattr(arguments, "search", None) or ():
        if field in given:
            raise ValueError(f"{_FIELDS[field][0][0]} and --search {field}=... exclude each other")
        given[field] = values[:1]  # for the checks; the search replaces it
    typed, trend = is_typed(arguments), trends.described(arguments, place)[0]
    by_type = trend and typed and arguments.trend_by_type and dict.fromkeys(labels or (), trend)

    def marked(model: str) -> dict[str, str]:
        return {"mark": data.mark_for(arguments, place)} if MODELS[model] is MarkedStrauss else {}

    found = {"trend": by_type or trend, **_keywords(name, given, labels, typed), **marked(name)}
    return MODELS[name], {**found, "parts": _parts(parts, labels, marked)} if parts else found


def needs_radius(family: type[Model], found: dict[str, Any]) -> bool:
    """Tell whether the model cannot be made until R is chosen."""
    return "R" not in found and "R" in _required(family)
