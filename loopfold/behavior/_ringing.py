"""Moving the poles of an inverse that would make the plant's input ring."""

from collections.abc import Iterator

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._system import LinearSystem

RINGING = 0.4
"""A pair of poles with less damping than this overshoots by more than 25 %."""

CALM = 0.5**0.5
"""The damping that such a pair is given: the least with no resonant peak."""

PENALTIES = (1e-3, 1e2)
"""The range in which to seek the weight that calms a pair. It is near 1 in the basis used."""

DEAD_TIME = 1e-9
"""How large an error in A may be blamed for a pole that really is at the origin."""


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
    for rows in reversed(list(_ringing_blocks(T))):
        system = _calmed(_moved_last(system, rows), rows.stop - rows.start)
    return system


def _spare_damping(pole: complex, needed: float) -> float:
    """Negative if `pole` has less than the `needed` damping, or makes a signal alternate in sign."""
    rate = np.log(pole) if pole else -1.0
    return float(min(-rate.real / abs(rate) - needed, pole.real))


def _ringing_blocks(T: Array) -> Iterator[slice]:
    starts = [0, *(np.flatnonzero(np.diag(T, -1) == 0) + 1)]
    for rows in map(slice, starts, [*starts[1:], len(T)]):
        pole = complex(np.linalg.eigvals(T[rows, rows])[0])
        if _spare_damping(pole, RINGING) < 0 and not _is_dead_time(T, pole):
            yield rows


def _is_dead_time(T: Array, pole: complex) -> bool:
    """Round-off scatters a long delay's poles on a circle, and leaves zI − A singular all over its disc."""
    order = len(T)
    if abs(pole) ** order > DEAD_TIME:
        return False
    just_inside = pole * order / (order + 1)
    return bool(np.linalg.svd(just_inside * np.eye(order) - T, compute_uv=False)[-1] < DEAD_TIME)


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
