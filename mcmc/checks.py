"""Checks of arguments, with messages that name the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def real(name: str, value: Any, low: float = -math.inf, *, strict: bool = False) -> float:
    """Return a finite number that is at least `low`, or above it if `strict`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not _is_number(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    if value < low or (strict and value == low):
        if low == 0:
            raise ValueError(
                f"{name} must {'be positive' if strict else 'not be negative'}: {value}"
            )
        raise ValueError(f"{name} must be {'above' if strict else 'at least'} {low:g}, not {value}")
    # A single-precision 0.7 means 0.7, not 0.699999988.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number above zero."""
    return real(name, value, 0.0, strict=True)


def whole(name: str, value: Any, low: int = 0) -> int:
    """Return an integer that is at least `low`. A float such as 1e6 will do."""
    if not _is_number(value):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    if value >= 2**62:
        raise ValueError(f"{name} is too large: {value}")
    return int(value)


def level(value: Any, name: str = "level") -> float:
    """Return a probability strictly between 0 and 1."""
    if not 0 < real(name, value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the given words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return True or False, refusing values such as the text "false"."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
