"""The models among which a profile chooses."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.window import Floats
from pointproc.models.model import Model, check_model

Family = Callable[..., Model]


class Candidate(NamedTuple):
    """A model, and the values of the searched parameters that give it."""

    values: dict[str, float]
    model: Model


def family_of(model: Any) -> Family:
    """Return the function that makes a model from the searched parameters."""
    if getattr(model, "core_field", None) == "R":
        raise ValueError("a hard core needs no profile: mle(pattern, HardCore()) estimates its R")
    if isinstance(model, Model):
        return model.replaced
    if not callable(model):
        raise TypeError(f"model must be a model with a radius, such as Strauss, not {model!r}")
    return model


def needs_radius(family: Family) -> bool:
    """Tell whether a model cannot be made without R."""
    parameter = inspect.signature(family).parameters.get("R")
    return parameter is not None and parameter.default is inspect.Parameter.empty


def checked_values(name: str, given: ArrayLike) -> list[float]:
    """Return the values to try for one parameter."""
    check = checks.positive if name == "R" else checks.real
    values = [check(name, value) for value in np.ravel(np.array(given, object))]
    if not values:
        raise ValueError(f"{name} must hold at least one {'radius' if name == 'R' else 'value'}")
    return values


def combinations(family: Family, grid: Mapping[str, list[float]]) -> list[Candidate]:
    """Return a model for each combination that makes one: a core beyond its R makes none."""
    found, refused = [], []
    for row in itertools.product(*grid.values()):
        values = dict(zip(grid, row, strict=True))
        try:
            found.append(Candidate(values, check_model(family(**values))))
        except ValueError as error:
            refused.append((values, error))
        except TypeError as error:
            raise TypeError(f"cannot make the model from {', '.join(grid)}: {error}") from None
    used = {pair for candidate in found for pair in candidate.values.items()}
    for values, reason in refused:
        if not used.issuperset(values.items()):
            raise reason
    return found


def columns(candidates: list[Candidate]) -> dict[str, Floats]:
    """Return each searched parameter's value in each candidate."""
    names = candidates[0].values
    return {name: np.array([one.values[name] for one in candidates]) for name in names}
