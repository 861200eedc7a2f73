"""Results as valid JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT_VERSION = 1


def strict(value: Any) -> Any:
    """Return plain data that is valid JSON, with None for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the rows of a table, each as a dict."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
