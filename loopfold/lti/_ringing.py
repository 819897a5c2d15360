"""Moving the poles of an inverse that would make the plant's input ring."""

from collections.abc import Iterator
from functools import cache, partial
from typing import cast

import numpy as np

from loopfold._arrays import EPSILON, Array, Complex
from loopfold.lti._system import LinearSystem

RINGING = 0.4
"""A pair of poles with less damping than this overshoots by more than 25 %."""

CALM = 0.5**0.5
"""The damping that such a pair is given: the least with no resonant peak."""

PENALTIES = (1e-3, 1e2)
"""The range in which to seek the weight that calms a pair. It is near 1 in the basis used."""

VISIBLE = 0.3
"""The share of a pole's resonant peak that must survive among its neighbours for it to count as ringing."""

FLEETING = 0.01
"""A pole this near the origin is gone after one sample."""

BLURRED = 1e-3
"""A pole that round-off could move by this share of its size is the work of round-off."""

LASTING = 0.5
"""Beyond this size a pole is never put down to round-off: a true one that is left would ring for long."""

ALIKE = 2.0
"""Poles and zeros are neighbours if their rates of decay differ by less than this factor."""


def without_ringing(inverse: LinearSystem) -> LinearSystem:
    """`inverse` behind a filter whose zeros cancel its ringing poles. The DC gain is kept.

    Each pole or pair is brought to the foot of the Schur form, where feedback to the input moves it and
    no other. The filter peaks at DC, and with several inputs it acts only in the directions that ring.
    """
    from scipy.linalg import schur

    if not inverse.order:
        return inverse
    T, Z = schur(inverse.A)
    system = LinearSystem(T, Z.T @ inverse.B, inverse.C @ Z, inverse.D)
    for rows in reversed(list(_ringing_blocks(system))):
        system = _calmed(_moved_last(system, rows), rows.stop - rows.start)
    return system


def _spare_damping(pole: complex, needed: float) -> float:
    """Negative if `pole` has less than the `needed` damping, or makes a signal alternate in sign."""
    rate = np.log(pole) if pole else -1.0
    return float(min(-rate.real / abs(rate) - needed, pole.real))


def _ringing_blocks(system: LinearSystem) -> Iterator[slice]:
    T = system.A
    starts = [0, *(np.flatnonzero(np.diag(T, -1) == 0) + 1)]
    blocks = list(map(slice, starts, [*starts[1:], len(T)]))
    modes = [np.linalg.eigvals(T[rows, rows]).astype(complex) for rows in blocks]
    poles, zeros = (
        np.concatenate(modes),
        np.linalg.eigvals(T - system.B @ np.linalg.solve(system.D, system.C)),
    )
    sound = cache(partial(_sound_poles, T))  # few inverses have a pole that needs them
    for rows, mode in zip(blocks, modes, strict=True):
        pole = mode[0]
        rings = _spare_damping(pole, RINGING) < 0 and _is_visible(mode, poles, zeros.astype(complex))
        if rings and (abs(pole) > LASTING or (np.abs(sound() - pole) <= BLURRED * abs(pole)).any()):
            yield rows


def _sound_poles(A: Array) -> Complex:
    """Not those of a delay, which round-off scatters around the origin, at times too unevenly to level."""
    from scipy.linalg import eig

    poles, left, right = cast(tuple[Complex, ...], eig(A, left=True))
    blur = EPSILON * np.linalg.norm(A) / (np.abs(np.sum(left.conj() * right, axis=0)) + 1e-300)
    # That estimate fails for a repeated pole, which moves by no more than its copies have parted.
    gaps = (np.abs(poles - poles[:, np.newaxis]) + np.eye(len(poles))).min(axis=1)
    sound: Complex = poles[np.minimum(blur, gaps) < BLURRED * np.abs(poles)]
    return sound


def _is_visible(mode: Complex, poles: Complex, zeros: Complex) -> bool:
    """Whether a pole or pair makes a peak in the gain, and is not levelled by its neighbours.

    Noise or round-off turns a delay inside the inverse into a ring of poles. Each looks as if it rang, but
    together they do not, and damping them would put a long lag in the delay's place.
    """
    radius, angle = abs(mode[0]), abs(np.angle(mode[0]))
    if radius < FLEETING:
        return False
    width = min(2 * abs(np.log(radius)), angle / 2)
    points = np.exp(1j * (angle + np.array([[-width], [0], [width]])))

    def peak(roots: Complex) -> float:
        alike = roots[(np.abs(roots) >= radius**ALIKE) & (np.abs(roots) <= radius ** (1 / ALIKE))]
        return float(np.array([1, -2, 1]) @ np.log(np.abs(points - alike)).sum(axis=1))

    return peak(poles) - peak(zeros) > VISIBLE * peak(mode)


def _moved_last(system: LinearSystem, rows: slice) -> LinearSystem:
    from scipy.linalg.lapack import dtrsen

    ahead = np.ones(system.order, dtype=np.int32)
    ahead[rows] = 0
    T, Z, *_ = dtrsen(ahead, system.A, np.eye(system.order), job="N")
    return LinearSystem(T, Z.T @ system.B, system.C @ Z, system.D)


def _calmed(system: LinearSystem, size: int) -> LinearSystem:
    """Damp the last pair of poles, or move the last real one to the origin, and restore the Schur form."""
    from scipy.linalg import schur

    A, B, C = system.A.copy(), system.B.copy(), system.C.copy()
    last = slice(-size, None)
    gain = _damping(A[last, last], B[last]) if size == 2 else -np.linalg.pinv(B[last]) @ A[last, last]
    keep_dc = np.eye(system.inputs) - gain @ np.linalg.solve(np.eye(size) - A[last, last], B[last])
    A[:, last] += B @ gain
    C[:, last] += system.D @ gain
    A[last, last], turn = schur(A[last, last])
    A[:-size, last], B[last], C[:, last] = A[:-size, last] @ turn, turn.T @ B[last], C[:, last] @ turn
    return LinearSystem(A, B @ keep_dc, C, system.D @ keep_dc)


def _damping(A: Array, B: Array) -> Array:
    """The optimal feedback for the least penalty on a pair's movement that calms it.

    Plain pole placement would do for one input, but with several its filter can have a large peak.
    """
    from scipy.linalg import solve_discrete_are
    from scipy.optimize import brentq

    inputs, move = B.shape[1], A - np.eye(2)
    reach = np.hstack([B, move @ B / np.sqrt(np.linalg.det(move))])
    left, values, right = np.linalg.svd(reach, full_matrices=False)
    basis = left.T / values[:, np.newaxis]
    a, b = basis @ A @ (left * values), basis @ B
    # With one input this combination of the states has no zero, so the pair keeps its natural frequency.
    movement = right.T[inputs:] @ np.hstack([a - np.eye(2), b])

    def feedback(log_penalty: float) -> Array:
        cost = np.exp(log_penalty) * movement.T @ movement
        effort = cost[2:, 2:] + np.eye(inputs)
        P = solve_discrete_are(a, b, cost[:2, :2], effort, s=cost[:2, 2:])
        return -np.linalg.solve(effort + b.T @ P @ b, b.T @ P @ a + cost[2:, :2])

    def spare(log_penalty: float) -> float:
        poles = np.linalg.eigvals(a + b @ feedback(log_penalty))
        return min(_spare_damping(complex(pole), CALM) for pole in poles)

    low, high = np.log(PENALTIES)
    found = low if spare(low) >= 0 else high if spare(high) <= 0 else brentq(spare, low, high)
    gain: Array = feedback(found) @ basis
    return gain
