"""A model as JSON and arrays. Only the library's own classes are ever made from those."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays
from pointproc.geometry.box import Box
from pointproc.geometry.rasters.raster import Level, Raster
from pointproc.geometry.window import Floats, Window
from pointproc.models import bases
from pointproc.models.compiled.covariates import NODES, axes_over, evaluated
from pointproc.models.cox.model import CoxModel
from pointproc.models.model import Model
from pointproc.models.trend import Trend

_MOST_NODES = 2**22  # of a function, in all the windows


class NeedsModel(ValueError):
    """The model holds the user's own code, and has to be passed in."""


class Interpolated:
    """A function of the coordinates, from its values on grids. It is NaN beyond them all."""

    def __init__(self, grids: Sequence[tuple[Any, Floats]]) -> None:
        self.grids = grids  # each with the (low, high) of its axes

    def __call__(self, *location: Floats) -> Floats:
        from scipy.interpolate import interpn

        points = np.stack(np.broadcast_arrays(*location), axis=-1).astype(float)
        found = np.full(points.shape[:-1], np.nan)
        for bounds, values in self.grids:
            low, high = np.transpose(bounds)
            slack = 1e-9 * (high - low)
            wanted = np.isnan(found) & ((points >= low - slack) & (points <= high + slack)).all(
                axis=-1
            )
            axes = [
                np.linspace(side[0], side[1], count)
                for side, count in zip(bounds, values.shape, strict=True)
            ]
            found[wanted] = interpn(axes, values, np.clip(points[wanted], low, high))
        return found


def _library_classes() -> dict[str, type]:
    waiting: list[type] = [Model, CoxModel, bases.Legendre, bases.BSpline]
    for kind in waiting:
        waiting += kind.__subclasses__()
    return {kind.__name__: kind for kind in waiting if kind.__module__.startswith("pointproc.")}


class _Encoder:
    """Covariates are numbered, so that one which several terms share is stored once."""

    def __init__(self, windows: Sequence[Window], margin: float) -> None:
        boxes = list({window.bounds: Box(*window.bounds) for window in windows}.values())
        self._nodes = min(NODES, max(_MOST_NODES // len(boxes), 2**10))
        self._boxes = boxes + [box._grown(margin) for box in boxes if margin]
        self._numbers: dict[int, int] = {}
        self.covariates: list[Any] = []
        self.arrays: Arrays = {}

    def _array(self, values: Floats) -> str:
        self.arrays[name := f"covariate {len(self.arrays)}"] = values
        return name

    def _covariate(self, name: str, z: Any) -> Any:
        if isinstance(z, Level):
            return {"kind": "level", "source": self._number(name, z.source), "code": z.code}
        if isinstance(z, bases.Spline):
            own = {key: getattr(z, key) for key in ("name", "knots", "degree", "number")}
            return {"kind": "spline", "source": self._number(name, z.source), **own}
        if isinstance(z, Raster):
            own = {key: getattr(z, key) for key in ("levels", "crs", "notes")}
            place = {"extent": z.extent and z.extent.bounds, "unit": z.extent and z.extent.unit}
            return {"kind": "raster", "values": self._array(z.values), **place, **own}
        if isinstance(z, bases.Legendre | bases.BSpline):
            return self.value(z)
        if not isinstance(z, Interpolated):
            meshes = (
                np.meshgrid(*axes_over(box, self._nodes), indexing="ij") for box in self._boxes
            )
            values = [np.array(evaluated(name, z, *mesh)) for mesh in meshes]
            z = Interpolated(
                [(box.bounds, own) for box, own in zip(self._boxes, values, strict=True)]
            )
        return {
            "kind": "function",
            "grids": [[bounds, self._array(own)] for bounds, own in z.grids],
        }

    def _number(self, name: str, z: Any) -> int:
        if id(z) not in self._numbers:
            self.covariates.append(self._covariate(name, z))
            self._numbers[id(z)] = len(self.covariates) - 1
        return self._numbers[id(z)]

    def value(self, value: Any) -> Any:
        """Describe a model, or one of its fields."""
        if isinstance(value, Trend):
            terms = [
                [k, self._number(k, z), value._by_name()[k]] for k, z in value.covariates.items()
            ]
            return {"kind": "trend", "terms": terms, "centres": dict(value.centres)}
        if isinstance(value, Mapping):
            return {"kind": "mapping", "items": [[k, self.value(one)] for k, one in value.items()]}
        if isinstance(value, list | tuple):
            return list(map(self.value, value))
        if value is None or isinstance(value, str | int | float):
            return value
        if not dataclasses.is_dataclass(value) or type(value) not in _library_classes().values():
            raise NeedsModel
        fields = {
            f.name: self.value(getattr(value, f.name)) for f in dataclasses.fields(value) if f.init
        }
        return {"kind": "class", "name": type(value).__name__, "fields": fields}


def encoded(model: Any, windows: Sequence[Window], margin: float) -> tuple[dict[str, Any], Arrays]:
    """Describe a model. Its functions are evaluated in some windows and a margin around them."""
    encoder = _Encoder(windows, margin)
    try:
        described = {"fields": encoder.value(model), "covariates": encoder.covariates}
    except NeedsModel:
        return {"own": repr(model), "fingerprint": model.fingerprint()}, {}
    return described, encoder.arrays


def _value(described: Any, covariates: list[Any]) -> Any:
    if isinstance(described, list):
        return tuple(_value(one, covariates) for one in described)
    if not isinstance(described, dict):
        return described
    if described["kind"] == "mapping":
        return {key: _value(one, covariates) for key, one in described["items"]}
    if described["kind"] == "trend":
        terms = {name: covariates[number] for name, number, _ in described["terms"]}
        return Trend(
            terms, [value for *_, value in described["terms"]], centres=described["centres"]
        )
    fields = {name: _value(one, covariates) for name, one in described["fields"].items()}
    return _library_classes()[described["name"]](**fields)


def _covariate(described: dict[str, Any], earlier: list[Any], arrays: Arrays) -> Any:
    kind = described["kind"]
    if kind == "level":
        return Level(earlier[described["source"]], described["code"])
    if kind == "spline":
        source = earlier[described["source"]]
        spline = bases.RasterSpline if isinstance(source, Raster) else bases.FunctionSpline
        return spline(
            described["name"], source, *(described[k] for k in ("knots", "degree", "number"))
        )
    if kind == "function":
        return Interpolated([(bounds, arrays[name]) for bounds, name in described["grids"]])
    if kind != "raster":
        return _value(described, earlier)
    extent = described["extent"] and Box(*described["extent"], unit=described["unit"])
    levels = described["levels"] and tuple(described["levels"])
    return Raster._trusted(
        arrays[described["values"]], extent, levels, described["crs"], described["notes"]
    )


def decoded(described: dict[str, Any], arrays: Arrays, own: Any = None) -> Any:
    """Return a model. One with the user's `own` code has to be passed, and is only checked."""
    if "own" not in described:
        covariates: list[Any] = []
        for one in described["covariates"]:
            covariates.append(_covariate(one, covariates, arrays))
        return _value(described["fields"], covariates)
    if own is None or (repr(own), own.fingerprint()) != (
        described["own"],
        described["fingerprint"],
    ):
        raise NeedsModel(
            f"it is a fit of {described['own']}, whose code a file cannot hold: pass that very "
            f"model, as load(path, model=...)"
        )
    return own
