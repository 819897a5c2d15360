"""The boundary of the blocks in a match: what enters them, and what the rest of the diagram reads of them."""

from dataclasses import dataclass

import networkx as nx

from loopfold.blocks._sources import Input
from loopfold.graph._flat import Tap
from loopfold.passes._network import Network
from loopfold.passes._pass import Match
from loopfold.passes._terms import Terms, beyond, ratio, within


@dataclass(frozen=True)
class Entering:
    written: Terms
    """In the signals that the diagram has for it."""
    dissolved: Terms


@dataclass(frozen=True)
class Leaving:
    path: str | None
    """The signal that it is, if the diagram has one."""
    terms: Terms
    """A sum of the blocks' outputs."""
    wire: tuple[int, int] | None = None
    """An input that is added to that sum, by its number, and its sign."""


@dataclass(frozen=True)
class Feed:
    """One signal that a block of the subgraph reads."""

    terms: Terms
    wire: tuple[int, int] | None


class Subgraph:
    def __init__(self, network: Network, match: Match) -> None:
        self.network, self.match = network, match
        self.blocks = dict.fromkeys(match.blocks)
        self.every = network.flat.blocks[match.blocks[0]].every
        self._junctions = network.junctions
        self.inputs: list[Entering] = []
        self.feeds = {path: self._feeds(path) for path in self.blocks}
        self.outputs: list[Leaving] = []
        self.resummed: dict[str, tuple[Terms, tuple[int, int] | None]] = {}
        """The sums outside that must be written anew: their other terms, and the output with its sign."""
        exits = self._exits()
        self.outputs += (Leaving(path, {Tap(path): 1}) for path in self.blocks if path in exits)
        for path in (path for path in self._junctions.paths if path in exits):
            if self._loses_a_term(path, exits):
                self._keep(path)

    @property
    def named(self) -> set[str]:
        """The signals that the new block provides."""
        return {output.path for output in self.outputs if output.path}

    @property
    def has_loop(self) -> bool:
        reads = [
            (path, tap.path) for path, feeds in self.feeds.items() for feed in feeds for tap in feed.terms
        ]
        return not nx.is_directed_acyclic_graph(nx.DiGraph(reads))

    def _feeds(self, path: str) -> list[Feed]:
        known = list(self.inputs) if self.match.experiment else self.inputs
        inside = () if path in self.match.entries else self.blocks
        feeds = []
        for tap in self._junctions.taps(path):
            terms = self._junctions.dissolved(tap)
            outer = beyond(terms, inside)
            wire = _find(outer, [each.dissolved for each in known])
            if outer and not wire:
                wire = len(self.inputs), 1
                self.inputs.append(Entering(self._others(tap) if inside else {tap: 1}, outer))
            feeds.append(Feed(within(terms, inside), wire))
        return feeds

    def _exits(self) -> set[str]:
        """The signals that must keep their values, because something that stays reads them."""
        flat, junctions = self.network.flat, self._junctions
        readers = (
            path
            for path in flat.blocks
            if path in self.match.entries or not (path in self.blocks or path in junctions.paths)
        )
        exits = {tap.path for path in readers for tap in junctions.taps(path)}
        exits |= self.network.recorded | (self.network.ends & junctions.paths)
        exits |= {path for path in self.blocks if not junctions.readers[path]}
        for path in reversed(junctions.paths):
            # A subsystem's port keeps its value if what feeds it does.
            if path in exits and isinstance(flat.blocks[path].block, Input):
                exits |= {tap.path for tap in junctions.taps(path)}
        return exits

    def _loses_a_term(self, path: str, exits: set[str]) -> bool:
        if not self._touches(path):
            return False
        staying = (exits - {path}) | self.named
        terms = self._junctions.opened(Tap(path), lambda each: each not in staying)
        return any(tap.path in self.blocks and tap.path not in staying for tap in terms)

    def _keep(self, path: str) -> None:
        """Have the sum at `path` keep its value: as an output of the new block, or by reading one."""
        terms = self._junctions.dissolved(Tap(path))
        inner, outer = within(terms, self.blocks), beyond(terms, self.blocks)
        known = _find(inner, [{} if output.wire else output.terms for output in self.outputs])
        # A wire beside the blocks can be taken in, unless it carries changes between their samples.
        takes_wires = not self.match.experiment and self.network.flat.blocks[path].every == self.every
        wire = _find(outer, [each.dissolved for each in self.inputs]) if takes_wires else None
        if inner and not known and (wire or not outer) and self._can_become_the_block(path):
            self.outputs.append(Leaving(path, inner, wire))
            return
        if inner and not known:
            self.outputs.append(self._output_for(inner))
            known = len(self.outputs) - 1, ratio(inner, self.outputs[-1].terms)
            if not self._loses_a_term(path, set()):
                return
        self.resummed[path] = self._others(Tap(path)), known

    def _output_for(self, terms: Terms) -> Leaving:
        """Under the name of a signal with that value, if there is one."""
        for path in (*self.blocks, *self._junctions.paths):
            value = beyond(self._junctions.dissolved(Tap(path)), ())
            if ratio(terms, value) and self._can_become_the_block(path):
                return Leaving(path, value)
        return Leaving(None, terms)

    def _can_become_the_block(self, path: str) -> bool:
        placed = self.network.flat.blocks[path]
        is_port = isinstance(placed.block, Input) and path not in self.blocks
        return not is_port and self.every % placed.every == 0

    def _others(self, tap: Tap) -> Terms:
        """The terms of a signal that come from elsewhere, with as few sums opened as can be."""
        return beyond(self._junctions.opened(tap, self._touches), self.blocks)

    def _touches(self, junction: str) -> bool:
        return any(tap.path in self.blocks for tap in self._junctions.dissolved(Tap(junction)))


def _find(terms: Terms, sums: list[Terms]) -> tuple[int, int] | None:
    """The number of the sum that equals `terms` but for a sign, and that sign."""
    signs = (ratio(terms, each) if terms else 0 for each in sums)
    return next(((number, sign) for number, sign in enumerate(signs) if sign), None)
