"""The command line: parse, call the library, print."""

from pointproc.cli.program import main

__all__ = ["main"]
