"""Marks as PNG or PDF, through Matplotlib."""

from __future__ import annotations

import math

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.patches import BoxStyle, PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from loopfold._errors import warn
from loopfold.views._drawing._marks import PENS, Box, Group, Line, Pen, Rect, Text, leaves
from loopfold.views._drawing._type import FAMILY, font_file
from loopfold.views._figures import render
from loopfold.views._text import fallbacks

_POINTS_IN_INCH = 72
_ZOOM, _LONGEST_SIDE, _MOST_PIXELS = 2, 32_000, 50_000_000


def painted(picture: Group, page: Rect, format: str) -> bytes:
    """`picture` is settled, and `page` starts at the origin."""
    marks = list(leaves(picture))
    texts = (mark.string for mark in marks if isinstance(mark, Text))
    families = [FAMILY, *fallbacks(font_file(), texts, ", or draw to .svg")]
    zoom = min(_ZOOM, _LONGEST_SIDE / max(page), math.sqrt(_MOST_PIXELS / page.width / page.height))
    if zoom < 0.7 and format == "png":
        warn("the diagram is too large to be legible as a PNG. Draw it as .svg.")
    # A user's own settings for plots must not crop or restyle the drawing.
    with rc_context({"savefig.bbox": None, "path.sketch": None, "path.effects": []}):
        figure = Figure(figsize=(page.width / _POINTS_IN_INCH, page.height / _POINTS_IN_INCH))
        flipped = Affine2D().scale(1 / page.width, -1 / page.height).translate(0, 1) + figure.transFigure
        for mark in marks:
            pen = Pen(None, fill=mark.colour) if isinstance(mark, Text) else PENS[mark.pen]
            patch = PathPatch(
                _lettering(mark, families) if isinstance(mark, Text) else _outline(mark),
                transform=flipped,
                facecolor=pen.fill or "none",
                edgecolor=pen.stroke or "none",
                linewidth=pen.width,
                linestyle=(0, (4.5, 2.7)) if pen.dashed else "-",
                joinstyle="round",
                snap=False,
            )
            figure.add_artist(patch)
        return render(figure, format, dpi=_POINTS_IN_INCH * zoom)


def _outline(mark: Line | Box) -> Path:
    if isinstance(mark, Line):
        closed = PENS[mark.pen].fill is not None
        return Path([*mark.points, *mark.points[:closed]], closed=closed)
    rect, radius = mark.rect, mark.radius
    if rect.width == rect.height == 2 * radius:
        return Path.circle((rect.left + radius, rect.top + radius), radius)
    return BoxStyle.Round(0, radius or None)(rect.left, rect.top, rect.width, rect.height, 1)


def _lettering(text: Text, families: list[str]) -> Path:
    font = font_manager.FontProperties(family=families, style="italic" if text.italic else "normal")
    vertices, codes = text_to_path.get_text_path(font, text.string, ismath=False)
    if not len(vertices):
        return Path([(0, 0)])
    scale = text.size / text_to_path.FONT_SCALE
    # A letter from another font may be wider than was allowed for.
    narrowing = min(1, (text.width + 2) / max(scale * max(x for x, _ in vertices), 1))
    placing = Affine2D().scale(scale * narrowing, -scale).translate(text.x - text.width / 2, text.baseline)
    return Path(vertices, codes).transformed(placing)
