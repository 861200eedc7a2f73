"""The marks and the design in our own files: the kind of each column, and its cells."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_RESERVED = ("x", "y", "z", "type", "replicate")


def described(values: "pd.Series") -> dict[str, Any]:
    """Return what a column's values do not tell of it."""
    found: dict[str, Any] = {"dtype": str(values.dtype)}
    if found["dtype"] == "category":
        found.update(categories=values.cat.categories.tolist(), ordered=values.cat.ordered)
    return found


def restored(values: Any, about: dict[str, Any]) -> Any:
    """Return some values as an array of the kind that they had."""
    import pandas as pd

    if "categories" in about:
        # JSON holds a category such as an interval as text.
        codes = {str(one): code for code, one in enumerate(about["categories"])}
        found = [-1 if one is None else codes[str(one)] for one in values]
        return pd.Categorical.from_codes(found, about["categories"], about["ordered"])
    kind = object if about["dtype"] == "str" else about["dtype"]
    return pd.Series(values, dtype=kind).infer_objects().array


def heading(name: str, number: int) -> str:
    """Return the name of a mark's column, which must differ from those of the others."""
    plain = name.replace("_", "").isalnum() and name[0].isalpha()
    return name if plain and name.lower() not in _RESERVED else f"mark {number}"


def is_text(values: "pd.Series") -> bool:
    """Tell whether a mark is written as text. The others are numbers or flags."""
    return values.dtype.kind not in "iufb"


def parsed(cells: list[str | None], about: dict[str, Any]) -> Any:
    """Return the different cells of a mark, with None where missing, as its values."""
    kind = about["dtype"].lower()
    convert: Any = str
    if "bool" in kind:
        convert = {"true": True, "false": False}.__getitem__
        cells = [cell and cell.lower() for cell in cells]
    elif kind.startswith(("int", "uint")):
        convert = int
    elif kind.startswith("float"):
        convert = np.float64
    return restored([None if cell is None else convert(cell) for cell in cells], about)
