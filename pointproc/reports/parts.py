"""What a page is made of."""

from dataclasses import dataclass, field
from typing import Any

from pointproc.reports.figures import Picture


@dataclass(frozen=True)
class Table:
    """Cells of text. `numbers` are the columns that are aligned to the right."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    numbers: range
    folded: bool = False  # behind its caption, until the reader opens it


@dataclass(frozen=True)
class Part:
    """A section of the page."""

    key: str
    title: str
    paragraphs: list[str]
    pictures: list[Picture]
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pictures_first: bool = False


def noted(notes: Any) -> list[str]:
    """Write a result's notes."""
    return [f"Note: {note}." for note in notes]
