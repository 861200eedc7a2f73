"""Numbers, lists, paragraphs and tables as text."""

import contextvars
import math
import shlex
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

#: Lines of a report, each with the label that stands before it.
Labelled = Sequence[tuple[str, str]]

#: Whether messages are written for the command line.
IN_COMMAND = contextvars.ContextVar("IN_COMMAND", default=False)

_WIDTH = 88


def for_reader(python: str, command: str) -> str:
    """Return the words for a reader in Python, or for one of the command line."""
    return command if IN_COMMAND.get() else python


def option(name: str, value: object = None) -> str:
    """Write an argument with any value, as Python and as the flag of the same name."""
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return f"{name}={value or ''} ({flag})"
    written = f'"{value}"' if isinstance(value, str) and '"' not in value else repr(value)
    return f"{name}={written} ({flag} {shlex.quote(str(value))})"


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


def p_value(p: float) -> str:
    """Write a p-value that has no Monte Carlo error."""
    return "-" if math.isnan(p) else "< 1e-10" if p < 1e-10 else f"{p:.2g}"


def ratio(value: float) -> str:
    """Write a ratio or a mean count to two digits, or three near 1, and in full if it is large."""
    if math.isnan(value):
        return "-"
    if value >= 99.5:
        return f"{value:,.0f}"
    if not 0.095 <= value < 9.95:
        return np.format_float_positional(value, 2, unique=False, fractional=False, trim="-")
    return f"{value:.2f}" if value < 1.5 else f"{value:.1f}"


def length(value: float, unit: str | None, exact: bool = False) -> str:
    """Write a distance: to the two digits that a grid of them supports, unless it is `exact`."""
    digits = 6 if exact else 2
    written = np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return f"{written} {unit}" if unit else written


def pair(a: object, b: object) -> str:
    """Write a pair of types."""
    return f"{a!s:.30} with itself" if str(a) == str(b) else f"{a!s:.30} – {b!s:.30}"


def counted(count: int, noun: str) -> str:
    """Write a number of things."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def series(parts: Sequence[str]) -> str:
    """Join some words by commas and a last "and"."""
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if parts[1:] else "".join(parts)


def some(parts: Iterable[str], most: int) -> str:
    """Write the first few of some things, and count the rest."""
    parts = list(parts)
    return series([*parts[:most], f"{len(parts) - most:,} more"] if parts[most:] else parts)
