"""Parts that are joined by level wires form a row. Rows are stacked above and below the main path."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from loopfold.views._drawing._columns import Spot
from loopfold.views._drawing._flow import LEFT, Flow
from loopfold.views._drawing._netlist import Link
from loopfold.views._drawing._symbols import Area, Symbol

_FEED, _FREE, _MODEL, _RETURN, _ACROSS = range(5)
"""From top to bottom: what only comes in, the main path and its parallels, a model, feedback, cross terms."""


@dataclass(frozen=True, eq=False)
class Row:
    """A row with no parts keeps a lane free for a wire that goes around others."""

    offsets: dict[str, int]
    """The y of each part, from that of the first."""
    links: list[Link]
    """The wires that run along it."""
    stays_below: bool = False


def rows(flow: Flow, spots: Mapping[str, Spot], symbols: Mapping[str, Symbol]) -> tuple[list[Row], Row]:
    """All rows from top to bottom, and the main one."""
    found = [Row(offsets, []) for offsets in _chains(flow, symbols)]
    row_of = {name: row for row in found for name in row.offsets}
    level = set(flow.level)
    lanes = []
    for link in flow.net.links:
        path = flow.path_of[link.source]
        turns = link.source in flow.downward - flow.hanging or flow.facing[link.source] != LEFT
        if link in level:
            row_of[link.source].links.append(link)
        elif link == flow.path_of[link.target].entry:
            row_of[link.target].links.append(link)
        elif (turns and flow.returns(link) and flow.facing[link.target] != LEFT) or (
            row_of[link.source] is row_of[link.target]
        ):
            lanes.append(Row({}, [link]))
        elif link.source == path.parts[-1] or link.source in flow.downward:
            row_of[link.source].links.append(link)

    ranking = _Ranking(flow, spots, row_of)
    keys = {row: ranking.key(row) for row in [*found, *lanes]}
    ordered = sorted(keys, key=keys.__getitem__)
    main = ordered.index(row_of[flow.paths[0].parts[0]])
    ordered = [Row(row.offsets, row.links, keys[row][1] > _FREE) for row in ordered]
    return ordered, ordered[main]


def _chains(flow: Flow, symbols: Mapping[str, Symbol]) -> Iterator[dict[str, int]]:
    neighbours: dict[str, list[tuple[str, int]]] = {name: [] for name in symbols}
    for link in flow.level:
        pin = 0 if flow.is_junction(link.target) else link.pin
        drop = symbols[link.source].outputs[link.output].cell[1] - symbols[link.target].inputs[pin].cell[1]
        neighbours[link.source].append((link.target, drop))
        neighbours[link.target].append((link.source, -drop))
    for start in flow.facing:
        offsets, waiting = {}, [(start, 0)] * (start in neighbours)
        while waiting:
            name, offsets[name] = waiting.pop()
            waiting += [
                (each, offsets[name] + drop) for each, drop in neighbours.pop(name) if each not in offsets
            ]
        if offsets:
            yield offsets


class _Ranking:
    """The height that convention gives each row. Where it has no rule, the order is that of Graphviz."""

    def __init__(self, flow: Flow, spots: Mapping[str, Spot], row_of: Mapping[str, Row]) -> None:
        self._flow, self._spots, self._row_of = flow, spots, row_of
        self._band: dict[str, int] = {}
        self._level_pin = {link.target: link.pin for link in flow.level}
        self._heights = []
        self._across: dict[str, tuple[int, int]] = {}
        """For the parts that lead from one main path to another: the upper band, and the one they leave."""
        for path in flow.paths:
            if path.is_main:
                self._heights.append(fmean(spots[name].height for name in path.parts))
            ends = [*([path.entry.source] if path.entry else []), *([path.exit.target] if path.exit else [])]
            band = len(self._heights) - 1 if path.is_main else max(self._band[name] for name in ends)
            self._band |= dict.fromkeys(path.parts, band)
            bands = {self._band[name] for name in ends}
            if len(bands) > 1 and flow.facing[path.parts[0]] != LEFT and flow.in_one_loop(*ends):
                self._across |= dict.fromkeys(path.parts, (min(bands), self._band[ends[0]]))
        parallel = [path for path in flow.paths if path.entry and flow.facing[path.parts[0]] != LEFT]
        # Graphviz does not care which way is up, and a reader goes from the main path downwards.
        self._sense = -1 if sum(self._height(path.parts) for path in parallel) < 0 else 1
        self._keys: dict[Row, tuple[float, ...]] = {}

    def key(self, row: Row) -> tuple[float, ...]:
        if row not in self._keys:
            self._keys[row] = self._key(row)
        return self._keys[row]

    def _key(self, row: Row) -> tuple[float, ...]:
        flow, names = self._flow, list(row.offsets)
        ends = [*names, *(name for link in row.links for name in (link.source, link.target))]
        span = float(np.ptp([self._spots[name].column for name in ends]))
        if not names:
            band = max(self._band[name] for name in ends)
            below = flow.returns(row.links[0]) and not self._closes_above(band)
            return (band, _RETURN, span, 0) if below else (band, _FEED, -span, 0)
        path, band = flow.path_of[names[0]], self._band[names[0]]
        if path.is_main:
            return band, _FREE, 0, 0
        if names[0] in self._across:
            upper, origin = self._across[names[0]]
            return upper, _ACROSS, -origin, 0
        if path.entry is None and path.exit and path.exit.target not in row.offsets:
            side = self._pins_below(path.exit) or (1 + span) * (1 if flow.is_measurement(path.exit) else -1)
            *anchor, nudge = self.key(self._row_of[path.exit.target])
            beside_main = flow.path_of[path.exit.target].is_main and flow.is_junction(path.exit.target)
            return (band, _FEED, side, 0) if beside_main and side < 0 else (*anchor, nudge + side)
        facings = {flow.facing[name] for name in names}
        if facings == {LEFT}:
            return (band, _FEED, -span, 0) if self._closes_above(band) else (band, _RETURN, span, 0)
        if LEFT in facings or (path.exit and flow.returns(path.exit)):
            return band, _MODEL, span, 0
        if path.exit and flow.path_of[path.exit.target].is_main:
            if pins := self._pins_below(path.exit):
                return band, _FREE, 1.5 * pins, 0
            if flow.enters_loop(path.exit._replace(source=path.parts[0])):
                return band, _FEED, -span, 0
        return band, _FREE, self._sense * self._height(names) or 0.1, 0

    def _closes_above(self, band: int) -> bool:
        """The top loop of a coupled system does, which leaves the room below it to the cross terms."""
        return band == 0 and any(upper == 0 for upper, _ in self._across.values())

    def _height(self, names: Iterable[str]) -> float:
        """How far below their main path Graphviz puts these parts."""
        return fmean(self._spots[name].height - self._heights[self._band[name]] for name in names)

    def _pins_below(self, link: Link) -> int:
        """How far below the level wire into its target a link arrives. A junction's pins have no order."""
        return 0 if self._flow.is_junction(link.target) else link.pin - self._level_pin.get(link.target, -1)


def ordinates(
    ordered: Sequence[Row], main: Row, x: Mapping[str, int], rooms: Mapping[str, Area], gap: int
) -> dict[str, int]:
    """The y of each part, in cells. `rooms` are those of the parts as they face, around their own centres."""
    origin = min(x[name] + room.left for name, room in rooms.items()) - gap
    width = max(x[name] + room.right for name, room in rooms.items()) + gap + 1 - origin

    def pieces(row: Row) -> Iterator[Area]:
        for name, y in row.offsets.items():
            room = rooms[name]
            yield Area(
                x[name] + room.left - origin, y + room.top, x[name] + room.right - origin, y + room.bottom
            )
        for link in row.links:
            left, right = sorted((x[link.source] - origin, x[link.target] - origin))
            y = row.offsets.get(link.source, row.offsets.get(link.target, 0))
            yield Area(left, y, right, y)

    y = dict(main.offsets)
    middle = ordered.index(main)
    for sense, side in ((1, ordered[middle:]), (-1, ordered[middle::-1])):
        skyline = np.zeros(width, int)
        for row in side:
            spans = [
                (slice(left, right + 1), min(sense * top, sense * bottom), max(sense * top, sense * bottom))
                for left, top, right, bottom in pieces(row)
            ]
            depth = (
                0 if row is main else max(int(skyline[span].max()) + gap - near for span, near, _ in spans)
            )
            for span, _, far in spans:
                skyline[span] = np.maximum(skyline[span], depth + far)
            y |= {name: sense * depth + offset for name, offset in row.offsets.items()}
    return y
