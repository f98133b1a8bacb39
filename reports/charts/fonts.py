"""Fonts of this machine, for letters that the one which comes with matplotlib lacks.

They are searched only when there is such a letter, so other briefings are the same on every machine.
"""

import logging
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from matplotlib import get_data_path, rcParams
from matplotlib.font_manager import findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font

PLACEHOLDERS = re.compile(r"last ?resort|adobe ?blank", re.IGNORECASE)  # These claim every letter, and draw none.


class Font(NamedTuple):
    """A font file, and the code points that it draws."""

    file: str
    family: str
    style: str  # such as "Regular" or "Bold"
    codes: frozenset[int]


@cache
def own_font(name: str = "DejaVuSans") -> Font:
    return _described(FT2Font(str(Path(get_data_path(), "fonts", "ttf", f"{name}.ttf"))))


@cache
def system_fonts() -> list[Font]:
    """Asks the system, since matplotlib's own list lacks any font that was installed after it was made."""
    fonts = []
    for file in sorted(findSystemFonts()):
        try:
            face = FT2Font(file)
            if face.scalable and not PLACEHOLDERS.search(face.family_name):
                fonts.append(_described(face))
        except (OSError, RuntimeError, ValueError):
            continue  # A broken font is as good as none.
    return fonts


def lacking(text: str, font: Font) -> set[str]:
    return {letter for letter in set(text) if letter.isprintable() and ord(letter) not in font.codes}


def lenders(letters: Iterable[str], style: str = "Regular") -> dict[str, Font]:
    """The font for each letter that has one. Few are used, and those of this style without serifs come first."""
    wanted = {ord(letter) for letter in letters}
    found = dict.fromkeys(wanted & own_font().codes, own_font())
    while (left := wanted - found.keys()) and system_fonts():
        best = max(
            system_fonts(), key=lambda font: (len(left & font.codes), font.style == style, "Sans" in font.family)
        )
        if left.isdisjoint(best.codes):
            break
        found |= dict.fromkeys(left & best.codes, best)
    return {chr(code): found[code] for code in sorted(found)}


def in_no_font(text: str) -> set[str]:
    letters = lacking(text, own_font())
    return letters - lenders(letters).keys()


def borrow_fonts(text: str) -> bool:
    """Inside `house_style`, let figures that are made from now on draw `text`. False if that changes nothing."""
    fonts = dict.fromkeys(lenders(lacking(text, own_font())).values())
    if not fonts:
        return False
    for font in fonts:
        _register(font.file)
    own, *generic = rcParams["font.family"]
    rcParams["font.family"] = [own, *(font.family for font in fonts), *generic]
    return True


@cache
def _register(file: str) -> None:
    fontManager.addfont(file)
    logging.getLogger("matplotlib.font_manager").addFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """A borrowed font may have no bold letters, and its regular ones will do."""
    return "Failed to find font weight" not in str(record.msg)


def _described(face: FT2Font) -> Font:
    style = "Regular" if face.style_name in ("Book", "Normal", "Roman") else face.style_name
    return Font(str(face.fname), face.family_name, style, codes=frozenset(face.get_charmap()))
