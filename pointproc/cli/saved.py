"""A fit that `fit --save` wrote, as the input of another command."""

import argparse
from pathlib import Path

from pointproc.cli import models
from pointproc.fit.results.fit import Fit


def add_argument(parser: argparse.ArgumentParser) -> None:
    """Add the option that names one."""
    parser.add_argument("--fit", metavar="FILE", help="take the model from a fit that was saved")


def _is_one(path: str | None) -> bool:
    """Tell whether a file is a saved fit, even a damaged one. Its header comes first."""
    if path is None or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        start = file.read(64)
    return start.startswith(b"PK") and b"fit.json.npy" in start


def given_fit(arguments: argparse.Namespace, *refused: str) -> Fit | None:
    """Return the fit that FILE or --fit names. Refuse a model, and some other options."""
    if arguments.fit is None and _is_one(arguments.file):
        arguments.fit, arguments.file = arguments.file, None
    if arguments.fit is None:
        return None
    from pointproc.fit import load

    wrong = [name for name in refused if getattr(arguments, name) not in (None, False, "auto")]
    if wrong or models.is_described(arguments):
        what = f"--{wrong[0].replace('_', '-')}" if wrong else "the options of a model"
        raise ValueError(f"a saved fit has its own model and settings: leave out {what}")
    return load(arguments.fit)
