"""`Report`: the findings as attributes, as JSON and as a page."""

import dataclasses
import functools
import html
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcmc.files import PathLike, check_writable, replacing
from mcmc.version import versions
from pointproc import printing
from pointproc.io.provenance import source_line, source_of
from pointproc.reports import methods, sentences, type_sentences, types
from pointproc.reports.analysis import Analysis
from pointproc.reports.comparing import Test
from pointproc.reports.spacing import Spacing
from pointproc.reports.structure import Structure
from pointproc.reports.trials import Trial
from pointproc.serialising import FORMAT_VERSION, records, strict

_EDGES = (
    "these estimates take the number of points as given, with none outside the window. For a "
    "plot in a larger stand, "
    'add correction="expand" to the fit in the Python below'
)
_NO_TIME = "the budget left no room for intervals: raise budget= (--budget)"


def _test(test: Test | None) -> dict[str, Any] | None:
    if test is None:
        return None
    return {"p_value": test.p_value, "mc_error": test.mc_error, "simulations": len(test.shares) - 1}


def _spacing(spacing: Spacing | None) -> dict[str, Any] | None:
    if spacing is None:
        return None
    departures = list(map(dataclasses.asdict, spacing.departures))
    return {**(_test(spacing.test) or {}), "departures": departures}


def _density(structure: Structure) -> dict[str, Any]:
    return {
        **(_test(structure.density) or {}),
        "degree": structure.trend and (structure.trend.degree or None),
        "given_clusters": _test(structure.given_clusters),
    }


def _trial(trial: Trial) -> dict[str, Any]:
    return {
        "model": trial.candidate.name,
        "adequate": trial.passes,
        "check": _spacing(trial.check),
        "criterion": trial.criterion or None,
        "value": trial.value,
        "mc_error": trial.mc_error,
        "failure": trial.failure or None,
    }


def _best_fit(trial: Trial) -> dict[str, Any]:
    fit, parameters = trial.fit, {}
    for name, value in {**fit.estimate, **fit.searched}.items():
        ends = trial.intervals.get(name, (math.nan,) * 4)
        parameters[name] = {
            "estimate": value,
            "se": fit.se.get(name, math.nan) if trial.intervals else math.nan,
            "mc_error": fit.mc_error.get(name, math.nan),
            "interval": ends[:2],
            "interval_mc_error": ends[2:],
        }
    notes = list(fit.notes) if trial.intervals else [_NO_TIME]
    notes += [_EDGES] * (
        trial.criterion == "AIC"
        and fit.fixed_n
        and not fit.pattern.window.periodic
        and fit._data.interacts
    )
    return {
        "model": repr(fit.model),
        "method": fit.method,
        "n": fit.n,
        "parameters": parameters,
        "notes": notes,
    }


def _types(analysis: Analysis) -> dict[str, Any] | None:
    if (section := analysis.enrichment) is None:
        return None
    found = {
        "R": section.radius,
        "p_value": types.overall_p_value(section),
        "separated": type_sentences.separated(section),
    }
    if section.result is None or analysis.mixing is None:
        return {**found, "failure": section.failure}
    found["enrichment"] = section.result.to_dict()
    found["other_radii"] = [
        {"R": radius, "table": records(other._columns)} for radius, other in section.others.items()
    ]
    if analysis.mixing.result is None:
        return {**found, "failure": analysis.mixing.failure}
    return {**found, "pairs": records(analysis.mixing.result._mixing.columns("mixing"))}


def _comparison(section: types.Section | None) -> dict[str, Any] | None:
    if section is None:
        return None
    others = [{"R": R, "overall": one.to_dict()["overall"]} for R, one in section.others.items()]
    return {**section.result.to_dict(), "other_radii": others}


class Report:
    """The findings of `report`. Print it for a summary; a notebook shows the whole page.

    Attributes
    ----------
    verdict : {"regular", "random", "clustered", "mixed", "undecided"}
        The spacing of the points, with any uneven density allowed for. It is undecided if it
        depends on a window that was not given.
    uneven : bool or None
        None if it depends on such a window.
    confounded : bool
        Whether uneven density and clustering cannot be told apart.
    best_model : str or None
        The name of the best model's class; None if none could be fitted and checked, and for a
        study of types.
    adequate : bool
        Whether it passes its check.
    fit : Fit or None
        Its fit.
    enrichment, comparison : or None
        The results of `enrichment` and of `fit.compare_groups`, if there are types or groups.
    converged : bool
    warnings : tuple of str
        About the data.
    risk : RelativeRisk or None
        For cases and controls. Then `fit` is that of any covariates, and there is no verdict.
    seed : int
    """

    verdict: str | None
    risk: Any = None

    def __init__(
        self,
        analysis: Analysis,
        warnings: Sequence[str],
        call: methods.Call,
    ) -> None:
        self._analysis, self._pattern, self._call = analysis, analysis.pattern, call
        structure, best = analysis.structure, analysis.best
        gap = analysis.gap
        self.verdict = gap.verdict if gap else structure.spacing.verdict
        self.uneven, self.confounded = (gap or structure).uneven, structure.confounded and not gap
        self.best_model = best.candidate.name if best else None
        self.fit = best.fit if best else None
        self.adequate = bool(best and best.passes)
        self.warnings = tuple(warnings)
        self.seed = analysis.seed
        others = (section.result for section in (analysis.mixing, analysis.comparison) if section)
        self.converged = bool(best or gap or not analysis.has_models) and all(
            one.converged for one in others if one
        )
        self.enrichment = analysis.enrichment and analysis.enrichment.result
        self.comparison = analysis.comparison and analysis.comparison.result

    def _attributes(self) -> dict[str, Any]:
        names = "verdict", "uneven", "confounded", "best_model", "adequate", "converged"
        return {name: getattr(self, name) for name in names}

    def _summary(self) -> list[str]:
        return sentences.summary(self._analysis)

    def _reading(self) -> str:
        return sentences.reading(self._analysis)

    def _page(self, title: str, source: str) -> str:
        from pointproc.reports.page import rendered

        return rendered(self._analysis, self._findings(), title, source)

    def _findings(self) -> dict[str, Any]:
        analysis, structure = self._analysis, self._analysis.structure
        text = methods.paragraph(analysis)
        return {
            "format_version": FORMAT_VERSION,
            **self._attributes(),
            "summary": self._summary(),
            "n": len(analysis.pattern),
            "window": repr(analysis.pattern.window),
            "image": analysis.image,
            **source_of(analysis.pattern),
            "warnings": self.warnings,
            "quick": bool(sentences.quick(analysis)),
            "needs_window": analysis.gap is not None,
            "density": None if analysis.gap else _density(structure),
            "spacing": None if analysis.gap else _spacing(structure.spacing),
            "models": list(map(_trial, analysis.trials)),
            "best_fit": analysis.best and _best_fit(analysis.best),
            "marks": analysis.sizes and analysis.sizes.to_dict(),
            "types": _types(analysis),
            "comparison": _comparison(analysis.comparison),
            "methods": text,
            "sources": methods.sources(text),
            "python": methods.script(analysis, self._call),
            "seed": self.seed,
            "budget": analysis.budget,
            "versions": versions(),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data that is valid JSON."""
        return strict(self._findings())

    @functools.cached_property
    def html(self) -> str:
        """The page, with its figures inside it."""
        pattern = self._pattern
        title = Path(pattern.info["file"]).name if pattern.info.get("file") else "Point pattern"
        source = f"Source: {source_line(pattern)}." if pattern.info.get("file") else ""
        page = self._page(title, source)
        return page.encode(errors="backslashreplace").decode()  # a file's name may hold any bytes

    def save(self, path: PathLike) -> None:
        """Write the page."""
        check_writable(path)
        page = self.html
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.html)}" width="100%" height="700"></iframe>'

    def __repr__(self) -> str:
        said = [*self._summary(), *filter(None, [self._reading()])]
        said += [f"Warning: {one}." for one in self.warnings]
        return "\n\n".join(map(printing.paragraph, said))
