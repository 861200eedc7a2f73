"""The page of a report. Jinja escapes all that comes from the data."""

import math
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from mcmc.run import with_error
from pointproc.fit.results import wording
from pointproc.reports import figures, sentences
from pointproc.reports.analysis import Analysis
from pointproc.reports.figures import Picture
from pointproc.reports.types import Section

_MOST_ROWS = 12
_MIXING = (
    "Red types sit together more than each does with itself, and blue ones less. Each pair is "
    "judged with all the others allowed for."
)


@dataclass(frozen=True)
class Table:
    """Cells of text. `numbers` are the columns that are aligned to the right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    numbers: range


@dataclass(frozen=True)
class Part:
    """A section of the page."""

    key: str
    title: str
    paragraphs: list[str]
    pictures: list[Picture]
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _ranking(analysis: Analysis) -> Table:
    rows = []
    for trial in analysis.trials:
        value = with_error(trial.value, trial.mc_error) if trial.mc_error else f"{trial.value:.4g}"
        score = "" if trial.failure else f"{trial.criterion} {value}"
        rows.append([trial.candidate.name, sentences.outcome(trial), score])
    caption = "The models, best first. Scores of one kind can be compared, and lower is better."
    return Table(caption, ["Model", "Check", "Score"], rows, range(0))


def _estimates(estimates: dict[str, dict[str, Any]]) -> Table:
    rows = []
    for name, one in estimates.items():
        (low, high), errors = one["interval"], [one["mc_error"], *one["interval_mc_error"]]
        scale = (
            (high - low) / 4 if high - low < 8 * abs(one["estimate"]) else abs(one["estimate"]) / 2
        )
        ends = "-" if math.isnan(low) else wording.span(low, high, scale)
        own, below, above = ("-" if math.isnan(e) else wording.error(e, scale) for e in errors)
        rows.append(
            [name, wording.digits(one["estimate"], scale), ends, f"{own} ({below}, {above})"]
        )
    header = ["Parameter", "Estimate", "95% interval", "Monte Carlo error (of the ends)"]
    return Table("The estimates of the best model.", header, rows, range(1, 4))


def _clearest(columns: dict[str, Any], name: str) -> Table:
    titles = columns.get("parameter") or [
        f"{a} – {b}" for a, b in zip(columns["a"], columns["b"], strict=True)
    ]
    clarity = np.nan_to_num(np.abs(columns[name]) / np.maximum(columns["se"], 1e-300), nan=-1)
    order = np.argsort(-clarity, kind="stable")[:_MOST_ROWS]
    header, *rows = (
        [*row[:2], *row[3:5]] for row in wording.rows_of_tests(columns, name, titles, order)
    )
    return Table(
        f"The clearest {len(rows)} of {len(titles):,}." * (len(rows) < len(titles)),
        header,
        rows,
        range(1, 4),
    )


def _notes(notes: Any) -> list[str]:
    return [f"Note: {note}." for note in notes]


def _types(section: Section, unit: str | None) -> Part:
    result, said = section.result, sentences.mixing(section, unit)
    tables = [_clearest(result._mixing.columns("mixing"), "mixing")] if result else []
    notes = _notes(result._cautions if result else ())
    return Part(
        "types", "Which types sit together", said, figures.heat_map(result, _MIXING), tables, notes
    )


def _groups(section: Section, unit: str | None) -> Part:
    result, said = section.result, sentences.comparison(section, unit)
    pictures = figures.heat_map(result, "The difference, with each subject counted once.")
    tables = [_clearest(result._columns, "difference")]
    return Part("groups", "Do the groups differ?", said, pictures, tables, _notes(result.notes))


def _locations(analysis: Analysis, best: dict[str, Any] | None) -> list[Part]:
    structure = [" ".join(sentences.density(analysis)), " ".join(sentences.spacing(analysis))]
    tables = [_ranking(analysis), *([_estimates(best["parameters"])] if best else [])]
    models = [
        " ".join(sentences.model(analysis)),
        " ".join(sentences.covariates(analysis)),
        sentences.quick(analysis),
    ]
    models = list(filter(None, models))
    return [
        Part("structure", "Density and spacing", structure, figures.structure(analysis)),
        Part(
            "models",
            "Models",
            models,
            figures.model(analysis),
            tables,
            _notes(best["notes"] if best else ()),
        ),
    ]


def _parts(analysis: Analysis, findings: dict[str, Any], source: str) -> list[Part]:
    read = [source, " ".join(sentences.data(analysis)), sentences.reading(analysis)]
    parts = [Part("data", "What was read", list(filter(None, read)), figures.data(analysis))]
    if analysis.gap:
        pictures = figures.either_way(analysis.gap)
        parts.append(Part("structure", "Density and spacing", analysis.gap.sentences(), pictures))
    else:
        parts += _locations(analysis, findings["best_fit"])
    unit = analysis.pattern.window.unit
    parts += [_types(analysis.mixing, unit)] if analysis.mixing else []
    return parts + ([_groups(analysis.comparison, unit)] if analysis.comparison else [])


def rendered(analysis: Analysis, findings: dict[str, Any], title: str, source: str) -> str:
    """Return the HTML, which needs no other file."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    parts = _parts(analysis, findings, source)
    return environment.from_string(template).render(findings, title=title, parts=parts)
