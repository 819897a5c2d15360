"""A diagram as a picture."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError, counted, located, warn
from loopfold._files import StrPath, protect, write_files
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._expand import expand
from loopfold.graph._level import Level
from loopfold.views._drawing._marks import FAINT, Box, Group, Mark, Rect, extent, settled
from loopfold.views._drawing._sheet import sheet
from loopfold.views._drawing._svg import svg
from loopfold.views._drawing._type import row, space, words
from loopfold.views._figures import figure_format

_MARGIN, _BETWEEN = 20, 34


def draw(
    diagram: Diagram,
    path: StrPath | None = None,
    *,
    depth: int | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> str:
    """The block diagram as SVG text. With a `path`, it is also saved there as .svg, .png or .pdf.

    `depth` is how many levels of subsystems are opened; deeper ones are plain boxes. Left out, it is all.

    >>> svg = lf.draw(lf.load("diagrams/ibc_cbc.json"), "loop.png")
    """
    flatten(diagram, parameters)
    if path is not None:
        figure_format(path)
        protect(diagram._sources, path)
    picture, page = _on_paper(_sheet(diagram, depth, parameters), diagram.name)
    if path is not None:
        write_files({Path(path): _encoded(picture, page, path)})
    return svg(picture, page)


def diagram_svg(diagram: Diagram) -> str | None:
    """For Jupyter, which shows the diagram's text if there is no picture."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return draw(diagram)
    except LoopfoldError:
        return None


def comparison(before: Diagram, after: Diagram, path: StrPath) -> bytes:
    """The content for `path` of a picture with one diagram above the other."""
    marks: list[Mark] = []
    y = 0.0
    for word, diagram in (("Before", before), ("After", after)):
        drawn, blocks = _sheet(diagram), counted(len(diagram._flat.blocks), "block")
        heading, used = row(words(word, 19), space(10), words(blocks, 14, FAINT)), extent(drawn)
        marks += [
            heading.at(heading.width / 2, y),
            Group((drawn,), round(-used.left), round(y + 22 - used.top)),
        ]
        y += 22 + used.height + _BETWEEN
    return _encoded(*_on_paper(Group(tuple(marks)), before.name), path)


def _sheet(diagram: Diagram, depth: int | None = None, parameters: Mapping[str, Any] | None = None) -> Group:
    if depth is not None and (not isinstance(depth, Integral) or depth < 0):
        raise LoopfoldError(f"depth must be a whole number from 0 up, and is {depth!r}.")
    level, flat = diagram._level, diagram._flat
    if parameters:
        level, flat = expand(diagram._document, flat.label, parameters)
    with located(flat.label):
        return sheet(level, flat.widths, _affordable(level, _limits.NESTING if depth is None else int(depth)))


def _affordable(top: Level, depth: int) -> int:
    """`depth`, or less if so many levels have too much in them to draw."""
    levels, size = [top], 0
    for opened in range(depth + 1):
        for level in levels:
            size += sum(max(1, sum(map(len, level.wiring(name).values()))) for name in level.blocks)
        if size > _limits.DRAWN_WIRES and not opened:
            raise LoopfoldError(
                f"it has {size:,} wires and sources, and at most {_limits.DRAWN_WIRES:,} can be drawn. "
                "Group its blocks into subsystems."
            )
        if size > _limits.DRAWN_WIRES:
            warn(f"there is too much to draw it all, so subsystems at level {opened} are drawn closed.")
            return opened - 1
        levels = [child for level in levels for child in level.children.values()]
    return depth


def _on_paper(drawn: Group, title: str) -> tuple[Group, Rect]:
    used = extent(drawn)
    page = Rect(0, 0, round(used.width) + 2 * _MARGIN, round(used.height) + 2 * _MARGIN)
    marks = Box("paper", page), settled(drawn, round(_MARGIN - used.left), round(_MARGIN - used.top))
    return Group(marks, title=title), page


def _encoded(picture: Group, page: Rect, path: StrPath) -> bytes:
    format = figure_format(path)
    if format == "svg":
        return svg(picture, page).encode()
    from loopfold.views._drawing._canvas import painted

    return painted(picture, page, format)
