"""The frequency response C·(zI − A)⁻¹·B + D: quick with long dead times, and accurate with fast sampling."""

from functools import cached_property

import numpy as np

from loopfold._arrays import Array, Complex, Matrices
from loopfold.lti._solve import is_graded, scaled_solve
from loopfold.lti._structure import connected_states, shifts

_MOST_AS_GIVEN = 8
_WORTH_A_LOOK = 20_000
"""Up to this order, or these entries to solve, looking for delays and unused states does not pay."""

_MOST_SOLVED = 64
"""Up to this many states, other than delays, a solve at each frequency is quick, and the most accurate."""

_WORTH_SCHUR = 30
"""A Schur form costs as much as this many solves."""

_VALUES_AT_ONCE = 2**16


class Resolvent:
    """Called with radians per sample, it gives gains shaped (frequencies, outputs, inputs)."""

    def __init__(self, *matrices: Array) -> None:
        self._A, self._B, self._C, self._D = matrices
        self._move = self._A.copy()
        self._move.flat[:: len(self._A) + 1] -= 1
        self._graded = len(self._A) > 2 and is_graded(self._move)

    def __call__(self, w: Array) -> Complex:
        order, known = len(self._A), vars(self)
        with np.errstate(all="ignore"):
            if order <= _MOST_AS_GIVEN or (len(w) * order**2 < _WORTH_A_LOOK and "_core" not in known):
                method, values = self._as_given, order**2
            elif self._core.order > _MOST_SOLVED and (len(w) > _WORTH_SCHUR or "_schur" in known):
                method, values = self._schur.gains, self._B.size // 16
            else:
                method, values = self._core.gains, self._core.values
            piece = _VALUES_AT_ONCE // (values + 1) + 1
            if len(w) <= piece:
                return method(w)
            return np.concatenate([method(w[start : start + piece]) for start in range(0, len(w), piece)])

    def _as_given(self, w: Array) -> Complex:
        return _solved(w, self._move, self._B[np.newaxis], self._C, self._D, graded=self._graded)

    @cached_property
    def _connected(self) -> Matrices:
        kept = connected_states(self._A, self._B, self._C)
        return self._A[kept][:, kept], self._B[kept], self._C[:, kept], self._D

    @cached_property
    def _core(self) -> "_WithoutDelays":
        return _WithoutDelays(*self._connected)

    @cached_property
    def _schur(self) -> "_SchurForm":
        return _SchurForm(*self._connected)


def _solved(w: Array, move: Array | Complex, *rest: Array | Complex, graded: bool) -> Complex:
    """From A − I, B, C and D. Written in z − 1, nothing cancels at low frequencies."""
    (B, C, D), n = rest, move.shape[-1]
    pencil = np.empty((len(w), n, n), np.complex128)
    pencil[:] = -move
    pencil.reshape(len(w), n * n)[:, :: n + 1] += np.expm1(1j * w)[:, np.newaxis]
    try:
        states = scaled_solve(pencil, B) if graded else np.linalg.solve(pencil, B)
    except np.linalg.LinAlgError:  # one frequency is exactly that of an undamped pole
        states = np.linalg.solve(pencil + 1e-15 * np.eye(n), B)
    return np.asarray(C @ states + D, dtype=np.complex128)


class _WithoutDelays:
    """A system with its delay states replaced by powers of 1/z."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        delayed = shifts(A, B)
        core = [state for state in range(len(A)) if state not in delayed]
        self.order = order = len(core)
        rows = np.vstack([np.hstack([A[core], B[core]]), np.hstack([C, D])])
        self._constant = rows[:, [*core, *range(len(A), rows.shape[1])]]
        self._constant[:order, :order] -= np.eye(order)
        terms: dict[int, Array] = {}
        for state in sorted(delayed.keys() & np.flatnonzero(rows.any(axis=0)).tolist()):
            origin, lag = state, 0
            while origin in delayed:
                origin, lag = delayed[origin], lag + 1
            terms.setdefault(lag, np.zeros_like(self._constant))[:, core.index(origin)] += rows[:, state]
        self._lags = np.array(list(terms))
        self._terms = np.reshape(list(terms.values()), (len(terms), self._constant.size))
        self._constant += sum(terms.values())
        self._graded = is_graded(self._constant[:order, :order])
        self.values = self._constant.size + len(terms)

    def gains(self, w: Array) -> Complex:
        whole: Array | Complex = self._constant[np.newaxis]
        if len(self._lags):
            varying = np.expm1(-1j * np.outer(w, self._lags)) @ self._terms
            whole = whole + varying.reshape(len(w), *self._constant.shape)
        n = self.order
        return _solved(
            w, whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, :n], whole[:, n:, n:], graded=self._graded
        )


class _SchurForm:
    """A system made triangular, and solved for all frequencies at once by back substitution (Laub)."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        from scipy.linalg import matrix_balance, rsf2csf, schur

        balanced, scaling = matrix_balance(A - np.eye(len(A)))
        self._T, turn = rsf2csf(*schur(balanced))
        self._B, self._C, self._D = turn.conj().T @ np.linalg.solve(scaling, B), C @ scaling @ turn, D

    def gains(self, w: Array) -> Complex:
        order, inputs = self._B.shape
        shift = np.repeat(np.expm1(1j * w), inputs)
        states = np.tile(self._B, len(w)).astype(np.complex128)
        for i in reversed(range(order)):
            states[i] = (states[i] + self._T[i, i + 1 :] @ states[i + 1 :]) / (shift - self._T[i, i])
        gains: Complex = (self._C @ states).reshape(len(self._C), len(w), inputs).swapaxes(0, 1) + self._D
        return gains
