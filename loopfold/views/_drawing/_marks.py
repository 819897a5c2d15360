"""What a picture is made of, and its look. Lengths are in pixels, and y grows downwards."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

CELL = 10
"""The pitch of the grid on which blocks stand and wires run."""

INK, FAINT, PAPER, BLUE = "#1F2937", "#667085", "#FFFFFF", "#0B62A4"

Point = tuple[float, float]


class Pen(NamedTuple):
    stroke: str | None
    width: float = 0
    fill: str | None = None
    dashed: bool = False


PENS = {
    "paper": Pen(None, fill=PAPER),
    "wire": Pen(INK, 1.3),
    "vector": Pen(INK, 2.6),
    "tip": Pen(None, fill=INK),
    "rule": Pen(INK, 0.9),
    "axis": Pen("#C5CAD3", 0.8),
    "curve": Pen(INK, 1.4),
    "trace": Pen(BLUE, 1.1),
    "model": Pen(INK, 1.3, PAPER),
    "source": Pen("#98A2B3", 1.1, "#F7F8FA"),
    "plant": Pen("#B4540A", 1.7, "#FFF4E3"),
    "data": Pen(BLUE, 1.4, "#E6F2FC"),
    "leaf": Pen(BLUE, 0.9, "#C4DFF5"),
    "bar": Pen(INK, 1, INK),
    "frame": Pen(FAINT, 1.1, "#FAFBFC", dashed=True),
}


class Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: Iterable[Point]) -> Rect:
        xs, ys = zip(*points, strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @classmethod
    def centred(cls, width: float, height: float, x: float = 0, y: float = 0) -> Rect:
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def corners(self) -> tuple[Point, Point]:
        return (self.left, self.top), (self.right, self.bottom)


@dataclass(frozen=True)
class Line:
    """A polyline, or a polygon if its pen fills."""

    pen: str
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Box:
    pen: str
    rect: Rect
    radius: float = 0


@dataclass(frozen=True)
class Text:
    string: str
    width: float
    size: float
    italic: bool
    colour: str
    x: float = 0
    y: float = 0
    """With `x`, the middle of the text, at the height of a minus sign."""

    @property
    def baseline(self) -> float:
        return self.y + 0.26 * self.size


@dataclass(frozen=True)
class Group:
    marks: tuple[Mark, ...]
    x: float = 0
    y: float = 0
    mirrored: bool = False
    upright: bool = False
    """Whether it keeps its own left and right inside a mirrored group, as a formula must."""
    title: str = ""
    """What a browser shows under the pointer."""


Mark = Line | Box | Text | Group


def settled(mark: Mark, x: float = 0, y: float = 0, sense: int = 1) -> Mark:
    """`mark` with every shift and mirroring applied to the coordinates themselves."""

    def moved(points: Iterable[Point]) -> tuple[Point, ...]:
        return tuple((x + sense * right, y + down) for right, down in points)

    match mark:
        case Line():
            return Line(mark.pen, moved(mark.points))
        case Box():
            return Box(mark.pen, Rect.around(moved(mark.rect.corners)), mark.radius)
        case Text():
            return replace(mark, x=x + sense * mark.x, y=y + mark.y)
    inner = 1 if mark.upright else -sense if mark.mirrored else sense
    marks = tuple(settled(each, x + sense * mark.x, y + mark.y, inner) for each in mark.marks)
    return Group(marks, title=mark.title)


def leaves(mark: Mark) -> Iterator[Line | Box | Text]:
    if isinstance(mark, Group):
        for each in mark.marks:
            yield from leaves(each)
    else:
        yield mark


def extent(mark: Mark) -> Rect:
    points: list[Point] = []
    for leaf in leaves(settled(mark)):
        if isinstance(leaf, Text):
            points += Rect.centred(leaf.width, leaf.size, leaf.x, leaf.y).corners
        else:
            points += leaf.points if isinstance(leaf, Line) else leaf.rect.corners
    return Rect.around(points)
