"""The part of `fit` that tells which types gather, with their mixing beside it."""

import argparse
from typing import Any

from pointproc import fit
from pointproc.cli import data, models, running
from pointproc.cli.study import chosen_radius, design_options, save_table
from pointproc.fit.results import report
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.io.provenance import source_of
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.labelling import has_types
from pointproc.printing import paragraph
from pointproc.serialising import FORMAT_VERSION


def _table(enriched: Any, mixed: Any) -> Any:
    """Return the enrichment of each pair, with its mixing beside it."""
    if mixed is None:
        return enriched.table
    pairs = mixed.pairs()[["a", "b", "mixing", "se", "p_value", "p_adjusted", "note"]]
    names = {name: f"mixing_{name}" for name in pairs.columns[3:]}
    return enriched.table.merge(pairs.rename(columns=names), "left", ["a", "b"])


def is_wanted(arguments: argparse.Namespace, patterns: Patterns) -> bool:
    """Tell whether the data have types, and no option but -R speaks of a model or of groups."""
    others = (
        "group",
        "method",
        "shrinkage",
        "shrinkage_sd",
        "correction",
        "search",
        "trace",
        "residuals",
    )
    described = models.is_described(argparse.Namespace(**{**vars(arguments), "R": None}))
    chosen = described or any(getattr(arguments, name) for name in others)
    return has_types(patterns) and not chosen and arguments.fixed_locations is not False


def run(arguments: argparse.Namespace, found: Pattern | Patterns, warnings: list[str]) -> bool:
    """Print the enrichment, and beside it the mixing if that can be estimated."""
    from pointproc.reports.type_sentences import MIXING
    from pointproc.summaries.enrichment.api import enrichment

    patterns, design = as_patterns(found), design_options(arguments, found)
    if arguments.R and len(arguments.R) > 1:
        raise ValueError("enrichment takes one -R. For several, give --model multi-strauss")
    radius, lines = (arguments.R[0], []) if arguments.R else chosen_radius(patterns, True)
    how = {"subject": design["subject"], "within": design["within"], "ties": arguments.ties}
    enriched, mixed, failure = enrichment(found, radius, **how), None, ""
    try:
        mixed = fit.pseudolikelihood(found, MultiStrauss(R=radius), fixed_locations=True, **how)
    except ValueError as error:
        failure = f" It cannot be estimated here: {error}."
    source = data.for_printing(next(iter(patterns.values())), warnings, uses_window=False)
    if arguments.json:
        own = mixed.to_dict() if mixed else {"format_version": FORMAT_VERSION, "converged": True}
        running.print_json({"enrichment": enriched.to_dict(), **own, **source_of(source)})
    else:
        opening = [*data.provenance(source), *lines]
        parts = [enriched._report(opening), paragraph(MIXING + failure)]
        running.show("\n\n".join(parts + ([report.text(mixed)] if mixed else [])))
    if arguments.save:
        if mixed is None:
            raise ValueError(f"there is no fit to save.{failure}")
        mixed.save(arguments.save)
    if arguments.table:
        save_table(_table(enriched, mixed), arguments.table)
    if arguments.plot:
        running.pyplot()
        running.save_figure(enriched.plot(), arguments.plot)
    return mixed is None or mixed.converged
