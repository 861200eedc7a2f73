"""Which patterns belong together, as the images of one patient do."""

from collections.abc import Collection
from typing import Any

from pointproc.geometry.patterns import Patterns
from pointproc.printing import option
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


def _check_independent(patterns: Patterns, settled: Collection[Any]) -> None:
    """Ask about any column of the design that could group the patterns."""
    counts = {}
    for name, values in () if patterns._design is None else patterns._design.items():
        texts = [text for text in map(text_of, values) if text]
        if name not in settled and 1 < len(set(texts)) < len(texts):
            counts[name] = len(set(texts))
    if counts:
        likeliest = max(counts, key=lambda k: (is_a("subject", str(k), "naming"), counts[k]))
        raise ValueError(
            f"some patterns share a value of {listed(map(str, counts))}. Images of one subject are "
            f"not independent, and taking them so gives false findings. If a column names the "
            f"subjects, give it, as in {option('subject', likeliest)}; or, if each pattern is a "
            f"subject of its own, and they share only a treatment or the like, "
            f"give subject=False (--no-subject)"
        )


def subjects_of(patterns: Patterns, subject: Any, settled: Collection[Any] = ()) -> dict[Any, Any]:
    """Return the subject of each pattern. The columns `settled` are known to play other parts."""
    if subject is None:
        _check_independent(patterns, settled)
    if subject is None or subject is False:
        return {name: name for name in patterns}
    return column_of(patterns, subject)


def members_of(subjects: dict[Any, Any]) -> dict[Any, list[Any]]:
    """Return the names of each subject's patterns."""
    found: dict[Any, list[Any]] = {}
    for name, subject in subjects.items():
        found.setdefault(subject, []).append(name)
    return found
