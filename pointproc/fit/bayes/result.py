"""`Posterior`: the draws of a model's parameters."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.checkpoint import Arrays
from mcmc.run import Run
from pointproc import printing
from pointproc.fit.data import Data
from pointproc.fit.results.packing import as_array
from pointproc.fit.uncertainty.intervals import Ends, NoInterval, QuantileInterval
from pointproc.geometry.window import Floats
from pointproc.serialising import FORMAT_VERSION, strict


class Posterior(Run):
    """A run of parameters, which also answers to the names of a `Fit`.

    Attributes
    ----------
    estimate, se : dict
        The posterior means and standard deviations.
    model : Model
        With those means filled in.
    pattern : Pattern or Patterns
    approximation : str or None
        What stood in for the exact likelihood.
    """

    def __init__(
        self,
        draws: Mapping[str, Floats],
        settings: Mapping[str, Any],
        problems: Sequence[str],
        acceptance_rate: float,
        data: Data,
        model: Any,
        values: Mapping[str, float],
    ) -> None:
        super().__init__(draws, settings, problems, acceptance_rate)
        self.approximation, self.pattern, self.n = settings["approximation"], data.source, data.n
        self.estimate = {name: float(own.mean()) for name, own in draws.items()}
        self.se = {name: float(own.std()) for name, own in draws.items()}
        self._values = dict(values)
        self.model = model.with_parameters(values)

    def _packed(self) -> Arrays:
        about = [self.names, self.settings, self.problems, self.acceptance_rate, self._values]
        return {"about": as_array(about), "draws": np.array([self[name] for name in self.names])}

    @classmethod
    def _unpacked(cls, data: Data, model: Any, arrays: Arrays) -> "Posterior":
        names, settings, problems, rate, values = json.loads(arrays["about"].tobytes())
        draws = dict(zip(names, arrays["draws"], strict=True))
        return cls(draws, settings, problems, rate, data, model, values)

    def _mean_error(self, name: str, draws: Floats) -> float:
        own = super()._mean_error(name, draws)
        return math.hypot(own, self.settings["likelihood_mc_error"][name])

    def _ends(self, name: str, level: float) -> Ends:
        error = self.settings["likelihood_mc_error"].get(name, 0.0)
        interval = QuantileInterval(self[name], "", error) if self.converged else NoInterval()
        return interval(checks.level(level))

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the central credible interval; NaN if the run has not converged."""
        return self._ends(name, level)[:2]

    def interval_mc_error(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the Monte Carlo errors of the two ends of `interval`."""
        return self._ends(name, level)[2:]

    def summary(self, level: float = 0.95) -> Any:
        """Return the columns of a fit's summary, and then ArviZ's. There is no p-value.

        The errors of the means include that of a simulated likelihood.
        """
        table = super().summary().loc[list(self.names)]
        added = [self.settings["likelihood_mc_error"][name] for name in self.names]
        table["mcse_mean"] = np.hypot(table["mcse_mean"], added)
        low, high = zip(*(self.interval(name, level) for name in self.names), strict=True)
        own = {"estimate": list(self.estimate.values()), "se": list(self.se.values())}
        own.update(low=list(low), high=list(high), p_value=[math.nan] * len(low))
        own.update(mc_error=[float(self.mc_error(name)) for name in self.names])
        return table.assign(**own)[[*own, *table.columns]]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON, without the draws."""
        parameters = {
            name: {
                "estimate": self.estimate[name],
                "se": self.se[name],
                "mc_error": self.mc_error(name),
                "interval": self.interval(name),
                "interval_mc_error": self.interval_mc_error(name),
                "interval_method": "central credible interval",
            }
            for name in self.names
        }
        found = {"format_version": FORMAT_VERSION, "model": type(self.model).__name__, "n": self.n}
        found.update(
            converged=self.converged, parameters=parameters, level=0.95, problems=self.problems
        )
        return strict({**self.settings, **found})

    def __repr__(self) -> str:
        how = (
            f"Approximate: {self.approximation}."
            if self.approximation
            else "Every auxiliary pattern was exact."
        )
        if "sampler" in self.settings:
            how = 'The priors are in settings["prior"].'
        elif self.settings["correction"] == "border":
            how += ' The border is held fixed; if nothing lies outside, use correction="none".'
        return f"{super().__repr__()}\n{printing.paragraph(how)}"
