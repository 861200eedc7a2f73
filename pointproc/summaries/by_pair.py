"""Results for every ordered pair of types."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


class ByPair(Mapping[tuple[Any, Any], T]):
    """Reads as a dict: ``result["a", "b"]`` is for the points of type b around those of type a.

    Attributes
    ----------
    types : list
        The labels, in sorted order.
    """

    def __init__(self, types: Sequence[Any], results: Sequence[T]) -> None:
        self.types, self._results = list(types), list(results)
        self._numbers = {str(label): number for number, label in enumerate(types)}

    def __getitem__(self, pair: tuple[Any, Any]) -> T:
        known = isinstance(pair, tuple) and len(pair) == 2 and {*map(str, pair)} <= {*self._numbers}
        if not known:
            raise KeyError(f"give two of the types {self.types[:20]}, not {pair!r}")
        a, b = (self._numbers[str(label)] for label in pair)
        return self._results[a * len(self.types) + b]

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return itertools.product(self.types, self.types)

    def __len__(self) -> int:
        return len(self._results)

    def _shown(
        self, types: Sequence[Any] | None, counts: Sequence[int], most: int = 10
    ) -> list[Any]:
        """Return the types to draw: those asked for, or else the commonest."""
        if types is not None:
            return list(types)
        commonest = sorted(range(len(self.types)), key=lambda k: -counts[k])[:most]
        return [self.types[k] for k in sorted(commonest)]
