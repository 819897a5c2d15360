"""Any linear subgraph: overlapping loops, bridges, several inputs and outputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import networkx as nx

from loopfold.passes._pass import Match, Pass
from loopfold.passes._patterns import parts


class General(Pass):
    """Blocks that hang together, run as one system. Where a large group fails, smaller ones are tried.

    A recorded signal parts two groups, unless it lies in a loop or the user has named the blocks.
    `collapse` takes a match that has no theorem only if it leaves fewer blocks.
    """

    def find(self, graph: nx.DiGraph[str]) -> Iterator[Match]:
        linear = parts(graph)
        wired = [(path, reader) for path, reader in graph.edges if path in linear and reader in linear]
        unseen = [(path, reader) for path, reader in wired if not graph.nodes[path]["recorded"]]
        summed = [pair for path in graph for pair in pairwise(filter(linear.get, graph.pred[path]))]
        forked = [pair for path in graph for pair in pairwise(filter(linear.get, graph.succ[path]))]
        groups = (
            *_connected(linear, [*unseen, *summed, *forked]),
            *_connected(linear, [*unseen, *summed]),
            *_connected(linear, unseen),
            *nx.strongly_connected_components(graph.subgraph(linear)),
            *_connected(linear, wired if graph.graph["_named"] else []),
        )
        for group in dict.fromkeys(tuple(sorted(group)) for group in groups):
            yield Match(group, "the fundamental lemma")


def _connected(paths: Iterable[str], links: list[tuple[str, str]]) -> list[set[str]]:
    graph: nx.Graph[str] = nx.Graph(links)
    graph.add_nodes_from(paths)
    return sorted(nx.connected_components(graph), key=min)
