"""Finding installed fonts for the letters that matplotlib's own lacks, as Chinese and Japanese."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import lru_cache, partial

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# No true font has a shape for this noncharacter, but one that draws everything as a box does.
_NO_LETTER = 0x10FFFF


class MissingFontWarning(UserWarning):
    """Some letters of a plot are drawn as boxes."""


def add_fallback_fonts(drawing: Figure) -> str:
    """Give its texts the fonts that they need. Returns the letters that no font has."""
    texts = drawing.findobj(Text)
    letters = {c for text in texts for c in text.get_text() if c.isprintable() and not c.isascii()}
    if not letters:
        return ""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    families, missing = _fallbacks(frozenset(c for c in letters if not _has(usual, c)))
    if families:
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *families])
        matplotlib.rcParams["font.family"] = [*matplotlib.rcParams["font.family"], *families]
    return "".join(sorted(missing))


def _has(font: FT2Font, letter: str) -> bool:
    return bool(font.get_char_index(ord(letter)))


def _is_not_about(family: str, record: logging.LogRecord) -> bool:
    return family not in (record.args or ())


@lru_cache(maxsize=32)
def _fallbacks(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """As few families as will do, and the letters that are left."""
    found: dict[str, frozenset[str]] = {}
    # Not matplotlib's list, which it keeps from before any font that was installed since.
    for path in sorted(font_manager.findSystemFonts()) if letters else ():
        with suppress(OSError, RuntimeError, ValueError):
            font = FT2Font(path)
            own = frozenset(letter for letter in letters if _has(font, letter))
            if own and font.scalable and not font.get_char_index(_NO_LETTER):
                font_manager.fontManager.addfont(path)  # every weight, for bold titles
                found[font.family_name] = own
    families = []
    while useful := [family for family, own in found.items() if own & letters]:
        families.append(best := max(useful, key=lambda family: len(found[family] & letters)))
        letters -= found[best]
    # Many come in one weight, which will do; matplotlib would log that it is not the one asked for.
    log = logging.getLogger(font_manager.__name__)
    for family in families:
        log.addFilter(partial(_is_not_about, family))
    return tuple(families), letters
