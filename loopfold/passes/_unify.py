"""Internal behaviour control, from its component-by-component form to the unified one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

from loopfold._errors import listing
from loopfold.behavior._theorems import controller_trajectory
from loopfold.blocks._data import DataInverse
from loopfold.blocks._nonlinear import RateLimiter, Saturation
from loopfold.blocks._plant import Plant
from loopfold.identification._trajectory import Trajectory
from loopfold.lti import _algebra
from loopfold.lti._system import LinearSystem
from loopfold.passes._feedback import loop_experiment
from loopfold.passes._pass import Match, Pass
from loopfold.passes._patterns import chains, joined, only_reader, reads_only, signed

_CANCELS = 1e-6


class Unify(Pass):
    """An inverse and a filter Q, with the plant's model G fed back around them.

    Blocks are known by what they do, in any order and of any type: at rest, Q and G undo each other.
    """

    _data_name = "controller"

    def find(self, graph: nx.DiGraph[str]) -> Iterator[Match]:
        starting = {chain[0]: chain for chain in chains(graph)}
        for first, forward in starting.items():
            for back in (starting.get(reader) for reader in graph[forward[-1]]):
                if not back or graph.has_edge(forward[-1], first):
                    continue
                if reads_only(graph, back[0], forward[-1]) and only_reader(graph, back[-1]) == first:
                    sign = graph[forward[-1]][back[0]]["sign"] * graph[back[-1]][first]["sign"]
                    Q, G = joined(graph, forward), signed(joined(graph, back), sign)
                    if _undo_each_other(Q, G):
                        yield Match([*forward, *back], *_theorem(Q, G))

    def _obstacles(self, graph: nx.DiGraph[str]) -> Iterator[str]:
        controller = graph.subgraph(
            path for path in graph if not isinstance(graph.nodes[path]["block"], Plant)
        )
        for loop in nx.strongly_connected_components(controller):
            nodes = {path: graph.nodes[path] for path in sorted(loop)}
            inverses = [path for path, node in nodes.items() if isinstance(node["block"], DataInverse)]
            if inverses and nodes[inverses[0]]["system"] and (reason := _obstacle(graph, list(nodes))):
                yield f'The loop through "{inverses[0]}" is not unified, because {reason}.'


def _obstacle(graph: nx.DiGraph[str], loop: list[str]) -> str | None:
    for path in (path for path in loop if not graph.nodes[path]["system"]):
        block = graph.nodes[path]["block"]
        if isinstance(block, Saturation | RateLimiter):
            return (
                f'the {block.type} "{path}" in its model path makes it nonlinear: '
                "one linear block would lose its anti-windup"
            )
        return f'the {block.type} "{path}" in its model path cannot be merged'
    needed = [path for path in loop if graph.nodes[path]["recorded"] or set(graph[path]) - set(loop)]
    return f"{listing(needed)} are recorded or read elsewhere, and only one can stay" if needed[1:] else None


def _undo_each_other(Q: LinearSystem, G: LinearSystem) -> bool:
    with np.errstate(all="ignore"):
        gain = G.dc_gain() @ Q.dc_gain()
    return bool(np.isfinite(gain).all() and np.allclose(np.linalg.eigvals(gain), 1, rtol=0, atol=_CANCELS))


def _theorem(Q: LinearSystem, G: LinearSystem) -> tuple[str, partial[Trajectory]]:
    """Theorem 5 needs the exact inverse of a single loop. It is a case of Theorem 3, which does not."""
    if G.D.shape == (1, 1) and (np.abs(G.zeros()) < 1).all():
        return "Theorem 5", partial(controller_trajectory, G, _algebra.series(G, Q))
    return "Theorem 3", partial(loop_experiment, Q, G, 1)
