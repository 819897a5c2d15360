"""The drawing of one level, in pieces that the page can point at."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.editor._tree import Keys
from loopfold.editor._wiring import Lead
from loopfold.graph._level import Level
from loopfold.views._drawing._marks import CELL, Box, Group, Mark, Rect, Text, extent, leaves, settled
from loopfold.views._drawing._netlist import MINUS, Part
from loopfold.views._drawing._router import Wire
from loopfold.views._drawing._sheet import Drawing, drawing
from loopfold.views._drawing._svg import elements
from loopfold.views._drawing._symbols import Cell, Pin

_LEAST_SIDE = 20
"""An Input is drawn as a bare wire, and needs something to be taken by."""


def scene(level: Level, widths: Mapping[str, int], leads: Mapping[str, list[Lead]]) -> Keys:
    """`leads` are those of each block, open where they are drawn so."""
    if not level.blocks:
        return {"parts": [], "wires": []}
    if sum(max(1, len(each)) for each in leads.values()) > _limits.DRAWN_WIRES:
        raise LoopfoldError(
            f"at most {_limits.DRAWN_WIRES:,} wires and sources can be drawn. "
            "Group its blocks into subsystems."
        )
    return _Scene(drawing(level, widths, 0), leads).pieces()


class _Scene:
    def __init__(self, drawn: Drawing, leads: Mapping[str, list[Lead]]) -> None:
        self._drawn, self._parts, self._wires = drawn, drawn.flow.net.parts, drawn.layout.routing.wires
        self._unclaimed = {name: dict(enumerate(each)) for name, each in leads.items()}
        self._entered = {(wire.link.target, wire.target.cell) for wire in self._wires}
        self._read = {wire.link[:2] for wire in self._wires if self._parts[wire.link.target].kind != "end"}

    def pieces(self) -> Keys:
        parts = [self._part(part) for part in self._parts.values() if part.kind != "end"]
        return {"parts": parts, "wires": list(map(self._wire, self._wires))}

    def _part(self, part: Part) -> Keys:
        drawn, name = self._drawn, part.name
        placing, symbol = (drawn.layout.centres[name], drawn.flow.facing[name]), drawn.symbols[name]
        marks, centre = list(leaves(settled(drawn.parts[name]))), _pixels(drawn.layout.centres[name])
        grip = Box("paper", Rect.centred(_LEAST_SIDE, _LEAST_SIDE, *centre))
        is_main = part.block is not None and " " not in name
        return {
            "block": _owner(part) if part.block else None,
            "main": is_main,
            "svg": _svg(marks),
            "centre": centre,
            "box": tuple(extent(Group((grip, *(mark for mark in marks if not isinstance(mark, Text)))))),
            "outputs": [
                {"signal": signal, "read": (name, i) in self._read, **_pin(pin.at(*placing))}
                for i, pin in enumerate(symbol.outputs)
                if (signal := _signal(part, i))
            ],
            "open": list(self._open(part, [pin.at(*placing) for pin in symbol.inputs])) if is_main else [],
        }

    def _open(self, part: Part, pins: list[Pin]) -> Iterator[Keys]:
        waiting = {i: lead.port for i, lead in self._unclaimed[part.name].items() if not lead.signal}
        for pin, label in zip_longest(pins, part.inputs[: len(pins)]):
            if waiting and (part.name, pin.cell) not in self._entered:
                position = max(waiting, key=lambda i: waiting[i] == label)
                del waiting[position]
                yield {"lead": position, **_pin(pin)}

    def _wire(self, wire: Wire) -> Keys:
        link = wire.link
        signal, target = _signal(self._parts[link.source], link.output), self._parts[link.target]
        marks = [leaf for mark in self._drawn.wires[link] for leaf in leaves(settled(mark))]
        reader = self._claim(signal, target, target.inputs[link.pin]) if signal else None
        sign = next((mark for mark in marks if isinstance(mark, Text)), None)
        return {
            "signal": signal,
            "reader": reader,
            "svg": _svg(marks),
            "points": list(map(_pixels, [wire.cells[0], *wire.bends, wire.cells[-1]])),
            "sign": (sign.x, sign.y) if sign and reader else None,
            **_pin(wire.target),
        }

    def _claim(self, signal: str, target: Part, label: str) -> tuple[str, int] | None:
        """The lead that a wire draws. A block may read a signal twice, so port and sign count too."""
        leads = self._unclaimed.get(_owner(target), {}) if target.block or "←" in target.name else {}
        fitting = [i for i, lead in leads.items() if lead.signal in (signal, signal.partition(".")[0])]
        if not fitting:
            return None
        position = max(
            fitting, key=lambda i: (leads[i].port == label, leads[i].marked == (label in (MINUS, "÷")))
        )
        del leads[position]
        return _owner(target), position


def _owner(part: Part) -> str:
    """The block that a part draws, or whose port it stacks."""
    return part.name.partition(" ")[0].partition("←")[0]


def _signal(part: Part, output: int) -> str:
    if part.kind == "element" or part.name.endswith("."):
        return part.name.removesuffix(".")
    return part.outputs[output].signal


def _pin(pin: Pin) -> Keys:
    return {"at": _pixels(pin.cell), "outward": pin.outward}


def _pixels(cell: Cell) -> tuple[float, float]:
    return cell[0] * CELL, cell[1] * CELL


def _svg(marks: Iterable[Mark]) -> str:
    return "".join(element for mark in marks for element in elements(mark))
