"""Columns of labels: the types of the points."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.io.table import Options, Table

Texts = Sequence[str] | NDArray[np.str_]

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)  # not 007, whose zeros may matter


def as_labels(cells: Texts) -> NDArray[Any]:
    """Return a column of types, as whole numbers if that is what they all are."""
    labels = np.strings.strip(np.array(cells, dtype=str))
    present = np.unique(labels).tolist()
    return labels.astype(np.int64) if present and all(map(_WHOLE.fullmatch, present)) else labels


def add_types(table: Table, cells: Texts, name: str, options: Options) -> None:
    """Give a table its types. Gaps are an error only in a column that the user asked for."""
    labels = as_labels(cells)
    if labels.dtype.kind == "U" and (blank := int(np.sum(labels == ""))):
        message = f"{blank} of the points have no type in the column {name!r}"
        if options.types is not None:
            raise ValueError(
                f"{message}; the first is point {np.argmax(labels == '') + 1}. Fill them in"
            )
        warn(f"{message}, so types are not read", DataWarning)
    else:
        table.types, table.columns["types"] = labels, name


def warn_of_slips(types: NDArray[Any] | None, code_page: str | None = None) -> None:
    """Warn of labels that may not be what was meant. `code_page` is one that was guessed."""
    if types is None or types.dtype.kind != "U":
        return
    present = np.unique(types).tolist()
    if code_page and (foreign := [label for label in present if not label.isascii()]):
        warn(
            f"the file is not UTF-8, and is read as {code_page}. If the type {foreign[0]!r} looks "
            f"wrong, give encoding= (--encoding)",
            DataWarning,
        )
    if "NA" in present:
        warn("'NA' is read as a type of its own, not as a missing one", DataWarning)
    seen: dict[str, str] = {}
    for label in present:
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if seen.setdefault(key, label) != label:
            warn(f"{seen[key]!r} and {label!r} look alike, but are read as two types", DataWarning)
            break
