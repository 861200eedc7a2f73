"""The analyses of a report on types, and on groups of images."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pointproc import fit
from pointproc.fit.estimators.pseudo import TOO_WIDE
from pointproc.fit.refusals import MOST_ASSEMBLED
from pointproc.geometry.nearest import usual_radius
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.interactions.strauss import Strauss
from pointproc.models.labelling import has_types
from pointproc.models.typed import MOST_TYPES
from pointproc.reports.asked import Asked
from pointproc.reports.work import Work
from pointproc.summaries.enrichment.api import enrichment as enrichment_of
from pointproc.summaries.enrichment.counts import TypeCountError

_FEW_POINTS = 150  # among fewer, six neighbours span much of the window, so the nearest one serves


@dataclass(frozen=True)
class Section:
    """An analysis at some radius, with its Python; or else why there is none."""

    radius: float
    code: str
    result: Any = None
    failure: str = ""
    others: dict[float, Any] = field(default_factory=dict)  # the results at other radii


def _written(**keywords: Any) -> str:
    given = {key: value for key, value in keywords.items() if value is not None and value != ()}
    return "".join(f", {key}={value!r}" for key, value in given.items())


def _at_other_radii(analyse: Callable[[float], Any], radius: float) -> dict[float, Any]:
    """Repeat an analysis at half and at twice the radius, where that can be done."""
    found = {}
    for other in (radius / 2, 2 * radius):
        with contextlib.suppress(ValueError):
            found[other] = analyse(other)
    return found


def enrichment(work: Work, data: Any, asked: Asked, tests: int) -> Section:
    """Tell which types gather, as one of so many `tests` that share the report's 5%."""
    work.begin("counting the neighbours", 6)
    how = {"subject": asked.subject, "within": asked.within}
    images = as_patterns(data).values()
    radius = asked.R or usual_radius(images, sum(map(len, images)) >= _FEW_POINTS)

    def analyse(R: float) -> Any:
        return enrichment_of(data, R, **how)._sharing(tests)

    try:
        found = analyse(radius)
    except TypeCountError as error:
        return Section(radius, "", failure=str(error))
    code = f"pp.enrichment(data, R={radius}{_written(**how)})"
    return Section(radius, code, found, others=_at_other_radii(analyse, radius))


def mixing(work: Work, data: Any, asked: Asked, radius: float) -> Section:
    """Fit the types given the locations, which needs neither an even density nor a window."""
    work.begin("fitting the types", 4)
    how = {"fixed_locations": True, "subject": asked.subject, "within": asked.within}
    code = f"pp.fit.pseudolikelihood(data, pp.MultiStrauss(R={radius}){_written(**how)})"
    if MOST_ASSEMBLED < (count := len(as_patterns(data)._labels())) <= MOST_TYPES:
        return Section(radius, "", failure=f"{count} types can take minutes: run {code}")
    try:
        found = fit.pseudolikelihood(data, MultiStrauss(R=radius), **how)
    except ValueError as error:
        return Section(radius, "", failure=str(error))
    if TOO_WIDE in found._cautions:
        return Section(radius, "", failure="there are too few points for that radius")
    return Section(radius, code, found)


def overall_p_value(section: Section) -> float:
    """Return Simes's p-value for any enrichment, allowing for the report's other tests."""
    if section.result is None:
        return math.nan
    return float(np.fmin.reduce(section.result._p_values))


def comparison(work: Work, images: Patterns, asked: Asked) -> Section:
    """Compare the groups. The user asked for this, so what stops it is an error."""
    work.begin("comparing the groups", 7)
    typed = has_types(images) and asked.measure in (None, "enrichment", "mixing")
    radius = usual_radius(images.values(), typed) if asked.R is None else asked.R
    family, how = MultiStrauss if typed else Strauss, asked.for_comparison()
    how.update({"rng": work.seed} if asked.measure == "L" else {})

    def analyse(R: float) -> Any:
        options = work.options("groups" if radius == R else f"groups-{R:g}")._asdict()
        return fit.compare_groups(images, family(R=R), **how, **options)

    found = analyse(radius)
    code = f"pp.fit.compare_groups(data, pp.{family.__name__}(R={radius}){_written(**how)})"
    others = {} if found.measure in ("L", "density") else _at_other_radii(analyse, radius)
    return Section(radius, code, found, others=others)
