"""A block with a loop around it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._theorems import feedback
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem
from loopfold.passes._pass import Match, Pass
from loopfold.passes._patterns import only_reader, parts, reads_only, run


class Feedback(Pass):
    """A block whose output returns to its own input with either sign, directly or through one other block."""

    def find(self, graph: nx.DiGraph[str]) -> Iterator[Match]:
        for path, forward in parts(graph).items():
            if graph.has_edge(path, path):
                if sign := graph[path][path]["sign"]:
                    wire = LinearSystem.static(np.eye(forward.outputs))
                    yield Match([path], "Theorem 3", partial(loop_experiment, forward, wire, sign))
                continue
            for reader in graph[path]:
                if reads_only(graph, reader, path) and only_reader(graph, reader) == path:
                    sign = graph[path][reader]["sign"] * graph[reader][path]["sign"]
                    back = graph.nodes[reader]["system"]
                    yield Match([path, reader], "Theorem 3", partial(loop_experiment, forward, back, sign))


def loop_experiment(forward: LinearSystem, back: LinearSystem, sign: int, u: Array) -> Trajectory:
    return feedback(run(forward, u), back, sign=sign)
