"""The types of the points, from a column of labels."""

import unicodedata

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.tables.labels import Labels

BLANK = "(blank)"


def likeness(label: str) -> str:
    """Return what labels that differ by a slip of the hand have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def with_blanks_named(labels: Labels, name: str, chosen: bool) -> Labels | None:
    """Make blank cells a type of their own. A column of nothing else gives no types."""
    if "" not in labels.values:
        return labels
    if len(labels.values) == 1:
        if chosen:
            raise ValueError(f"the column {name!r} is blank, so it gives no types")
        return None
    blank, at = BLANK, labels.values.index("")
    while blank in labels.values:
        blank = f"({blank})"
    warn(
        f"{labels.counts()[at]:,} of the points have no type in the column {name!r}, and are kept "
        f"as the type {blank!r}",
        DataWarning,
    )
    return Labels(labels.codes, [value or blank for value in labels.values])


def warn_of_slips(present: list[str], code_page: str | None = None) -> None:
    """Warn of labels that may not be what was meant. `code_page` is one that was guessed."""
    if code_page and (foreign := [label for label in present if not label.isascii()]):
        warn(
            f"the file is not UTF-8, and is read as {code_page}. If the type {foreign[0][:60]!r} "
            f"looks wrong, give encoding= (--encoding)",
            DataWarning,
        )
    if "NA" in present:
        warn("'NA' is read as a type of its own, not as a missing one", DataWarning)
    seen: dict[str, str] = {}
    for label in sorted(present):
        if (first := seen.setdefault(likeness(label), label)) != label:
            warn(
                f"{first[:60]!r} and {label[:60]!r} look alike, but are read as two types",
                DataWarning,
            )
            break
