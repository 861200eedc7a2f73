"""The sections of a page on types and on groups."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pointproc import printing
from pointproc.plots.subjects import plot_ratios
from pointproc.reports import figures, type_sentences
from pointproc.reports.analysis import Analysis
from pointproc.reports.figures import Picture
from pointproc.reports.parts import Part, Table, noted
from pointproc.reports.types import Section
from pointproc.summaries.enrichment import inference

_MOST_ROWS = 12
_MOST_FOLDED = 1000
_MOST_PANELS = 6
_SIGNS = {"holds": " ✓", "not shown": "", "reverses": " (reverses)"}
_SMALL_DOTS = "A small dot has few points of the two types, and counts for less."


def _radius_columns(
    section: Section, rows: list[list[str]], shown: Sequence[int], cell: Callable[[float, int], str]
) -> list[list[str]]:
    """Add a column for each other radius to a header and its rows."""
    header = [f"at {printing.length(radius, None, True)}" for radius in section.others]
    more = ([cell(radius, k) for radius in section.others] for k in shown)
    return [row + own for row, own in zip(rows, [header, *more], strict=True)]


def _enriched(section: Section, shown: Sequence[int], caption: str, folded: bool) -> Table:
    found = section.result

    def cell(radius: float, k: int) -> str:
        outcome = _SIGNS[type_sentences.enrichment_outcomes(section, k)[radius]]
        return printing.ratio(section.others[radius]._ratios[k]) + outcome * bool(found._found[k])

    header, *rows = _radius_columns(section, found._rows(shown), shown, cell)
    return Table(caption, header, rows, range(1, len(header)), folded)


def _subject_groups(analysis: Analysis, subjects: Sequence[Any]) -> tuple[list[Any], Any]:
    """Return the groups and that of each subject; no groups unless each subject has one."""
    design = analysis.comparison.result._design if analysis.comparison else None
    if design is None or design.paired:
        return [], np.zeros(len(subjects), int)
    numbers = dict(zip(design.subjects, design.groups, strict=True))
    return design.levels, np.array([numbers[subject] for subject in subjects])


def _subjects(analysis: Analysis, found: Any) -> list[Picture]:
    shown = [*found._leading(True)[:10], *found._leading(False)[:6]]
    if len(found._subjects) < 2 or not (shown := shown or found._shown() or found._ranked()[:6]):
        return []
    ratios, weights = (
        one(found._each)[:, shown] for one in (inference.ratios, inference.weights_of)
    )
    titles, groups = list(map(found._title, shown)), _subject_groups(analysis, found._subjects)
    caption = f"The leading pairs, with a dot for each subject. {_SMALL_DOTS}"
    return [figures.whole(lambda: plot_ratios(titles, ratios, weights, *groups), caption)]


def _enrichment(analysis: Analysis, section: Section) -> Part:
    found, title = section.result, "Which types gather, and which keep apart"
    if found is None:
        return Part("types", title, type_sentences.enrichment(section, False), [])
    within = printing.length(section.radius, found._unit, exact=True)
    shuffled = f"each compartment ({name})" if (name := found.settings["within"]) else "each image"
    said = [
        f"Two points are neighbours if they are closer than {within}. The ratio compares the "
        f"neighbours of two types with the number expected if the types were shuffled within "
        f"{shuffled}: 2 is twice as many as by chance. Enrichment is its logarithm."
    ]
    if not analysis.is_study:
        said += type_sentences.enrichment(section, False)
    caption = "Red types gather, and blue ones keep apart. The diagonal is each type with itself."
    everything, leading = found._ranked()[:_MOST_FOLDED], found._shown()
    words = (
        "The leading pairs. The last columns give the ratio at other radii; ✓ is where it holds."
    )
    tables = [_enriched(section, leading, words, False)] if leading else []
    if len(leading) < len(everything):
        which = "All" if len(everything) == len(found._pairs) else "The clearest"
        words = f"{which} {len(everything):,} pairs, each type with itself included"
        tables.append(_enriched(section, everything, words, len(everything) > _MOST_ROWS))
    pictures = [*_subjects(analysis, found), figures.whole(found.plot, caption, wide=True)]
    return Part("types", title, said, pictures, tables, pictures_first=True)


def _mixing(section: Section, enriched: Section) -> Part:
    said, found = type_sentences.mixing(section, enriched), section.result
    caption = "Red types sit together more than each does with itself, and blue ones less."
    pictures = [figures.whole(found.plot, caption)] if found else []
    return Part(
        "mixing", "Is a link direct?", said, pictures, notes=noted(found._cautions if found else ())
    )


def _overall(section: Section, shown: Sequence[int]) -> Table:
    found = section.result
    groups, p_values = range(len(found.groups)), found._tests.overall["p_adjusted"]
    rows = [["", *map(str, found.groups), "p, adjusted"]]
    for k in shown:
        means = (found._mean(k, group) for group in groups)
        rows.append([found._titles[k], *means, printing.p_value(p_values[k])])

    def cell(radius: float, k: int) -> str:
        p = printing.p_value(section.others[radius].overall.p_adjusted[k])
        outcome = _SIGNS[type_sentences.comparison_outcomes(section, k)[radius]]
        return p + outcome * (k in found._discoveries())

    header, *rows = _radius_columns(section, rows, shown, cell)
    mean = "adjusted mean" if found._design.covariate_names else "mean"
    caption = f"The {mean} of each group, and the test of whether any differ."
    caption += " The last columns give p at other radii." * bool(section.others)
    return Table(caption, header, rows, range(1, len(header)))


def _groups(section: Section) -> Part:
    found = section.result
    ranked, differing = found._ranked(), len(found._discoveries())
    said = [f"Each subject counts once. Its value is {found._measured.method}."]
    tables, pictures = [], []
    if len(ranked):
        header, *rows = ([*row[:2], *row[3:5]] for row in found._rows())
        caption = f"Each group less {found.reference}, with p adjusted among all such differences."
        tables = [
            _overall(section, ranked[: min(max(differing, _MOST_PANELS), _MOST_FOLDED)].tolist()),
            Table(caption, header, rows, range(1, 4), folded=len(found._titles) > 1),
        ]
    if found._measured.pairs and len(ranked):
        which = "The pairs that come nearest to differing; none is shown to"
        which = "The pairs with the clearest differences" if differing else which
        caption = f"{which}. A dot is a subject, and a line the plain mean of a group."
        caption += f" {_SMALL_DOTS}" * (found.measure == "enrichment")
        pictures = [figures.whole(lambda: found._dots(ranked[:_MOST_PANELS]), caption, wide=True)]
    elif not found._measured.pairs:
        pictures = [figures.whole(found.plot, "Each subject, and the mean of each group.")]
    title, notes = "Do the groups differ?", noted(found.notes)
    return Part("groups", title, said, pictures, tables, notes, pictures_first=True)


def parts(analysis: Analysis) -> list[Part]:
    """Return the sections that the data call for."""
    enriched, found = analysis.enrichment, []
    found += [_enrichment(analysis, enriched)] if enriched else []
    found += [_groups(analysis.comparison)] if analysis.comparison else []
    return found + ([_mixing(analysis.mixing, enriched)] if analysis.mixing and enriched else [])
