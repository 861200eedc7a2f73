"""What every reader produces."""

import importlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pointproc.geometry.columns import Choice
from pointproc.geometry.window import Floats, Window


class Options(NamedTuple):
    """What the user has said about a file."""

    axes: tuple[Choice | bool, Choice | bool, Choice | bool]
    types: Choice | bool
    dimension: int | None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    crs: str | None = None


@dataclass
class Table:
    """Points as a file has them, before they meet a window."""

    points: Floats
    types: NDArray[Any] | None = None
    columns: dict[str, str] = field(default_factory=dict)  # what each was read from
    unit: str | None = None
    window: Window | None = None  # if the file holds one
    replicates: NDArray[Any] | None = None  # the pattern that each point belongs to
    size: int | None = None  # the number of patterns, if the file says
    info: dict[str, Any] = field(default_factory=dict)


class MissingExtra(ValueError, ImportError):
    """A format needs a package that is not installed."""


def optional_module(name: str, extra: str, purpose: str) -> Any:
    """Import a package that is not installed by default, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingExtra(
            f'{purpose} needs {name.partition(".")[0]}: pip install "pointproc[{extra}]", or '
            f"pip install {name.partition('.')[0]}"
        ) from None
