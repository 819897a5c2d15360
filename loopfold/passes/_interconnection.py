"""The linear system that a subgraph is, from its blocks' matrices: what every rewrite is checked against."""

from collections.abc import Iterable

import numpy as np

from loopfold._arrays import Array
from loopfold.lti._algebra import append, interconnect
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._system import LinearSystem
from loopfold.passes._subgraph import Feed, Leaving, Subgraph
from loopfold.passes._terms import Terms


def interconnection(subgraph: Subgraph) -> LinearSystem:
    """From the subgraph's inputs to its outputs, with every state that an input can move."""
    flat, paths = subgraph.network.flat, sorted(subgraph.blocks)
    blocks = append(*(subgraph.network.parts[path] for path in paths))

    def width(terms: Terms) -> int:
        return flat.width(list(terms)[:1])

    # A signal is written as rows over the blocks' outputs y, followed by the subgraph's inputs w.
    widths = [flat.widths[path] for path in paths] + [width(each.dissolved) for each in subgraph.inputs]
    rows = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
    y, w = dict(zip(paths, rows, strict=False)), rows[len(paths) :]

    def stacked(signals: Iterable[Feed | Leaving]) -> Array:
        return np.vstack([
            sum(sign * y[path][slice(None) if i is None else [i]] for (path, i), sign in signal.terms.items())
            + (signal.wire[1] * w[signal.wire[0]] if signal.wire else 0)
            for signal in signals
        ])  # fmt: skip

    M, N = np.hsplit(stacked(feed for path in paths for feed in subgraph.feeds[path]), [blocks.outputs])
    P, R = np.hsplit(stacked(subgraph.outputs), [blocks.outputs])
    return structural_minreal(interconnect(blocks, M, N, P, R), seen=False)
