"""What a report finds of types and of groups, in plain sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc import printing
from pointproc.reports import types
from pointproc.reports.analysis import Analysis
from pointproc.reports.types import Section
from pointproc.summaries.discoveries import RATE

_MOST_NAMED = 10
_FEW_NAMED = 4

MIXING = (
    "Enrichment also counts two types that only share a region or a neighbour; mixing allows for "
    "all the other types, and so tells whether a link is direct."
)


def separated(section: Section) -> list[tuple[Any, Any]]:
    """Return the pairs of types that are never close, beyond chance. One may pair with itself."""
    found = section.result
    never = () if found is None else np.flatnonzero(found._found & (found._ratios == 0))
    return [found._pairs[k] for k in never]


def enrichment(section: Section, is_study: bool) -> list[str]:
    """Say which types gather or keep apart, in a few paragraphs."""
    found, p = section.result, types.overall_p_value(section)
    if found is None:
        return [f"The types could not be examined: {section.failure}."]
    counts, *named = found._findings(_MOST_NAMED)
    within = printing.length(section.radius, found._unit, exact=True)
    fewest = found._columns["expected"][found._found & (found._ratios == 0)].min(initial=1e99)
    never = f"with no pair within {within} where chance would give {int(fewest):,} or more"
    two = [f"{a!s:.30} and {b!s:.30}" for a, b in separated(section) if a != b]
    own = [f"{a!s:.30}" for a, b in separated(section) if a == b]
    said = [f"Some types are completely separated, {never}: {'; '.join(two[:_FEW_NAMED])}"]
    said = [said[0] + ("; and more." if two[_FEW_NAMED:] else ".")] * bool(two)
    said += [f"Some types avoid their own kind, {never}: {', '.join(own)}."] * bool(own)
    named += enrichment_radii(section)
    if is_study:
        return [f"{counts} {found._basis()}", *named]
    written = "p < 1e-10" if p < 1e-10 else "p > 0.8" if p > 0.8 else f"p = {p:.2g}"
    if found._found.any():
        said.append(f"The types are not mixed at random ({written}).")
    elif not found._untested.all():
        said.append(f"The types show no sign of sorting themselves ({written}).")
    return [" ".join([*said, counts, *named])]


def enrichment_outcomes(section: Section, k: int) -> dict[float, str]:
    """Tell for each other radius whether a finding "holds", is "not shown" or "reverses"."""
    side = section.result._ratios[k] > 1
    return {
        radius: _outcome(other._found[k], (other._ratios[k] > 1) == side)
        for radius, other in section.others.items()
    }


def comparison_outcomes(section: Section, k: int) -> dict[float, str]:
    """Tell the same of a difference, whose sense is that of the highest and the lowest group."""
    means = section.result._tests.adjusted_means[k]
    high, low = np.nanargmax(means), np.nanargmin(means)
    return {
        radius: _outcome(
            k in other._discoveries(), np.subtract(*other._tests.adjusted_means[k, [high, low]]) > 0
        )
        for radius, other in section.others.items()
    }


def _outcome(found: bool, same_sense: bool) -> str:
    return "not shown" if not found else "holds" if same_sense else "reverses"


def _at(section: Section, radius: float) -> str:
    how = "half" if radius < section.radius else "twice"
    return f"at {how} the radius ({printing.length(radius, None, exact=True)})"


def _stability(section: Section, what: str, outcomes: Mapping[str, dict[float, str]]) -> list[str]:
    """Count the findings, by title, that hold at the other radii."""
    if not (outcomes and section.others):
        return []
    counts = {R: sum(own[R] == "holds" for own in outcomes.values()) for R in section.others}
    if len(outcomes) == 1:
        said = [f"{'holds' if n else 'is not shown'} {_at(section, R)}" for R, n in counts.items()]
        words = f"That {what} {printing.series(said)}."
    else:
        said = [f"{n:,} hold{'s' if n == 1 else ''} {_at(section, R)}" for R, n in counts.items()]
        words = f"Of all these {len(outcomes):,} {what}s, {printing.series(said)}."
    for R in section.others:
        if turned := [title for title, own in outcomes.items() if own[R] == "reverses"]:
            where = printing.length(R, None, exact=True)
            words += f" At {where} the direction reverses for {printing.some(turned, _FEW_NAMED)}."
    return [words]


def enrichment_radii(section: Section) -> list[str]:
    """Say whether the findings hold at half and at twice the radius."""
    found = section.result
    own = [] if found is None else np.flatnonzero(found._found).tolist()
    outcomes = {found._title(k): enrichment_outcomes(section, k) for k in own}
    return _stability(section, "finding", outcomes)


def comparison_radii(section: Section) -> list[str]:
    """Say the same of the differences between groups."""
    found, own = section.result, section.result._discoveries()
    outcomes = {found._titles[k]: comparison_outcomes(section, k) for k in own}
    said = _stability(section, "difference", outcomes)
    more = [
        f"{count:,} {_at(section, radius)}"
        for radius, other in section.others.items()
        if (count := len(np.setdiff1d(other._discoveries(), own)))
    ]
    if more:
        said.append(
            f"Some differences show only at another radius: {printing.series(more)}. As three "
            f"radii were tried, take those as leads."
        )
    elif len(section.others) == 2 and not len(own):
        said.append("Nor does any difference show at half or at twice the radius.")
    return said


def mixing(section: Section, enriched: Section) -> list[str]:
    """Say which links are direct."""
    if section.result is None:
        return [f"{MIXING} It is not estimated here: {section.failure}."]
    if not section.result.converged:
        return [f"{MIXING} Its fit has NOT CONVERGED: {'; '.join(section.result.problems)}."]
    columns = section.result._mixing.columns("mixing")
    found, values = columns["p_adjusted"] < RATE, columns["mixing"]
    titles = np.array(list(map(printing.pair, columns["a"], columns["b"])))
    said = [
        MIXING,
        "It compares a pair with how each type treats its own kind, so in tissue it is mostly "
        "below 0.",
    ]
    if (direct := titles[found & (values > 0)]).size:
        said.append(
            f"These seek each other more than their own: {printing.some(direct, _MOST_NAMED)}."
        )
    elif len(enriched.result._leading(True)):
        said.append("No two types are shown to seek each other more than their own kind.")
    if lacking := int(np.isnan(columns["p_value"]).sum()):
        pairs = printing.counted(lacking, "pair")
        said.append(f"The mixing of {pairs} is unknown, for want of close pairs.")
    return [" ".join(said)]


def comparison(section: Section) -> list[str]:
    """Say whether the groups differ."""
    found = section.result
    said = found._findings()
    said.insert(len(said) if len(found._discoveries()) else 1, " ".join(comparison_radii(section)))
    if found.measure in ("c", "mixing"):
        said.append(f"The radius is {printing.length(section.radius, found._unit, exact=True)}.")
    if found.measure == "c":
        said.append("The lower c is, the more the points keep their distance.")
    return [
        " ".join(filter(None, said)),
        *(f"NOT CONVERGED: {problem}." for problem in found.problems),
    ]


def summary(analysis: Analysis) -> list[str]:
    """Return the paragraphs on types and groups that head the page."""
    said = enrichment(analysis.enrichment, analysis.is_study) if analysis.enrichment else []
    return said + (comparison(analysis.comparison) if analysis.comparison else [])
