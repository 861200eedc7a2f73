"""The library's messages, in the words of the command line."""

import re

# The library's messages name Python arguments, some with the option in brackets.
_OPTIONS = (
    (r"with x= and y= \(--x and --y on the command line\)", "with --x and --y"),
    (r'decimal="," or decimal="\." \(--decimal\)', "--decimal , or --decimal ."),
    (r"where=\{.*\} \((--where .*)\)$", r"\1"),
    (r"\w+=\S* \((--[^)]+)\)", r"\1"),
    (r'\b(method|correction|ties)="([\w-]+)"', r"--\1 \2"),
    (r"\bgive n\b", "give -n"),
    (r"\b(with|leave out) n\b", r"\1 -n"),
    (r"\bgive types=", "give --types"),
    (r"\bfit the Geyer model|\bFit the Geyer model", r"\g<0> (--model geyer)"),
    (r"Raise budget, or look at the traces of sample\(\)", "Raise --budget"),
)


def in_options(message: object) -> str:
    """Return a message with options in place of arguments."""
    text = str(message)
    for pattern, option in _OPTIONS:
        text = re.sub(pattern, option, text)
    # A file's text must not steer the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", text)
