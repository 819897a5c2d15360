"""Linear systems joined and rescaled, keeping every exact zero."""

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold.lti._modes import Modes
from loopfold.lti._system import LinearSystem


def series(first: LinearSystem, second: LinearSystem) -> LinearSystem:
    """`second` fed by `first`."""
    A = np.block([[first.A, np.zeros((first.order, second.order))], [second.B @ first.C, second.A]])
    B, C = np.vstack([first.B, second.B @ first.D]), np.hstack([second.D @ first.C, second.C])
    return LinearSystem(A, B, C, second.D @ first.D)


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


def observability(A: Array, C: Array, count: int) -> Array:
    """C·Aᵏ for k below `count`: shaped (count, outputs, order)."""
    return Modes(A, C, count).free(count)


def qr_r(matrix: Array) -> Array:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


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
    # The sum of T⁻ᵏᵀ·CᵀC·T⁻ᵏ over k ≥ 1, with its length doubled at each turn.
    power = np.linalg.inv(growing)
    gramian = (seen @ power).T @ (seen @ power)
    for _ in range(40):
        gramian, power = gramian + power.T @ gramian @ power, power @ power
    gain: Array = radius * basis @ growing @ np.linalg.pinv(gramian + seen.T @ seen, hermitian=True) @ seen.T
    return gain


def _dies_away(A: Array) -> bool:
    """Whether some power of A is small. For a large matrix, that is quicker to find than its eigenvalues."""
    with np.errstate(all="ignore"):
        for _ in range(20 if len(A) > 30 else 0):
            A = A @ A
            if np.linalg.norm(A) < 0.5:
                return True
    return False
