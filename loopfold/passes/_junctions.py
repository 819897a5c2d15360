"""The blocks that only add, negate or rename signals, and what is left when one looks through them."""

from collections.abc import Callable, Container

import networkx as nx

from loopfold.blocks._arithmetic import Gain, Mux, Sum
from loopfold.blocks._sources import Input
from loopfold.graph._flat import Flat, Placed, Tap
from loopfold.passes._terms import Terms, total


class Junctions:
    """The junctions among the blocks in `allowed`, each after those that it reads."""

    def __init__(self, flat: Flat, allowed: Container[str]) -> None:
        self._flat = flat
        self.readers: dict[str, list[str]] = {path: [] for path in flat.blocks}
        for path in flat.blocks:
            for source in dict.fromkeys(tap.path for tap in self.taps(path)):
                self.readers[source].append(path)

        self._written = {
            path: terms
            for path, placed in flat.blocks.items()
            if path in allowed and not self._holds_a_sample(placed) and (terms := self._as_terms(placed))
        }
        self._dissolved: dict[str, Terms] = {}
        for path in self._upstream_first():
            terms = total((sign, self.dissolved(tap)) for tap, sign in self._written[path].items())
            if max(map(abs, terms.values())) == 1:  # a signal added twice is a gain
                self._dissolved[path] = terms
        self.paths = self._dissolved.keys()

    def taps(self, path: str) -> list[Tap]:
        """What a block reads, port after port. The only element of a scalar is the scalar."""
        return [
            Tap(tap.path) if self._flat.widths[tap.path] == 1 else tap
            for taps in self._flat.blocks[path].ports.values()
            for tap in taps
        ]

    def dissolved(self, tap: Tap) -> Terms:
        """The signal as a sum of signals that are not junctions."""
        return _element(self._dissolved[tap.path], tap) if tap.path in self._dissolved else {tap: 1}

    def opened(self, tap: Tap, opens: Callable[[str], bool]) -> Terms:
        """The signal as a sum, looking only through the junctions that `opens` picks."""
        terms = {tap: 1}
        for path in reversed(self.paths):
            for each in [each for each in terms if each.path == path and opens(path)]:
                sign = terms.pop(each)
                terms = total([(1, terms), (sign, _element(self._written[path], each))])
        return terms

    def _as_terms(self, placed: Placed) -> Terms | None:
        block, taps = placed.block, self.taps(placed.path)
        if isinstance(block, Sum):
            signs = [-1 if subtracted else 1 for subtracted, _ in block._terms()]
        elif isinstance(block, Gain) and block.gain in (1, -1):
            signs = [1 if block.gain == 1 else -1]
        else:
            signs = [1] if isinstance(block, Mux | Input) else []
        width = self._flat.widths[placed.path]
        if len(signs) != len(taps) or any(self._flat.width([tap]) != width for tap in taps):
            return None
        return total((sign, {tap: 1}) for sign, tap in zip(signs, taps, strict=True))

    def _holds_a_sample(self, placed: Placed) -> bool:
        return any(self._flat.blocks[reader].every % placed.every for reader in self.readers[placed.path])

    def _upstream_first(self) -> list[str]:
        """Those that form a loop by themselves are left out: they have a gain."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self._written)
        graph.add_edges_from(
            (path, reader)
            for path in self._written
            for reader in self.readers[path]
            if reader in self._written
        )
        loops = [group for group in nx.strongly_connected_components(graph) if len(group) > 1]
        graph.remove_nodes_from([*nx.nodes_with_selfloops(graph), *(path for loop in loops for path in loop)])
        return list(nx.lexicographical_topological_sort(graph))


def _element(terms: Terms, tap: Tap) -> Terms:
    return terms if tap.element is None else {Tap(each.path, tap.element): n for each, n in terms.items()}
