"""The options for how work is run, and for the files that it writes."""

import argparse
import contextlib
import json
import os
import secrets
import sys
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from mcmc import checks
from mcmc.checkpoint import stored_seed
from mcmc.files import check_writable, replacing
from mcmc.workers import worker_count
from pointproc.cli import trends
from pointproc.cli.messages import printable
from pointproc.io.table import optional_module
from pointproc.serialising import strict

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps", ".ps", ".webp")
_CONNECTING = 10  # seconds
_MOST_STAGES = 3  # long calls in a command: two for a fit, and a likelihood ratio or an envelope
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def add_arguments(parser: argparse.ArgumentParser, plot: bool = True) -> None:
    """Add the options that all commands share."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="for a repeatable result (default: a new one, which is reported)",
    )
    if plot:
        group.add_argument(
            "--plot", metavar="IMAGE", help="draw a figure in this file: .png, .pdf or .svg"
        )
    group.add_argument(
        "--workers", type=int, metavar="N", help="threads (default: one for each core)"
    )
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar (default: on long work at a terminal)",
    )
    group.add_argument(
        "--checkpoint",
        metavar="FILE",
        help="save work here as it goes; the same command resumes from it",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
    )


def _identity(name: str | Path) -> Hashable:
    """Return what all names of one file share, be they links or spelt in another case."""
    try:
        status = os.stat(name)
    except OSError:
        return os.path.realpath(name)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(name)


def _inputs(arguments: argparse.Namespace) -> Iterator[Path]:
    """Yield the files that a command may read."""
    file = getattr(arguments, "file", None)
    for name in filter(
        None,
        [
            file,
            getattr(arguments, "locations", None),
            getattr(arguments, "fit", None),
            *(arguments.window or []),
            *trends.files(arguments),
        ],
    ):
        yield (path := Path("/dev/stdin" if name == "-" else name))
        if path.suffix.lower() == ".shp":
            for part in _SHAPEFILE_PARTS:
                yield from (path.with_suffix(part), path.with_suffix(part.upper()))


def _stage_file(checkpoint: str, stage: int) -> str:
    return checkpoint if stage == 1 else f"{checkpoint}.{stage}"


def check_outputs(arguments: argparse.Namespace, patterns: Sequence[str] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input.

    `patterns` are the files that --output stands for.
    """
    worker_count(arguments.workers)
    if arguments.seed is not None:
        checks.whole("--seed", min(arguments.seed, 2**61))
    figures = [(option, getattr(arguments, option, None)) for option in ("plot", "residuals")]
    outputs = figures + [
        (option, getattr(arguments, option, None)) for option in ("trace", "table", "save")
    ]
    outputs += [("output", name) for name in patterns]
    if arguments.checkpoint is not None:
        stages = range(1, 1 + (1 if hasattr(arguments, "output") else _MOST_STAGES))
        outputs += [("checkpoint", _stage_file(arguments.checkpoint, stage)) for stage in stages]
    taken = {_identity(path): f"the input {path}" for path in _inputs(arguments) if path.is_file()}
    for option, name in outputs:
        if name is not None:
            given = f"--{option} {getattr(arguments, option)}"
            file = _identity(check_writable(name))
            if file in taken:
                raise ValueError(f"{given} would replace {taken[file]}: choose another name")
            taken[file] = f"{name}, which {given} writes"
    for option, name in figures:
        if name is not None and Path(name).suffix.lower() not in _IMAGES:
            raise ValueError(f"--{option} {name}: end the name with .png, .pdf or .svg")


class Session:
    """The seed, and the keywords for each long call of a command."""

    def __init__(self, arguments: argparse.Namespace, executor: Any) -> None:
        self._arguments, self._executor, self._calls = arguments, executor, 0
        self.seed = arguments.seed
        if self.seed is None and arguments.checkpoint:
            self.seed = stored_seed(arguments.checkpoint)
        if self.seed is None:
            self.seed = secrets.randbelow(10**9)

    def keywords(self) -> dict[str, Any]:
        """Return the keywords for the next call. Each later one gets a checkpoint of its own."""
        arguments, self._calls = self._arguments, self._calls + 1
        return {
            "workers": arguments.workers,
            "progress": arguments.progress,
            "checkpoint": arguments.checkpoint and _stage_file(arguments.checkpoint, self._calls),
            "executor": self._executor,
        }


@contextlib.contextmanager
def session(arguments: argparse.Namespace) -> Iterator[Session]:
    """Connect to the cluster, if there is one, for the length of a command."""
    if arguments.scheduler is None:
        yield Session(arguments, None)
        return
    distributed = optional_module("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(arguments.scheduler, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {arguments.scheduler} ({error}): check the address"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECTING)
        except TimeoutError:
            raise ValueError(
                f"the scheduler at {arguments.scheduler} has no workers: start some"
            ) from None
        yield Session(arguments, client)


@contextlib.contextmanager
def standard_output() -> Iterator[IO[str]]:
    """Write to standard output. If its reader, such as head, leaves, files are still written."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(text: str) -> None:
    """Print a result."""
    with standard_output() as out:
        print(printable(text), file=out)


def print_json(found: dict[str, Any]) -> None:
    """Print strict JSON."""
    show(json.dumps(strict(found), indent=2, allow_nan=False))


def pyplot() -> Any:
    """Return pyplot, set to draw without a display."""
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    return plt


def save_figure(figure: Any, path: str) -> None:
    """Write a figure, leaving any old file if that fails."""
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)
    pyplot().close(figure)
