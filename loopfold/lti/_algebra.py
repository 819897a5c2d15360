"""Linear systems joined and rescaled, keeping every exact zero."""

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.lti._gramians import observability_factor
from loopfold.lti._structure import transitive_closure
from loopfold.lti._system import LinearSystem
from loopfold.lti._time import Modes


def series(first: LinearSystem, second: LinearSystem) -> LinearSystem:
    """`second` fed by `first`."""
    A = np.block([[first.A, np.zeros((first.order, second.order))], [second.B @ first.C, second.A]])
    B, C = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return LinearSystem(A, B, C, second.D @ first.D)


def parallel(first: LinearSystem, second: LinearSystem, sign: int = 1) -> LinearSystem:
    """`first` + sign·`second`, both fed by one input."""
    B, C = np.vstack([first.B, second.B]), np.hstack([first.C, sign * second.C])
    return LinearSystem(_diagonal(first.A, second.A), B, C, first.D + sign * second.D)


def feedback(forward: LinearSystem, back: LinearSystem | None = None, sign: int = -1) -> LinearSystem:
    """From r to y in the loop y = forward(r + sign·back(y)). Left out, `back` is a gain of 1."""
    p, m = forward.D.shape
    both = append(forward, back or LinearSystem.static(np.eye(p)))
    M = np.block([[np.zeros((m, p)), sign * np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    return interconnect(both, M, np.eye(m + p, m), np.eye(p, p + m), np.zeros((p, m)))


def append(*systems: LinearSystem) -> LinearSystem:
    """The systems side by side, with their inputs, their states and their outputs stacked."""
    return LinearSystem(*(_diagonal(*(getattr(each, name) for each in systems)) for name in "ABCD"))


def interconnect(system: LinearSystem, M: Array, N: Array, P: Array, R: Array) -> LinearSystem:
    """From w to P·y + R·w, when the system's input is M·y + N·w and y is its output."""
    closing = _closure(system.D @ M)
    C, D = closing @ system.C, closing @ system.D @ N
    return LinearSystem(system.A + system.B @ M @ C, system.B @ (M @ D + N), P @ C, P @ D + R)


def _closure(K: Array) -> Array:
    """(I − K)⁻¹, with an exact zero wherever no chain of feedthrough leads."""
    joined = transitive_closure(K)
    closure = np.eye(len(K))
    if (joined.T & (K != 0)).any():
        try:
            return np.where(joined, np.linalg.inv(closure - K), 0)
        except np.linalg.LinAlgError:
            raise LoopfoldError("by themselves they form an algebraic loop with no solution") from None
    for _ in range(len(K).bit_length()):
        closure, K = closure + closure @ K, K @ K
    return closure


def _diagonal(*blocks: Array) -> Array:
    corners = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0)
    whole = np.zeros(corners[-1])
    for block, (row, column) in zip(blocks, corners, strict=False):
        whole[row : row + len(block), column : column + block.shape[1]] = block
    return whole


def delays(samples: ArrayLike) -> LinearSystem:
    """Each channel delayed by its own number of samples, in plain shift states."""
    counts = np.ravel(samples).astype(int)
    ends, late = np.cumsum(counts), np.flatnonzero(counts)
    order = int(counts.sum())
    A, B, C = np.eye(order, k=-1), np.zeros((order, len(counts))), np.zeros((len(counts), order))
    A[(ends - counts)[late]] = 0
    B[(ends - counts)[late], late] = C[late, ends[late] - 1] = 1
    return LinearSystem(A, B, C, np.diag(counts == 0))


def in_units(system: LinearSystem, inputs: Array, outputs: Array) -> LinearSystem:
    """The system whose inputs and outputs are those of `system` times the given factors."""
    rows = outputs[:, np.newaxis]
    return LinearSystem(system.A, system.B / inputs, rows * system.C, rows * system.D / inputs)


def transposed(system: LinearSystem) -> LinearSystem:
    return LinearSystem(system.A.T, system.C.T, system.B.T, system.D.T)


def markov(system: LinearSystem, count: int) -> Array:
    """The first samples of the impulse response: shaped (count, outputs, inputs)."""
    response, reached = np.empty((count, system.outputs, system.inputs)), system.B
    response[:1] = system.D
    with np.errstate(all="ignore"):
        for k in range(1, count):
            response[k], reached = system.C @ reached, system.A @ reached
    return response


def early_gains(system: LinearSystem) -> Array:
    """The peak of each path's impulse response while it crosses the system. It needs no stability."""
    gains: Array = np.abs(markov(system, system.order + 1)).max(axis=0)
    return np.nan_to_num(gains, posinf=0)


def observability(A: Array, C: Array, count: int) -> Array:
    """C·Aᵏ for k below `count`: shaped (count, outputs, order)."""
    return Modes(A, C, count).free(count)


def solved(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right."""
    return np.asarray(np.linalg.solve(matrix, right))


def mirroring_gain(A: Array, C: Array, radius: float) -> Array:
    """The least K for which A − K·C has each pole beyond `radius` mirrored in that circle."""
    if _dies_away(A / radius) or not (np.abs(np.linalg.eigvals(A)) > radius).any():
        return np.zeros(C.T.shape)
    from scipy.linalg import schur

    T, Q, count = schur(A / radius, sort="ouc")
    growing, basis = T[:count, :count], Q[:, :count]
    seen = C @ basis
    factor = observability_factor(solved(growing, np.eye(count)), seen)
    gain: Array = radius * basis @ growing @ np.linalg.pinv(factor.T @ factor, hermitian=True) @ seen.T
    return gain


def _dies_away(A: Array) -> bool:
    """Whether some power of A is small. For a large matrix, that is quicker to find than its eigenvalues."""
    with np.errstate(all="ignore"):
        for _ in range(20 if len(A) > 30 else 0):
            A = A @ A
            if np.linalg.norm(A) < 0.5:
                return True
    return False
