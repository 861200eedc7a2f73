"""The part of a report on types and on groups of images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc import fit
from pointproc.fit.joint.pseudo import TOO_WIDE
from pointproc.geometry.nearest import usual_radius
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.interactions.strauss import Strauss
from pointproc.reports.work import Work


@dataclass(frozen=True)
class Section:
    """A fit of the types or a comparison of groups, or else why there is none."""

    radius: float
    code: str
    result: Any = None
    failure: str = ""


def has_types(images: Patterns) -> bool:
    """Tell whether there are several types."""
    return images._typed and len(images._labels()) > 1


def _written(**keywords: Any) -> str:
    return "".join(f", {key}={value!r}" for key, value in keywords.items() if value is not None)


def mixing(work: Work, data: Any, subject: Any) -> Section:
    """Fit the types given the locations, which needs neither an even density nor a window."""
    work.begin("fitting the types", 4)
    radius = math.nan
    try:
        images, how = as_patterns(data).values(), {"fixed_locations": True, "subject": subject}
        for first_ring in (True, False):  # a small pattern has room only for the nearest neighbour
            radius = usual_radius(images, first_ring)
            found = fit.pseudolikelihood(data, MultiStrauss(R=radius), **how)
            if TOO_WIDE not in found._cautions:
                break
        code = f"pp.fit.pseudolikelihood(data, pp.MultiStrauss(R={radius}){_written(**how)})"
        return Section(radius, code, found)
    except ValueError as error:
        return Section(radius, "", failure=str(error))


def overall_p_value(section: Section) -> float:
    """Return Simes's p-value for any mixing, doubled for the report's test of the locations."""
    if TOO_WIDE in section.result._cautions or not section.result.converged:
        return math.nan
    adjusted = section.result._mixing.columns("mixing")["p_adjusted"]
    return min(2 * float(np.nanmin(adjusted, initial=1.0)), 1.0)


def comparison(work: Work, images: Patterns, group: Any, subject: Any) -> Section:
    """Compare two groups. The user asked for this, so what stops it is an error."""
    work.begin("comparing the groups", 5)
    typed = has_types(images)
    radius, family = usual_radius(images.values(), typed), MultiStrauss if typed else Strauss
    model = f"pp.{family.__name__}(R={radius})"
    code = f"pp.fit.compare_groups(data, {model}{_written(group=group, subject=subject)})"
    how = work.options("groups")._asdict()
    return Section(
        radius, code, fit.compare_groups(images, family(R=radius), group, subject, **how)
    )
