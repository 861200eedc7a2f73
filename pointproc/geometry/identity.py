"""Descriptions by which a checkpoint tells its data from any other."""

from typing import Any

from mcmc.checkpoint import OF_THIS_RELEASE, digest
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Window


def window_identity(window: Window) -> str:
    """Describe a window. The order of a mask's vertices differs between releases."""
    rings = digest(*(ring.astype("<f8") for ring in window._rings()))
    return f"{window} {OF_THIS_RELEASE * isinstance(window, Polygon)}{rings}"


def pattern_identity(pattern: Pattern) -> str:
    """Describe a pattern."""
    types: Any = [] if pattern.types is None else pattern.types
    return f"{len(pattern)} points {digest(pattern.points, types)}"
