"""The part of a report on types and on groups of images."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pointproc import fit
from pointproc.fit.joint.pseudo import TOO_WIDE
from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.nearest import usual_radius
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.interactions.strauss import Strauss
from pointproc.models.labelling import types_of
from pointproc.models.typed import MOST_TYPES
from pointproc.reports.spacing import SIZE
from pointproc.reports.work import Work


@dataclass(frozen=True)
class Section:
    """A fit of the types or a comparison of groups, or else why there is none."""

    radius: float
    code: str
    result: Any = None
    failure: str = ""
    apart: dict[tuple[Any, Any], float] = field(default_factory=dict)  # see `_never_close`

    @property
    def separated(self) -> list[tuple[Any, Any]]:
        """The pairs of types that are never close, beyond chance. A type may pair with itself."""
        return [pair for pair, p_value in self.apart.items() if 2 * p_value <= SIZE]


def has_types(images: Patterns) -> bool:
    """Tell whether there are several types."""
    return images._typed and len(images._labels()) > 1


def _written(**keywords: Any) -> str:
    return "".join(f", {key}={value!r}" for key, value in keywords.items() if value is not None)


def _never_close(images: Patterns, radius: float) -> dict[tuple[Any, Any], float]:
    """Return a p-value for each pair of types with no close pair, times the number of such tests.

    Under random labelling their count is a sum over clumps of points. It is taken as Poisson in
    units of its variance over its mean, which allows for points with many neighbours.
    """
    labels = images._labels()
    seen, expected, variance = np.zeros((3, len(labels), len(labels)))
    for pattern in (one for one in images.values() if len(one) > 1):
        codes, n = types_of(pattern, tuple(labels)).astype(np.intp), len(pattern)
        neighbours, shares = np.zeros(n), np.bincount(codes, minlength=len(labels)) / n
        for first, second, _ in list_pairs(pattern.points, pattern.window, radius**2):
            np.add.at(seen, (codes[first], codes[second]), 1)
            np.add.at(neighbours, np.concatenate([first, second]), 1)
        mean = neighbours.sum() * np.outer(shares, shares) / (1 + np.eye(len(labels)))
        clumping = neighbours.var() / max(neighbours.mean(), 1e-9)
        expected += mean
        variance += mean * (1 + np.add.outer(shares, shares) * clumping)
    chance = np.exp(-(expected**2) / np.maximum(variance, 1e-300)) * math.comb(len(labels) + 1, 2)
    pairs = zip(*np.nonzero(np.triu(seen + seen.T == 0)), strict=True)
    return {(labels[a], labels[b]): float(chance[a, b]) for a, b in pairs if chance[a, b] < 1}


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
        return Section(radius, code, found, apart=_never_close(as_patterns(data), radius))
    except ValueError as error:
        few = radius > 0 and len(as_patterns(data)._labels()) <= MOST_TYPES
        apart = _never_close(as_patterns(data), radius) if few else {}
        return Section(radius, "", failure=str(error), apart=apart)


def overall_p_value(section: Section) -> float:
    """Return Simes's p-value for any mixing, doubled for the report's test of the locations."""
    found, result = list(section.apart.values()), section.result
    if result is not None and result.converged and TOO_WIDE not in result._cautions:
        found += [p for p in result._mixing.columns("mixing")["p_adjusted"] if not math.isnan(p)]
    return min(2 * float(min(found)), 1.0) if found else math.nan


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
