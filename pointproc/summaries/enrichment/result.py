"""What `enrichment` returns."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.version import versions
from pointproc import printing
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats
from pointproc.serialising import FORMAT_VERSION, records, strict
from pointproc.summaries.discoveries import RATE, adjusted
from pointproc.summaries.enrichment import inference
from pointproc.summaries.enrichment.counts import Counts

if TYPE_CHECKING:
    import pandas as pd

_FEW_PAIRS = 4  # with fewer expected, even none at all would not be unusual
_MOST_SHOWN = 6  # pairs of each kind


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


class Enrichment:
    """Which types gather and which keep apart. Print it for a summary.

    Attributes
    ----------
    table : DataFrame
        A row for each pair of types ``a``, ``b``, and each type with itself: the ``observed`` and
        ``expected`` close pairs, their log ratio ``enrichment``, ``p_value``, ``p_adjusted`` (for
        the false discovery rate), the ``subjects`` that hold both types, and a ``note`` if the pair
        could not be tested. ``subject_mean`` is the log of the subjects' mean ratio, which no
        large subject dominates; ``se`` and the 95% interval ``low`` to ``high`` are for that. With
        one subject it is the enrichment.
    by_subject : DataFrame
        Each subject's ``observed``, ``expected``, ``ratio`` and ``enrichment`` of each pair.
    types : list
    R : float
    settings : dict
    """

    def __init__(
        self,
        data: Pattern | Patterns,
        types: Sequence[Any],
        subjects: Sequence[Any],
        each: Counts,
        mean: Counts,
        errors: inference.Errors,
        settings: dict[str, Any],
    ) -> None:
        """The ratios of `mean` are the subjects' means, and `errors` are theirs."""
        self.types, self.R, self.settings = list(types), settings["R"], settings
        self._subjects, self._each, self._data = list(subjects), each, repr(data)
        self._unit = next(iter(as_patterns(data).values())).window.unit
        self._pairs = list(itertools.combinations_with_replacement(self.types, 2))
        total, holding = Counts(*np.sum(each, axis=1)), (each.expected > 0).sum(axis=0)
        self._ratios, p_values = inference.ratios(total), inference.chance_p_values(total)
        notes = np.where(np.isnan(p_values), "shuffling cannot change their count", "")
        self._means = inference.ratios(mean)
        if len(subjects) > 1:
            disagree = (self._means > 1) != (self._ratios > 1)
            p_values = np.maximum(np.maximum(p_values, disagree), inference.p_values(mean, errors))
            notes = np.where(holding == 1, "only one subject has both", notes)
        p_adjusted = adjusted(p_values)
        self._p_values = p_adjusted
        scarce = (np.maximum(total.observed, total.expected) < _FEW_PAIRS) & ~self._found
        notes = np.where(scarce & (notes == ""), "too few pairs could be close", notes)
        self._itself = np.array([str(a) == str(b) for a, b in self._pairs])
        absent = np.where(self._itself, "no image has two of them", "no image has both")
        notes = np.where(holding == 0, absent, notes)
        se = np.maximum(errors.se, inference.chance_se(mean))
        low, high = map(_log, inference.interval(mean, errors, total.expected))
        self._columns = {
            "a": [a for a, _ in self._pairs],
            "b": [b for _, b in self._pairs],
            "observed": total.observed.round().astype(np.int64),
            "expected": total.expected,
            "enrichment": _log(self._ratios),
            "se": 2 * se / np.sqrt(np.where(self._means > 0, self._means, np.nan)),
            "p_value": p_values,
            "p_adjusted": p_adjusted,
            "subject_mean": _log(self._means),
            "low": low,
            "high": high,
            "subjects": holding,
            "note": notes.tolist(),
        }
        self._untested = notes != ""

    @property
    def _found(self) -> NDArray[np.bool_]:
        return self._p_values < RATE

    def _sharing(self, tests: int) -> "Enrichment":
        """Judge the pairs as one of several tests that share the rate of false findings."""
        self._p_values = np.minimum(tests * self._p_values, 1.0)
        return self

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The tests."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def _long(self) -> dict[str, Any]:
        ratios = inference.ratios(self._each).ravel()
        return {
            "subject": [subject for subject in self._subjects for _ in self._pairs],
            **{key: self._columns[key] * len(self._subjects) for key in "ab"},
            "observed": self._each.observed.ravel().round().astype(np.int64),
            "expected": self._each.expected.ravel(),
            "ratio": ratios,
            "enrichment": _log(ratios),
        }

    @functools.cached_property
    def by_subject(self) -> "pd.DataFrame":
        """The counts of each subject."""
        import pandas as pd

        return pd.DataFrame(self._long())

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON; None stands for NaN or infinity."""
        tables = {"table": records(self._columns), "by_subject": records(self._long())}
        return strict(
            {"format_version": FORMAT_VERSION, **tables, **self.settings, "versions": versions()}
        )

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw a heat map, and return the figure. Red types gather, and blue ones keep apart."""
        from pointproc.plots.pairs import plot_pairs

        values = np.where(self._untested, np.nan, self._columns["enrichment"])
        label = "enrichment: log(observed / expected)"
        return plot_pairs(ax, self.types, {label: (values, self._found)}, RATE, style)

    def _leading(self, gather: bool, itself: bool = False) -> NDArray[np.intp]:
        """Return the discoveries of one kind, by how far their intervals lie from chance."""
        chosen = self._found & ((self._ratios > 1) == gather) & (self._itself == itself)
        margin = self._columns["low"] if gather else -self._columns["high"]
        return np.flatnonzero(chosen)[np.argsort(-margin[chosen], kind="stable")]

    def _ranked(self) -> list[int]:
        """Return the discoveries from the highest ratio down, and then the rest by p-value."""
        order = np.where(self._found, -self._ratios, self._columns["p_value"])
        return list(np.lexsort([order, ~self._found]))

    def _title(self, k: int) -> str:
        return printing.pair(*self._pairs[k])

    def _times(self, k: int) -> str:
        """Write a pair with how many times as often as by chance it is close."""
        ratio, name = self._ratios[k], self._title(k).removesuffix(" with itself")
        return f"{name} ({printing.ratio(ratio)}×)" if ratio else f"{name} (never close)"

    def _rows(self, shown: Sequence[int]) -> list[list[str]]:
        """Write a header, and a row for each of some pairs."""
        means = ["subjects' mean"] * (len(self._subjects) > 1)
        rows = [
            [
                "",
                "observed",
                "expected",
                "ratio",
                *means,
                f"{'its ' * len(means)}95% interval",
                "p, adjusted",
            ]
        ]
        for k in shown:
            one = {name: column[k] for name, column in self._columns.items()}
            low, high = (printing.ratio(np.exp(one[end])) for end in ("low", "high"))
            ends = "-" if low == "-" else f"{low} to {high}"
            counts = f"{one['observed']:,}", printing.ratio(one["expected"])
            ratio, p = printing.ratio(self._ratios[k]), printing.p_value(self._p_values[k])
            p = "not tested" if self._untested[k] else p
            mean = [printing.ratio(self._means[k])] * len(means)
            rows.append([self._title(k), *counts, ratio, *mean, ends, p])
        return rows

    def _shown(self) -> list[int]:
        """Return the leading pairs that gather, keep apart and clump."""
        kinds = (self._leading(True), self._leading(False), self._leading(True, True))
        return [k for kind in kinds for k in kind[:_MOST_SHOWN]]

    def _findings(self, most: int = _MOST_SHOWN) -> list[str]:
        """Say which pairs gather or keep apart, and how many could not be tested."""
        gather, apart, across = self._leading(True), self._leading(False), ~self._itself
        untested, within = int((self._untested & across).sum()), self.settings["within"]
        rest = int(across.sum()) - len(gather) - len(apart) - untested
        counts = [
            (len(gather), "gathers", "gather"),
            (len(apart), "keeps apart", "keep apart"),
            (rest, *(f"{verb} not shown to differ from chance" for verb in ("is", "are"))),
            (untested, *["could not be tested"] * 2),
        ]
        parts = [f"{n:,} {one if n == 1 else many}" for n, one, many in counts if n]
        scope = f"Within a distance of {printing.length(self.R, self._unit, exact=True)}"
        scope += f", and with the compartments in {within!r} allowed for" if within else ""
        said = [f"{scope}, of {printing.counted(across.sum(), 'pair')} of types, "]
        said[0] += f"{printing.series(parts)}."
        for words, found in (
            ("Neighbours more often than by chance", gather),
            ("Neighbours less often than by chance", apart),
            ("Types that clump with their own kind", self._leading(True, True)),
            ("Types that avoid their own kind", self._leading(False, True)),
        ):
            if len(found):
                said.append(f"{words}: {printing.some(map(self._times, found), most)}.")
        return said

    def _basis(self) -> str:
        """Say what the tests speak of."""
        rate = f"Findings hold at a false discovery rate of {RATE:.0%}"
        count = int(self._each.expected.any(axis=1).sum())
        if count == 1:
            return f"{rate}, and speak of this one sample alone."
        who = f"subjects ({name})" if (name := self.settings["subject"]) else "patterns"
        few = " So few can show only effects that are large and alike in all." * (count < 5)
        return f"{rate}, and allow for the differences between the {count:,} {who}.{few}"

    def _report(self, source: printing.Labelled = ()) -> str:
        lines = [
            printing.paragraph(words, label) for label, words in (*source, ("Data", self._data))
        ]
        lines += ["", *map(printing.paragraph, self._findings()), ""]
        if shown := self._shown():
            lines += [*printing.table(self._rows(shown)), ""]
        closing = "The ratio is observed / expected close pairs, and enrichment is its log"
        place = printing.for_reader(".table", "--table or --json")
        closing += f"; {place} has all. {self._basis()}"
        if (self._found & (self._columns["low"] < 0) & (self._columns["high"] > 0)).any():
            closing += (
                " A finding says that the types are not shuffled at random. Its interval also "
                "allows for patches; where it includes 1, another sample could point either way."
            )
        lines.append(printing.paragraph(closing))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._report()
