"""Wires at right angles around the parts: the cheapest way across a grid, one link after another."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from loopfold.views._drawing._netlist import Link
from loopfold.views._drawing._symbols import EAST, HEADINGS, WEST, Area, Cell, Pin

_STEP, _BEND, _CROSSING, _CROWDING, _WRONG_SIDE, _NEW_DOT = 4, 20, 60, 3, 8, 18
MANY_WIRES, _GREED = 60, 2
"""Among many wires the search leans towards its goal, which spares most of the work and adds a few bends."""


class Request(NamedTuple):
    link: Link
    source: Pin
    targets: Sequence[Pin]
    """Any that is still free will do."""
    returns_above: bool = False


class Wire(NamedTuple):
    link: Link
    cells: list[Cell]
    """From the source's pin, or from a point on an earlier wire of the same signal, to the target's pin."""
    target: Pin
    is_branch: bool

    @property
    def bends(self) -> list[Cell]:
        turns = zip(self.cells, self.cells[1:], self.cells[2:], strict=False)
        return [cell for before, cell, after in turns if before[0] != after[0] and before[1] != after[1]]


@dataclass
class Routing:
    wires: list[Wire] = field(default_factory=list)
    cost: int = 0
    crossed: list[Link] = field(default_factory=list)
    """The two links at each crossing."""


class Router:
    def __init__(self, solids: Iterable[Area], bounds: Area, patience: int) -> None:
        self.steps = 0
        """The work done so far. The router gives up when it passes `patience`."""
        self._patience = patience
        self._greed = 1.0
        self._closed = set(_outline(bounds.grown(1)))
        self._tolls: tuple[defaultdict[Cell, int], ...] = (defaultdict(int), defaultdict(int))
        self._used: tuple[dict[Cell, Link], ...] = ({}, {})
        """Like the tolls: first for running across a cell, then for running up or down it."""
        self._trees: dict[tuple[str, int], list[Cell]] = {}
        self._dots: set[Cell] = set()
        self._entered: set[Pin] = set()
        for solid in solids:
            self._closed.update(_outline(solid))
            for cell in _outline(solid.grown(1)):
                self._tolls[cell[0] in (solid.left - 1, solid.right + 1)][cell] = _CROWDING

    def route(self, requests: Sequence[Request]) -> Routing | None:
        """The wires for all `requests`, in their order; or None if one finds no way."""
        for request in requests:
            for pin in (request.source, *request.targets):
                self._closed.update(map(pin.along, range(pin.lead + 1)))
        self._greed = _GREED if len(requests) > MANY_WIRES else 1
        routing = Routing()
        for request in requests:
            if not self._connect(request, routing):
                return None
        return routing

    def _connect(self, request: Request, routing: Routing) -> bool:
        link, source = request.link, request.source
        tree = self._trees.setdefault(link[:2], [])
        goals = {pin.gate: pin for pin in request.targets if pin not in self._entered}
        found = self._search(source, tree, goals, request.returns_above)
        if found is None:
            return False
        cost, way = found
        target = goals[way[-1]]
        lead_in = [] if tree else [source.along(i) for i in range(source.lead)]
        cells = [*lead_in, *way, *map(target.along, reversed(range(target.lead)))]
        routing.wires.append(Wire(link, cells, target, bool(tree)))
        routing.cost += cost
        for before, cell, after in zip(way, way[1:], way[2:], strict=False):
            upright = before[0] == after[0]
            if cell in self._used[not upright]:
                routing.crossed += [link, self._used[not upright][cell]]
        self._occupy(link, cells)
        self._closed.add(way[0])
        self._dots.update(way[: bool(tree)])
        self._entered.add(target)
        tree += [*lead_in[2:], *way]
        return True

    def _occupy(self, link: Link, cells: list[Cell]) -> None:
        for (x, y), following in pairwise(cells):
            upright = x == following[0]
            self._used[upright][x, y] = self._used[upright][following] = link
            for side in (-1, 1):
                self._tolls[upright][(x + side, y) if upright else (x, y + side)] += _CROWDING

    def _search(
        self, source: Pin, tree: list[Cell], goals: dict[Cell, Pin], returns_above: bool
    ) -> tuple[int, list[Cell]] | None:
        closed, used, tolls = self._closed, self._used, self._tolls
        left, top, right, bottom = Area.around(Area(*gate, *gate) for gate in goals)
        # Feedback returns below the parts that it joins, and a bypass goes above them.
        # A wire to one pin turns early, which leaves the later tracks to the longer wires that follow.
        ceiling, floor = min(top + bottom >> 1, source.gate[1]), max(top + bottom >> 1, source.gate[1])

        def estimate(x: int, y: int) -> float:
            across = left - x if x < left else x - right if x > right else 0
            down = top - y if y < top else y - bottom if y > bottom else 0
            return self._greed * _STEP * (across + down) + (_BEND if across and down else 0)

        own = set(tree)
        starts = [cell for cell in tree if not self._is_crossing(cell)] if tree else [source.gate]
        heading = (0, 0) if tree else source.outward
        costs = {cell: 0 if cell in self._dots else _NEW_DOT for cell in starts}
        queue = [
            (cost + estimate(*cell), -cost, cell, heading, (cell, heading)) for cell, cost in costs.items()
        ]
        heapq.heapify(queue)
        came_from: dict[tuple[Cell, Cell], tuple[Cell, Cell]] = {}
        while queue and self.steps < self._patience:
            _, negated, cell, heading, previous = heapq.heappop(queue)
            state = cell, heading
            if state in came_from:
                continue
            came_from[state] = previous
            self.steps += 1
            if cell in goals:
                return -negated, _traced(came_from, state)
            for turn in HEADINGS:
                following = x, y = cell[0] + turn[0], cell[1] + turn[1]
                upright = not turn[0]
                if following in used[upright] or (following, turn) in came_from or following in own:
                    continue
                cost = _STEP - negated + tolls[upright].get(following, 0)
                if following in goals:
                    outward = goals[following].outward
                    cost += _BEND * (turn != (-outward[0], -outward[1]))
                elif following in closed:
                    continue
                if turn != heading and heading != (0, 0):
                    if turn == (-heading[0], -heading[1]):
                        continue
                    cost += _BEND
                if following in used[not upright]:
                    cost += _CROSSING
                if turn == WEST and (y > floor if returns_above else y < ceiling):
                    cost += _WRONG_SIDE
                elif turn == EAST and (y > floor or top == bottom != y):
                    cost += 1
                heapq.heappush(queue, (cost + estimate(x, y), -cost, following, turn, state))
        return None

    def _is_crossing(self, cell: Cell) -> bool:
        across, upright = (used.get(cell) for used in self._used)
        return across is not None and upright is not None and across[:2] != upright[:2]


def _traced(came_from: dict[tuple[Cell, Cell], tuple[Cell, Cell]], state: tuple[Cell, Cell]) -> list[Cell]:
    cells = [state[0]]
    while came_from[state] != state:
        state = came_from[state]
        cells.append(state[0])
    return cells[::-1]


def _outline(area: Area) -> Iterator[Cell]:
    for x in range(area.left, area.right + 1):
        yield from ((x, area.top), (x, area.bottom))
    for y in range(area.top, area.bottom + 1):
        yield from ((area.left, y), (area.right, y))
