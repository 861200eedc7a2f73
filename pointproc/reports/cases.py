"""The report of cases and controls. Where people live is no finding, so that gets no model."""

import functools
from collections.abc import Sequence
from typing import Any

from mcmc.version import VERSION, versions
from pointproc import printing
from pointproc.fit.comparing.nested import anova
from pointproc.fit.estimators.case_control import case_control
from pointproc.geometry.inputs.duplicates import without_duplicates
from pointproc.geometry.pattern import Pattern
from pointproc.io.provenance import source_of
from pointproc.reports import methods, sentences
from pointproc.reports.asked import Asked
from pointproc.reports.result import Report
from pointproc.reports.work import Work
from pointproc.serialising import FORMAT_VERSION
from pointproc.summaries.risk.api import relative_risk
from pointproc.tables.types import case_label

_MOST_NAMED = 5


def case_named(data: Any) -> Any:
    """Return the type of the cases, if the two types are plainly named so."""
    if not isinstance(data, Pattern) or data.types is None:
        return None
    return case_label(str(data.info.get("columns", {}).get("types")), data._coded_types[0])


class CaseReport(Report):
    """Its `risk` is the result of `relative_risk`, and its `fit` that of any covariates."""

    def __init__(
        self,
        work: Work,
        pattern: Pattern,
        asked: Asked,
        warnings: Sequence[str],
        call: methods.Call,
    ) -> None:
        self._pattern, self._call, self._case, self.seed = pattern, call, asked.case, work.seed
        self._trend: Any = asked.trend
        self.verdict = self.uneven = self.best_model = self.enrichment = self.comparison = None
        self.confounded = self.adequate = False
        self.warnings = tuple(without_duplicates(warnings))
        work.begin("shuffling the cases", 1)
        self.risk = relative_risk(
            pattern, asked.case, None, work.seed, **work.options("risk")._asdict()
        )
        self.fit = asked.trend and case_control(pattern, asked.case, asked.trend)
        self.converged = not self.fit or self.fit.converged

    @functools.cached_property
    def _of_covariates(self) -> list[str]:
        if not self.fit:
            return [
                "A suspected source or exposure can be tested as a covariate, with trend= "
                "(--trend)."
            ]
        if not self.fit.converged:
            return [f"The covariates could not be tested, as {self.fit.problems[0]}."]
        said = []
        for name, (least, most) in list(self.fit._ranges.items())[:_MOST_NAMED]:
            ratio, low, high, p = self.fit._odds_ratio(name, most - least)
            without = case_control(self._pattern, self._case, self._trend._filled({name: 0.0}))
            p = max(p, anova(without, self.fit).p_value) if without.converged else p
            sense = "are not shown to change" if p > 0.05 else "rise" if ratio > 1 else "fall"
            said.append(
                f"The odds of being a case {sense} with {name}. Among the points it runs from "
                f"{least:.3g} to {most:.3g}, which multiplies the odds by {ratio:.3g} (95% "
                f"interval {low:.3g} to {high:.3g}, p {'<' if p < 1e-4 else '='} "
                f"{max(p, 1e-4):.2g})."
            )
        if len(said) < len(self.fit.estimate) - 1:
            said.append("For the other terms, see the fit: pointproc fit --case prints it.")
        if self.fit._leaves_clusters:
            said.append("The cases seem to cluster beyond the covariates, which is allowed for.")
        return said

    def _summary(self) -> list[str]:
        return [" ".join(self.risk._sentences()), " ".join(self._of_covariates)]

    def _findings(self) -> dict[str, Any]:
        text = (
            f"The data were analysed with pointproc {VERSION}, seed {self.seed}. The map is the "
            f"log ratio of kernel estimates of the densities of the cases and the controls "
            f"(Kelsall and Diggle 1995). The largest local binomial deviance, over all places and "
            f"{printing.counted(len(self.risk.settings['bandwidths']), 'bandwidth')}, was compared "
            f"with those of {self.risk.settings['simulations']} shuffles of the labels."
        )
        body = [
            *self._call.lines,
            f'pp.report(data, "report.html"{self._call.written}, rng={self.seed})',
        ]
        body.append(f"pp.relative_risk(data, {self._case!r}, rng={self.seed}).plot()")
        if self.fit:
            text += (
                " The covariates were fitted by logistic regression (Diggle and Rowlingson 1994), "
                "with Wald intervals. Each p-value is the larger of Wald's and the likelihood "
                "ratio's. If the residuals of blocks of the points vary more than the model "
                "allows, the errors and the tests come from those blocks. The p-values "
                "are not adjusted for each other or for the map."
            )
            body.append(f"print(pp.fit.case_control(data, {self._case!r}, trend))")
        return {
            "format_version": FORMAT_VERSION,
            **self._attributes(),
            "summary": self._summary(),
            "n": len(self._pattern),
            "window": repr(self._pattern.window),
            **source_of(self._pattern),
            "warnings": self.warnings,
            "risk": self.risk.to_dict(),
            "case_control": self.fit.to_dict() if self.fit else None,
            "methods": text,
            "sources": methods.sources(text),
            "python": methods.with_imports(body),
            "seed": self.seed,
            "versions": versions(),
        }

    def _page(self, title: str, source: str) -> str:
        from pointproc.reports import figures, page
        from pointproc.reports.parts import Part, noted

        caption = "Red is above the average risk, but beyond chance only inside a contour."
        caption += " Dots are cases."
        parts = [
            Part("risk", "The risk", self._summary()[:1], [figures.whole(self.risk.plot, caption)])
        ]
        if self.fit:
            caption = "The chance of being a case, as the covariates extend it to every place."
            pictures = [figures.whole(self.fit.plot, caption)] if self.fit.converged else []
            parts.append(
                Part(
                    "covariates",
                    "Covariates",
                    self._of_covariates,
                    pictures,
                    [],
                    noted(self.fit.notes),
                )
            )
        read = list(filter(None, [source, self._reading()]))
        parts.append(
            Part("data", "What was read", read, [figures.whole(self._pattern.plot, "The points.")])
        )
        return page.filled(self._findings(), title, parts, not self.converged, True)

    def _reading(self) -> str:
        return sentences.from_notes(self._pattern.info.get("notes", ()))
