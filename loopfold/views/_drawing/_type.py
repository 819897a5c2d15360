"""Setting words and formulas in type."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from loopfold.views._drawing._marks import INK, Group, Line, Mark, Text
from loopfold.views._text import printable, shortened

if TYPE_CHECKING:
    from matplotlib.ft2font import FT2Font

FAMILY = "STIXGeneral"
"""It comes with Matplotlib, and has the widths of Times, which every browser has or imitates."""

SIZE = 15.0
_MOST_CHARACTERS = 64


class Face(NamedTuple):
    """Marks around the origin, and the room that they take."""

    width: float
    height: float
    marks: tuple[Mark, ...]

    def at(self, x: float = 0, y: float = 0) -> Group:
        return Group(self.marks, x, y, upright=True)


def words(string: str, size: float = SIZE, colour: str = INK, *, italic: bool = False) -> Face:
    string = printable(shortened(string, _MOST_CHARACTERS))
    # Few fonts slant the scripts that this one lacks.
    italic = italic and all(_font(True).get_char_index(ord(each)) for each in string)
    width = size * sum(_advance(character, italic) for character in string)
    return Face(width, size, (Text(string, width, size, italic, colour),) if string.strip() else ())


def variable(string: str, size: float = SIZE, colour: str = INK) -> Face:
    return words(string, size, colour, italic=True)


def space(width: float) -> Face:
    return Face(width, 0, ())


def row(*faces: Face) -> Face:
    width = sum(face.width for face in faces)
    x, marks = -width / 2, []
    for face in faces:
        marks.append(face.at(x + face.width / 2))
        x += face.width
    return Face(width, max(face.height for face in faces), tuple(marks))


def stack(*faces: Face, gap: float = 3) -> Face:
    height = sum(face.height + gap for face in faces) - gap
    y, marks = -height / 2, []
    for face in faces:
        marks.append(face.at(0, y + face.height / 2))
        y += face.height + gap
    return Face(max(face.width for face in faces), height, tuple(marks))


def power(base: Face, exponent: str, colour: str = INK) -> Face:
    raised = words(exponent, 0.68 * base.height, colour)
    lifted = Face(raised.width, base.height, (raised.at(0, -0.36 * base.height),))
    return row(base, space(base.height / 15), lifted)


def fraction(above: Face, below: Face) -> Face:
    width, shift = max(above.width, below.width) + 6, max(above.height, below.height) / 2 + 3
    rule = Line("rule", ((-width / 2, 0), (width / 2, 0)))
    return Face(width, 4 * shift - 6, (above.at(0, -shift), rule, below.at(0, shift + 1)))


def number(value: float) -> str:
    mantissa, _, exponent = f"{value + 0.0:.4g}".partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")


def polynomial(terms: Sequence[tuple[float | str, int]], letter: str) -> Face:
    """From each coefficient, a number or a name, with its power of `letter`."""
    faces: list[Face] = []
    for coefficient, degree in terms:
        text = coefficient if isinstance(coefficient, str) else number(coefficient)
        if faces:
            faces += [space(3.5), words("−" if text[0] == "−" else "+"), space(3.5)]
            text = text.removeprefix("−")
        if isinstance(coefficient, str):
            faces += [variable(text), space(2.5 * bool(degree))]
        else:
            faces.append(words(text.removesuffix("1") if degree and abs(coefficient) == 1 else text))
        if degree:
            faces.append(variable(letter) if degree == 1 else power(variable(letter), number(degree)))
    return row(*faces) if faces else words("0")


def font_file(italic: bool = False) -> str:
    import matplotlib

    return str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{FAMILY}{'Italic' * italic}.ttf"))


@cache
def _advance(character: str, italic: bool) -> float:
    """The width of a character, as a part of the type size."""
    font = _font(italic)
    if font.get_char_index(ord(character)):
        return float(font.load_char(ord(character)).linearHoriAdvance) / 65536 / 100
    if unicodedata.category(character) == "Mn":
        return 0
    return 1.0 if unicodedata.east_asian_width(character) in "WF" else 0.6


@cache
def _font(italic: bool) -> FT2Font:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(font_file(italic))
    font.set_size(100, 72)
    return font
