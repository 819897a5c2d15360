"""The paths that a reader's eye follows: from the set point to the output, then all that hangs on that."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import networkx as nx

from loopfold.views._drawing._netlist import Link, Netlist

_SET_POINT, _MEASUREMENT = re.compile(r"r\d*"), re.compile(r"y\d*")
"""The field's customary names, which settle the choice where they are used."""

_PLANT_WEIGHT = 5


class Path(NamedTuple):
    parts: list[str]
    entry: Link | None
    """From an earlier path into the first part."""
    exit: Link | None
    """From the last part into an earlier path."""
    is_main: bool
    """Whether it runs through a system of its own, and is not a branch of another path."""


class _Way(NamedTuple):
    """The best way to a part. One that goes through a minus sign is likely to be feedback."""

    signs: int
    weight: float
    past_plant: bool
    previous: str | None


class Paths:
    """Iterating gives each part once, on its path. The netlist gets an arrow where a main path ends."""

    def __init__(self, net: Netlist) -> None:
        self._net = net
        self.graph: nx.DiGraph[str] = nx.DiGraph()
        self.graph.add_nodes_from(net.parts)
        for link in sorted(net.links, key=lambda link: (net.is_negative(link), link)):
            if not self.graph.has_edge(link.source, link.target):
                self.graph.add_edge(link.source, link.target, link=link)
        components = list(nx.strongly_connected_components(self.graph))
        self.loop = {name: i for i, names in enumerate(components) for name in names}
        """A number that two parts share if each feeds the other."""
        self.looped = {name for names in components if len(names) > 1 for name in names}
        self._placed: dict[str, int] = {}
        self._unexplored: deque[str] = deque()
        self._channels = self._coupled_loops()

    def link(self, source: str, target: str) -> Link:
        link: Link = self.graph.edges[source, target]["link"]
        return link

    def __iter__(self) -> Iterator[Path]:
        parts = self._net.parts
        roots = sorted((name for name in parts if not self.graph.pred[name]), key=self._lead, reverse=True)
        for root in roots:
            ways = self._ways(root)
            goal = self._goal(ways)
            through = (parts[name].kind in ("block", "subsystem") for name in _walk(ways, goal))
            if not self._placed or (self._is_shown(goal) and any(through) and not self._is_load(root)):
                yield self._place(self._open(ways, goal), None, None, is_main=True)
        yield from self._branches()
        for start in [*roots, *sorted(parts, key=self._start_of_loop)]:
            if start not in self._placed:
                yield self._from(start, None)
                yield from self._branches()

    def _coupled_loops(self) -> dict[str, str]:
        """Where several set points drive one system: the parts on the shortest way round each one's loop."""
        owners: dict[str, str] = {}
        for root in (name for name in self.graph if not self.graph.pred[name]):
            comparison = next(
                (
                    (junction, measured)
                    for junction in nx.single_source_shortest_path_length(self.graph, root, cutoff=2)
                    for measured in self.graph.pred[junction]
                    if self._net.is_negative(self.link(measured, junction))
                    and self.loop[measured] == self.loop[junction]
                ),
                None,
            )
            names = nx.shortest_path(self.graph, root, comparison[1]) if comparison else []
            if owners.keys().isdisjoint(names):
                owners |= dict.fromkeys(names, root)
        return owners

    def _branches(self) -> Iterator[Path]:
        while self._unexplored:
            source = self._unexplored.popleft()
            for start in list(self.graph[source]):
                if start not in self._placed:
                    yield self._from(start, self.link(source, start))

    def _from(self, start: str, entry: Link | None) -> Path:
        ways = self._ways(start)
        rejoining = [name for name in ways if any(each in self._placed for each in self.graph[name])]
        if rejoining:
            last = max(sorted(rejoining), key=lambda name: ways[name].weight)
            target = min(
                (each for each in self.graph[last] if each in self._placed), key=self._placed.__getitem__
            )
            return self._place(_walk(ways, last), entry, self.link(last, target), is_main=False)
        names = self._open(ways, self._goal(ways))
        own_system = any(name in self.looped or self._net.parts[name].is_plant for name in names)
        return self._place(names, entry, None, is_main=own_system or entry is None)

    def _place(self, names: list[str], entry: Link | None, exit: Link | None, *, is_main: bool) -> Path:
        self._placed |= {name: len(self._placed) + i for i, name in enumerate(names)}
        # Outer loops come first, so that a model beside the plant finds the return path already there.
        # Before these comes what branches off the set point, which runs forward, such as a weighted P term.
        before = takewhile(lambda name: name not in self.looped, names if is_main else ())
        ahead = [name for name in before if any(self._rejoins(each, names) for each in self.graph[name])]
        self._unexplored += [*ahead, *reversed(names)]
        return Path(names, entry, exit, is_main)

    def _rejoins(self, start: str, names: list[str]) -> bool:
        """Whether `start` begins a branch into a loop on the path `names`."""
        return start not in self._placed and not self.looped.isdisjoint(
            nx.descendants(self.graph, start) & {*names}
        )

    def _open(self, ways: dict[str, _Way], goal: str) -> list[str]:
        """The way to `goal`, and on from there to an arrow."""
        names = _walk(ways, goal)
        if not self._net.parts[goal].outputs:
            return names
        onward = [each for each in self.graph[goal] if each in ways and self.loop[each] != self.loop[goal]]
        for start in sorted(onward, key=lambda name: self._net.parts[name].kind != "outlet"):
            beyond = self._ways(start)
            if not any(each in self._placed for name in beyond for each in self.graph[name]):
                ends = [name for name in beyond if not self._net.parts[name].outputs]
                if ends:
                    return names + _walk(beyond, max(ends, key=lambda name: beyond[name][:2]))
        end = self._net.add_end(goal, self._net.recorded.get(goal, 0))
        self.graph.add_edge(goal, end, link=self._net.links[-1])
        self.loop[end] = -len(self.loop)
        return [*names, end]

    def _ways(self, start: str) -> dict[str, _Way]:
        """The heaviest way from `start` to each part that it reaches without touching an earlier path."""
        onwards = self._without_feedback(start)
        ways = {start: _Way(0, 0, self._net.parts[start].is_plant, None)}
        for name in nx.lexicographical_topological_sort(onwards):
            way = ways[name]
            for each in onwards[name]:
                plant = self._net.parts[each].is_plant
                link = self.link(name, each)
                signs = way.signs - self._net.is_negative(link)
                # Of two equal ways, that through the first pin wins, and leaves the other below it.
                weight = way.weight + (_PLANT_WEIGHT if plant else 1) - link.pin / 1e6
                onward = _Way(signs, weight, way.past_plant or plant, name)
                if each not in ways or onward[:2] > ways[each][:2]:
                    ways[each] = onward
        return ways

    def _without_feedback(self, start: str) -> nx.DiGraph[str]:
        """What `start` reaches, with each loop cut at a minus sign, or else where it goes back most."""

        def length(source: str, target: str, _: object) -> int | None:
            is_anothers = self._channels.get(start) == start and self._channels.get(target, start) != start
            if target in self._placed or is_anothers:
                return None
            return len(self.graph) if self._net.is_negative(self.link(source, target)) else 1

        depth = nx.single_source_dijkstra_path_length(self.graph, start, weight=length)
        detours = sorted(
            (depth[source] + step - depth[target], source, target)
            for source in depth
            for target in self.graph[source]
            if (step := length(source, target, None))
        )
        onwards: nx.DiGraph[str] = nx.DiGraph()
        onwards.add_nodes_from(depth)
        for detour, source, target in detours:
            if not (
                detour and self.loop[source] == self.loop[target] and nx.has_path(onwards, target, source)
            ):
                onwards.add_edge(source, target)
        return onwards

    def _goal(self, ways: dict[str, _Way]) -> str:
        def merit(name: str) -> tuple[float, ...]:
            part, way, recorded = self._net.parts[name], ways[name], name in self._net.recorded
            measured = bool(_MEASUREMENT.fullmatch(name)) and way.previous is not None
            output = recorded and way.previous is not None
            return (
                measured,
                output and part.is_plant,
                output and way.past_plant,
                part.is_plant,
                output,
                *way[:2],
            )

        return max(sorted(ways), key=merit)

    def _is_load(self, root: str) -> bool:
        """Whether a source only adds to a loop that hangs on an earlier path, and has no loop of its own."""
        return root not in self._channels and all(
            self._net.parts[each].kind == "junction"
            and each in self.looped
            and not self._placed.keys().isdisjoint(nx.ancestors(self.graph, each))
            for each in self.graph[root]
        )

    def _is_shown(self, name: str) -> bool:
        return (
            name in self._net.recorded
            or not self._net.parts[name].outputs
            or bool(_MEASUREMENT.fullmatch(name))
        )

    def _lead(self, root: str) -> tuple[float, ...]:
        """How much a source looks like the set point."""
        ways, block = self._ways(root), self._net.parts[root].block
        way = ways[self._goal(ways)]
        incidental = block is not None and block.type in ("Noise", "Constant")
        return (
            way.past_plant,
            bool(_SET_POINT.fullmatch(root)),
            way.weight > 1,
            way.signs,
            not incidental,
            way.weight,
        )

    def _start_of_loop(self, name: str) -> tuple[bool, bool]:
        part = self._net.parts[name]
        return name not in self.looped, part.kind != "junction"


def _walk(ways: dict[str, _Way], last: str) -> list[str]:
    names = [last]
    while (previous := ways[names[-1]].previous) is not None:
        names.append(previous)
    return names[::-1]
