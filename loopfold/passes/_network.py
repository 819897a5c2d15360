"""A diagram as the passes see it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set

import networkx as nx
import numpy as np

from loopfold.blocks._arithmetic import Gain
from loopfold.blocks._data import DataForward
from loopfold.blocks._plant import Plant
from loopfold.blocks._sources import Input
from loopfold.graph._diagram import Diagram
from loopfold.graph._flat import Continuous, Flat, Tap, split_element
from loopfold.graph._level import Level
from loopfold.passes._frozen import parameters_behind
from loopfold.passes._junctions import Junctions
from loopfold.passes._terms import spelt
from loopfold.solvers._block_model import BlockModel, block_model


class Network:
    """`named` is the subgraph that the user chose, if any. `known` holds models that are still true."""

    def __init__(
        self, diagram: Diagram, named: Set[str] | None, known: Mapping[str, BlockModel | None]
    ) -> None:
        self.diagram, self.named = diagram, named
        self.flat = flat = diagram._flat
        continuous = tuple(
            f"{path}." for path, each in flat.blocks.items() if isinstance(each.block, Continuous)
        )
        self.fixed = {
            path for path, each in flat.blocks.items() if each.gates or f"{path}.".startswith(continuous)
        }
        """The blocks of continuous and of enabled subsystems, which do not run as the others do."""
        allowed = {
            path: placed
            for path, placed in flat.blocks.items()
            if path not in self.fixed
            and (
                (not isinstance(placed.block, Plant) if named is None else path in named)
                or isinstance(placed.block, Input)
            )
        }
        # A gain that is 1 only at the present parameters is an ordinary block, so that they are reported.
        tunable = {
            path
            for path, placed in allowed.items()
            if isinstance(placed.block, Gain)
            and placed.block.gain in (1, -1)
            and parameters_behind(diagram, [path])
        }
        self.junctions = Junctions(flat, allowed.keys() - tunable)
        self.models = {
            path: known[path] if path in known else _model(flat, path)
            for path in allowed
            if path not in self.junctions.paths
        }
        self.parts = {
            path: model.system for path, model in self.models.items() if model and not model.start.any()
        }
        """The blocks that may be merged."""

        self.recorded = {tap.path for taps in flat.outputs.values() for tap in taps}
        if named is not None and diagram._level.header.outputs is None:
            self.recorded -= named - self._shown_by(named)
        self.sealed = dict(_read_whole(diagram._level))
        """The subsystems that are read as one vector, so that their outputs can neither come nor go."""
        self.recorded |= {
            tap.path for each in self.sealed.values() for taps in each.outputs.values() for tap in taps
        }
        self.recorded |= {
            tap.path for path in self.fixed for gate in flat.blocks[path].gates for tap in gate.signal
        }
        self.ends = self.recorded | {path for path, readers in self.junctions.readers.items() if not readers}
        """The signals that count for their own sake."""

    def graphs(self) -> Iterator[nx.DiGraph[str]]:
        """One for each rate, in which only the blocks of that rate may be merged."""
        for every in sorted({self.flat.blocks[path].every for path in self.parts}):
            yield self._graph(every)

    def _graph(self, every: int) -> nx.DiGraph[str]:
        graph: nx.DiGraph[str] = nx.DiGraph(_named=self.named is not None)
        inputs = {
            path: [self.junctions.dissolved(tap) for tap in self.junctions.taps(path)]
            for path in self.flat.blocks
            if path not in self.junctions.paths
        }
        inputs |= {path: [self.junctions.dissolved(Tap(path))] for path in self.junctions.paths & self.ends}
        for path, sums in sorted(inputs.items()):
            placed = self.flat.blocks[path]
            graph.add_node(
                path,
                system=self.parts.get(path) if placed.every == every else None,
                block=placed.block,
                recorded=path in self.recorded,
                input=tuple(frozenset((spelt(tap), n) for tap, n in terms.items() if n) for terms in sums),
            )
        for path, sums in sorted(inputs.items()):
            for tap, sign in (term for terms in sums for term in terms.items() if term[1]):
                graph.add_edge(tap.path, path, sign=sign if len(sums) == 1 and tap.element is None else 0)
        nx.freeze(graph)
        return graph

    def _shown_by(self, named: Set[str]) -> set[str]:
        """The named blocks whose signals leave the subgraph. If none does, it is not known which to keep."""
        readers = self.junctions.readers
        return {path for path in named if not (readers[path] and named >= set(readers[path]))} or set(named)


def _model(flat: Flat, path: str) -> BlockModel | None:
    """A data block has its matrices at hand, and may be too large to trace in good time."""
    placed = flat.blocks[path]
    if not isinstance(placed.block, DataForward):
        return block_model(flat, path)
    system = placed.block.system(placed.period)
    return BlockModel(system, np.zeros(system.order))


def _read_whole(level: Level) -> Iterator[tuple[str, Level]]:
    listed = {split_element(signal)[0] for signal in level.header.outputs or ()}
    wired = {
        split_element(signal)[0]
        for name in (level.blocks if level.children else ())
        for signals in level.wiring(name).values()
        for signal in signals
    }
    for name, child in level.children.items():
        if name in listed or (name in wired and len(child.outputs) > 1):
            yield level.prefix + name, child
        yield from _read_whole(child)
