"""`CoxProcess`: a model or an intensity in a window, ready to be drawn from."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays, digest
from mcmc.rng import Stream
from pointproc.geometry.identity import window_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window
from pointproc.models.cox.log_gaussian import LogGaussianCox
from pointproc.models.cox.model import CoxModel, NeymanScott
from pointproc.models.log_intensity import LogIntensity
from pointproc.samplers.chain import check_size
from pointproc.samplers.cox.clusters import Clusters
from pointproc.samplers.cox.fields import LogGaussian


class CoxProcess:
    """It answers what `simulate` and `envelope` ask of a `Process`, and is its own sampler."""

    locations = None

    def __init__(
        self,
        name: str,
        intensity: LogIntensity,
        expected: float,
        draw: Callable[[Stream], Floats],
        method: str = "exact",
    ) -> None:
        self.name, self.method, self._intensity, self._draw = name, method, intensity, draw
        self.window, self.expected = intensity.window, expected

    @classmethod
    def independent(cls, intensity: LogIntensity, n: int) -> "CoxProcess":
        """Return the process of n independent points."""
        return cls(
            f"{n} independent points", intensity, n, functools.partial(intensity.independent, n)
        )

    @classmethod
    def of(
        cls, model: CoxModel, window: Window, intensity: LogIntensity | None = None
    ) -> "CoxProcess":
        """Return a model's process. Its `intensity` may have been laid out already."""
        if unknown := model._unknown():
            raise ValueError(
                f"{model} needs a value for {' and '.join(unknown[:4])} to be simulated"
            )
        strength = getattr(model, model.strength)
        if intensity is None:
            constant = math.log(getattr(model, model.level)) + math.log(
                model.intensity_factor(strength)
            )
            intensity = LogIntensity.of(window, constant, model.trend)
        check_size(expected := math.exp(min(intensity.log_total, 700)))
        intensity.check_proposals(expected * math.prod(window.lengths) / window.volume)
        if isinstance(model, NeymanScott):
            return cls(repr(model), intensity, expected, Clusters(model, intensity))
        assert isinstance(model, LogGaussianCox)
        return cls(repr(model), intensity, expected, LogGaussian(model, intensity), model.method)

    def __call__(self, stream: Stream) -> Arrays:
        points = self._draw(stream)
        return {"points": points, "types": np.zeros(len(points), np.int32)}

    def pattern(self, local: Floats, types: Any, info: Mapping[str, Any]) -> Pattern:
        """Wrap drawn points, taking over their memory."""
        return Pattern._trusted(self.window._from_local(local), self.window, None, info)

    def identity(self) -> dict[str, Any]:
        """Describe the process so that a checkpoint can tell it from any other."""
        trend = digest(self._intensity.parts.values.astype("<f4"))
        return {"model": self.name, "window": window_identity(self.window), "covariates": trend}

    def describe(self) -> dict[str, Any]:
        """Say from what draws are made, for a checkpoint."""
        return {"model": self.name}
