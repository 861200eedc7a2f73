"""Descriptions by which a checkpoint tells its data from any other."""

from typing import Any

from mcmc.checkpoint import digest
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window


def window_identity(window: Window) -> str:
    """Describe a window."""
    return f"{window} {digest(*(ring.astype('<f8') for ring in window._rings()))}"


def pattern_identity(pattern: Pattern) -> str:
    """Describe a pattern."""
    types: Any = [] if pattern.types is None else pattern.types
    return f"{len(pattern)} points {digest(pattern.points, types)}"
