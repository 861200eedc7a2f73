"""A pattern and a model, checked and reduced to what estimators need."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from pointproc.fit.intervals import CoreInterval
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.ties import RULES
from pointproc.geometry.window import Floats
from pointproc.models.base import Model
from pointproc.models.geyer import Geyer
from pointproc.models.system import System, check_model, kinds_of, pattern_identity
from pointproc.models.target import FORBIDDEN, Target
from pointproc.samplers.state import Configuration, configuration


def _core_of(pattern: Pattern, found: list[CoreInterval]) -> float:
    distances = nearest_distances(pattern)
    if not distances.all():
        raise ValueError(
            f"{np.sum(distances == 0)} points share their location with another, which no hard "
            f"core allows: drop the duplicates, or choose a model without a core"
        )
    found.append(CoreInterval.of(distances, pattern.window.dimension))
    return float(distances.min())


class Problem:
    """What is observed, and what is to be estimated.

    Attributes
    ----------
    system : System
        With the parameters that are to be estimated at their neutral values.
    observed : array
        The data's statistics, one for each term.
    unknown : array of int
        The terms whose parameters are to be estimated.
    core : (name, CoreInterval) or None
        A hard-core distance that was estimated.
    """

    def __init__(self, pattern: Pattern, model: Model, fixed_n: bool, ties: str) -> None:
        self.pattern, self.ties = check_pattern(pattern), checks.one_of("ties", ties, RULES)
        self.given = check_model(model)
        if len(pattern) < 2:
            raise ValueError(f"a fit needs at least two points, and the pattern has {len(pattern)}")
        cores: list[CoreInterval] = []
        model = model._with_core(lambda: _core_of(pattern, cores))
        self.core = ("core" if hasattr(model, "core") else "R", cores[0]) if cores else None
        labels, window = model._labels, pattern.window
        self.kinds = (
            np.zeros(len(pattern), np.uint8) if labels is None else kinds_of(pattern, labels)
        )
        counts = np.bincount(self.kinds, minlength=len(labels or [None])).tolist()
        if labels is not None and 0 in counts:
            raise ValueError(f"the pattern has no points of type {labels[counts.index(0)]!r}")
        missing = [j for j, term in enumerate(model._terms()) if term.value is None]
        if not missing and not cores:
            raise ValueError(f"{model} leaves nothing to estimate: leave out a parameter")
        # If only beta is left out, the count must be random for there to be anything to fit.
        self.fixed_n = checks.flag("fixed_n", fixed_n) and (
            bool(cores) or missing[-1] >= len(counts)
        )
        self.system = System(
            model, window, (counts if labels else counts[0]) if self.fixed_n else None
        )
        self.system.check_valid()
        self.unknown = np.array([j for j in missing if j >= len(counts) * self.fixed_n], int)
        self.points = window._to_local(pattern.points)
        self.observed = self.data().totals[:-1]
        other = self.data(RULES[ties == "exclude"]).totals[:-1]
        pairs = self._pair_terms()
        self.t = round(self.observed[pairs].sum())
        self.tied_pairs = round(abs(other - self.observed)[pairs].sum())
        self._check_estimable()

    def _pair_terms(self) -> NDArray[np.bool_]:
        return np.array([term.counts_pairs for term in self.system.terms])

    def target(self, ties: str | None = None) -> Target:
        """Return the density as it applies to the data, whose ties matter."""
        return self.system.target_for(
            float(np.abs(self.system.window.bounds).max()), ties or self.ties
        )

    def data(self, ties: str | None = None) -> Configuration:
        """Return the data in a grid."""
        return configuration(self.system, self.target(ties), self.points, self.kinds)

    def _check_estimable(self) -> None:
        model, n, window = self.system.model, len(self.points), self.system.window
        if broken := round(self.observed[self.system.theta == FORBIDDEN].sum()):
            smallest = nearest_distances(self.pattern).min()
            cause = f"the smallest distance is {smallest:g}" if smallest else "there are duplicates"
            raise ValueError(
                f"the data are impossible under {model}: {broken} pairs are closer than its hard "
                f"core, and {cause}. Use a smaller core, or leave it out to have it estimated"
            )
        if not (self.unknown >= self.system.first_interaction).any():
            return
        if not model._reach:
            raise ValueError("with R = 0 no pair is ever close, so c cannot be estimated")
        saturated = isinstance(model, Geyer) and self.observed[-2] >= n * model.saturation * (
            1 - 1e-12
        )
        too_wide = model._reach >= math.hypot(*window.lengths) / (2 if window.periodic else 1)
        if too_wide or (self.fixed_n and self.t == n * (n - 1) // 2) or saturated:
            what = "every point is saturated" if saturated else "every pair of points is close"
            raise ValueError(
                f"{what} under {model}, so c has no finite estimate: choose a smaller R, and check "
                f"its unit against the window {window}"
            )

    def name(self, j: int) -> str:
        """Return the name of a term's parameter."""
        return str(self.system.terms[j].parameter)

    def zeros(self, totals: Floats) -> NDArray[np.int64]:
        """Return the unknown factors that are estimated as 0, as nothing of theirs was seen."""
        logged = np.array([term.logged for term in self.system.terms])
        return self.unknown[(logged & (totals == 0))[self.unknown]]

    def upper(self, free: NDArray[np.int64]) -> Floats:
        """Return the largest valid value of some natural parameters."""
        limited = [self.system.terms[j].limited and not self.fixed_n for j in free]
        return np.where(limited, 0.0, np.inf)

    def identity(self) -> dict[str, object]:
        """Describe the problem so that a checkpoint can tell it from any other."""
        return {**self.system.identity(), "data": pattern_identity(self.pattern), "ties": self.ties}
