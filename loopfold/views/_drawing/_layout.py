"""Placing the parts and routing the wires, with more room or another order of rows until it is good."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from loopfold._errors import LoopfoldError
from loopfold.views._drawing._columns import TOO_TANGLED, abscissas, graphviz_spots
from loopfold.views._drawing._flow import Flow
from loopfold.views._drawing._netlist import Link
from loopfold.views._drawing._pins import loose_ends, pinned
from loopfold.views._drawing._router import MANY_WIRES, Request, Router, Routing
from loopfold.views._drawing._rows import Row, ordinates, rows
from loopfold.views._drawing._symbols import WEST, Area, Cell, Pin, Symbol

_SLACKS = (0, 1, 3, 6, 12, 24)
"""The cells that are added between parts, each time that a wire finds no way."""

_BEND = 60
"""What a bend adds to the cost of a layout. The eye follows a straight wire easily across another."""

_STUB = Symbol((), (Area(0, 0, 0, 0),), (Pin((0, 0), WEST, 0),))
"""The point of an arrow that takes no room before it."""

_STEPS_TO_IMPROVE, _STEPS_IN_ALL = 100_000, 1_500_000
"""Work is counted in the router's steps, not in seconds, so that a diagram always gives the same picture."""


@dataclass(frozen=True)
class Layout:
    centres: dict[str, Cell]
    routing: Routing


def lay_out(flow: Flow, symbols: Mapping[str, Symbol], pins: Mapping[str, Cell]) -> Layout:
    """A part that is not pinned stays where it would be without `pins`, unless it is in the way."""
    parts = (
        (each.name, each.kind, each.inputs, each.is_plant, type(each.block))
        for each in flow.net.parts.values()
    )
    outlines = ((each.solid, each.inputs, each.outputs) for each in symbols.values())
    shape = (*parts, *flow.net.links, *flow.net.recorded.items(), *flow.facing.items(), *outlines)
    return _laid_out(_Task(shape, flow, symbols), tuple(pins.items()))


@dataclass(frozen=True)
class _Task:
    """Most edits change what is written on a block and not its shape, and so need no new layout."""

    shape: tuple[object, ...]
    flow: Flow = field(compare=False)
    symbols: Mapping[str, Symbol] = field(compare=False)


@lru_cache(maxsize=8)
def _laid_out(task: _Task, places: tuple[tuple[str, Cell], ...]) -> Layout:
    if not places:
        return _Trials(task.flow, task.symbols).automatic()
    net, pins = task.flow.net, dict(places)
    ends = loose_ends(task.flow, task.symbols, pins)
    trials = _Trials(task.flow, {**task.symbols, **dict.fromkeys(ends, _STUB)})
    is_whole = all(name in pins for name, part in net.parts.items() if part.block and " " not in name)
    centres = trials.centres(trials.order, 0) if is_whole else _laid_out(task, ()).centres
    centres = centres | {
        end: (centres[source][0] + x, centres[source][1] + y) for end, (source, (x, y)) in ends.items()
    }
    for slack in _SLACKS:
        if layout := trials.routed(pinned(net, trials.rooms, centres, pins, slack), slack):
            return layout
    raise LoopfoldError(TOO_TANGLED)


class _Trials:
    def __init__(self, flow: Flow, symbols: Mapping[str, Symbol]) -> None:
        self._flow, self._symbols = flow, symbols
        self._spots = graphviz_spots(flow)
        self.order, self._main = rows(flow, self._spots, symbols)
        self.rooms = {name: each.room.at((0, 0), flow.facing[name]) for name, each in symbols.items()}
        self._steps = 0
        lanes = (row for row in self.order if not (row.offsets or row.stays_below))
        self._above = {link for row in lanes for link in row.links if flow.returns(link)}

    def automatic(self) -> Layout:
        for slack in _SLACKS:
            if best := self.routed(self.centres(self.order, slack), slack):
                # Among many wires there would be time to try only a few of hundreds of orders.
                return best if len(best.routing.wires) > MANY_WIRES else self._improved(best, slack)
        raise LoopfoldError(TOO_TANGLED)

    def _improved(self, best: Layout, slack: int) -> Layout:
        """Move single rows for as long as that tidies the wires."""
        while _untidy(best):
            for order in self._alternatives(best):
                if self._steps > _STEPS_TO_IMPROVE:
                    return best
                tried = self.routed(self.centres(order, slack), slack)
                if tried and _demerit(tried) < _demerit(best):
                    best, self.order = tried, order
                    break
            else:
                break
        return best

    def _alternatives(self, layout: Layout) -> Iterator[list[Row]]:
        involved = {name for link in _untidy(layout) for name in (link.source, link.target)}
        for distance in range(1, len(self.order)):
            for i, row in enumerate(self.order):
                if row is self._main or involved.isdisjoint(row.offsets):
                    continue
                rest = [each for each in self.order if each is not row]
                below, hangs = row.stays_below, not self._flow.hanging.isdisjoint(row.offsets)
                for j in (i - distance, i + distance):
                    if (rest.index(self._main) + 1 if below else 0) <= j <= (i if hangs else len(rest)):
                        yield [*rest[:j], row, *rest[j:]]

    def centres(self, order: list[Row], slack: int) -> dict[str, Cell]:
        x = abscissas(self._flow, self._spots, self._symbols, 1 + slack)
        y = ordinates(order, self._main, x, self.rooms, 2 + slack)
        return {name: (x[name], y[name]) for name in self._symbols}

    def routed(self, centres: dict[str, Cell], slack: int) -> Layout | None:
        flow, symbols = self._flow, self._symbols

        def placed(name: str, pin: Pin) -> Pin:
            return pin.at(centres[name], flow.facing[name])

        requests = []
        for link in flow.net.links:
            pins = symbols[link.target].inputs
            choice = pins if flow.is_junction(link.target) else [pins[link.pin]]
            source = placed(link.source, symbols[link.source].outputs[link.output])
            requests.append(
                Request(link, source, [placed(link.target, pin) for pin in choice], link in self._above)
            )
        level = set(flow.level)
        requests.sort(key=lambda request: (request.link not in level, _length(request)))

        solids = [
            area.at(centres[name], flow.facing[name]) for name in symbols for area in symbols[name].solid
        ]
        router = Router(solids, self._bounds(centres, slack), _STEPS_IN_ALL - self._steps)
        routing = router.route(requests)
        self._steps += router.steps + 20 * len(symbols)
        return Layout(centres, routing) if routing else None

    def _bounds(self, centres: Mapping[str, Cell], slack: int) -> Area:
        """Room around all parts, except on a side where pins lie on a frame."""
        whole = Area.around(self.rooms[name].at(centre) for name, centre in centres.items())
        bounds = whole.grown(8 + 4 * slack)
        kinds = {part.kind for part in self._flow.net.parts.values()}
        return bounds._replace(
            left=whole.left + 2 if "inlet" in kinds else bounds.left,
            right=whole.right - 2 if "outlet" in kinds else bounds.right,
        )


def _untidy(layout: Layout) -> list[Link]:
    """The links that cross another, or wander."""
    return [*layout.routing.crossed, *(wire.link for wire in layout.routing.wires if len(wire.bends) > 2)]


def _demerit(layout: Layout) -> int:
    return layout.routing.cost + _BEND * sum(len(wire.bends) for wire in layout.routing.wires)


def _length(request: Request) -> int:
    (x, y), (to_x, to_y) = request.source.gate, request.targets[0].gate
    return abs(to_x - x) + abs(to_y - y)
