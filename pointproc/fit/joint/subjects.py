"""Which patterns belong together, as the images of one patient do."""

from typing import Any

from pointproc.geometry.patterns import Patterns
from pointproc.tables.labels import text_of
from pointproc.tables.names import is_a, listed


def column_of(patterns: Patterns, name: Any) -> dict[Any, Any]:
    """Return a column of the design by pattern, if none of its values is missing."""
    values = dict(zip(patterns, patterns._column(name), strict=True))
    if blank := [str(key) for key, value in values.items() if not text_of(value).strip()]:
        raise ValueError(
            f"{name!r} is missing for the patterns {listed(blank)}: fill it in, or leave them out"
        )
    return values


def subjects_of(patterns: Patterns, subject: Any) -> dict[Any, Any]:
    """Return the subject of each pattern. Without a column of them, each is its own."""
    return {name: name for name in patterns} if subject is None else column_of(patterns, subject)


def overlooked(patterns: Patterns) -> str | None:
    """Return a warning, if the design seems to say that some patterns share a subject."""
    if patterns._design is not None:
        for name, values in patterns._design.items():
            if is_a("subject", str(name), "naming") and 1 < values.nunique() < len(patterns):
                return (
                    f"the patterns are taken as independent, but some share a {name!r}. If that is "
                    f"their subject, the standard errors are too small: give subject={name!r} "
                    f"(--subject {name})"
                )
    return None
