"""Marks as SVG text, which stands alone or inside a page."""

from collections.abc import Iterator
from html import escape

from loopfold.views._drawing._marks import PENS, Box, Group, Line, Mark, Rect, Text
from loopfold.views._drawing._type import FAMILY
from loopfold.views._text import printable

FONTS = f"'Times New Roman', Times, 'Liberation Serif', {FAMILY}, serif"
_SHRINKING = 'style="max-width:100%;height:auto"'


def svg(picture: Group, page: Rect) -> str:
    """`picture` is settled, and `page` starts at the origin."""
    width, height = _n(page.width), _n(page.height)
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    look = f'font-family="{FONTS}" text-anchor="middle" stroke-linejoin="round"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size} {look} {_SHRINKING}>'
    return "\n".join([head, *elements(picture), "</svg>\n"])


def elements(mark: Mark) -> Iterator[str]:
    match mark:
        case Group():
            inner = (element for each in mark.marks for element in elements(each))
            title = escape(printable(mark.title))
            yield from (f"<g><title>{title}</title>", *inner, "</g>") if title else inner
        case Text():
            slant = ' font-style="italic"' * mark.italic
            # With its length stated, text keeps to its room in whatever font the viewer finds.
            yield (
                f'<text x="{_n(mark.x)}" y="{_n(mark.baseline)}" font-size="{_n(mark.size)}"{slant} '
                f'fill="{mark.colour}" textLength="{_n(mark.width)}" lengthAdjust="spacingAndGlyphs">'
                f"{escape(mark.string)}</text>"
            )
        case Line():
            tag = "polygon" if PENS[mark.pen].fill else "polyline"
            points = " ".join(f"{_n(x)},{_n(y)}" for x, y in mark.points)
            yield f'<{tag} {_paint(mark.pen)} points="{points}"/>'
        case Box(rect=rect) if rect.width == rect.height == 2 * mark.radius:
            centre = f'cx="{_n(rect.left + mark.radius)}" cy="{_n(rect.top + mark.radius)}"'
            yield f'<circle {_paint(mark.pen)} {centre} r="{_n(mark.radius)}"/>'
        case Box(rect=rect):
            place = (
                f'x="{_n(rect.left)}" y="{_n(rect.top)}" width="{_n(rect.width)}" height="{_n(rect.height)}"'
            )
            yield f'<rect {_paint(mark.pen)} {place} rx="{_n(mark.radius)}"/>'


def _paint(name: str) -> str:
    pen = PENS[name]
    stroke = f' stroke="{pen.stroke}" stroke-width="{pen.width}"' if pen.stroke else ""
    dashes = ' stroke-dasharray="5 3"' * pen.dashed
    return f'class="{name}" fill="{pen.fill or "none"}"{stroke}{dashes}'


def _n(value: float) -> str:
    return f"{value:.2f}".rstrip("0").removesuffix(".")
