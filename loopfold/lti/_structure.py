"""What the exact zeros in a system's matrices tell, free of round-off."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Complex, Mask

Indices = NDArray[np.intp]

_WORTH_KEEPING = 200
"""A loop with this many states, as a long dead time gives it, has its poles found only once."""

_MOST_SQUARED = 48
"""Up to this order, squaring the pattern of a matrix is quicker than a search of its graph."""


def connected_states(A: Array, B: Array | None, C: Array | None) -> Mask:
    """The states on a path from an input to an output. Without B or C, the path may start or end anywhere."""
    reads, kept = A != 0, np.ones(len(A), dtype=bool)
    if B is not None:
        kept &= _reached(reads, B.any(axis=1))
    if C is not None:
        kept &= _reached(reads.T, C.any(axis=0))
    return kept


def _reached(reads: Mask, start: Mask | np.bool_) -> Mask:
    """A search with sets as the bits of integers, since a long dead time is found one state at a time."""
    if start.all():
        return np.array(start)
    readers = np.packbits(reads.T, axis=1, bitorder="little")
    reached = pending = int.from_bytes(np.packbits(start, bitorder="little").tobytes(), "little")
    while pending:
        state = pending.bit_length() - 1
        new = int.from_bytes(readers[state].tobytes(), "little") & ~reached
        reached, pending = reached | new, pending ^ (1 << state) | new
    bits = np.frombuffer(reached.to_bytes(readers.shape[1], "little"), np.uint8)
    return np.unpackbits(bits, count=len(reads), bitorder="little").astype(bool)


def transitive_closure(K: Array) -> Mask:
    """Where a power of K, the zeroth included, can differ from zero."""
    joined = ((K != 0) | np.eye(len(K), dtype=bool)).astype(np.float32)
    for _ in range(len(K).bit_length()):
        joined = np.sign(joined @ joined)
    return np.asarray(joined, dtype=bool)


def shifts(A: Array, B: Array) -> dict[int, int]:
    """Each state that only delays another, with that other. No chain of them is a closed ring."""
    copies = (np.count_nonzero(A, axis=1) == 1) & ~B.any(axis=1) & (A.sum(axis=1) == 1)
    sources = {int(state): int(A[state].argmax()) for state in np.flatnonzero(copies)}
    ends = np.arange(len(A))
    ends[list(sources)] = list(sources.values())
    for _ in range(len(A).bit_length()):
        ends = ends[ends]
    return {state: source for state, source in sources.items() if not copies[ends[state]]}


def groups(A: Array) -> list[Indices]:
    """The sets of states that feed back on one another. Each pole belongs to one set."""
    if not len(A):
        return []
    if len(A) <= _MOST_SQUARED:
        joined = transitive_closure(A)
        labels = (joined & joined.T).argmax(axis=1)
    else:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(csr_array(A != 0), connection="strong")[1]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def eigenvalues(A: Array) -> Complex:
    """Group by group, which leaves the poles of a dead time at exactly 0 and repeated lags exactly equal."""
    if len(A) and A.all():
        return group_eigenvalues(A)
    found = [group_eigenvalues(A[np.ix_(g, g)]) if len(g) > 1 else A[g, g] for g in groups(A)]
    return np.concatenate([np.empty(0, np.complex128), *found])


def group_eigenvalues(A: Array) -> Complex:
    return (
        _cached_eigenvalues(A.tobytes(), len(A)).copy()
        if len(A) >= _WORTH_KEEPING
        else _centred_eigenvalues(A)
    )


@lru_cache(maxsize=2)
def _cached_eigenvalues(matrix: bytes, order: int) -> Complex:
    return _centred_eigenvalues(np.frombuffer(matrix).reshape(order, order))


def _centred_eigenvalues(A: Array) -> Complex:
    # A finely sampled system is nearly the identity, and only what is left of it can be balanced.
    centre = float(np.sort(A.diagonal())[len(A) // 2])
    return np.linalg.eigvals(A - centre * np.eye(len(A))).astype(np.complex128) + centre
