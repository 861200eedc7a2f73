"""Messages for the terminal."""

import re
import shlex
from collections.abc import Sequence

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
    return printable(shlex.join(["pointproc", *kept, "--model", "geyer", *quick]))


def printable(message: object) -> str:
    """Return a message in which no text from a file can steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", str(message))
