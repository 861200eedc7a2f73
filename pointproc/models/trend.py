"""A log-linear trend in covariates."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.geometry.pattern import check_window
from pointproc.geometry.rasters.raster import Level, Raster
from pointproc.geometry.window import Window
from pointproc.models import bases
from pointproc.models.compiled import covariates
from pointproc.models.interaction import Places

OFFSET = "offset"


def as_covariate(given: Any) -> Any:
    """Return a function or a raster."""
    return given if callable(given) or isinstance(given, Raster) else Raster(given)


def _expanded(given: Mapping[str, Any]) -> dict[str, Any]:
    """Put an indicator for each level but the first in the place of a categorical raster."""
    found: list[tuple[str, Any]] = []
    for name, z in zip(given, map(as_covariate, given.values()), strict=True):
        levels = z.levels if isinstance(z, Raster) else None
        if levels is not None and len(levels) < 2:
            raise ValueError(f"the covariate {name!r} has under two levels, so it tells nothing")
        found += [(f"{name}_{level}", Level(z, k)) for k, level in enumerate(levels or ()) if k]
        found += [(name, z)] * (levels is None)
    if len(dict(found)) < len(found):
        raise ValueError("a covariate has the name of another's level: rename it")
    return dict(found)


def _by_covariate(what: str, given: Any, names: Collection[str]) -> dict[str, float | None]:
    if given is not None and not isinstance(given, Mapping):
        if np.size(given) != len(names):
            raise ValueError(f"there are {len(names)} covariates but {np.size(given)} {what}s")
        given = dict(zip(names, np.ravel(given), strict=True))
    if unknown := set(given or ()) - set(names):
        raise ValueError(f"there is a {what} for {unknown.pop()!r}, but no such covariate")
    values = {name: (given or {}).get(name) for name in names}
    return {k: v if v is None else checks.real(f"the {what} of {k}", v) for k, v in values.items()}


def _window_of(place: Any) -> Window:
    return check_window(getattr(place, "window", place))


class Trend:
    """A trend that multiplies beta by exp(b1 z1 + b2 z2 + ...) at each location.

    Trends can be added. `polynomial` and `spline` make smooth ones that need no formula.

    Parameters
    ----------
    covariates : mapping from name to covariate
        A covariate is a function f(x, y), or f(x, y, z), of arrays; a `Raster`; or a 2-D array,
        which is a raster over the window's bounding box with row 0 at the lowest y. A function
        is evaluated at about 260,000 nodes and interpolated linearly between them. A categorical
        raster gets a coefficient, such as ``soil_clay``, for each level but the first.
    coefficients : mapping or sequence, optional
        Those left out are to be estimated. In results each has the name of its covariate.
    offset : covariate, optional
        One whose coefficient is 1, such as the logarithm of a population density.
    centres : mapping, optional
        Values to subtract from some covariates, so that beta is the activity there and not at 0.
        A fit sets them by itself where beta would be too large or too small to hold.

    Examples
    --------
    >>> Trend({"east": lambda x, y: x}, coefficients=[0.2])
    Trend(east=0.2)
    >>> Trend({"soil": [["sand", "clay", "peat"]]}, offset=[[0.0, 0.7]])
    Trend(soil_peat, soil_sand, offset=1.0)
    """

    def __init__(
        self,
        covariates: Mapping[str, Any] | None = None,
        coefficients: Mapping[str, float | None] | Sequence[float | None] | None = None,
        *,
        offset: Any = None,
        centres: Mapping[str, float] | None = None,
    ) -> None:
        covariates = {} if covariates is None else covariates
        if not isinstance(covariates, Mapping) or not all(isinstance(k, str) for k in covariates):
            raise TypeError("covariates must map names to covariates, as in {'x': lambda x, y: x}")
        if not covariates and offset is None:
            raise ValueError("a trend needs at least one covariate")
        self._covariates = _expanded(covariates)
        self._values = _by_covariate("coefficient", coefficients, self._covariates)
        if offset is not None:
            offset = as_covariate(offset)
            if OFFSET in self._values or getattr(offset, "levels", None):
                raise ValueError(f"an offset holds numbers, and no covariate is named {OFFSET!r}")
            self._covariates[OFFSET], self._values[OFFSET] = offset, 1.0
        self._centres = {
            k: v for k, v in _by_covariate("centre", centres, self._values).items() if v
        }

    @classmethod
    def polynomial(cls, window: Any, degree: int = 2) -> "Trend":
        """Return a polynomial in the coordinates, for a window or for that of a pattern.

        Its terms are products of Legendre polynomials over the bounding box: ``x2y1`` has degree 2
        in x and 1 in y. So its coefficients do not depend on the unit or the origin.

        Examples
        --------
        >>> import pointproc as pp
        >>> Trend.polynomial(pp.Box((0, 9.6), (0, 10)), 2)
        Trend(x1, y1, x2, x1y1, y2)
        """
        return cls(bases.polynomial(_window_of(window), degree))

    @classmethod
    def spline(cls, window: Any, degree: int = 3, knots: int = 1, *, name: str = "z") -> "Trend":
        """Return a spline in the coordinates, or in covariates, with so many inner knots.

        Given a window or a pattern, it is a tensor product in the coordinates. That follows local
        features better than a polynomial, and has (degree + knots + 1)² - 1 coefficients.

        Given covariates by name, or one with its `name`, each gets degree + knots coefficients. A
        fit puts the knots at quantiles of the covariate over the points. Beyond its range in the
        window, the curve stays level. `Fit.effect` draws the curve.

        Examples
        --------
        >>> import pointproc as pp
        >>> len(Trend.spline(pp.Box((0, 9.6), (0, 10)), degree=2).covariates)
        15
        >>> Trend.spline({"depth": lambda x, y: x + y}, degree=2)
        Trend(depth_s1, depth_s2, depth_s3)
        """
        if isinstance(window, Raster | np.ndarray) or callable(window):
            window = {name: window}
        if not isinstance(window, Mapping):
            return cls(bases.spline(_window_of(window), degree, knots))
        terms = {}
        for key, z in zip(window, map(as_covariate, window.values()), strict=True):
            terms.update(bases.spline_of(key, z, degree, knots, getattr(z, "values", None)))
        return cls(terms)

    def __add__(self, other: "Trend") -> "Trend":
        if not isinstance(other, Trend):
            return NotImplemented
        if shared := self._values.keys() & other._values.keys():
            raise ValueError(f"both trends have a covariate named {shared.pop()!r}")
        return Trend(
            self._covariates | other._covariates,
            self._values | other._values,
            centres=self._centres | other._centres,
        )

    @property
    def centres(self) -> Mapping[str, float]:
        """What is subtracted from some of the covariates, by name."""
        return MappingProxyType(self._centres)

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
        return Trend(self._covariates, known, centres=self._centres)

    def _pinned(self, window: Window) -> "Trend":
        """Return the trend for a part of a window, with each raster where it is in the whole."""
        sources: dict[int, Raster] = {}

        def pinned(z: Any) -> Any:
            if isinstance(z, Level):
                return Level(sources.setdefault(id(z.source), pinned(z.source)), z.code)
            if isinstance(z, bases.RasterSpline):
                source = sources.setdefault(id(z.source), pinned(z.source))
                return bases.RasterSpline(z.name, source, z.knots, z.degree, z.number)
            if isinstance(z, Raster) and z.extent is None:
                z = copy.copy(z)
                z.extent = z._placed(window)
            return z

        covariates = {name: pinned(z) for name, z in self._covariates.items()}
        return Trend(covariates, self._values, centres=self._centres)

    def _variables(self) -> dict[str, tuple[str, Any]]:
        """Return the name and the covariate from which each term comes, as a level's raster."""
        found = {}
        for name, z in self._covariates.items():
            found[name] = (z.name, z.source) if isinstance(z, bases.Spline) else (name, z)
            if isinstance(z, Level) and z.source.levels:
                found[name] = name.removesuffix(f"_{z.source.levels[z.code]}"), z.source
        return found

    def _shifts(self) -> list[float]:
        """Return the centre of each covariate."""
        return [self._centres.get(name, 0.0) for name in self._values]

    def _parts(self) -> list["Trend"]:
        """Return the trend of each type that has one."""
        return [self]

    def _mapped(self, change: Callable[["Trend"], "Trend"]) -> "Trend":
        """Return the trend with each of those changed."""
        return change(self)

    def _without_callables(self) -> "Trend":
        """Return the trend without its covariates, which may not survive pickling."""
        return Trend(dict.fromkeys(self._covariates, abs), self._values, centres=self._centres)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trend) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        parts = [name if b is None else f"{name}={b!r}" for name, b in self._values.items()]
        parts += [f"centres={self._centres}"] * bool(self._centres)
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

    def _terms(self) -> list[tuple[Any, str, tuple[int, float]]]:
        """Return the type and the name of each coefficient, and what tells its covariate apart."""
        return [
            (key, name, (id(covariate), trend.centres.get(name, 0.0)))
            for key, trend in self.items()
            for name, covariate in trend.covariates.items()
        ]

    def _distinct(self) -> dict[tuple[int, float], tuple[Any, str]]:
        found: dict[tuple[int, float], tuple[Any, str]] = {}
        for label, name, covariate in self._terms():
            found.setdefault(covariate, (label, name))
        return found

    @property
    def covariates(self) -> Mapping[str, Any]:
        """The different covariates. One that several types share is laid out once."""
        return {f"{k}_{label}": self[label].covariates[k] for label, k in self._distinct().values()}

    def _shifts(self) -> list[float]:
        return [centre for _, centre in self._distinct()]

    def _parts(self) -> list[Trend]:
        return list(self.values())

    def _mapped(self, change: Callable[[Trend], Trend]) -> "TrendByType":
        return TrendByType({label: change(trend) for label, trend in self.items()})

    def _by_name(self) -> dict[str, float | None]:
        found = {f"{name}_{key}": self[key]._values[name] for key, name, _ in self._terms()}
        if len(found) < len(self._terms()):
            raise ValueError("two coefficients have the same name: rename a covariate or type")
        return found

    def _places(self, labels: Sequence[Any]) -> Places:
        rows, columns = list(map(str, labels)), list(self._distinct())
        places = np.full((len(rows), len(columns)), -1)
        for j, (label, name, covariate) in enumerate(self._terms()):
            at = rows.index(str(label)), columns.index(covariate)
            if places[at] >= 0:
                raise ValueError(f"the trend of {label!r} has the covariate {name!r} twice")
            places[at] = j
        return places

    def _filled(self, values: Mapping[str, float]) -> "TrendByType":
        return TrendByType({key: trend._filled(values, f"_{key}") for key, trend in self.items()})

    def _without_callables(self) -> "TrendByType":
        return self._mapped(Trend._without_callables)


def laid_out(
    trend: Trend | TrendByType, window: Window, plot: Window | None = None
) -> covariates.Lattices:
    """Return a trend's covariates for kernels, in a window that may reach beyond its `plot`."""
    found = covariates.lattices(trend.covariates, window, plot or window)
    return covariates.less(found, np.array(trend._shifts()))
