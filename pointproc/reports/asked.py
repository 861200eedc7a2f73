"""What the user asks of a report."""

from dataclasses import dataclass
from typing import Any

from mcmc import checks
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.labelling import has_types
from pointproc.models.trend import Trend

BUDGET = 60.0  # seconds


@dataclass(frozen=True)
class Asked:
    """The keywords of `report` that shape the analysis."""

    trend: Trend | None = None
    R: float | None = None
    group: Any = None
    subject: Any = None
    measure: str | None = None
    covariates: Any = ()
    reference: Any = None
    within: str | None = None
    budget: float = BUDGET
    mark: str | None = None
    case: Any = None

    def check(self, data: Pattern | Patterns) -> None:
        """Refuse what the data cannot give, and what would have no effect."""
        checks.positive("budget", self.budget)
        if not isinstance(self.trend, Trend | None):
            raise TypeError(f"trend must be a Trend, such as Trend({{'x': f}}), not {self.trend!r}")
        if isinstance(data, Pattern) and (self.group is not None or self.subject):
            raise ValueError(
                "group and subject need several patterns: give by= (--by), or Patterns"
            )
        if self.R is not None:
            checks.positive("R", self.R)
        if self.group is None and (self.measure or self.covariates or self.reference is not None):
            raise ValueError("a measure, covariates and a reference need group= (--group)")
        of_others = self.R, self.group, self.within, self.mark
        if self.case is not None and (isinstance(data, Patterns) or any(of_others)):
            raise ValueError("case= (--case) is for one pattern, and takes no R, groups or marks")
        typed = has_types(as_patterns(data))
        if self.within is not None and not typed:
            raise ValueError("within= (--within) needs points with types: give types= (--types)")
        if self.R is not None and not typed and self.group is None:
            raise ValueError("R is for types and groups; the report chooses that of each model")

    def for_comparison(self) -> dict[str, Any]:
        """Return the keywords of `compare_groups`."""
        names = ("group", "subject", "measure", "covariates", "reference", "within")
        return {name: getattr(self, name) for name in names}

    def given(self) -> dict[str, Any]:
        """Return those that differ from their defaults."""
        found = {k: v for k, v in vars(self).items() if v is not None and v is not BUDGET}
        found.update({"marks": found.pop("mark")} if self.mark else {})
        return {k: v for k, v in found.items() if not (k == "covariates" and not v)}
