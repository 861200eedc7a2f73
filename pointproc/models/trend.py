"""A log-linear trend in covariates."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.models.covariates import Raster
from pointproc.models.interaction import Places


class Trend:
    """A trend that multiplies beta by exp(b1 z1 + b2 z2 + ...) at each location.

    Parameters
    ----------
    covariates : mapping from name to covariate
        A covariate is a function f(x, y), or f(x, y, z), of arrays; a `Raster`; or a 2-D array,
        which is a raster over the window's bounding box with row 0 at the lowest y. A function
        is evaluated at about 260,000 nodes and interpolated linearly between them.
    coefficients : mapping or sequence, optional
        Those left out are to be estimated. In results each has the name of its covariate.

    Examples
    --------
    >>> Trend({"east": lambda x, y: x}, coefficients=[0.2])
    Trend(east=0.2)
    """

    def __init__(
        self,
        covariates: Mapping[str, Any],
        coefficients: Mapping[str, float | None] | Sequence[float | None] | None = None,
    ) -> None:
        if not isinstance(covariates, Mapping) or not all(isinstance(k, str) for k in covariates):
            raise TypeError("covariates must map names to covariates, as in {'x': lambda x, y: x}")
        if not covariates:
            raise ValueError("a trend needs at least one covariate")
        given: Any = {} if coefficients is None else coefficients
        if not isinstance(given, Mapping):
            if np.size(given) != len(covariates):
                raise ValueError(
                    f"there are {len(covariates)} covariates but {np.size(given)} coefficients"
                )
            given = dict(zip(covariates, np.ravel(given), strict=True))
        if unknown := set(given) - set(covariates):
            raise ValueError(f"there is a coefficient for {unknown.pop()!r}, but no such covariate")
        self._covariates = {
            name: z if callable(z) or isinstance(z, Raster) else Raster(z)
            for name, z in covariates.items()
        }
        self._values = {
            name: None
            if given.get(name) is None
            else checks.real(f"the coefficient of {name}", given[name])
            for name in covariates
        }

    @property
    def covariates(self) -> Mapping[str, Any]:
        """The covariates, by name."""
        return MappingProxyType(self._covariates)

    @property
    def coefficients(self) -> Mapping[str, float | None] | None:
        """The coefficients by name, or None if all are to be estimated."""
        known = any(value is not None for value in self._values.values())
        return MappingProxyType(self._values) if known else None

    def _by_name(self) -> dict[str, float | None]:
        """Return the coefficients under the names that they have in results."""
        return self._values

    def _places(self, labels: Sequence[Any]) -> Places:
        """Return the coefficient of each covariate for each type, by number; -1 for none."""
        return np.tile(np.arange(len(self._values)), (len(labels), 1))

    def _filled(self, values: Mapping[str, float], suffix: str = "") -> "Trend":
        """Return the trend with some coefficients, named as in results, filled in."""
        known = {name: values.get(name + suffix, b) for name, b in self._values.items()}
        return Trend(self._covariates, known)

    def _hollow(self) -> "Trend":
        """Return the trend without its covariates, which may not survive pickling."""
        return Trend(dict.fromkeys(self._covariates, abs), self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trend) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        parts = [name if b is None else f"{name}={b!r}" for name, b in self._values.items()]
        return f"Trend({', '.join(parts)})"


class TrendByType(Mapping[Any, Trend]):
    """A trend for each of some types. It answers the same questions as one for all."""

    def __init__(self, trends: Mapping[Any, Trend]) -> None:
        if not trends or not all(isinstance(trend, Trend) for trend in trends.values()):
            raise TypeError(
                f"trend must be a Trend, such as Trend({{'x': f}}), or map types to such, not "
                f"{trends!r}"
            )
        self._trends = dict(trends)

    def __getitem__(self, label: Any) -> Trend:
        return self._trends[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._trends)

    def __len__(self) -> int:
        return len(self._trends)

    def __hash__(self) -> int:
        return hash(frozenset(self._trends.items()))

    def __repr__(self) -> str:
        return repr(self._trends)

    def _terms(self) -> list[tuple[Any, str, Any]]:
        """Return the type, the name and the covariate of each coefficient."""
        return [(key, *pair) for key, trend in self.items() for pair in trend.covariates.items()]

    @property
    def covariates(self) -> Mapping[str, Any]:
        """The different covariates. One that several types share is laid out once."""
        distinct: dict[int, tuple[str, Any]] = {}
        for label, name, covariate in self._terms():
            distinct.setdefault(id(covariate), (f"{name}_{label}", covariate))
        return dict(distinct.values())

    def _by_name(self) -> dict[str, float | None]:
        found = {f"{name}_{key}": self[key]._values[name] for key, name, _ in self._terms()}
        if len(found) < len(self._terms()):
            raise ValueError("two coefficients have the same name: rename a covariate or type")
        return found

    def _places(self, labels: Sequence[Any]) -> Places:
        rows, columns = list(map(str, labels)), list(map(id, self.covariates.values()))
        places = np.full((len(rows), len(columns)), -1)
        for j, (label, name, covariate) in enumerate(self._terms()):
            at = rows.index(str(label)), columns.index(id(covariate))
            if places[at] >= 0:
                raise ValueError(f"the trend of {label!r} has the covariate {name!r} twice")
            places[at] = j
        return places

    def _filled(self, values: Mapping[str, float]) -> "TrendByType":
        return TrendByType({key: trend._filled(values, f"_{key}") for key, trend in self.items()})

    def _hollow(self) -> "TrendByType":
        return TrendByType({label: trend._hollow() for label, trend in self.items()})
