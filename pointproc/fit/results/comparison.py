"""What `compare_groups` returns."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcmc.version import versions
from pointproc.fit.numerics.student import Spread
from pointproc.fit.results import wording
from pointproc.fit.results.fit import FORMAT_VERSION, Labelled
from pointproc.fit.results.mixing import Mixing, tested
from pointproc.fit.results.strict import records, strict
from pointproc.geometry.window import Floats

if TYPE_CHECKING:
    import pandas as pd


class Sample(NamedTuple):
    """The estimates of each subject."""

    group: Any  # these two are columns of the design
    subject: Any
    levels: list[Any]
    units: list[tuple[Any, int]]  # a subject, and the number of its group
    values: Floats  # (unit, quantity)
    names: Sequence[Any]  # of the parameters, or of the types whose pairs are compared


class GroupComparison:
    """A comparison of two groups of subjects. Print it for a report.

    Attributes
    ----------
    table : DataFrame
        A row for each pair of types ``a``, ``b``, or each ``parameter`` if there are no types:
        ``difference``, ``se``, ``p_value``, ``p_adjusted`` (for the false discovery rate), the 95%
        interval ``low`` to ``high``, a ``note``, and the subjects that count, ``n_1`` and ``n_2``.
    estimates : DataFrame
        Each subject's own ``estimate`` of the same.
    groups : list
        The first and the second.
    converged : bool
    problems, notes : tuple of str
    settings : dict
    """

    def __init__(
        self,
        sample: Sample,
        difference: Floats,
        spread: Spread,
        counts: Floats,
        typed: bool,
        described: tuple[str, str],
        settings: dict[str, Any],
        problems: Sequence[str],
        doubt: str | None,
    ) -> None:
        self._sample, self._described, self.groups = sample, described, sample.levels
        self.settings = {"method": "pseudolikelihood", **settings, "versions": versions()}
        self.problems, self.converged = tuple(problems), not problems
        reasons = np.where((counts < 2).any(axis=0), "a group has under two estimates", "").tolist()
        self._apart = np.isneginf(sample.values).sum(axis=0)
        for k in np.flatnonzero(self._apart):
            reasons[k] = f"the two are never close in {self._apart[k]} of the subjects"
        self._mixing = None
        self._keys: dict[str, Any] = {"parameter": list(sample.names)}
        if typed:
            self._mixing = Mixing(sample.names, difference, spread, 0 * difference, reasons)
            self._keys = dict(
                zip("ab", zip(*itertools.combinations(sample.names, 2), strict=True), strict=True)
            )
        self._columns = {
            **self._keys,
            **tested("difference", difference, spread, 0.95),
            "note": reasons,
            "n_1": counts[0],
            "n_2": counts[1],
        }
        self.notes = tuple(filter(None, [doubt, *self._remarks(counts)]))

    def _remarks(self, counts: Floats) -> list[str]:
        units, found = self._sample.units, []
        if paired := len(units) - len({subject for subject, _ in units}):
            found.append(
                f"{paired} subjects are in both groups, and are compared with themselves. If they "
                f"only share their names, rename them"
            )
        if partial := int(((counts.sum(axis=0) < len(units)) & (counts > 1).all(axis=0)).sum()):
            found.append(
                f"{partial:,} of the tests leave out subjects that have no estimate; see n_1 and "
                f"n_2 in the table"
            )
        if apart := int(np.count_nonzero(self._apart)):
            found.append(
                f"{apart:,} of the pairs are never close in some subjects. Their mixing there is "
                f"minus infinity, which no test can use: look at each subject's estimates"
            )
        return found

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The tests."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def _long(self) -> dict[str, Any]:
        sample, size = self._sample, self._sample.values.shape[1]
        return {
            "subject": [subject for subject, _ in sample.units for _ in range(size)],
            "group": [self.groups[number] for _, number in sample.units for _ in range(size)],
            **{name: list(keys) * len(sample.units) for name, keys in self._keys.items()},
            "estimate": sample.values.ravel(),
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
            "model": self._described[1],
            "group": self._sample.group,
            "groups": list(map(str, self.groups)),
            "subject": self._sample.subject,
            "converged": self.converged,
            "table": records(self._columns),
            "estimates": records(self._long()),
            "problems": self.problems,
            "notes": self.notes,
        }
        return strict({**found, **self.settings})

    def plot(self, ax: Any = None) -> Any:
        """Draw a heat map of the differences, or without types each subject's estimate."""
        first, second = self.groups
        if self._mixing is not None:
            figure = self._mixing.plot(ax, f"mixing in {second} less that in {first}")
        else:
            from pointproc.plots.fits import plot_groups

            numbers = np.array([number for _, number in self._sample.units])
            panels = zip(
                self._sample.names, self._sample.values.T, self._columns["p_value"], strict=True
            )
            figure = plot_groups(ax, self.groups, numbers, list(panels))
        return wording.marked(figure, self.converged)

    def _report(
        self, source: Labelled = (), extra: Labelled = (), worded: Callable[[str], str] = str
    ) -> str:
        sample, (data, model) = self._sample, self._described
        sizes = np.bincount([number for _, number in sample.units])
        first, second = (
            f"{level} ({size} subjects)" for level, size in zip(self.groups, sizes, strict=True)
        )
        how = f"edge correction {self.settings['correction']}"
        how = "for the types given the locations" if self.settings["fixed_locations"] else how
        opening = [
            *source,
            ("Data", data),
            ("Model", f"{model}, by pseudolikelihood for each subject, {how}"),
            ("Difference", f"the mean of {second} less that of {first}"),
        ]
        lines = [*(wording.paragraph(words, label) for label, words in opening), ""]
        if self._mixing is None:
            rows = wording.rows_of_tests(self._columns, "difference", sample.names)
            lines += [*wording.table(rows), ""]
        else:
            senses = f"mix more in {self.groups[1]}", "less"
            lines += wording.pair_findings(
                self._mixing, "difference", senses, worded(".table has all")
            )
        return "\n".join([*lines, *wording.closing(self, extra, worded)]).rstrip()

    def __repr__(self) -> str:
        return self._report()
