"""Text from users' files, made fit to show, and the fonts that can write it."""

from collections.abc import Iterable
from contextlib import suppress

from loopfold._errors import listing, warn


def printable(string: str) -> str:
    """Without control characters and lone surrogates, which neither XML nor UTF-8 can hold."""
    return "".join(each if each.isprintable() else " " if each.isspace() else "\ufffd" for each in string)


def shortened(string: str, most: int) -> str:
    """Cut near its end, but not at it, since long names tend to differ there."""
    tail = most // 4
    return string if len(string) <= most else f"{string[: most - tail - 1]}…{string[-tail:]}"


def fallbacks(font_file: str, texts: Iterable[str], advice: str = "") -> list[str]:
    """Enough installed font families to write those characters of `texts` that `font_file` lacks."""
    from matplotlib.font_manager import fontManager

    missing = _missing(font_file, {each for text in texts for each in text if each.isprintable()})
    families = []
    for font in sorted(fontManager.ttflist, key=lambda font: font.fname):
        if missing and font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            left = _missing(font.fname, missing)
            families += [font.name] * (left != missing)
            missing = left
    if missing:
        warn(f"no installed font has {listing(sorted(missing))}. Install one that does{advice}.")
    return families


def _missing(font_file: str, characters: set[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):
        font = get_font(font_file)
        return {each for each in characters if not font.get_char_index(ord(each))}
    return characters
