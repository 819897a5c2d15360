"""Why each block that is still there was left alone, and what would merge it."""

from collections.abc import Container, Iterator
from functools import cached_property

import networkx as nx

from loopfold import _limits
from loopfold._errors import listing
from loopfold.blocks._block import Source
from loopfold.blocks._dynamics import Delay
from loopfold.blocks._linear import LinearBlock
from loopfold.blocks._sources import Input
from loopfold.graph._diagram import Diagram
from loopfold.graph._flat import Continuous
from loopfold.passes._network import Network

_MOST_NAMED = 40


def left_alone(
    original: Diagram, network: Network, made: Container[str], refused: Container[str], all_passes: bool
) -> Iterator[str]:
    """`made` are the new blocks, and `refused` those for which a failed check has given the reason."""
    notes, reasons = _Notes(original, network, all_passes), dict[tuple[str, str], list[str]]()
    for path in network.flat.blocks:
        if (reason := notes.obstacle(path)) or (path not in refused and (reason := notes.apart(path, made))):
            reasons.setdefault(reason, []).append(path)
    return (
        f"Left alone, as {why}: {listing(paths)}. {how}".rstrip() for (why, how), paths in reasons.items()
    )


class _Notes:
    """Each reason comes with a remedy, which is empty where there is nothing to merge."""

    def __init__(self, original: Diagram, network: Network, all_passes: bool) -> None:
        self._original, self._network, self._all_passes = original, network, all_passes
        self._flow = _flow(network)

    def obstacle(self, path: str) -> tuple[str, str] | None:
        """Why the block may not be merged at all."""
        network, placed = self._network, self._network.flat.blocks[path]
        block, is_named = placed.block, path in (network.named or ())
        if path in network.parts or path in network.junctions.paths or isinstance(block, Input):
            return None
        if isinstance(block, Source):
            return ("a source", "No flag merges one.") if is_named else None
        if isinstance(block, Continuous):
            return "a continuous subsystem is one system already", "No flag merges one."
        if placed.gates:
            return "they run only while enabled", "Collapse their subsystem as a diagram of its own."
        if path in network.fixed:
            return None
        if network.named is not None and not is_named:
            return "not named", "Add them to --blocks, or leave that flag out."
        if path not in network.models:
            return "a Plant is merged only when it is named", self._by_name(path)
        if network.models[path]:
            return "a data block would lose the initial state, which is not zero", "Start it from zero."
        if isinstance(block, LinearBlock | Delay):
            return f"the order is above {_limits.ORDER:,}", 'Use a longer "dt".'
        return "not linear", "No flag merges such a block."

    def apart(self, path: str, made: Container[str]) -> tuple[str, str] | None:
        """Why a block that may be merged has not been joined to its neighbours."""
        network, flow = self._network, self._flow
        if path not in network.parts:
            return None
        every = network.flat.blocks[path].every
        neighbours = {each for each in nx.all_neighbors(flow, path) if each in network.parts} - {path}
        alike = {each for each in neighbours if network.flat.blocks[each].every == every}
        if alike and not self._all_passes:
            return "no pass that was chosen joins them", "Leave out --passes."
        if path in network.recorded and not alike.isdisjoint(flow[path]):
            if network.diagram._level.header.outputs is None:
                return 'every signal is recorded while the diagram lists no "outputs"', self._by_name(path)
            return "recorded", self._by_name(path)
        if alike - (network.recorded & {*flow.pred[path]}):
            return "merging would leave no fewer blocks", self._by_name(path)
        if alike:
            return None if path in made else ("it reads a recorded signal", self._by_name(path))
        if neighbours:
            return "blocks at different rates are never merged", 'Give them the same "every".'
        return None if path in made else ("no block next to it can be merged", "")

    def _by_name(self, path: str) -> str:
        """The flag that merges all that is linear around a block, Plants and recorded signals included."""
        group = next((group for group in self._groups if path in group), [])
        if len(group) > _MOST_NAMED:
            return "To merge them, name them and the blocks between under --blocks."
        return f"To merge: --blocks {','.join(group)}" if group[1:] else ""

    @cached_property
    def _groups(self) -> list[list[str]]:
        flat = self._original._flat
        whole = Network(self._original, set(flat.blocks), {})
        linear = whole.parts.keys() | whole.junctions.paths
        graph: nx.Graph[str] = nx.Graph()
        graph.add_edges_from(
            (path, reader)
            for path in linear
            for reader in whole.junctions.readers[path]
            if reader in linear and flat.blocks[path].every == flat.blocks[reader].every
        )
        return [
            sorted(path for path in group if not isinstance(flat.blocks[path].block, Input))
            for group in nx.connected_components(graph)
        ]


def _flow(network: Network) -> "nx.DiGraph[str]":
    """An edge from each block to those that read it, through any sums."""
    flow: nx.DiGraph[str] = nx.DiGraph()
    for graph in network.graphs():
        flow.update(graph.edges, graph.nodes)
    return flow
