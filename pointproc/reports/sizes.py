"""Whether the marks of neighbours are smaller, larger or more alike than chance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc import printing
from pointproc.geometry.marks import check_varies
from pointproc.geometry.pattern import Pattern
from pointproc.reports.spacing import SIZE
from pointproc.reports.work import Work
from pointproc.summaries.envelope_result import Envelope
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.summary import STEPS, default_reach
from pointproc.tables.types import is_size

# What it means to lie below the band, and above it.
_WORDS = {
    "mark_correlation": ("smaller", "larger"),
    "mark_variogram": ("more alike", "less alike"),
}
_MANY_POINTS = 20_000


@dataclass(frozen=True)
class Sizes:
    """The tests of a mark, by statistic; or else why there are none."""

    mark: str
    tests: dict[str, Envelope]
    factor: int  # the number of tests that share the report's 5%
    failure: str = ""

    def p_value(self, statistic: str) -> tuple[float, float]:
        """Return one that allows for the report's other tests, and its Monte Carlo error."""
        test = self.tests[statistic]
        return min(test.p_value * self.factor, 1.0), test.mc_error * self.factor

    def findings(self) -> list[dict[str, Any]]:
        """Return each way in which neighbours depart from chance, with its distances."""
        found = []
        for statistic, test in self.tests.items():
            sides = test.observed < test.lower, test.observed > test.upper
            for words, side in zip(_WORDS[statistic], sides, strict=True):
                if test.rejected and (at := np.flatnonzero(side & test.outside)).size:
                    start = float(test.r[at[0]]) * bool(np.isfinite(test.observed[: at[0]]).any())
                    unbroken = at[at - at[0] == np.arange(at.size)]
                    own = {"neighbours": words, "start": start, "end": float(test.r[unbroken[-1]])}
                    own["farthest"] = float(test.r[at[-1]])
                    found.append({"statistic": statistic, **own})
        return found

    def sentences(self) -> list[str]:
        """Say what was found."""
        if self.failure:
            remedy = " Correct or remove those rows." * ("row 0" in self.failure)
            return [f"The sizes are not examined, as {self.failure}.{remedy}"]

        def written(statistic: str) -> str:
            p, error = self.p_value(statistic)
            doubt = "; undecided, as another seed could reverse it" * (abs(p - SIZE) < 2 * error)
            return "p > 0.8" if p - 2 * error > 0.8 else f"p = {p:.2g} ± {error:.1g}{doubt}"

        said, first = [], next(iter(self.tests.values()))
        for one in self.findings():
            end = printing.length(one["end"], first.unit)
            start = printing.length(one["start"], None)
            where = f"at distances from {start} to {end}" if one["start"] else f"within {end}"
            where = f"about {end} apart" if one["start"] == one["end"] else where
            farthest = printing.length(one["farthest"], first.unit)
            beyond = f", and also at some distances up to {farthest}" * (farthest != end)
            said.append(
                f"In {self.mark}, neighbours {where} are {one['neighbours']} than chance{beyond} "
                f"({written(one['statistic'])})."
            )
        clearest = min(self.tests, key=self.p_value)
        return said or [
            f"In {self.mark}, neighbours are not shown to be smaller, larger or more alike than "
            f"chance, up to {printing.length(first.r[-1], first.unit)} ({written(clearest)})."
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the same as plain data."""
        tests = {
            k: dict(zip(("p_value", "mc_error"), self.p_value(k), strict=True)) for k in self.tests
        }
        return {
            "mark": self.mark,
            **tests,
            "findings": self.findings(),
            "failure": self.failure or None,
        }


def chosen_mark(pattern: Pattern, named: Any) -> tuple[str | None, str]:
    """Return the mark to examine, and any fault in it. In one that is `named`, that is an error."""
    marks = () if pattern._marks is None else pattern._marks
    name = named if named is not None else pattern._size_name
    if named is not None and named not in marks:  # a file may spell it otherwise
        name = next(iter(marks), named)
    try:
        if name is not None:
            check_varies(pattern._measured(name, size=named is None or is_size(name)), name)
    except ValueError as error:
        if named is not None:
            raise
        return name, str(error).partition(": ")[0]
    return name, ""


def examined(work: Work, pattern: Pattern, mark: str, tests: int) -> Sizes:
    """Shuffle a mark, as one of so many `tests`. One that can be negative has no correlation."""
    work.begin(f"shuffling {mark}", 6)
    statistics = list(_WORDS)[int(pattern._measured(mark).min() < 0) :]
    pattern, factor, large = (
        pattern._accepted(),
        tests * len(statistics),
        len(pattern) > _MANY_POINTS,
    )
    how: dict[str, Any] = {"mark": mark, "level": 1 - 0.05 / factor, "correction": "none"}
    how["r"] = np.linspace(0, default_reach(pattern, 10 if large else 100), STEPS // 2 + 1)
    found, count = {}, 199 if large else 1999
    for name in statistics:
        found[name] = envelope(
            pattern, None, name, count, work.seed, **how, **work.options(name)._asdict()
        )
    return Sizes(mark, found, factor)
