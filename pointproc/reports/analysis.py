"""The steps of a report, and all that they find."""

from dataclasses import dataclass
from typing import Any

from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.trend import Trend
from pointproc.reports import trials, types
from pointproc.reports.either_way import EitherWay, examined_either_way
from pointproc.reports.structure import Structure, examined, joined
from pointproc.reports.trials import Trial
from pointproc.reports.work import Work

_LEAST_POINTS = 10


@dataclass(frozen=True)
class Analysis:
    """What was found.

    Attributes
    ----------
    data : Pattern or Patterns
    pattern, image : Pattern, and its name or None
        Whose locations are examined: of several images, the largest.
    fitted, box : Pattern, and Box or None
        To which the models are fitted: of a large pattern, the part in a box.
    trials : list
        Best first.
    gap : EitherWay or None
        If the window is in doubt. Then there are no trials.
    """

    data: Any
    pattern: Pattern
    image: Any
    structure: Structure
    fitted: Pattern
    box: Box | None
    trials: list[Trial]
    mixing: types.Section | None
    comparison: types.Section | None
    seed: int
    budget: float
    covariates: list[str] | None  # the names of the user's coefficients, if there is a trend
    gap: EitherWay | None

    @property
    def has_covariates(self) -> bool:
        """Whether the user gave a trend. It is in every model."""
        return self.covariates is not None

    @property
    def best(self) -> Trial | None:
        """The highest trial, if any came to an end."""
        return None if not self.trials or self.trials[0].failure else self.trials[0]


def analysed(work: Work, data: Any, trend: Trend | None, group: Any, subject: Any) -> Analysis:
    """Carry out every step."""
    images = as_patterns(data)
    image = max(images, key=lambda name: len(images[name]))
    pattern, typed = images[image], types.has_types(images)
    if len(pattern) < _LEAST_POINTS:
        raise ValueError(
            f"a report needs at least {_LEAST_POINTS} points in a pattern, and there are "
            f"{len(pattern)}"
        )
    untyped = (
        Pattern._trusted(pattern.points, pattern.window, None, pattern.info)._accepted()._distinct
    )
    trend = prepared(Poisson(trend=trend), untyped, searched=True).trend
    comparison = None if group is None else types.comparison(work, images, group, subject)
    structure = examined(work, untyped, trend, 1 + typed)
    gap = examined_either_way(work, untyped, structure, 1 + typed) if pattern._has_gap else None
    mixing = types.mixing(work, data, subject) if typed else None
    found = structure.trend
    box = trials.central_box(untyped) if structure.spacing.departures and not gap else None
    fitted = untyped if box is None else trials.part_in(untyped, box)
    own = trend._pinned(pattern.window) if trend else None
    polynomial = Trend.polynomial(fitted, found.degree) if found and found.degree else None
    ranking = [] if gap else trials.ranked(work, fitted, joined(own, polynomial), structure.spacing)
    name = image if isinstance(data, Patterns) else None
    return Analysis(
        data,
        pattern,
        name,
        structure,
        fitted,
        box,
        ranking,
        mixing,
        comparison,
        work.seed,
        work.budget,
        None if trend is None else [k for k, value in trend._by_name().items() if value is None],
        gap,
    )
