"""The paragraphs and tables that reports share."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pointproc.fit.results.fit import Fit, Labelled
from pointproc.fit.results.mixing import Mixing
from pointproc.summaries.discoveries import RATE

#: With more types than this, a report shows their mixing and not each parameter.
FEW_TYPES = 4

_WIDTH = 88
_MOST_NAMED = 4
_MOST_PAIRS = 12


def paragraph(words: str, label: str = "") -> str:
    """Wrap text to the report's width, after a label."""
    indent = label.ljust(13) if label else ""
    return textwrap.fill(
        words,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_long_words=False,
        break_on_hyphens=False,
    )


def subject(names: Sequence[str]) -> str:
    """Begin a sentence about some parameters."""
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]} are"


def digits(value: float, scale: float, more: int = 0) -> str:
    """Write a number to the second digit of `scale`."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinity"
    if not 0 < scale < math.inf:
        return f"{value:.3g}"
    places = 1 - math.floor(math.log10(scale))
    if -4 <= places <= 7:
        return f"{value:.{max(places + more, 0)}f}"
    return f"{value:.{min(max(places + math.floor(math.log10(abs(value) or scale)), 1), 10)}e}"


def error(value: float, scale: float) -> str:
    """Write a Monte Carlo error to one digit, in the notation of figures of some scale."""
    if not 0 < value < math.inf:
        return "unknown" if math.isnan(value) else digits(value, math.nan)
    if 1e-6 <= value < 1e7 or (value < 1e-6 <= scale / 100):
        return np.format_float_positional(value, 1, False, False, "-") if value >= 1e-6 else "0"
    return f"{value:.0e}"


def span(low: float, high: float, scale: float) -> str:
    """Write an interval likewise, but never a positive end as 0."""
    start = f"{low:.2g}" if 0 < low < scale / 20 else digits(low, scale)
    return f"{start} to {digits(high, scale)}"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _estimate_row(fit: Fit, name: str) -> list[str]:
    (low, high), se = fit.interval(name), fit.se[name]
    scale = se if se > 0 else (high - low) / 4
    own, below, above = (
        error(value, scale) for value in (fit.mc_error[name], *fit.interval_mc_error(name))
    )
    ends = span(low, high, scale)
    errors = f"{own} ({below}, {above})" * (fit.method != "pseudolikelihood")
    spread = digits(se, scale)
    if fit.se_mc_error[name] > se / 20:
        spread += f" ± {digits(fit.se_mc_error[name], scale)}"
    if math.isnan(low) and math.isnan(high):
        ends, errors = "-", ""
    return [name, digits(fit.estimate[name], scale), spread, ends, errors]


def _p_value(p: float) -> str:
    return "-" if math.isnan(p) else "< 1e-10" if p < 1e-10 else f"{p:.2g}"


def rows_of_tests(
    columns: Mapping[str, Any], name: str, titles: Sequence[str], shown: Any = None
) -> list[list[str]]:
    """Write a header and some rows of tests, whose estimates are in the column `name`."""
    simulated = bool(np.nansum(columns.get("mc_error", 0)))
    rows = [["", name, "s.e.", "95% interval", "p, adjusted", "Monte Carlo error" * simulated]]
    for k in range(len(titles)) if shown is None else shown:
        value, se, low, high = (
            digits(columns[key][k], columns["se"][k]) for key in (name, "se", "low", "high")
        )
        ends, p = "-" if low == "-" else f"{low} to {high}", _p_value(columns["p_adjusted"][k])
        noise = error(columns["mc_error"][k], columns["se"][k]) if simulated and low != "-" else ""
        rows.append([titles[k], value, se, ends, p, noise])
    return rows


def pair_findings(mixing: Mixing, name: str, senses: tuple[str, str], rest_in: str) -> list[str]:
    """Write the clearest pairs and count the rest. `senses` word a value above and below 0."""
    columns = mixing.columns(name)
    values, found = columns[name], columns["p_adjusted"] < RATE
    titles = [f"{a!s:.20} – {b!s:.20}" for a, b in zip(columns["a"], columns["b"], strict=True)]
    known = np.flatnonzero(np.isfinite(values))
    clarity = np.nan_to_num(np.abs(values) / np.maximum(columns["se"], 1e-300))
    ranked = known[np.argsort(-clarity[known], kind="stable")]
    # Attraction is what is looked for, and avoidance is usually commoner.
    first = ranked[(found & (values > 0))[ranked]][: _MOST_PAIRS // 2]
    rest = ranked[~np.isin(ranked, first)][: _MOST_PAIRS - len(first)]
    shown = sorted([*first, *rest], key=lambda k: -values[k])
    above, below = (int((found & (side * values > 0)).sum()) for side in (1, -1))
    words = (
        f"Of {len(values):,} pair{'s' * (len(values) > 1)} of types, {above:,} {senses[0]} and "
        f"{below:,} {senses[1]}, at a false discovery rate of {RATE:.0%}."
    ) * bool(np.isfinite(columns["p_value"]).any())
    if len(shown) < len(known):
        words += f" The clearest {len(shown)} are shown; {rest_in}."
    lines = [*table(rows_of_tests(columns, name, titles, shown)), ""] if shown else []
    lines += [paragraph(words.strip()), ""] if words else []
    if gaps := [k for k, reason in enumerate(mixing.reasons) if reason and np.isnan(values[k])]:
        reasons = list(dict.fromkeys(mixing.reasons[k] for k in gaps))
        pairs = f"{len(gaps):,} pair{'s' * (len(gaps) > 1)}"
        words = f"The {name} of {pairs} cannot be estimated: {'; '.join(reasons[:3])}"
        lines.append(paragraph(words + ("; and so on." if reasons[3:] else "."), "Missing"))
    return lines


def has_many_types(fit: Fit) -> bool:
    """Tell whether a fit has too many types for each parameter to be shown."""
    return fit._mixing is not None and len(fit._mixing.labels) > FEW_TYPES


def findings(
    fit: Fit, names: Sequence[str], worded: Callable[[str], str], more: Sequence[Sequence[str]] = ()
) -> list[str]:
    """Write the table of some estimates with `more` rows, and that of the mixing."""
    lines = []
    if rows := [*([] if has_many_types(fit) else (_estimate_row(fit, k) for k in names)), *more]:
        errors = "Monte Carlo error (of the ends)" * (fit.method != "pseudolikelihood")
        lines += [*table([["", "estimate", "s.e.", "95% interval", errors], *rows]), ""]
    if fit._mixing is not None:
        senses = "sit together more than each does with itself", "less"
        lines += pair_findings(fit._mixing, "mixing", senses, worded("fit.pairs() has all"))
    if spread := fit.settings.get("shrinkage"):
        words = (
            f"towards 0, by a normal prior on the mixing with a standard deviation of {spread:.2g}"
        )
        lines.append(paragraph(words, "Shrinkage"))
    return lines


def centres(trend: Any) -> list[str]:
    """Return a note on any covariates that are not measured from 0."""
    found = {k: v for part in (trend._parts() if trend else ()) for k, v in part.centres.items()}
    where = " and ".join(f"{name} = {value:.12g}" for name, value in found.items())
    return [f"covariates far from 0 are centred: the trend's factor is 1 where {where}"] * bool(
        found
    )


def undecided(fit: Fit, neutral: Mapping[str, float]) -> list[str]:
    """Return a note on the intervals that Monte Carlo error could move across no effect."""
    return [
        f"whether {name} differs from {value:g} is undecided, as an end of its interval lies "
        f"within Monte Carlo error of that"
        for name, value in neutral.items()
        if fit._ends(name, 0.95).is_undecided(value)
    ]


def gaps(fit: Fit, held: Sequence[str] = ()) -> list[str]:
    """Return notes on the estimates that are 0, on centres, and on missing intervals."""
    found = []
    zeros = [name for name in fit.at_boundary if fit.estimate[name] == 0 and name[0] == "c"]
    if len(zeros) == 1 and fit._intervals[zeros[0]].method != "none":
        found.append(
            f"{zeros[0]} = 0 is on the edge of its range, as no such pair is close: it has an "
            f"upper bound and no standard error"
        )
    elif zeros:
        found.append(f"{subject(zeros)} 0, with no standard error, as no such pair is close")
    found += centres(fit.model.trend)
    passed = {*fit.at_boundary, *held}
    vague = [k for k in fit.estimate if fit._intervals[k].method == "none" and k not in passed]
    if vague and fit.converged:
        unshrunk = fit.method == "pseudolikelihood" and not fit.settings.get("shrinkage")
        helps = unshrunk and fit._mixing is not None and any(fit._mixing.reasons)
        found.append(
            f"{subject(vague)} without an interval, as the data say too little"
            + ". shrinkage=True (--shrinkage) gives every pair of types an estimate" * helps
        )
    return found


def closing(result: Any, extra: Labelled, worded: Callable[[str], str]) -> list[str]:
    """Write some labelled lines, then a result's notes and whether it converged."""
    lines, settings = [paragraph(worded(words), label) for label, words in extra], result.settings
    lines += [paragraph(worded(f"{note}."), "Note") for note in result.notes]
    if result.problems:
        problems = worded("; ".join(result.problems))
        lines.append(paragraph(f"NOT CONVERGED: {problems}. Do not rely on these figures."))
    elif settings.get("updates"):
        lines.append(
            f"Converged: {settings['chains']} chains, {settings['updates']:,} updates, seed "
            f"{settings['seed']}."
        )
    return lines


def marked(figure: Any, converged: bool) -> Any:
    """Return a figure, saying on it if its result has not converged."""
    if not converged:
        from mcmc.plots import COLOURS

        figure.suptitle("NOT CONVERGED", color=COLOURS[1])
    return figure
