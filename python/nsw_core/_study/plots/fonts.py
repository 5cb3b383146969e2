"""Users' names in a figure stay text, and in a font that has their letters."""

import warnings

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..._base.names import listing


def keep_legible(figure: Figure) -> None:
    """Fall back to any installed font that helps, and warn of the names that none can show."""
    texts = figure.findobj(Text)
    for text in texts:
        text.set(parse_math=False, usetex=False)
    usual = font_manager.FontProperties()
    letters = {letter for text in texts for letter in text.get_text()} - {"\n"}
    missing = _lacking(font_manager.findfont(usual), letters)
    affected = [text for text in texts if not missing.isdisjoint(text.get_text())]
    families = list(usual.get_family())
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        # A font of last resort has a box for every letter.
        boxes = "lastresort" in font.name.lower().replace(" ", "")
        if not missing or boxes or _lacking(font.fname, missing) == missing:
            continue
        # The face that matplotlib takes from this family may be another one.
        face = font_manager.findfont(font_manager.FontProperties(family=[font.name]))
        if (left := _lacking(face, missing)) != missing:
            families, missing = [*families, font.name], left
    for text in affected:
        text.set_fontfamily(families)
    if boxed := [text.get_text() for text in affected if not missing.isdisjoint(text.get_text())]:
        warnings.warn(
            f"no installed font has every letter of {listing([*dict.fromkeys(boxed)])}, so the "
            "plot shows boxes there. Install one that does, such as Noto, and delete matplotlib's "
            "font cache",
            stacklevel=4,
        )


def _lacking(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError, ValueError):
        # It was uninstalled, or holds only bitmaps.
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
