"""The shapes that several passes look for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise

import networkx as nx

from loopfold._arrays import Array
from loopfold.identification._trajectory import Trajectory
from loopfold.lti import _algebra
from loopfold.lti._system import LinearSystem


def parts(graph: nx.DiGraph[str]) -> dict[str, LinearSystem]:
    """The blocks that may be merged."""
    return {path: node["system"] for path, node in graph.nodes.items() if node["system"]}


def only_reader(graph: nx.DiGraph[str], path: str) -> str | None:
    """The one block that reads `path`, if both may be merged and the signal between them may go."""
    if graph.nodes[path]["recorded"] or not graph.nodes[path]["system"] or graph.out_degree(path) != 1:
        return None
    ((reader, edge),) = graph[path].items()
    return reader if edge["sign"] and graph.nodes[reader]["system"] else None


def reads_only(graph: nx.DiGraph[str], reader: str, path: str) -> bool:
    return graph.in_degree(reader) == 1 and graph.has_edge(path, reader) and graph[path][reader]["sign"] != 0


def chains(graph: nx.DiGraph[str]) -> Iterator[list[str]]:
    """The longest runs of blocks in which each feeds the next and nothing else, single blocks included."""
    following = {
        path: reader
        for path in graph
        if (reader := only_reader(graph, path)) and reads_only(graph, reader, path)
    }
    followers = set(following.values())
    for chain in ([path] for path in parts(graph) if path not in followers):
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        yield chain


def stages(graph: nx.DiGraph[str], chain: Sequence[str]) -> list[LinearSystem]:
    """The systems along a chain, each with the sign by which it reads the one before."""
    signs = [1, *(graph[path][reader]["sign"] for path, reader in pairwise(chain))]
    return [signed(graph.nodes[path]["system"], sign) for path, sign in zip(chain, signs, strict=True)]


def joined(graph: nx.DiGraph[str], chain: Sequence[str]) -> LinearSystem:
    return reduce(_algebra.series, stages(graph, chain))


def signed(system: LinearSystem, sign: int) -> LinearSystem:
    return LinearSystem(system.A, sign * system.B, system.C, sign * system.D)


def run(system: LinearSystem, u: Array) -> Trajectory:
    return Trajectory(u, system.response(u))
