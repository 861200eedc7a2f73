"""A log-linear trend in covariates."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.models.covariates import Raster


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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trend) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        parts = [name if b is None else f"{name}={b!r}" for name, b in self._values.items()]
        return f"Trend({', '.join(parts)})"
