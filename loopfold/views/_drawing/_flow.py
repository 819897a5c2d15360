"""A textbook's conventions: which way each part faces, what lies left of what, which wires are level."""

from __future__ import annotations

from itertools import pairwise

import networkx as nx

from loopfold.blocks._sources import Input
from loopfold.views._drawing._netlist import Link, Netlist
from loopfold.views._drawing._paths import Path, Paths

RIGHT, LEFT = 1, -1

_MAIN_PULL, _PATH_PULL, _HANGING_PULL = 16, 6, 64


class Flow:
    def __init__(self, net: Netlist) -> None:
        self.net = net
        self.facing: dict[str, int] = {}
        self.path_of: dict[str, Path] = {}
        self.order: nx.DiGraph[str] = nx.DiGraph()
        """An edge puts its head `minlen` columns or more to the right, and its `weight` pulls it close."""
        self.hanging: set[str] = set()
        """The sources that stand right above a sum."""
        self.level: list[Link] = []
        """The links that are one straight line."""
        self.downward: set[str] = set()
        """The parts whose output leaves at the bottom."""

        self._paths = Paths(net)
        self._next: dict[str, str] = {}
        self._followed: set[Link] = set()
        self.paths: list[Path] = []
        for path in self._paths:
            self._follow(path)
        for link in net.links:
            if link not in self._followed and link.source not in self.hanging:
                self._suggest(link)
        self._straighten()

    def returns(self, link: Link) -> bool:
        """Whether the wire has to run from right to left."""
        if LEFT in (self.facing[link.source], self.facing[link.target]):
            return True
        return self.in_one_loop(link.source, link.target) and nx.has_path(
            self.order, link.target, link.source
        )

    def in_one_loop(self, first: str, second: str) -> bool:
        return self._paths.loop[first] == self._paths.loop[second]

    def enters_loop(self, link: Link) -> bool:
        loop = self._paths.loop
        return link.target in self._paths.looped and loop[link.source] != loop[link.target]

    def is_measurement(self, link: Link) -> bool:
        """Whether it is a port that is subtracted: the feedback of a loop that closes outside.

        Inside a plant, it is a load.
        """
        port = self.net.parts[link.source]
        return isinstance(port.block, Input) and self.net.is_negative(link) and not port.is_continuous

    def is_junction(self, name: str) -> bool:
        return self.net.parts[name].kind == "junction"

    def _is_source(self, name: str) -> bool:
        return self.net.parts[name].kind == "source"

    def _follow(self, path: Path) -> None:
        names, entry, exit = path.parts, path.entry, path.exit
        way = self._direction(path)
        self.paths.append(path)
        self.order.add_nodes_from(names)
        self.facing |= dict.fromkeys(names, way)
        self.path_of |= dict.fromkeys(names, path)
        self._next |= dict(pairwise(names))
        self._followed |= {self._paths.link(*pair) for pair in pairwise(names)} | set(
            filter(None, (entry, exit))
        )
        for pair in pairwise(names):
            self._put(*pair, way, 1, _MAIN_PULL if path.is_main else _PATH_PULL)
        # A path keeps close to its right-hand end, which sets a model under its plant.
        entry_pull, exit_pull = (1, 2) if way == RIGHT and exit else (2, 1)
        if entry:
            if way == self.facing[entry.source]:
                self._put(entry.source, names[0], way, 1, entry_pull)
            else:
                anchor = self._tap(entry.source) if self.is_junction(names[0]) else entry.source
                wide = self.net.parts[names[0]].kind == "subsystem"
                self._put(anchor, names[0], way, int(wide), 2 * entry_pull)
        if exit and self._hangs(path, exit):
            self.hanging.add(names[0])
            self._put(names[0], exit.target, way, 0, _HANGING_PULL)
        elif exit:
            beside = way == self.facing[exit.target] or self.is_junction(exit.target)
            self._put(names[-1], exit.target, way, int(beside), exit_pull)

    def _direction(self, path: Path) -> int:
        if path.exit is None or self.net.parts[path.parts[0]].kind == "inlet":
            return RIGHT
        target = path.exit.target
        if path.entry is None:
            return RIGHT if self._hangs(path, path.exit) else self.facing[target]
        source = path.entry.source
        if source == target:
            return -self.facing[source]
        anchors = [each for each in (source, f"{source}•") if each in self.order]
        return LEFT if any(nx.has_path(self.order, target, each) for each in anchors) else RIGHT

    def _hangs(self, path: Path, exit: Link) -> bool:
        lone = len(path.parts) == 1 and self._is_source(path.parts[0])
        between = self.is_junction(exit.target) and self.path_of[exit.target].parts[0] != exit.target
        return lone and between and not self.is_measurement(exit)

    def _suggest(self, link: Link) -> None:
        """Make room for a wire that lies on no path to run the way of its source."""
        source, target, way = link.source, link.target, self.facing[link.source]
        if way != self.facing[target]:
            if self.is_junction(target) and way == RIGHT and self.net.parts[source].kind != "inlet":
                self._put(self._tap(source), target, way, 0, _PATH_PULL + 2)
                if self.path_of[source].is_main and self.path_of[target].parts[0] == target:
                    self.downward.add(target)
        elif self._paths.loop[source] != self._paths.loop[target] or not self.net.is_negative(link):
            self._put(source, target, way, 1, 1)

    def _put(self, first: str, second: str, way: int, columns: int, pull: int) -> None:
        """Ask that `second` come after `first` when going `way`, unless the opposite is already settled."""
        left, right = (first, second)[::way]
        self.order.add_nodes_from((left, right))
        if self.order.has_edge(left, right):
            edge = self.order.edges[left, right]
            edge.update(minlen=max(edge["minlen"], columns), weight=edge["weight"] + pull)
        elif not nx.has_path(self.order, right, left):
            self.order.add_edge(left, right, minlen=columns, weight=pull)

    def _tap(self, name: str) -> str:
        """A column just after a part, in which a branch of its output can drop straight into a sum."""
        tap = f"{name}•"
        if tap not in self.order:
            self.order.add_node(tap)
            self._put(name, tap, self.facing[name], 1, _MAIN_PULL)
            if name in self._next:
                following = self._next[name]
                # A source for another pin of the next part must not stand in the way of the drop.
                feeds = () if self.is_junction(following) else self._paths.graph.pred[following]
                for part in (following, *(each for each in feeds if self._is_source(each) and each != name)):
                    self._put(tap, part, self.facing[name], 1, 1)
        return tap

    def _straighten(self) -> None:
        """Choose the level wires. Each part has one at most on its left, and one on its right."""

        def precedence(link: Link) -> int:
            path = self.path_of[link.source]
            if self._next.get(link.source) == link.target:
                return 0 if path.is_main else 2
            meets_return = self.facing[link.source] == RIGHT and self.facing[link.target] == LEFT
            return 1 if meets_return and link == path.exit and path.entry else 3

        parts = self.net.parts
        # Bare wires take so little room that each can run level into its own pin on a frame.
        crowded = {link.target for link in self.net.links if parts[link.source].kind != "inlet"}
        roomy = {name for name in parts if parts[name].kind == "subsystem"} - crowded
        taken = {(name, LEFT, 0) for name in self.downward}
        for link in sorted((link for link in self.net.links if link in self._followed), key=precedence):
            way = self.facing[link.source]
            sides = {(link.source, way, 0), (link.target, -way, link.pin if link.target in roomy else 0)}
            edge = self.order.get_edge_data(*(link.source, link.target)[::way])
            facing_it = self.facing[link.target] == way
            enterable = facing_it or (self.is_junction(link.target) and precedence(link) == 1)
            if edge and edge["minlen"] and enterable and not sides & taken:
                taken |= sides
                self.level.append(link)
                if not facing_it:
                    self.downward.add(link.target)
        self.downward |= self.hanging
