"""Writing measured tables into the manual."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from mcmc.version import versions

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, printing each row as it is measured."""
    lines = []
    for row in (header, ["---"] * len(header)):
        lines.append(f"| {' | '.join(row)} |")
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    return "\n".join(lines)


def fill(page: str, section: str, text: str) -> None:
    """Replace what stands between a section's markers."""
    path, start, end = DOCS / page, f"<!-- {section} -->\n", f"<!-- end of {section} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}{text}\n{rest[rest.index(end) :]}")


def hardware() -> str:
    """Describe this machine and its libraries."""
    cpu, described = platform.processor(), Path("/proc/cpuinfo")
    if described.exists() and (name := re.search(r"model name\s*: (.*)", described.read_text())):
        cpu = name[1] + " with AVX-512" * ("avx512f" in described.read_text())
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()}; {libraries}"
