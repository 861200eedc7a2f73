"""The tests of a comparison: each group against the reference, and all groups together."""

from typing import Any

import numpy as np

from pointproc.fit.groups.contrasts import differences
from pointproc.fit.groups.curves import Curves
from pointproc.fit.groups.design import Design
from pointproc.fit.groups.measures import Measured
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats
from pointproc.summaries.discoveries import adjusted

_ROUNDING = 1e-6  # of a value; an optimiser repeats its answer no more closely


def _simes(p_values: Floats) -> Floats:
    """Return a p-value for each row's hypotheses together, from those that are not NaN."""
    ordered, count = np.sort(p_values, axis=1), np.isfinite(p_values).sum(axis=1, keepdims=True)
    return np.fmin.reduce(ordered * count / np.arange(1, ordered.shape[1] + 1), axis=1)


class Tests:
    """The results for each quantity.

    Attributes
    ----------
    counts, means : (quantity, group) array
        The subjects that take part, and their weighted mean, which no covariate adjusts.
    adjusted_means : (quantity, group) array
    clearest : (quantity, 2) array
        The two groups that differ most clearly.
    rows : dict
        The columns of the table, in which each quantity has a row for each group but the reference.
    overall : dict
        Those for each quantity.
    """

    def __init__(self, design: Design, measured: Measured, curves: Curves | None) -> None:
        self._design, self._measured = design, measured
        values, self._infinite = measured.values.T, np.isinf(measured.values).sum(axis=0)
        known, member = np.isfinite(values), np.eye(len(design.levels))[design.groups]
        weights, sampling = (
            np.broadcast_to(one, measured.values.shape).T
            for one in (measured.weights, measured.sampling)
        )
        self.counts, totals = (known @ member).astype(int), (weights * known) @ member
        self.means = (
            np.where(known, weights * values, 0)
            @ member
            / np.where(self.counts > 1, totals, np.nan)
        )
        # To leave out the subjects with no close pair would bias the rest.
        usable = np.where(self._infinite[:, None], np.nan, values)
        each = [differences(design, *own) for own in zip(usable, weights, sampling, strict=True)]
        estimate, se, freedom, least, means = np.swapaxes(each, 0, 1)  # (quantity, group, group)
        self.adjusted_means = means[:, :, 0] if design.covariate_names else self.means
        noise = _ROUNDING * np.abs(np.where(known, values, 0)).max(axis=1)[:, None, None]
        self._alike = (se <= noise) & (np.abs(estimate) > noise)
        estimate = np.where(np.abs(estimate) <= noise, 0.0, estimate)
        # Rare types are mostly never close, which makes their subjects look alike.
        between = Spread(se, se, freedom).without(self._alike)
        within = Spread(least, least, np.full_like(se, np.inf))
        p_values = np.maximum(between.p_values(estimate), within.p_values(estimate))
        half = np.maximum(between.half_width(0.95), within.half_width(0.95))
        at = slice(None), design.others, design.reference
        own = p_values[at].ravel()
        two = np.triu_indices(len(design.levels), 1)
        overall = _simes(p_values[:, *two])
        self.clearest = np.transpose(two)[np.nan_to_num(p_values[:, *two], nan=2).argmin(axis=1)]
        if curves is not None:
            own, overall = curves.against_reference, np.array([curves.overall])
        self.rows: dict[str, Any] = {
            "group": [design.levels[k] for k in design.others] * len(values),
            "difference": estimate[at].ravel(),
            "se": np.maximum(between.se, least)[at].ravel(),
            "p_value": own,
            "p_adjusted": adjusted(own),
            "low": (estimate - half)[at].ravel(),
            "high": (estimate + half)[at].ravel(),
            "note": [
                self._reason(j, [design.reference, k]) if np.isnan(p) else ""
                for j, row in enumerate(own.reshape(len(values), -1))
                for k, p in zip(design.others, row, strict=True)
            ],
            "n_1": np.repeat(self.counts[:, design.reference], len(design.others)),
            "n_2": self.counts[:, design.others].ravel(),
        }
        everyone = list(range(len(design.levels)))
        self.overall: dict[str, Any] = {
            "p_value": overall,
            "p_adjusted": adjusted(overall),
            "groups": (self.counts > 1).sum(axis=1),
            "note": [self._reason(j, everyone) * bool(np.isnan(p)) for j, p in enumerate(overall)],
        }
        for columns in (self.rows, self.overall) if curves else ():
            assert curves is not None
            p = columns["p_value"]
            columns["mc_error"] = np.sqrt(p * (1 - p) / curves.simulations)

    def _reason(self, j: int, groups: list[int]) -> str:
        """Say why a quantity has no test in some groups."""
        if self._infinite[j]:
            why = "no estimate, for want of close pairs," if self._measured.pairs else "an infinity"
            return f"{why} in {self._infinite[j]} of the subjects"
        for k in groups:
            if self.counts[j, k] < 2:
                level = self._design.levels[k]
                return f"under two subjects in {level} have {self._measured.lacking}"
        if self._alike[j][np.ix_(groups, groups)].any():
            return "the subjects are identical, so nothing shows how subjects differ"
        return "the covariates cannot be told apart from the groups, in the subjects that count"
