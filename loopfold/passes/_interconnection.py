"""The linear system that a subgraph is, from its blocks' matrices: what every rewrite is checked against."""

from collections.abc import Iterable

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.lti._system import LinearSystem
from loopfold.passes._subgraph import Feed, Leaving, Subgraph
from loopfold.passes._terms import Terms


def interconnection(subgraph: Subgraph) -> LinearSystem:
    """From the subgraph's inputs to its outputs, with every state that an input can move."""
    from scipy.linalg import block_diag

    flat, paths = subgraph.network.flat, sorted(subgraph.blocks)
    parts = [subgraph.network.parts[path] for path in paths]
    A, B, C, D = (block_diag(*(getattr(part, name) for part in parts)) for name in "ABCD")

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

    M, N = np.hsplit(stacked(feed for path in paths for feed in subgraph.feeds[path]), [len(D)])
    P, R = np.hsplit(stacked(subgraph.outputs), [len(D)])
    closing = _closure(D @ M)
    C, D = closing @ C, closing @ D @ N
    return _reachable(LinearSystem(A + B @ M @ C, B @ (M @ D + N), P @ C, P @ D + R))


def _closure(K: Array) -> Array:
    """(I − K)⁻¹, with an exact zero wherever no chain of feedthrough leads."""
    identity = np.eye(len(K))
    closure, power, joined = identity, K, (K != 0) | (identity != 0)
    with np.errstate(all="ignore"):
        for _ in range(len(K).bit_length()):
            closure, power, joined = closure + closure @ power, power @ power, joined @ joined
    if not (joined.T & (K != 0)).any():
        return closure
    try:
        return np.where(joined, np.linalg.inv(identity - K), 0)
    except np.linalg.LinAlgError:
        raise LoopfoldError("by themselves they form an algebraic loop with no solution") from None


def _reachable(system: LinearSystem) -> LinearSystem:
    moved = new = np.array(system.B.any(axis=1))
    while new.any():
        new = system.A[:, new].any(axis=1) & ~moved
        moved = moved | new
    return LinearSystem(system.A[np.ix_(moved, moved)], system.B[moved], system.C[:, moved], system.D)
