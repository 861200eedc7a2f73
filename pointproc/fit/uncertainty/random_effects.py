"""The mean of subjects who differ.

A joint maximum weights each subject by its information. That rises with c, so where subjects
differ the maximum lies above their mean, however many they are. One Newton step moves it to the
mean under random effects, in which every log factor varies between subjects by the same amount.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pointproc.fit.maximise import Part, solved
from pointproc.geometry.window import Floats

_SIGNIFICANCE = 0.01  # at which subjects are found to differ
_PADDING = 0.02


class Subjects(NamedTuple):
    """The score and the information of each subject, in the shared terms."""

    scores: list[Floats]
    informations: list[Floats]

    @classmethod
    def of(cls, parts: Sequence[Part], subjects: Sequence[Any]) -> "Subjects":
        """Add up the patterns of each."""
        sums: dict[Any, Any] = {}
        for part, subject in zip(parts, subjects, strict=True):
            own = part.score, part.information
            sums[subject] = tuple(map(np.add, sums[subject], own)) if subject in sums else own
        return cls(*map(list, zip(*sums.values(), strict=True)))

    def after(self, step: Floats) -> "Subjects":
        """Return them with the scores that they would have after a step in the shared terms."""
        scores = [score - own @ step for score, own in zip(*self, strict=True)]
        return Subjects(scores, self.informations)

    def variance_between(self, total: Floats, dispersion: float, effects: Floats) -> float:
        """Estimate by moments how much the subjects' terms vary, as a multiple of `effects`.

        A score's variance is `dispersion` times its information if they do not. The estimate is
        0 unless Cochran's Q is significant. `total` is the information of all the subjects.
        """
        from scipy.special import chdtri

        if (count := len(self.scores)) < 2 or not effects.any():
            return 0.0
        # A term of which a subject knows next to nothing takes no part.
        padded = [own + _PADDING * total / count for own in self.informations]
        known = [
            np.diag(own) / np.diag(one) for own, one in zip(self.informations, padded, strict=True)
        ]
        by_chance = chdtri(max(np.sum(known) - len(total), 1), _SIGNIFICANCE)
        seen = sum(s @ solved(one, s) for s, one in zip(self.scores, padded, strict=True))
        if seen <= dispersion * by_chance:
            return 0.0
        weight = total - sum(own @ np.linalg.solve(total, own) for own in self.informations)
        return float((seen - dispersion * by_chance) / np.sum(weight * effects))

    def reweighted(self, effects: Floats) -> "Subjects":
        """Discount each subject, given the covariance of its effects over that of its errors."""
        found: list[Any] = [
            np.linalg.solve(np.eye(len(own)) + own @ effects, np.column_stack([score, own]))
            for score, own in zip(*self, strict=True)
        ]
        return Subjects([one[:, 0] for one in found], [one[:, 1:] for one in found])
