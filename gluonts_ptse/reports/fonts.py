"""Finding installed fonts that can write a name, since matplotlib's own has few scripts."""

import unicodedata
from contextlib import suppress

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_DEFAULT = "DejaVu Sans"


def families_for(text: str) -> list[str] | None:
    """Font families that together can write the text. None if the installed ones can't."""
    # Earlier versions neither join letters nor write from right to left.
    if matplotlib.__version_info__ < (3, 11) and any(
        unicodedata.bidirectional(each) in ("R", "AL") or unicodedata.category(each) == "Mc"
        for each in text
    ):
        return None
    missing, families = {ord(each) for each in text if unicodedata.category(each) != "Cf"}, []
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
    ]
    fonts.sort(
        key=lambda font: (font.name != _DEFAULT, font.weight != 400, "Sans" not in font.name)
    )
    for font in fonts:
        with suppress(OSError, RuntimeError):  # matplotlib's list may be out of date
            face = FT2Font(font.fname)
            if found := {point for point in missing if face.get_char_index(point)}:
                families.append(font.name)
                missing -= found
        if not missing:
            return families or [_DEFAULT]
    return None
