"""Telling the cases from the controls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.inputs.subsets import wanted_types
from pointproc.geometry.pattern import Pattern, check_pattern


def cases_of(pattern: Pattern, case: Any) -> NDArray[np.bool_]:
    """Tell which points have the type `case`, or one of a list. All others are controls."""
    if check_pattern(pattern).types is None:
        hints = [note for note in pattern.info.get("notes", ()) if "--types" in note]
        raise ValueError(
            "no column of types tells the cases from the controls: "
            + (hints[0] if hints else "give one with types= (--types)")
        )
    found = pattern._of_types(wanted_types(case, pattern._coded_types[0]))
    if min(count := int(found.sum()), len(found) - count) < 2:
        raise ValueError(
            f"at least two cases and two controls are needed, and there are {count:,} and "
            f"{len(found) - count:,}. The controls are the points of all other types"
        )
    return found
