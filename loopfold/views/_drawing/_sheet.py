"""All the marks of a diagram, with each subsystem drawn inside its frame."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from loopfold.blocks._data import DataInverse
from loopfold.graph._level import Level
from loopfold.views._drawing._flow import LEFT, Flow
from loopfold.views._drawing._junctions import with_small_junctions
from loopfold.views._drawing._layout import Layout, lay_out
from loopfold.views._drawing._marks import CELL, FAINT, Box, Group, Line, Mark, Point, Rect, extent
from loopfold.views._drawing._netlist import ENABLE, Link, Netlist, Part, netlist
from loopfold.views._drawing._pins import spread
from loopfold.views._drawing._router import Wire
from loopfold.views._drawing._symbols import EAST, SMALL, WEST, Area, Pin, Symbol, cells, named, symbol
from loopfold.views._drawing._type import number, row, space, words


@dataclass(frozen=True)
class Drawing:
    """One level, in the pieces that the editor handles one by one."""

    flow: Flow
    symbols: Mapping[str, Symbol]
    layout: Layout
    parts: Mapping[str, Group]
    wires: Mapping[Link, tuple[Mark, ...]]
    """The line of each, and then its ornaments."""

    @property
    def marks(self) -> Group:
        tips = (mark for marks in self.wires.values() for mark in marks[1:])
        return Group((*(marks[0] for marks in self.wires.values()), *self.parts.values(), *tips))


def sheet(level: Level, widths: Mapping[str, int], depth: int) -> Group:
    """`depth` levels of subsystems are opened, and deeper ones are plain boxes."""
    return drawing(level, widths, depth).marks


def drawing(
    level: Level, widths: Mapping[str, int], depth: int, outlets: Sequence[str] | None = None
) -> Drawing:
    flow = Flow(with_small_junctions(netlist(level, widths, outlets)))
    parts = flow.net.parts
    inverted = {block.data.name for block in level.blocks.values() if isinstance(block, DataInverse)}
    symbols = {name: symbol(part, inverted, downward=name in flow.downward) for name, part in parts.items()}
    opened = {
        name: _framed(parts[name], child, widths, depth - 1)
        for name, child in level.children.items()
        if depth
    }
    places = level.header.layout.items()
    pins = {name: (round(x / CELL), round(y / CELL)) for name, (x, y) in places if name in level.blocks}
    if pins and opened:
        # Places are those among closed subsystems, so the frames push them apart.
        rooms = (
            {name: each[name].room.at((0, 0), flow.facing[name]) for name in opened}
            for each in (symbols, opened)
        )
        apart = spread(lay_out(flow, symbols, pins).centres, *rooms)
        pins = {name: apart[name] for name in level.blocks}
    symbols |= opened
    layout = lay_out(flow, symbols, pins)
    groups = {}
    for name, (x, y) in layout.centres.items():
        title = _title(level.prefix, parts[name])
        groups[name] = Group(symbols[name].marks, x * CELL, y * CELL, flow.facing[name] == LEFT, title=title)
    wires = {}
    for wire in layout.routing.wires:
        target = parts[wire.link.target]
        passes_frame = target.kind == "outlet" or (
            target.name in opened and target.inputs[wire.link.pin] != ENABLE
        )
        line, *ornaments = _wire(wire, flow.net, arrow=not passes_frame)
        signal = parts[wire.link.source].outputs[wire.link.output].signal
        wires[wire.link] = Group((line,), title=signal), *ornaments
    return Drawing(flow, symbols, layout, groups, wires)


def _framed(part: Part, level: Level, widths: Mapping[str, int], depth: int) -> Symbol:
    outlets = [output.signal.partition(".")[2] for output in part.outputs]
    drawn = drawing(level, widths, depth, outlets)
    inside, layout = drawn.marks, drawn.layout
    inputs = [layout.centres[name] for name in part.inputs if name != ENABLE]
    outputs = [layout.centres[f"{name}→"] for name in outlets]
    rate = ["continuous"] * level.is_continuous
    rate += [f"dt = {number(level.header.dt)}"] if level.header.dt else []
    if part.block and part.block.every > 1:
        rate.append(f"every {part.block.every}")
    heading = row(words(part.name, 14), space(8), words(", ".join(rate), SMALL, FAINT))

    used = extent(inside)
    left = inputs[0][0] if inputs else -cells(-used.left) - 2
    right = outputs[0][0] if outputs else cells(used.right) + 2
    wanted = max(right, left + cells(heading.width + 20))
    extensions = [
        Line("vector" if output.wide else "wire", ((right * CELL, y * CELL), (wanted * CELL, y * CELL)))
        for output, (_, y) in zip(part.outputs, outputs, strict=True)
        if wanted > right
    ]
    area = Area(left, -cells(-used.top + 28), wanted, cells(used.bottom + 12))
    labels = []
    if ENABLE in part.inputs:
        label, area = words(ENABLE, SMALL, FAINT, italic=True), area._replace(bottom=area.bottom + 2)
        inputs.append((left, area.bottom - 2))
        labels.append(label.at(left * CELL + 5 + label.width / 2, inputs[-1][1] * CELL))
    frame = Rect(*(edge * CELL for edge in area))
    marks = Box("frame", frame, 8), heading.at(frame.left + 10 + heading.width / 2, frame.top + 14)
    # The layout takes a part's origin for its middle.
    shift = (left + wanted) // 2
    return named(
        part,
        Symbol(
            (Group((*marks, *labels, *extensions, inside), -shift * CELL),),
            (area._replace(left=left - shift, right=wanted - shift).grown(1),),
            tuple(Pin((left - shift, y), WEST) for _, y in inputs),
            tuple(Pin((wanted - shift, y), EAST) for _, y in outputs),
        ),
    )


def _wire(wire: Wire, net: Netlist, *, arrow: bool) -> Iterator[Mark]:
    """The line, and then its dot, its arrow head and its sign."""
    wide, target, (out_x, out_y) = net.is_wide(wire.link), net.parts[wire.link.target], wire.target.outward
    points: list[Point] = [(x * CELL, y * CELL) for x, y in (wire.cells[0], *wire.bends, wire.cells[-1])]
    tip_x, tip_y = points[-1]

    def near_tip(back: float, aside: float) -> Point:
        return tip_x + back * out_x - aside * out_y, tip_y + back * out_y + aside * out_x

    line = Line("vector" if wide else "wire", tuple(points))
    yield replace(line, points=(*points[:-1], near_tip(6, 0))) if arrow else line
    if wire.is_branch:
        radius = 4 if wide else 3
        yield Box("tip", Rect.centred(2 * radius, 2 * radius, *points[0]), radius)
    if arrow:
        length, half = (11, 5) if wide else (9.5, 3.6)
        yield Line(
            "tip",
            (near_tip(0.5, 0), near_tip(length, half), near_tip(length - 2, 0), near_tip(length, -half)),
        )
    if target.kind == "junction" and (sign := target.inputs[wire.link.pin]) != "×":
        yield words(sign, 13).at(*near_tip(6, 11))


def _title(prefix: str, part: Part) -> str:
    if part.block is None:
        return ""
    description = f". {part.block.description}" if part.block.description else ""
    return f"{prefix}{part.name.partition(' ')[0]}: {part.block.type}{description}"
