"""Columns that mark rows as no part of the pattern: dead stems, annotations, bare spots."""

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.labels import Labels, names_in, where_option
from pointproc.tables.names import is_a, listed, mentions, words

_MOST_VALUES = 6
_NO, _YES = ("0", "0.0", "false", "f", "no", "n"), ("1", "1.0", "true", "t", "yes", "y")


def _plain(name: str) -> str:
    """Return a name without the year, number or suffix that tells censuses apart."""
    return " ".join(word for word in words(name) if not word.isdecimal() and word not in ("x", "y"))


def is_status(name: str) -> bool:
    """Tell whether a column is named like one that marks rows to leave out."""
    return any(is_a(role, _plain(name)) for role in ("status", "condition", "object", "on tissue"))


def off_tissue(name: str, labels: Labels) -> tuple[NDArray[np.bool_], list[str]]:
    """Tell which spots a column such as in_tissue puts off the tissue, with a note if any."""
    marks = [is_a("on tissue", name) and value.lower() in _NO for value in names_in(labels)]
    off = np.array(marks, bool)[labels.codes]
    note = f"{off.sum():,} spots that {name!r} puts off the tissue are left out"
    return off, [note] * bool(off.any())


def _unwanted(name: str, labels: Labels) -> tuple[str, list[str]] | None:
    """Return what is amiss with the rows, and the values that are likely to be wanted."""
    values, counts = names_in(labels), np.bincount(labels.codes)
    if is_a("object", name):
        what, marked = "are not cells", [is_a("not a cell", value) for value in values]
    else:
        what, marked = "are dead or gone", [mentions("dead", value) for value in values]
    ranked = [values[k] for k in np.argsort(-counts, kind="stable") if not marked[k]]
    alive = [value for value in ranked if mentions("alive", value)]
    if not ranked or len(values) > 50 or len(values) in (1, len(alive)):
        return None
    if any(marked):
        which = listed((v for v, bad in zip(values, marked, strict=True) if bad), _MOST_VALUES)
        return f"says that {counts[marked].sum():,} of the rows {what} ({which})", alive or ranked
    coded = all(len(v) < 3 or v.lower() in _NO + _YES or not v.strip("0123456789.") for v in values)
    if is_a("status", _plain(name)) and (coded or alive):
        flags = _NO if is_a("death", _plain(name)) else _YES
        wanted = alive or [value for value in ranked if value.lower() in flags] or ranked[:1]
        which = listed(values, _MOST_VALUES)
        return f"holds {which}, so some rows may be no part of the pattern", wanted
    return None


def check_status(name: str, labels: Labels, in_file: bool) -> None:
    """Ask which rows are meant, if a column shows dead stems or objects that are not cells."""
    if found := _unwanted(name, labels):
        remedy = (
            f"as with {where_option(name, found[1])}; keep all with all_rows=True (--all-rows)"
            if in_file
            else "by selecting rows of the frame; to keep all, leave out that column"
        )
        raise ValueError(f"the column {name!r} {found[0]}. Say which rows are meant, {remedy}")
