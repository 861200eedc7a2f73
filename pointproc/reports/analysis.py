"""The steps of a report, and all that they find."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from pointproc.fit.estimators.trends import prepared
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.labelling import has_types
from pointproc.models.trend import Trend
from pointproc.reports import sizes, trials, types
from pointproc.reports.asked import Asked
from pointproc.reports.background import BackgroundCompiler
from pointproc.reports.either_way import EitherWay, examined_either_way
from pointproc.reports.sizes import Sizes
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
    is_study : bool
        Whether there are several images, with types or in groups.
    has_models : bool
        Whether models of the locations are wanted. A study of types has none without a trend.
    """

    data: Any
    pattern: Pattern
    image: Any
    structure: Structure
    fitted: Pattern
    box: Box | None
    trials: list[Trial]
    enrichment: types.Section | None
    mixing: types.Section | None
    comparison: types.Section | None
    seed: int
    budget: float
    covariates: list[str] | None  # the names of the user's coefficients, if there is a trend
    gap: EitherWay | None
    is_study: bool
    has_models: bool
    sizes: Sizes | None
    tests: int  # that head the page, and share its 5%

    @property
    def has_covariates(self) -> bool:
        """Whether the user gave a trend. It is in every model."""
        return self.covariates is not None

    @property
    def best(self) -> Trial | None:
        """The highest trial, if any came to an end."""
        return None if not self.trials or self.trials[0].failure else self.trials[0]


def analysed(work: Work, data: Any, asked: Asked, compiler: BackgroundCompiler) -> Analysis:
    """Carry out every step."""
    images = as_patterns(data)
    image = max(images, key=lambda name: len(images[name]))
    pattern, typed = images[image], has_types(images)
    if len(pattern) < _LEAST_POINTS:
        raise ValueError(
            f"a report needs at least {_LEAST_POINTS} points in a pattern, and there are "
            f"{len(pattern)}"
        )
    untyped = (
        Pattern._trusted(pattern.points, pattern.window, None, pattern.info)._accepted()._distinct
    )
    trend = prepared(Poisson(trend=asked.trend), untyped, searched=True).trend
    is_study = len(images) > 1 and (typed or asked.group is not None)
    has_models = not (is_study and typed) or trend is not None
    mark, fault = sizes.chosen_mark(pattern, asked.mark) if has_models or asked.mark else (None, "")
    tests = has_models + typed + bool(mark and not fault)
    of_mark = sizes.Sizes(mark, {}, tests, fault) if mark else None
    if mark and not fault:
        of_mark = sizes.examined(work, pattern, mark, tests)
    comparison = None if asked.group is None else types.comparison(work, images, asked)
    if comparison and asked.subject is None:  # no column but the group and the covariates is left
        asked = dataclasses.replace(asked, subject=False)
    enrichment = types.enrichment(work, data, asked, tests) if typed else None
    structure = examined(work, untyped, trend, tests)
    gap = examined_either_way(work, untyped, structure, tests) if pattern._has_gap else None
    mixing = None
    if enrichment and enrichment.result:
        mixing = types.mixing(work, data, asked, enrichment.radius)
    modelled = has_models and not gap
    found = structure.trend
    box = trials.central_box(untyped) if structure.spacing.departures and modelled else None
    fitted = untyped if box is None else trials.part_in(untyped, box)
    own = trend._pinned(pattern.window) if trend else None
    polynomial = Trend.polynomial(fitted, found.degree) if found and found.degree else None
    ranking = []
    if modelled:
        ranking = trials.ranked(work, fitted, joined(own, polynomial), structure.spacing, compiler)
    name = image if isinstance(data, Patterns) else None
    return Analysis(
        data,
        pattern,
        name,
        structure,
        fitted,
        box,
        ranking,
        enrichment,
        mixing,
        comparison,
        work.seed,
        work.budget,
        None if trend is None else [k for k, value in trend._by_name().items() if value is None],
        gap,
        is_study,
        has_models,
        of_mark,
        tests,
    )
