"""Which wires read which within one step: the order of execution, and the algebraic loops."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping
from itertools import groupby

import networkx as nx

from loopfold.program._program import Element
from loopfold.program._scalar import Scalar, in_order, is_wire

_WIDEST_FAN = 32
"""A value that reads more wires is a node itself, a hub: n wires that all read each other make 2n edges."""

_NAMED_BLOCKS = 30


class Cycles:
    """The graph of one algebraic loop, with an edge to each reader. Nodes beyond `elements` are hubs."""

    def __init__(self, graph: nx.DiGraph[int], elements: Mapping[int, Element]) -> None:
        self._graph = graph
        self._elements = elements

    def tears(self) -> set[Element]:
        """A few wires that between them lie on every cycle, chosen greedily."""
        rest, tears = self._graph.copy(), set()
        places = {node: place for place, node in enumerate(rest)}
        hubs = sorted(rest.nodes - self._elements.keys())
        before, after = dict.fromkeys(rest, 1), dict.fromkeys(rest, 1)
        for hub, mirrored in zip(hubs, reversed(hubs), strict=True):
            before[hub] = sum(map(before.__getitem__, rest.pred[hub]))
            after[mirrored] = sum(map(after.__getitem__, rest.succ[mirrored]))

        def rank(node: int) -> tuple[bool, int, int, int]:
            paths = sum(map(before.__getitem__, rest.pred[node])) * sum(
                map(after.__getitem__, rest.succ[node])
            )
            return node not in rest[node], -paths, places[node], node

        ranking = sorted(map(rank, self._elements))
        suspects: list[int] = []
        while rest:
            if suspects:
                node = suspects.pop()
                if node not in rest or (rest.pred[node] and rest.succ[node]):
                    continue
            else:
                node = (earlier := heapq.heappop(ranking))[-1]
                if node not in rest:
                    continue
                if rank(node) != earlier:  # a rank only ever falls
                    heapq.heappush(ranking, rank(node))
                    continue
                tears.add(self._elements[node])
            suspects += nx.all_neighbors(rest, node)
            rest.remove_node(node)
        return tears

    def __str__(self) -> str:
        """Its blocks in the order in which the signal passes them: a → b → a."""
        graph, elements = self._graph, self._elements
        start = min(elements, key=elements.__getitem__)
        paths = nx.single_source_shortest_path(graph, start)
        longest = paths[max(graph.pred[start], key=lambda node: len(paths[node]))]
        cycle = [block for block, _ in groupby(elements[node].block for node in longest if node in elements)]
        others = sorted({element.block for element in elements.values()} - set(cycle))
        if len(cycle) > _NAMED_BLOCKS:
            cycle[_NAMED_BLOCKS - 2 : -1] = ["…"]
        rest = ", …" * bool(others[_NAMED_BLOCKS:])
        return " → ".join([*cycle, cycle[0]]) + f" (with {', '.join(others[:_NAMED_BLOCKS])}{rest})" * bool(
            others
        )


def components(drivers: Mapping[Scalar, Scalar]) -> Iterator[tuple[list[Scalar], Cycles | None]]:
    """The wires in an order of execution: each alone, or as an algebraic loop together with its graph."""
    wires, reads = list(drivers), _reads(drivers)
    # Tarjan's method completes a component only after all those that it reads.
    for component in nx.strongly_connected_components(reads):
        nodes = sorted(component)
        members = [node for node in nodes if node < len(wires)]
        cycles = None
        if nodes[1:] or reads.has_edge(nodes[0], nodes[0]):
            edges = [(source, reader) for reader in nodes for source in reads[reader] if source in component]
            cycles = Cycles(nx.DiGraph(edges), {node: wires[node].data for node in members})
        if members:
            yield [wires[node] for node in members], cycles


def _reads(drivers: Mapping[Scalar, Scalar]) -> nx.DiGraph[int]:
    """An edge from each wire to those that it reads. Wires that have no driver here are left out."""
    # The graph is over numbers, because sets of them come in the same order on every run.
    sources: dict[Scalar, tuple[int, ...]] = {wire: (number,) for number, wire in enumerate(drivers)}
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(drivers)))
    operands: dict[int, tuple[int, ...]] = {}  # the rows of a matrix share theirs
    for scalar in in_order(drivers.values(), is_wire):
        if is_wire(scalar) or not scalar.args:
            continue
        if id(scalar.args) not in operands:
            found = tuple(dict.fromkeys(node for arg in scalar.args for node in sources.get(arg, ())))
            if len(found) > _WIDEST_FAN:
                hub = len(graph)
                graph.add_edges_from((hub, node) for node in found)
                found = (hub,)
            operands[id(scalar.args)] = found
        sources[scalar] = operands[id(scalar.args)]
    for number, driver in enumerate(drivers.values()):
        graph.add_edges_from((number, node) for node in sources.get(driver, ()))
    return graph
