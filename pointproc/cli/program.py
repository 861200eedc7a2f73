"""The program: its commands, and how trouble becomes a message and an exit status."""

import argparse
import atexit
import contextlib
import gc
import io
import logging
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from mcmc import jit
from mcmc.errors import CheckpointError, SamplingError
from mcmc.version import VERSION
from pointproc.cli import check, fit, report, simulate
from pointproc.cli.messages import printable
from pointproc.printing import IN_COMMAND

NOT_CONVERGED, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # such as -1e5

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message}. See {self.prog} --help\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    top = _Parser(prog="pointproc", description="Describe, fit, simulate and check point patterns.")
    top.add_argument("--version", action="version", version=f"pointproc {VERSION}")
    commands = top.add_subparsers(
        title="commands", required=True, metavar="{report,fit,simulate,check}"
    )
    for name, module in (
        ("report", report),
        ("fit", fit),
        ("simulate", simulate),
        ("check", check),
    ):
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return top


class _CompileNotice(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            print(
                "Compiling the kernels for this machine; later runs start at once.", file=sys.stderr
            )


@contextlib.contextmanager
def _plain_messages() -> Iterator[None]:
    """Send warnings, and word of compiling, to standard error in plain lines."""
    notice, level = _CompileNotice(), jit.logger.level
    jit.logger.addHandler(notice)
    jit.logger.setLevel(logging.INFO)
    before = IN_COMMAND.set(True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # pyparsing's are both
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {printable(message)}", file=sys.stderr
            )
            yield
    finally:
        IN_COMMAND.reset(before)
        jit.logger.removeHandler(notice)
        jit.logger.setLevel(level)


@contextlib.contextmanager
def _lossless_output() -> Iterator[None]:
    """Keep every label: write UTF-8 to a file or pipe, and escapes for what a terminal lacks."""
    out = sys.stdout
    if not isinstance(out, io.TextIOWrapper):
        yield
        return
    encoding, errors = out.encoding, out.errors
    out.reconfigure(encoding=encoding if out.isatty() else "utf-8", errors="backslashreplace")
    try:
        yield
    finally:
        out.reconfigure(encoding=encoding, errors=errors)


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage less often. Numba makes millions of objects, and few of them are garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _failure(error: Exception, arguments: argparse.Namespace) -> str:
    """Describe an error that no check foresaw."""
    cause = type(error).__name__ + (f": {error}".rstrip(".") if str(error) else "")
    if arguments.scheduler is None:
        words = f"an unexpected failure ({cause})."
    else:
        words = (
            f"the work on the cluster at {arguments.scheduler} failed ({cause}). Check the "
            f"workers' logs, and that each has enough memory and pointproc {VERSION}."
        )
    resume = " Run the same command to resume." if arguments.checkpoint else ""
    return f"{words}{resume} For a traceback, set PYTHONDEVMODE=1"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = parser().parse_args(argv)
    arguments.words = list(sys.argv[1:] if argv is None else argv)
    atexit.register(gc.freeze)  # collecting Numba's objects at exit takes a tenth of a short run
    try:
        with _plain_messages(), _lossless_output(), _rare_collections():
            converged = arguments.run(arguments)
    except (ValueError, OSError, SamplingError, CheckpointError) as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("error: out of memory. Ask for fewer points or simulations", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        resume = " Run the same command to resume." if arguments.checkpoint else ""
        print(f"Interrupted.{resume}", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:  # left to Python, it would exit with the status for "not converged"
        if sys.flags.dev_mode:
            traceback.print_exc()
        print(f"error: {printable(_failure(error, arguments))}", file=sys.stderr)
        return FAILED
    return 0 if converged else NOT_CONVERGED
