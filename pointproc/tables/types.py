"""The types of the points, from a column of labels."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pointproc.tables.labels import Labels, names_in
from pointproc.tables.names import is_a, listed, mentions, words
from pointproc.tables.vocabulary import WORDS

BLANK = "(blank)"
#: More different numbers than these are a measurement, and no classes of it.
MOST_CLASSES = 10

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_UNKNOWN = ("", "NA")
_MOST_TYPES = 256
_CASES = ("case", "control"), ("1", "0"), ("ye", "no"), ("y", "n"), ("true", "false")  # less any s


def is_measured(name: str, labels: Labels, chosen: bool) -> bool:
    """Tell whether a column holds a size. The user may have `chosen` its classes."""
    values = [value for value in names_in(labels) if value not in _UNKNOWN]
    if len(values) <= (MOST_CLASSES if chosen else 2) or not all(map(_NUMBER.fullmatch, values)):
        return False
    if any(map(_FRACTION.search, values)) or mentions("size", name):
        return True
    # spatstat writes factors as text, so its marks are numbers only if they are measured.
    as_marks = is_a("marks", name) and len(values) > (20 if chosen else 5)
    return as_marks or len(values) > max(len(labels) / 2, 20)


def is_size(name: str) -> bool:
    """Tell whether a column is named like a measurement of each point."""
    named = mentions("size", name) or is_a("marks", name)
    return named and not mentions("not a size", name)


def likeliest_size(names: Sequence[str]) -> str | None:
    """Return the name that is most like a size, if any is."""
    order, found = WORDS["size"], [name for name in names if is_size(name)]

    def rank(name: str) -> int:
        return min((order.index(k) for k in words(name) if k in order), default=len(order))

    return min(found, key=rank, default=None)


def measured_error(what: str, count: int) -> ValueError:
    """Return the refusal of a size as the types."""
    return ValueError(
        f"types are categories, but {what} looks continuous: it holds {count:,} different "
        f"numbers. Give other types, or sort the sizes into a few classes"
    )


def as_types(labels: Labels, name: str, chosen: bool) -> tuple["Labels | None", list[str]]:
    """Return the types in a column, if it holds any, and notes. Blank cells are a type."""
    if is_measured(name, labels, chosen):
        if chosen:
            raise measured_error(f"the column {name!r}", len(labels.categories))
        return None, [f"the column {name!r} holds measurements, so it gives no types"]
    if names_in(labels) == [""]:
        if chosen:
            raise ValueError(f"the column {name!r} is blank, so it gives no types")
        return None, []
    blank = BLANK
    while blank in names_in(labels):
        blank = f"({blank})"
    notes = [
        f"{(labels == value).sum():,} of the points have no type in the "
        f"column {name!r}, and are kept as the type {value or blank!r}"
        for value in _UNKNOWN
        if value in names_in(labels)
    ]
    return labels.rename_categories({"": blank}), notes


def is_named_case(name: str) -> bool:
    """Tell whether a column of yes and no would say who is a case."""
    return name.strip().lower() in ("case", "is_case")


def case_label(name: str, labels: Sequence[Any]) -> Any:
    """Return the label of the cases, if a column plainly tells them from their controls."""
    spelt = {str(label).strip().lower().removesuffix("s"): label for label in labels}
    for case, control in _CASES if is_named_case(name) else _CASES[:1]:
        if spelt.keys() == {case, control}:
            return spelt[case]
    return None


def could_be_types(cells: Sequence[str], rows: int) -> bool:
    """Tell whether the different cells in some rows are text, and few enough to be categories."""
    worded = any(cell not in _UNKNOWN and not _NUMBER.fullmatch(cell) for cell in cells)
    return worded and len(cells) <= min(0.75 * rows, _MOST_TYPES)


def unused_types(columns: Mapping[str, Labels], rivals: Sequence[str], typed: bool) -> list[str]:
    """Return a note on the other columns that could be the types; `rivals` are named like them."""
    found = [
        name
        for name, own in columns.items()
        if len(own.categories) > 1 and (name in rivals or could_be_types(names_in(own), len(own)))
    ]
    note = (
        f"the types could {'also ' * typed}be in {listed(found)}: to use "
        f"{'one' if found[1:] else 'that'}, name it with types= (--types)"
    )
    return [note] * bool(found)
