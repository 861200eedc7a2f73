"""Columns of labels, as pandas categoricals, and the slips of the hand in them."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

#: A column of text. No cell is missing, and every category is in some row.
Labels: TypeAlias = "pd.Categorical"

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)  # not 007, whose zeros may matter
_LONG, _LARGE = 100, 2**26  # characters in a label, and in all labels padded to that length


def text_of(value: Any) -> str:
    """Return a cell of any type as text, which is blank if the value is missing."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT")):
        return ""
    return str(value)


def likeness(label: str) -> str:
    """Return what labels that differ by a slip of the hand have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def where_option(name: str, values: Sequence[str]) -> str:
    """Write the choice of some rows as Python, and as flags."""
    values = [value[:200] for value in values[:12]]
    flags = " ".join(f"--where {shlex.quote(f'{name}={value}')}" for value in values)
    return f"where={{{name!r}: {values if values[1:] else values[0]!r}}} ({flags})"


def text_array(values: Sequence[str], codes: NDArray[np.intp]) -> NDArray[Any]:
    """Return ``values[codes]``: as objects, if padding to the longest would fill the memory."""
    longest = max(map(len, values), default=0)
    wasteful = longest > _LONG and longest * len(codes) > _LARGE
    return np.array(values, dtype=object if wasteful else str)[codes]


def coded(codes: NDArray[Any], values: Iterable[Any]) -> Labels:
    """Return a column of numbered cells, joining those that differ only in outer spaces."""
    import pandas as pd

    same, texts = pd.factorize(np.array([text_of(value).strip() for value in values], object))
    return pd.Categorical.from_codes(same[codes], pd.Index(texts, object), validate=False)


def labels_of(cells: Any) -> Labels:
    """Return a pandas column, or any cells, as labels in the order of their first rows."""
    import pandas as pd

    column = cells if isinstance(cells, pd.Series) else pd.Series(list(cells), dtype=object)
    codes, values = column.factorize()
    missing = [""] * bool(codes.min(initial=0) < 0)  # they are numbered -1
    return coded(codes + 1 if missing else codes, missing + values.tolist())


def names_in(labels: Labels) -> list[str]:
    """Return the different labels."""
    return list(labels.categories.tolist())


def numbered(labels: Labels) -> tuple[NDArray[np.intp], list[str]]:
    """Return the number of each row's label, and the labels."""
    return labels.codes.astype(np.intp), names_in(labels)


def in_rows(labels: Labels, rows: NDArray[Any]) -> Labels:
    """Keep some rows, and only the labels that they hold."""
    kept = labels[rows]
    present = np.bincount(kept.codes, minlength=len(kept.categories)) > 0
    return kept if present.all() else kept.set_categories(kept.categories[present])


def with_one_spelling(labels: Labels, name: str, remedy: str) -> tuple[Labels, list[str]]:
    """Join labels such as Oak and oak under their commonest spelling, with a note.

    In a label of one or two letters, the case may carry a meaning, as in the genotype Aa.
    """
    values, spellings = names_in(labels), dict[str, list[str]]()
    for _, value in sorted(zip((-np.bincount(labels.codes)).tolist(), values, strict=True)):
        spellings.setdefault(likeness(value) or value, []).append(value)
    joined = {key: same for key, same in spellings.items() if same[1:]}
    for key, same in joined.items():
        cases = {unicodedata.normalize("NFKC", one).rstrip(".") for one in same}
        if len(key) < 3 and len(cases) > 1:
            raise ValueError(
                f"{same[0]!r} and {same[1]!r} in the column {name!r} may be one label or two. "
                f"If they are one, spell them alike; if two, {remedy}"
            )
    usual = {one: same[0] for same in joined.values() for one in same}
    notes = [
        f"{' and '.join(repr(one[:60]) for one in same[1:4])} in the column {name!r} "
        f"{'are' if same[2:] else 'is'} read as {same[0][:60]!r}"
        for same in list(joined.values())[:5]
    ]
    notes += [f"{len(joined) - 5:,} more labels are mended alike"] * (len(joined) > 5)
    return coded(labels.codes, (usual.get(one, one) for one in values)) if joined else labels, notes


def as_array(labels: Labels) -> NDArray[Any]:
    """Return the label of each row, as whole numbers if that is what they all are."""
    if (values := names_in(labels)) and all(map(_WHOLE.fullmatch, values)):
        return np.array(list(map(int, values)), np.int64)[labels.codes]
    return text_array(values, labels.codes)
