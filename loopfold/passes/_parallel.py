"""Blocks side by side."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import partial, reduce
from itertools import combinations

import networkx as nx

from loopfold._arrays import Array
from loopfold.behavior._theorems import parallel
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem
from loopfold.passes._pass import Match, Pass
from loopfold.passes._patterns import parts, run, signed

_MOST_IN_PAIRS = 8


class Parallel(Pass):
    """Blocks that read the same signal, and of which the diagram reads only one sum, with any signs."""

    def find(self, graph: nx.DiGraph[str]) -> Iterator[Match]:
        groups: dict[Hashable, dict[str, int]] = {}
        for path in parts(graph):
            node, readers = graph.nodes[path], {reader: edge["sign"] for reader, edge in graph[path].items()}
            if readers and all(readers.values()) and not node["recorded"] and all(node["input"]):
                # Both ends are turned so that their first term is positive, which makes opposites equal.
                before, after = min(node["input"][0])[1], readers[min(readers)]
                source = tuple(frozenset((each, before * n) for each, n in terms) for terms in node["input"])
                target = frozenset((reader, after * sign) for reader, sign in readers.items())
                groups.setdefault((source, target), {})[path] = before * after
        for group in (group for group in groups.values() if len(group) > 1):
            pairs = combinations(group, 2) if 2 < len(group) <= _MOST_IN_PAIRS else ()
            for paths in (tuple(group), *pairs):
                systems = [
                    signed(graph.nodes[path]["system"], group[path] * group[paths[0]]) for path in paths
                ]
                yield Match(paths, "the sum of responses", partial(_experiment, systems), entries=paths)


def _experiment(systems: Sequence[LinearSystem], u: Array) -> Trajectory:
    return reduce(parallel, systems[1:], run(systems[0], u))
