"""What the exact zeros in a system's matrices tell, free of round-off."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold.lti._system import Complex, LinearSystem

Indices = NDArray[np.intp]

_WORTH_KEEPING = 200
"""A loop with this many states, as a long dead time gives it, has its poles found only once."""


def connected(system: LinearSystem) -> LinearSystem:
    """The system without the states that lie on no path from an input to an output."""
    reads = system.A != 0
    kept = _reached(reads, system.B.any(axis=1)) & _reached(reads.T, system.C.any(axis=0))
    return LinearSystem(system.A[np.ix_(kept, kept)], system.B[kept], system.C[:, kept], system.D)


def _reached(reads: NDArray[np.bool_], start: NDArray[np.bool_] | np.bool_) -> NDArray[np.bool_]:
    reached = new = np.array(start)
    while new.any():
        new = reads[:, new].any(axis=1) & ~reached
        reached = reached | new
    return reached


def element(system: LinearSystem, output: int, input: int) -> LinearSystem:
    """The path from one input to one output."""
    return connected(LinearSystem(system.A, system.B[:, input], system.C[output], system.D[output, input]))


def shifts(system: LinearSystem) -> dict[int, int]:
    """Each state that only delays another, with that other. No chain of them is a closed ring."""
    alone = (np.count_nonzero(system.A, axis=1) == 1) & ~system.B.any(axis=1)
    copies = alone & (system.A.sum(axis=1) == 1)
    fed = copies & _reached((system.A != 0) & copies[:, np.newaxis], ~copies)
    return {int(state): int(system.A[state].argmax()) for state in np.flatnonzero(fed)}


def groups(A: Array) -> list[Indices]:
    """The sets of states that feed back on one another. Each pole belongs to one set."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not len(A):
        return []
    count, labels = connected_components(csr_array(A != 0), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def eigenvalues(A: Array) -> Complex:
    """Group by group, which leaves the poles of a dead time at exactly 0 and repeated lags exactly equal."""
    found = [group_eigenvalues(A[np.ix_(group, group)]) for group in groups(A)]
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
    centre = float(np.median(np.diag(A)))
    return np.linalg.eigvals(A - centre * np.eye(len(A))).astype(np.complex128) + centre
