"""The library's messages, in the words of the command line."""

import re
import shlex
from collections.abc import Sequence

_FLAGS = r"(?:'[^']*'|[^')])*"  # up to a bracket that is not in quotation marks

# The library's messages name Python arguments, some with the option in brackets.
_OPTIONS = (
    (r"with x= and y= \(--x and --y on the command line\)", "with --x and --y"),
    (r'decimal="," or decimal="\." \(--decimal\)', "--decimal , or --decimal ."),
    (rf"where=\{{.*?\}} \((--where {_FLAGS})\)", r"\1"),
    (rf"read_all(?: with by=.*?)? \((--by{_FLAGS})\)", r"\1"),
    (rf"\b(?:x='[^']*', y|z)='[^']*' \((--[xz] {_FLAGS})\)", r"\1"),
    (r"\w+=\S* \((--[^)]+)\)", r"\1"),
    (r'\b(method|correction|ties)="([\w-]+)"', r"--\1 \2"),
    (r"fit\.pairs\(\) has all|\.table has all", "--table or --json has all"),
    (r"are in fit\.estimate", "are in --json"),
    (r"with images\.subset\(.*\)", "with --where"),
    (r"\bgive n\b", "give -n"),
    (r"\b(with|leave out) n\b", r"\1 -n"),
    (r"\bgive types=", "give --types"),
    (r"\bfit the Geyer model|\bFit the Geyer model", r"\g<0> (--model geyer)"),
    (r"Raise budget, or look at the traces of sample\(\)", "Raise --budget"),
)


_OF_ANOTHER_MODEL = ("--model", "--part", "--search", "--checkpoint", "--core", "--c", "-c")
_LARGEST_GEYER = 700  # points; chains for more may take minutes to mix


def with_geyer(words: Sequence[str], n: int) -> str:
    """Return a command with the Geyer model in place of its own."""
    kept, rest = [], iter(words)
    for word in rest:
        if word in _OF_ANOTHER_MODEL:
            next(rest, None)
        elif word.partition("=")[0] not in _OF_ANOTHER_MODEL:
            kept.append(word)
    quick = ["--method", "pseudolikelihood"] * (n > _LARGEST_GEYER and "expand" not in kept)
    return in_options(shlex.join(["pointproc", *kept, "--model", "geyer", *quick]))


def in_options(message: object) -> str:
    """Return a message with options in place of arguments."""
    text = str(message)
    for pattern, option in _OPTIONS:
        text = re.sub(pattern, option, text)
    # A file's text must not steer the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", text)
