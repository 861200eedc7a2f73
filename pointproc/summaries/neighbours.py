"""`nearest` and `neighbour_counts`: tables with a row for each point and a column for each type."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks, memory
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.close_pairs import check_radius
from pointproc.geometry.counting.by_type import neighbours_by_type
from pointproc.geometry.nearest import nearest_by_type
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection

if TYPE_CHECKING:
    import pandas as pd

_UNTYPED = "all"  # the one column of points without types


def _index(images: Patterns, several: bool) -> tuple["pd.Index", NDArray[np.intp]]:
    """Return the index of the table that the points came from, and each point's place in it."""
    import pandas as pd

    indices, rows = [], []
    for image in images.values():
        own, labels = image._origin or (np.arange(len(image)), None)
        indices.append(pd.Index(own) if labels is None else labels)
        rows.append(own)
    index, every = indices[0].append(indices[1:]), pd.Index(np.concatenate(rows))
    if every.is_unique or not several:  # they are rows of one table
        order = np.argsort(every, kind="stable")
        return index[order], np.argsort(order)
    if not index.is_unique:
        names = pd.Index(images.names).repeat(list(map(len, indices)))
        index = pd.MultiIndex.from_arrays([names, index], names=["pattern", index.name])
    return index, np.arange(len(index))


def _table(data: Any, measure: Callable[[Pattern, Any, int], Any], absent: Any) -> "pd.DataFrame":
    """Join the (point, type) values of each image. A type that an image lacks gets `absent`."""
    import pandas as pd

    images = as_patterns(data)
    labels = images._labels() if images._typed else [_UNTYPED]
    index, places = _index(images, is_collection(data))
    memory.require(20.0 * len(index) * len(labels), "the table", "use fewer types or images")
    found, done = np.full((len(index), len(labels)), absent), 0
    numbers = {str(label): k for k, label in enumerate(labels)}
    for name, image in images.items():
        own, codes = image._coded_types if images._typed else (labels, np.zeros(len(image), int))
        rows = places[done : (done := done + len(image))]
        if len(image):
            with images._naming(name):
                columns = np.array([numbers[str(label)] for label in own])
                found[np.ix_(rows, columns)] = measure(image, codes, len(own))
    return pd.DataFrame(found, index, labels, copy=False)


def nearest(data: Pattern | Patterns) -> "pd.DataFrame":
    """Return the distance from each point to the nearest other point of each type, in its image.

    It is NaN if the image has none. Nothing corrects for the edge, so a nearer point may lie
    outside the image.

    Returns
    -------
    DataFrame
        A column for each type. The rows have the order and the index of the data frame, AnnData
        or file that the points came from; a file's rows are numbered from 0. Patterns that
        came from different tables follow each other, and where their indices overlap, the
        pattern's name is a first level.

    Examples
    --------
    >>> import pointproc as pp
    >>> cells = pp.Pattern([[0, 0], [3, 4], [3, 0]], pp.Box((0, 5), (0, 5)), ["T", "B", "T"])
    >>> pp.nearest(cells)
         B    T
    0  5.0  3.0
    1  NaN  4.0
    2  4.0  3.0
    """
    return _table(data, nearest_by_type, np.nan)


def neighbour_counts(
    data: Pattern | Patterns, R: float, *, ties: str = "exclude"
) -> "pd.DataFrame":
    """Return how many other points of each type lie closer than R to each point, in its image.

    The table is laid out as that of `nearest`. Nothing corrects for the edge. With
    ``ties="include"``, a point at exactly R counts.

    Examples
    --------
    >>> import pointproc as pp
    >>> cells = pp.Pattern([[0, 0], [3, 4], [3, 0]], pp.Box((0, 5), (0, 5)), ["T", "B", "T"])
    >>> pp.neighbour_counts(cells, R=4.5)
       B  T
    0  0  1
    1  0  1
    2  1  1
    """
    radius = checks.positive("R", R)

    def counted(image: Pattern, codes: Any, size: int) -> Any:
        check_radius(image, radius)
        r2 = tie_rule.threshold(radius, image._largest(), ties)
        return neighbours_by_type(image.points, codes, size, image.window, r2)

    return _table(data, counted, 0)
