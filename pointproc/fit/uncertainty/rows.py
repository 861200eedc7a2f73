"""Linear functions of the parameters, as rows of weights. Long rows are sparse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats

#: An array, or one of SciPy's sparse ones.
Rows = Any

_MOST_DENSE = 200  # columns


def rows_of(count: int, size: int, row: Positions, column: Positions, weights: Any = 1.0) -> Rows:
    """Return `count` rows of `size` weights, which are 0 except at some places."""
    if size > _MOST_DENSE:
        from scipy.sparse import csr_array

        return csr_array((weights * np.ones(len(row)), (row, column)), (count, size))
    found = np.zeros((count, size))
    found[row, column] = weights
    return found


def picking(columns: Positions, size: int) -> Rows:
    """Return a row for each of some parameters."""
    return rows_of(len(columns), size, np.arange(len(columns)), columns)


def dense(rows: Rows) -> Floats:
    """Return them as an array."""
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


def uses(rows: Rows, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Tell which rows give weight to any of the flagged parameters."""
    return abs(rows) @ (1.0 * flags) > 0


def forms(rows: Rows, matrix: Floats) -> Floats:
    """Return each row times a matrix times that row."""
    return (rows * (rows @ matrix)).sum(axis=1)
