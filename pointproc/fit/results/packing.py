"""The numbers of a fit as named arrays, for a file or a checkpoint. One of them holds JSON."""

import dataclasses
import json
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.results.estimates import Estimates
from pointproc.fit.results.mixing import Mixing
from pointproc.fit.uncertainty.intervals import (
    Interval,
    NoInterval,
    TabulatedInterval,
    WaldInterval,
)
from pointproc.fit.uncertainty.record import Covariance, Lazy, Uncertainty
from pointproc.fit.uncertainty.spread import Spread
from pointproc.models.links import Linear, Log, Power

_LINKS = {link.__name__: link for link in (Log, Linear, Power)}
_MAPPINGS = "estimate", "mc_error", "settings", "searched", "_values"
_LISTS = "at_boundary", "problems", "_cautions", "_notes"
_SINGLE = "contrast", "_free", "_mixed", "_clustered"


def as_array(described: Any) -> Any:
    """Return plain data as the bytes of JSON, which may hold NaN and Infinity."""

    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return np.frombuffer(json.dumps(described, default=plain).encode(), np.uint8)


def _described(interval: Interval, smooth: bool) -> dict[str, Any] | None:
    if isinstance(interval, NoInterval):
        return None
    if isinstance(interval, WaldInterval):
        link = {"kind": type(interval.link).__name__, **dataclasses.asdict(interval.link)}
        return {**vars(interval), "link": link}
    own = isinstance(interval, TabulatedInterval)
    return vars(interval if own else TabulatedInterval.of(interval, smooth))


def _interval(described: dict[str, Any] | None) -> Interval:
    if described is None:
        return NoInterval()
    if "link" in described:
        link = dict(described["link"])
        return WaldInterval(**{**described, "link": _LINKS[link.pop("kind")](**link)})
    levels, ends = tuple(described["levels"]), np.array(described["ends"], float)
    return TabulatedInterval(levels, ends, described["smooth"], described["method"])


def packed(fit: Estimates) -> Arrays:
    """Return all of a fit but its data and its model."""
    uncertainty, mixing = fit._uncertainty.value, fit._mixing
    intervals = uncertainty.intervals.items()
    described = {
        **{name.lstrip("_"): getattr(fit, name) for name in (*_MAPPINGS, *_LISTS, *_SINGLE)},
        "stream": [fit._stream.entropy, fit._stream.key],
        "uncertainty": {
            **uncertainty._asdict(),
            "intervals": {k: _described(one, k not in fit.searched) for k, one in intervals},
            "covariance": [len(block) for block in uncertainty.covariance.own],
        },
        "mixing": mixing and mixing.reasons,
    }
    covariance = uncertainty.covariance
    arrays = {"numbers": as_array(described), "theta": fit._theta, "peak": fit._peak}
    arrays.update(
        {f"covariance {key}": getattr(covariance, key) for key in Covariance._fields[:-1]}
    )
    arrays["covariance own"] = np.concatenate([[], *(block.ravel() for block in covariance.own)])
    if mixing:
        arrays["mixing"] = np.array([mixing.values, *mixing.spread, mixing.mc_error])
    if fit._trace:
        arrays["trace theta"], arrays["trace"] = fit._trace
    return arrays


def _uncertainty(described: dict[str, Any], arrays: Arrays) -> Uncertainty:
    sizes = described["covariance"]
    blocks = np.split(arrays["covariance own"], np.cumsum(np.square(sizes)).astype(int))
    own = [block.reshape(size, size) for block, size in zip(blocks, sizes, strict=False)]
    terms, natural, freedom, gradients = (
        arrays[f"covariance {key}"] for key in Covariance._fields[:-1]
    )
    rebuilt = {
        "intervals": {name: _interval(one) for name, one in described["intervals"].items()},
        "covariance": Covariance(terms, natural, freedom, gradients, own),
        "test": described["test"] and Simulated(*described["test"]),
    }
    return Uncertainty(**{**described, **rebuilt})


def unpacked(arrays: Arrays, data: Data, given: Any) -> dict[str, Any]:
    """Return the fields of the fit of a `given` model to some data."""
    described = json.loads(arrays["numbers"].tobytes())
    fields = {name: described[name.lstrip("_")] for name in (*_MAPPINGS, *_SINGLE)}
    fields.update({name: tuple(described[name.lstrip("_")]) for name in _LISTS})
    if arrays["theta"].shape != (len(data.patterns), len(data.terms)):
        raise ValueError("its estimates are not those of its model")
    if "mixing" in arrays:
        values, se, scale, freedom, errors = arrays["mixing"]
        spread, labels = Spread(se, scale, freedom), data.model.labels or ()
        fields["_mixing"] = Mixing(labels, values, spread, errors, described["mixing"])
    entropy, key = described["stream"]
    return fields | {
        "model": (data.model if given is data.unfitted else given).with_parameters(
            fields["_values"]
        ),
        "_source": Lazy.known(data),
        "_given": given,
        "_theta": arrays["theta"],
        "_peak": arrays["peak"],
        "_uncertainty": Lazy.known(_uncertainty(described["uncertainty"], arrays)),
        "_trace": (arrays["trace theta"], arrays["trace"]) if "trace" in arrays else None,
        "_stream": Stream(tuple(entropy) if isinstance(entropy, list) else entropy, tuple(key)),
    }
