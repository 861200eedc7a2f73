"""Finding fonts for labels that the default one cannot draw, such as those in Chinese."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

P = ParamSpec("P")


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """Return the name and the file of each font, the upright and regular ones first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and misses those that were installed later.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError):
            manager.addfont(file)
    fonts = sorted(
        manager.ttflist,
        key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name),
    )
    usable = (font for font in fonts if Path(font.fname).exists())
    return [(font.name, font.fname) for font in usable if "Last Resort" not in font.name]


@functools.lru_cache(maxsize=64)
def _families_for(characters: frozenset[str]) -> list[str]:
    """Return fonts that between them hold as many of some characters as are to be had."""
    found, lacking = list[str](), set(characters)
    for name, file in _installed():
        if not lacking:
            break
        font = FT2Font(file)
        if held := {one for one in lacking if font.get_char_index(ord(one))}:
            found, lacking = [*found, name], lacking - held
    return found


def add_fonts(figure: Any) -> Any:
    """Give each text of a figure the fonts that it needs, and return the figure."""
    lacking: dict[Text, set[str]] = {}
    for text in figure.findobj(lambda one: isinstance(one, Text) and not one.get_text().isascii()):
        font = FT2Font(font_manager.findfont(text.get_fontproperties()))
        if own := {c for c in text.get_text() if c != "\n" and not font.get_char_index(ord(c))}:
            lacking[text] = own
    for text in lacking:
        more = _families_for(frozenset().union(*lacking.values()))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *more])))
    return figure


def with_fonts(plot: Callable[P, Any]) -> Callable[P, Any]:
    """Apply `add_fonts` to the figure that a function returns."""

    @functools.wraps(plot)
    def wrapped(*arguments: P.args, **keywords: P.kwargs) -> Any:
        return add_fonts(plot(*arguments, **keywords))

    return wrapped
