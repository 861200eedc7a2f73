"""What `compare_groups` returns."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.version import versions
from pointproc import printing
from pointproc.fit.groups.curves import Curves
from pointproc.fit.groups.design import Design
from pointproc.fit.groups.measures import Measured
from pointproc.fit.groups.tests import Tests
from pointproc.fit.results import wording
from pointproc.geometry.patterns import Patterns
from pointproc.printing import Labelled
from pointproc.serialising import FORMAT_VERSION, records, strict
from pointproc.summaries.discoveries import RATE
from pointproc.tables.names import listed

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 12  # rows
_MOST_NAMED = 5


class GroupComparison:
    """A comparison of groups of subjects. Print it for a summary.

    Attributes
    ----------
    table : DataFrame
        A row for each pair of types ``a``, ``b``, or each ``parameter``, and for each ``group`` but
        the reference: its ``difference`` from that, ``se``, ``p_value``, ``p_adjusted`` (for the
        false discovery rate), the 95% interval ``low`` to ``high``, a ``note`` if there is no test,
        and the subjects that count in the reference and in the group, ``n_1`` and ``n_2``. For
        enrichment, the difference is that of observed / expected, and not of its log.
    overall : DataFrame
        Whether any of the groups differ: ``p_value`` and ``p_adjusted`` for each pair or parameter,
        and the number of ``groups`` that could be compared.
    estimates : DataFrame
        Each subject's own ``estimate``, and its ``weight``.
    groups : list
    reference, measure
    converged : bool
    problems, notes : tuple of str
    settings : dict
    """

    def __init__(
        self,
        images: Patterns,
        design: Design,
        measured: Measured,
        within: str | None,
        curves: Curves | None,
    ) -> None:
        self._design, self._measured, self._curves = design, measured, curves
        self._data, self._unit = repr(images), next(iter(images.values())).window.unit
        self._tests = Tests(design, measured, curves)
        self._sizes = self._tests.counts.max(axis=0)  # of the groups, as far as they take part
        self.groups, self.reference = design.levels, design.levels[design.reference]
        self.measure, self.problems = measured.measure, tuple(measured.problems)
        self.converged = not self.problems
        own = {"measure": self.measure, "covariates": design.covariate_names, "within": within}
        self.settings = {**measured.settings, **own, "versions": versions()}
        self._keys: dict[str, list[Any]] = {"parameter": list(measured.names)}
        self._titles = list(measured.names)
        if pairs := measured.pairs:
            self._keys = {"a": [a for a, _ in pairs], "b": [b for _, b in pairs]}
            self._titles = [printing.pair(a, b) for a, b in pairs]
        repeated = {k: [one for one in v for _ in design.others] for k, v in self._keys.items()}
        self._columns = {**repeated, **self._tests.rows}
        self.notes = (*measured.notes, *self._remarks())

    def _remarks(self) -> list[str]:
        found, tests = [], self._tests
        if paired := self._design.paired:
            found.append(
                f"{paired} subjects are in several groups, and are compared with themselves. If "
                f"they only share their names, rename them"
            )
        tested = np.isfinite(tests.overall["p_value"])
        if partial := int(((tests.counts < self._design.sizes).any(axis=1) & tested).sum()):
            lacking, values = self._measured.lacking, self._measured.values
            names = listed(
                str(self._design.subjects[k]) for k in np.flatnonzero(np.isnan(values[:, 0]))
            )
            found.append(
                f"in {partial:,} of the tests, subjects are left out that do not have {lacking}"
                if len(tested) > 1
                else f"the subjects {names} are left out, as they do not have {lacking}"
            )
        return found

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """Each other group against the reference."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    @functools.cached_property
    def overall(self) -> "pd.DataFrame":
        """Whether any of the groups differ."""
        import pandas as pd

        return pd.DataFrame({**self._keys, **self._tests.overall})

    def _long(self) -> dict[str, Any]:
        design, values = self._design, self._measured.values
        return {
            "subject": [subject for subject in design.subjects for _ in self._titles],
            "group": [self.groups[number] for number in design.groups for _ in self._titles],
            **{name: keys * len(values) for name, keys in self._keys.items()},
            "estimate": values.ravel(),
            "weight": np.where(np.isnan(values), 0.0, self._measured.weights).ravel(),
        }

    @functools.cached_property
    def estimates(self) -> "pd.DataFrame":
        """What the tests rest on."""
        import pandas as pd

        return pd.DataFrame(self._long())

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON; None stands for NaN."""
        found = {
            "format_version": FORMAT_VERSION,
            "model": None,
            "group": self._design.group,
            "groups": list(map(str, self.groups)),
            "reference": str(self.reference),
            "subject": self._design.subject,
            "converged": self.converged,
            "table": records(self._columns),
            "overall": records({**self._keys, **self._tests.overall}),
            "estimates": records(self._long()),
            "problems": self.problems,
            "notes": self.notes,
        }
        return strict({**found, **self.settings})

    def _number(self, pair: Any) -> int:
        """Return the place of a pair of types among the quantities."""
        wanted = sorted(map(str, pair)) if isinstance(pair, tuple | list) else None
        for k, own in enumerate(self._measured.pairs):
            if sorted(map(str, own)) == wanted:
                return k
        types = list(dict.fromkeys(one for own in self._measured.pairs for one in own))
        raise ValueError(f"pair must be two of the types that were compared, {types}, not {pair!r}")

    def _dots(self, shown: Sequence[int], ax: Any = None, **style: Any) -> Any:
        """Draw each subject as a dot in its group, for some quantities."""
        from pointproc.plots.subjects import Dots, plot_subjects

        design, measured, p = self._design, self._measured, self._tests.overall["p_adjusted"]
        weights = np.broadcast_to(measured.weights, measured.values.shape)
        panels = [
            Dots(
                f"{self._titles[k]}\ngroups: p, adjusted {printing.p_value(p[k])}",
                *(measured.values[:, k], weights[:, k], self._tests.means[k]),
            )
            for k in shown
        ]
        label = "estimate" if measured.names[1:] else "".join(measured.names) or self.measure
        label = {"enrichment": "observed / expected", "L": "mean L(r) − r"}.get(label, label)
        chance = {"enrichment": 1.0, "mixing": 0.0}.get(self.measure)
        units = self.groups, design.groups, design.subject_numbers
        return plot_subjects(ax, *units, panels, label, chance, style)

    def plot(self, pair: Any = None, *, ax: Any = None, **style: Any) -> Any:
        """Draw a heat map of each group's differences, or each subject as a dot; return the figure.

        The dots are for one `pair` of types, such as ("T cell", "Tumour"), or for data without
        types. For L, each subject's curve is drawn. ``color`` may be a list or a dict by group.
        """
        design, pairs = self._design, self._measured.pairs
        if pair is not None or not (pairs or self._curves):
            figure = self._dots(
                range(len(self._titles)) if pair is None else [self._number(pair)], ax, **style
            )
        elif self._curves:
            from pointproc.plots.subjects import plot_curves

            figure = plot_curves(
                ax, self.groups, design.groups, *self._curves[:2], self._unit, style
            )
        else:
            from pointproc.plots.pairs import plot_pairs

            types = list(dict.fromkeys([*self._keys["a"], *self._keys["b"]]))
            values, p = (
                self._columns[key].reshape(len(pairs), -1).T for key in ("difference", "p_adjusted")
            )
            name = "observed / expected" if self.measure == "enrichment" else self.measure
            maps = {
                f"{name}: {self.groups[k]} less {self.reference}": (
                    np.where(np.isnan(own), np.nan, row),
                    own < RATE,
                )
                for k, row, own in zip(design.others, values, p, strict=True)
            }
            figure = plot_pairs(ax, types, maps, RATE, style)
        return wording.marked(figure, self.converged)

    def _ranked(self) -> NDArray[np.intp]:
        """Return the quantities that were tested, the clearest difference first."""
        p_values = self._tests.overall["p_value"]
        return np.argsort(p_values, kind="stable")[: np.isfinite(p_values).sum()]

    def _discoveries(self) -> NDArray[np.intp]:
        ranked = self._ranked()
        return ranked[self._tests.overall["p_adjusted"][ranked] < RATE]

    def _mean(self, k: int, group: int) -> str:
        """Write the mean of a quantity in a group."""
        value = self._tests.adjusted_means[k, group]
        if np.isnan(value):
            return "-"
        return printing.ratio(value) + "×" if self.measure == "enrichment" else f"{value:.3g}"

    def _means(self, k: int) -> str:
        written = ((self._mean(k, g), level) for g, level in enumerate(self.groups))
        words = ", ".join(f"{mean} in {level}" for mean, level in written if mean != "-")
        if self._design.others[1:] and k in self._discoveries() and not self._curves:
            first, second = (self.groups[g] for g in self._tests.clearest[k])
            words += f"; clearest between {first} and {second}"
        return words

    def _against_reference(self) -> list[str]:
        """Say what the table finds beyond the overall tests, which ask a wider question."""
        rows, others = np.flatnonzero(self._columns["p_adjusted"] < RATE), self._design.others
        beyond = [k for k in rows if k // len(others) not in self._discoveries()]
        named = (f"{self._titles[k // len(others)]} in {self._columns['group'][k]}" for k in beyond)
        words = (
            f"That test compares every two groups. If only the comparisons with {self.reference} "
            f"were planned, fewer are allowed for, and these differ from it: "
            f"{printing.some(named, _MOST_NAMED)}."
        )
        return [words] * bool(beyond)

    def _findings(self) -> list[str]:
        """Say what differs between the groups, and what could not be tested."""
        overall, found = self._tests.overall, self._discoveries()
        names = self._design.covariate_names
        between = f"between {printing.series(list(map(str, self.groups)))}"
        between += f", adjusted for {printing.series(list(map(str, names)))}" * bool(names)
        between += ", with subjects compared with themselves" * bool(self._design.paired)
        if not self._measured.pairs:
            verdicts = [self._verdict(k, between) for k in range(len(self._titles))]
            return verdicts + self._against_reference()
        tested, total = len(self._ranked()), len(self._titles)
        said = []
        if tested:
            verb = "differs" if len(found) == 1 else "differ"
            verb = f"{len(found):,} {verb}" if len(found) else "none is shown to differ"
            itself = ", each type with itself included," * (self.measure == "enrichment")
            pairs = printing.counted(tested, "pair")
            said.append(f"Of {pairs} of types{itself or ','} {verb} in {self.measure} {between}.")
        if len(found):
            named = [f"{self._titles[k]} ({self._means(k)})" for k in found[:_MOST_NAMED]]
            opening = "The adjusted means" if names else "The means"
            more = "; and more" * (len(found) > _MOST_NAMED)
            said.append(f"{opening}: {'; '.join(named)}{more}.")
        elif tested and (fewest := self._sizes.min()) < 10:
            said.append(f"With {fewest} subjects in a group, only a large difference could show.")
        said += self._against_reference()
        if partial := int((overall["groups"][self._ranked()] < len(self.groups)).sum()):
            said.append(
                f"For {partial:,} of the {tested:,}, some group has too few subjects to count."
            )
        if tested < total:
            gaps = [k for k, note in enumerate(overall["note"]) if note]
            named = [f"{self._titles[k]} ({overall['note'][k]})" for k in gaps]
            pairs = printing.counted(len(gaps), "more pair" if tested else "pair")
            said.append(f"{pairs} could not be tested: {printing.some(named, 2)}.")
        return said

    def _verdict(self, k: int, between: str) -> str:
        overall, name = self._tests.overall, self._titles[k]
        name = "The density" if self.measure == "density" else name
        if overall["note"][k]:
            return f"{name} could not be compared: {overall['note'][k]}."
        p = overall["p_adjusted"][k]
        error = overall["mc_error"][k] if self._curves else 0.0
        written = f"p {'= ' * bool(p >= 1e-10)}{printing.p_value(p)}" + f" ± {error:.1g}" * bool(
            error
        )
        written += "; undecided, as another seed could reverse it" * bool(abs(p - RATE) < 2 * error)
        verb = "differs" if p < RATE else "is not shown to differ"
        means = "The adjusted means" if self._design.covariate_names else "The means"
        means += " of L(r) − r" * bool(self._curves)
        return f"{name} {verb} {between} ({written}). {means} are {self._means(k)}."

    def _rows(self) -> list[list[str]]:
        """Write a header, and the clearest rows of the table."""
        p_values, others = self._columns["p_value"], len(self._design.others)
        shown = np.argsort(p_values, kind="stable")[: min(np.isfinite(p_values).sum(), _MOST_SHOWN)]
        titles = [
            self._titles[k // others] + f", {group!s:.20}" * (others > 1)
            for k, group in enumerate(self._columns["group"])
        ]
        columns = {name: one for name, one in self._columns.items() if name != "mc_error"}
        order = shown if self._measured.pairs else sorted(shown)
        return wording.rows_of_tests(columns, "difference", titles, order)

    def _report(self, source: Labelled = ()) -> str:
        design = self._design
        sized = [f"{g} ({n} subjects)" for g, n in zip(self.groups, self._sizes, strict=True)]
        others = " or ".join(sized[k] for k in design.others)
        opening = [
            *source,
            ("Data", self._data),
            ("Measure", f"for each subject, {self._measured.method}"),
            ("Difference", f"the mean of {others} less that of {sized[design.reference]}"),
        ]
        lines = [*(printing.paragraph(words, label) for label, words in opening), ""]
        lines += [printing.paragraph(" ".join(self._findings())), ""]
        if len(rows := self._rows()) > 1:
            lines += [*printing.table(rows), ""]
        if len(self._columns["group"]) > 1:
            rest = f"The clearest {len(rows) - 1} are shown; {wording.all_in('.table')}. "
            words = rest * (1 < len(rows) <= len(self._columns["group"]))
            words += f"Findings hold at a false discovery rate of {RATE:.0%}."
            lines.append(printing.paragraph(words))
        return "\n".join([*lines, *wording.closing(self, self.notes, ())]).rstrip()

    def __repr__(self) -> str:
        return self._report()
