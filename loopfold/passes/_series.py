"""Blocks in a row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial, reduce

import networkx as nx

from loopfold._arrays import Array
from loopfold.behavior._theorems import series
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem
from loopfold.passes._pass import Match, Pass
from loopfold.passes._patterns import chains, run, stages


class Series(Pass):
    """A chain in which each block feeds the next and nothing else.

    A whole chain is merged at once, so that errors do not add up. If it is too long for that, parts are.
    """

    def find(self, graph: nx.DiGraph[str]) -> Iterator[Match]:
        for chain in chains(graph):
            for piece in _pieces(chain):
                experiment = partial(_experiment, stages(graph, piece))
                yield Match(piece, "Theorem 2", experiment, entries=piece[:1])


def _pieces(chain: list[str]) -> Iterator[list[str]]:
    """The whole chain, then its halves, its thirds and so on, down to every pair."""
    for length in dict.fromkeys(-(-len(chain) // count) for count in range(1, len(chain))):
        for start in range(0, len(chain) - 1, length if length > 2 else 1):
            yield chain[start : start + length]


def _experiment(systems: Sequence[LinearSystem], u: Array) -> Trajectory:
    return reduce(series, systems[1:], run(systems[0], u))
