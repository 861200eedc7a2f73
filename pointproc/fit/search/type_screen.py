"""The screen of a search with fixed locations: the pseudolikelihood itself."""

from collections.abc import Sequence

import numpy as np

from mcmc.workers import check_stop
from pointproc.fit.data import Data
from pointproc.fit.maximise import inverse
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.refusals import NothingToFit, refuse_many_types
from pointproc.fit.search.screen import Maxima
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model
from pointproc.samplers.starts.choice import Start


class TypeScreen:
    """It answers as a `Screen` does."""

    def __init__(self, windows: Sequence[Window], ties: str) -> None:
        self._windows, self._ties = windows, ties

    def prepared(self, model: Model) -> Model:
        """Return what `maxima` needs of a model."""
        refuse_many_types(len(model.labels or ()))
        return model

    def batch(self, collections: Sequence[Sequence[Start]]) -> Sequence[Sequence[Start]]:
        """Return what it needs of some collections, each with a pattern for each window."""
        return collections

    def _maximum(self, model: Model, collection: Sequence[Start]) -> Maxima:
        check_stop()
        labels, size = np.array(model.labels), len(model.terms())
        patterns = [
            Pattern._trusted(window._from_local(points.copy()), window, labels[types], {})
            for window, (points, types) in zip(self._windows, collection, strict=True)
        ]
        try:
            objective = Pseudolikelihood(
                Data(patterns, model, ties=self._ties, fixed_locations=True)
            )
        except NothingToFit:
            return Maxima(*map(np.array, (FORBIDDEN, np.zeros(size), np.ones(size), 0.0)))
        peak, uniform, variance = objective.maximum(), objective.uniform_value(), np.zeros(size)
        variance[peak.objective.layout.shared] = inverse(peak.best.local.information).diagonal()
        independent = uniform
        if model.trend:
            independent = objective.maximum(fixed=objective.terms.interaction).best.local.value
        found = peak.best.local.value - independent, peak.theta[0], variance, independent - uniform
        return Maxima(*map(np.array, found))

    def maxima(self, model: Model, batch: Sequence[Sequence[Start]]) -> Maxima:
        """Maximise the pseudolikelihood of each collection."""
        return Maxima(
            *map(np.array, zip(*(self._maximum(model, one) for one in batch), strict=True))
        )
