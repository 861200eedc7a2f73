"""The terms of a model's log density, in named blocks."""

import math
from collections.abc import Sequence
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats
from pointproc.models.labelling import pair_terms
from pointproc.models.links import Power
from pointproc.models.model import Model
from pointproc.models.statistic import Statistic

#: The positions of some terms.
Positions = NDArray[np.int64]


def neutral_values(terms: Sequence[Statistic]) -> Floats:
    """Return natural parameters from which to climb: no interaction, where that is valid."""
    steep = [float(isinstance(term.link, Power)) for term in terms]
    return np.clip(steep, *np.reshape([term.valid_range for term in terms], (-1, 2)).T)


class Terms:
    """A sequence of `Statistic`.

    Attributes
    ----------
    betas, trend, interaction : array of int
        The positions of each block. There is a beta for each type.
    theta : array
        The natural parameters that the model gives, and 0 for the others.
    valid : (2, term) array
        Their least and greatest values.
    is_unknown, is_factor : array of bool
        Whether each parameter is to be estimated, and whether the natural one is its logarithm.
    places : (type, type) array or None
        The position of the factor for each pair of types.
    """

    def __init__(self, model: Model) -> None:
        self._terms = terms = model.terms()
        ends = np.cumsum([len(model.labels or [None]), len(model.trend_terms())])
        self.betas, self.trend, self.interaction = np.split(np.arange(len(terms)), ends)
        self.theta = np.array([term.natural for term in terms])
        self.valid: Floats = np.transpose([term.valid_range for term in terms])
        self.is_unknown = np.array([term.is_unknown for term in terms])
        self.is_factor = np.array([term.is_factor for term in terms])
        self.places = pair_terms(model)

    def __len__(self) -> int:
        return len(self._terms)

    def __getitem__(self, j: SupportsIndex) -> Statistic:
        return self._terms[j]

    def name(self, j: SupportsIndex) -> str:
        """Return the name of a term's parameter."""
        return str(self._terms[j].parameter)

    def values(self, theta: Floats, chosen: Positions) -> dict[str, float]:
        """Return the parameters of some terms by name, from all the natural ones."""
        return {self.name(j): float(self._terms[j].link.value(theta[j])) for j in chosen}

    def unknown(self, *blocks: Positions) -> Positions:
        """Return those of some blocks that are to be estimated."""
        chosen = np.concatenate(blocks)
        return chosen[self.is_unknown[chosen]]

    def neutral(self) -> Floats:
        """Return `theta`, with a value from which to climb for each unknown parameter."""
        return np.where(self.is_unknown, neutral_values(self._terms), self.theta)

    def unseen(self, totals: Floats) -> tuple[Positions, Positions]:
        """Return the unknown terms of the interaction whose statistic has one sign, and is 0.

        The first are factors, whose estimate is then 0. The second have no finite estimate.
        """
        own = self.unknown(self.interaction)
        own = own[[0 in self[j].change and not totals[j] for j in own]] if len(own) else own
        zero = np.array([self[j].is_factor and not self[j].change[0] for j in own], bool)
        return own[zero], own[~zero]

    def moved(self, theta: Floats, free: Positions, step: Floats, bounds: Floats) -> Floats:
        """Return all natural parameters after a step in some, which keeps them within bounds."""
        ends, theta = theta[free] + step, theta.copy()
        for k, j in enumerate(free):
            if isinstance(self[j].link, Power) and step[k] < 0:
                ends[k] = theta[j] * math.exp(max(step[k] / theta[j], -2.0))
        theta[free] = np.clip(ends, *bounds)
        return theta
