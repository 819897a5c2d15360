"""Each part as it is drawn when it faces right: its marks, its pins, and the room that it needs."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from loopfold.blocks._arithmetic import Gain, Mux, Product
from loopfold.blocks._data import DataBlock
from loopfold.blocks._sources import Input, Playback
from loopfold.views._drawing._faces import caption, face
from loopfold.views._drawing._marks import CELL, FAINT, Box, Group, Line, Mark, Rect, extent
from loopfold.views._drawing._netlist import Part
from loopfold.views._drawing._type import Face, stack, variable, words

Cell = tuple[int, int]
EAST, SOUTH, WEST, NORTH = HEADINGS = (1, 0), (0, 1), (-1, 0), (0, -1)

SMALL = 11.5
_NAME_SIZE = 16
_LEAD = 2
_PILE = 6
"""A recording is drawn as a pile of sheets, this deep."""


class Pin(NamedTuple):
    """A wire meets the part at `cell`, and runs straight for `lead` cells in the direction `outward`."""

    cell: Cell
    outward: Cell
    lead: int = _LEAD

    def along(self, cells: int) -> Cell:
        return self.cell[0] + cells * self.outward[0], self.cell[1] + cells * self.outward[1]

    def at(self, centre: Cell, sense: int) -> Pin:
        cell = centre[0] + sense * self.cell[0], centre[1] + self.cell[1]
        return Pin(cell, (sense * self.outward[0], self.outward[1]), self.lead)

    @property
    def gate(self) -> Cell:
        """Where the wire is first free to turn."""
        return self.along(self.lead)


class Area(NamedTuple):
    """A rectangle of cells, with its edges."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, areas: Iterable[Area]) -> Area:
        lefts, tops, rights, bottoms = zip(*areas, strict=True)
        return cls(min(lefts), min(tops), max(rights), max(bottoms))

    def grown(self, cells: int) -> Area:
        return Area(self.left - cells, self.top - cells, self.right + cells, self.bottom + cells)

    def at(self, centre: Cell, sense: int = 1) -> Area:
        """Moved from the origin to `centre`, and mirrored if `sense` is −1."""
        left, right = (self.left, self.right) if sense == 1 else (-self.right, -self.left)
        return Area(centre[0] + left, centre[1] + self.top, centre[0] + right, centre[1] + self.bottom)

    def meets(self, other: Area) -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.top <= other.bottom and other.top <= self.bottom


@dataclass(frozen=True)
class Symbol:
    marks: tuple[Mark, ...]
    solid: tuple[Area, ...]
    """Where no wire may run."""
    inputs: tuple[Pin, ...]
    """A junction has one for each side that is free, and any of its terms may take any."""
    outputs: tuple[Pin, ...] = ()

    @property
    def room(self) -> Area:
        gates = (Area(*pin.gate, *pin.gate) for pin in (*self.inputs, *self.outputs))
        return Area.around([*self.solid, *gates])


def cells(pixels: float) -> int:
    return math.ceil(pixels / CELL)


def symbol(part: Part, inverted: Collection[str], *, downward: bool = False) -> Symbol:
    if part.kind == "junction":
        return named(part, _junction(part, SOUTH if downward else EAST))
    if part.kind in ("end", "outlet"):
        return Symbol((), (Area(0, 0, 0, 0),), (Pin((0, 0), WEST),))
    if part.kind == "inlet" or isinstance(part.block, Input):
        return named(part, Symbol((), (Area(0, 0, 0, 0),), (), (Pin((0, 0), SOUTH if downward else EAST),)))
    if part.kind == "element":
        return named(
            part, _boxed(part, words(part.name[part.name.rindex("[") :], 12), "source", least=(1, 1))
        )
    if part.block is None or isinstance(part.block, Mux):
        return named(part, _bar(len(part.inputs)))
    if part.kind == "subsystem":
        drawn = _boxed(part, words(part.name), "frame")
    elif part.kind == "source":
        pen = "data" if isinstance(part.block, Playback) else "source"
        drawn = _boxed(part, face(part.block), pen, least=(2, 1), downward=downward)
        return named(part, drawn if downward else _captioned(drawn, caption(part.block)))
    elif isinstance(part.block, Gain) and len(part.inputs) == 1:
        drawn = _triangle(face(part.block, written=part.written))
    elif isinstance(part.block, DataBlock):
        drawn = _boxed(part, face(part.block, inverted), "plant" if part.is_plant else "data", (4, 2))
    else:
        drawn = _boxed(
            part,
            face(part.block, (), part.written, continuous=part.is_continuous),
            "plant" if part.is_plant else "model",
        )
    return named(part, _captioned(drawn, caption(part.block, inverted, part.written)))


def named(part: Part, drawn: Symbol) -> Symbol:
    """With the name of each output beside a length of wire that is kept for it."""
    marks, solid, pins = list(drawn.marks), list(drawn.solid), []
    for output, pin in zip(part.outputs, drawn.outputs, strict=True):
        if output.signal:
            label, (x, y) = variable(output.signal, _NAME_SIZE), pin.cell
            if pin.outward == EAST:
                pin = pin._replace(lead=max(3, cells(label.width + 15)))
                marks.append(label.at((x + pin.lead / 2) * CELL + 3, y * CELL - 12))
                solid.append(Area(x + 1, y - 2, x + pin.lead - 1, y - 1))
            else:
                pin = pin._replace(lead=3)
                marks.append(label.at(x * CELL + 7 + label.width / 2, y * CELL + 15))
                solid.append(Area(x + 1, y + 1, x + cells(label.width + 2), y + 2))
        pins.append(pin)
    return Symbol(tuple(marks), tuple(solid), drawn.inputs, tuple(pins))


def _junction(part: Part, output: Cell) -> Symbol:
    marks: list[Mark] = [Box("model", Rect.centred(2 * CELL, 2 * CELL), CELL)]
    if isinstance(part.block, Product):
        marks += [Line("rule", ((-4, -4 * slope), (4, 4 * slope))) for slope in (1, -1)]
    inputs = tuple(Pin(side, side) for side in (WEST, SOUTH, NORTH, EAST) if side != output)
    return Symbol(tuple(marks), (Area(-2, -2, 2, 2),), inputs, (Pin(output, output),))


def _boxed(
    part: Part, content: Face, pen: str, least: tuple[int, int] = (3, 2), *, downward: bool = False
) -> Symbol:
    ports = [words(name, SMALL, FAINT, italic=True) for name in part.inputs]
    margin = max((port.width + 8 for port in ports if port.width), default=0)
    behind = _PILE if isinstance(part.block, DataBlock) else 0
    ins, outs = _spread(len(part.inputs), 4 if part.kind == "subsystem" else 2), _spread(len(part.outputs), 4)
    across = max(least[0], cells((content.width + margin + behind) / 2 + (7 if least[1] > 1 else 3)))
    height = max(content.height + 10, 2 * CELL * least[1], 2 * CELL * (max([0, *ins, *outs]) + 1))
    height += 8 * (part.kind == "source")
    down = cells(height / 2 - 5)
    middle = down * CELL - height / 2 if downward else 0
    body = Rect.centred(2 * across * CELL - behind, height, -behind / 2, middle)
    marks: list[Mark] = [
        Group((Box("leaf", body, 3),), shift, -shift) for shift in (behind, behind / 2) if shift
    ]
    marks += [Box(pen, body, 3 if part.kind == "block" else 6), content.at((margin - behind) / 2, middle)]
    marks += [port.at(body.left + 5 + port.width / 2, y * CELL) for port, y in zip(ports, ins, strict=True)]
    outputs = [Pin((0, down), SOUTH)] if downward else [Pin((across, y), EAST) for y in outs]
    inputs = tuple(Pin((-across, y), WEST) for y in ins)
    return Symbol(tuple(marks), (Area(-across, -down, across, down).grown(1),), inputs, tuple(outputs))


def _triangle(content: Face) -> Symbol:
    across = max(2, cells(0.75 * content.width + 7))
    x = across * CELL
    marks = Line("model", ((-x, -20), (x, 0), (-x, 20))), content.at(-x + 5 + max(content.width, 14) / 2)
    solid = (Area(-across, -2, across, 2).grown(1),)
    return Symbol(marks, solid, (Pin((-across, 0), WEST),), (Pin((across, 0), EAST),))


def _bar(count: int) -> Symbol:
    rows = _spread(count, 4 if count < 5 else 2)
    down = max(rows) + 1
    bar = Box("bar", Rect(0, -down * CELL, 4, down * CELL), 1)
    inputs = tuple(Pin((0, y), WEST) for y in rows)
    return Symbol((bar,), (Area(0, -down, 0, down).grown(1),), inputs, (Pin((0, 0), EAST),))


def _captioned(drawn: Symbol, lines: Sequence[str]) -> Symbol:
    if not lines:
        return drawn
    text = stack(*(words(line, SMALL, FAINT) for line in lines), gap=1.5)
    top = extent(Group(drawn.marks)).bottom + 5
    across = cells(text.width / 2 - 5)
    solid = Area(-across, cells(top) - 1, across, cells(top + text.height - 5))
    return replace(
        drawn, marks=(*drawn.marks, text.at(0, top + text.height / 2)), solid=(*drawn.solid, solid)
    )


def _spread(count: int, pitch: int) -> list[int]:
    return [pitch * i - pitch * (count - 1) // 2 for i in range(count)]
