"""The page of a report. Jinja escapes all that comes from the data."""

import math
from importlib import resources
from typing import Any

import jinja2

from mcmc.run import with_error
from pointproc import printing
from pointproc.reports import figures, sentences, type_parts
from pointproc.reports.analysis import Analysis
from pointproc.reports.parts import Part, Table, noted


def _ranking(analysis: Analysis) -> Table:
    rows = []
    for trial in analysis.trials:
        score = ""
        if not trial.failure:
            criterion, value, error = trial.score
            score = f"{criterion} {with_error(value, error) if error else f'{value:.4g}'}"
        rows.append([trial.candidate.name, sentences.outcome(trial), score])
    caption = "The models, best first. Scores of one kind can be compared, and lower is better."
    if any(row[2].startswith("misfit") for row in rows):
        caption += " The misfit is how far the data lie from a model's simulations."
    return Table(caption, ["Model", "Check", "Score"], rows, range(0))


def _estimates(estimates: dict[str, dict[str, Any]]) -> Table:
    rows = []
    for name, one in estimates.items():
        (low, high), errors = one["interval"], [one["mc_error"], *one["interval_mc_error"]]
        scale = (
            (high - low) / 4 if high - low < 8 * abs(one["estimate"]) else abs(one["estimate"]) / 2
        )
        ends = "-" if math.isnan(low) else printing.span(low, high, scale)
        own, below, above = ("-" if math.isnan(e) else printing.error(e, scale) for e in errors)
        rows.append(
            [name, printing.digits(one["estimate"], scale), ends, f"{own} ({below}, {above})"]
        )
    header = ["Parameter", "Estimate", "95% interval", "Monte Carlo error (of the ends)"]
    return Table("The estimates of the best model.", header, rows, range(1, 4))


def _structure(analysis: Analysis) -> Part:
    title = "Density and spacing" + f" in {analysis.image}, the largest pattern" * analysis.is_study
    if analysis.gap:
        return Part("structure", title, analysis.gap.sentences(), figures.either_way(analysis.gap))
    said = [" ".join(sentences.density(analysis)), " ".join(sentences.spacing(analysis))]
    return Part("structure", title, said, figures.structure(analysis))


def _models(analysis: Analysis, best: dict[str, Any] | None) -> Part:
    tables = [_ranking(analysis), *([_estimates(best["parameters"])] if best else [])]
    models = [
        " ".join(sentences.model(analysis)),
        " ".join(sentences.covariates(analysis)),
        sentences.quick(analysis),
    ]
    notes, pictures = noted(best["notes"] if best else ()), figures.model(analysis)
    return Part("models", "Models", list(filter(None, models)), pictures, tables, notes)


def _parts(analysis: Analysis, findings: dict[str, Any], source: str) -> list[Part]:
    read = [source, " ".join(sentences.data(analysis)), sentences.reading(analysis)]
    parts = [Part("data", "What was read", list(filter(None, read)), figures.data(analysis))]
    parts.append(_structure(analysis))
    parts += [_models(analysis, findings["best_fit"])] if analysis.trials else []
    if (sizes := analysis.sizes) and sizes.tests:
        caption = "Shuffled marks stay in the grey band."
        pictures = [figures.whole(test.plot, caption) for test in sizes.tests.values()]
        parts.append(Part("marks", "Marks", [" ".join(sizes.sentences())], pictures))
    of_types = type_parts.parts(analysis)
    return [*of_types, *parts] if analysis.is_study else [*parts, *of_types]


def rendered(analysis: Analysis, findings: dict[str, Any], title: str, source: str) -> str:
    """Return the page of an analysis."""
    failed = not (findings["converged"] if analysis.is_study else findings["adequate"])
    return filled(findings, title, _parts(analysis, findings, source), failed, analysis.has_models)


def filled(
    findings: dict[str, Any], title: str, parts: list[Part], failed: bool, simulated: bool
) -> str:
    """Return the HTML, which needs no other file."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    own = {"title": title, "parts": parts, "failed": failed, "simulated": simulated}
    return environment.from_string(template).render(findings, **own)
