"""The frequency response C·(zI − A)⁻¹·B + D: quick with long dead times, and accurate with fast sampling."""

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._structure import connected_states, shifts

_MOST_AS_GIVEN = 12
"""Up to this order, looking for delays and unused states costs more than it saves."""

_MOST_SOLVED = 64
"""Up to this many states, other than delays, a solve at each frequency is quick, and the most accurate."""

_WORTH_SCHUR = 30
"""A Schur form costs as much as this many solves."""

_VALUES_AT_ONCE = 1_000_000


class Resolvent:
    """Called with radians per sample, it gives gains shaped (frequencies, outputs, inputs).

    Delay states are replaced by powers of 1/z, and all is written in z − 1, so that nothing cancels at low
    frequencies.
    """

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        rows = np.concatenate([np.concatenate([A, B], axis=1), np.concatenate([C, D], axis=1)])
        self._order, self._lags = len(A), np.empty(0)
        self._schur: _SchurForm | None = None
        if len(A) > _MOST_AS_GIVEN:
            kept = connected_states(A, B, C)
            rows = rows[np.append(kept, np.ones(len(D), bool))][:, np.append(kept, np.ones(len(D.T), bool))]
            self._order = n = int(kept.sum())
            self._matrices = rows[:n, :n], rows[:n, n:], rows[n:, :n], D
            rows = self._without_delays(rows, shifts(*self._matrices[:2]))
        self._constant = rows - np.eye(*rows.shape) * (np.arange(rows.shape[1]) < self._order)

    def __call__(self, w: Array) -> Complex:
        gains, values = self._solved, self._constant.size + len(self._lags)
        if self._order > _MOST_SOLVED and (self._schur or len(w) > _WORTH_SCHUR):
            self._schur = self._schur or _SchurForm(*self._matrices)
            gains, values = self._schur.gains, self._matrices[1].size
        pieces = 1 + len(w) * values // _VALUES_AT_ONCE
        with np.errstate(all="ignore"):
            return gains(w) if pieces == 1 else np.concatenate([gains(p) for p in np.array_split(w, pieces)])

    def _without_delays(self, rows: Array, delayed: dict[int, int]) -> Array:
        """[[A, B], [C, D]] of the other states at z = 1. What each lag adds to it is kept in `_terms`."""
        core = [state for state in range(self._order) if state not in delayed]
        rows = rows[[*core, *range(self._order, len(rows))]]
        constant = rows[:, [*core, *range(self._order, rows.shape[1])]]
        terms: dict[int, Array] = {}
        for state in delayed.keys() & np.flatnonzero(rows.any(axis=0)).tolist():
            origin, lag = state, 0
            while origin in delayed:
                origin, lag = delayed[origin], lag + 1
            terms.setdefault(lag, np.zeros_like(constant))[:, core.index(origin)] += rows[:, state]
        self._order, self._lags = len(core), np.array(list(terms))
        self._terms = np.reshape(list(terms.values()), (len(terms), constant.size))
        return constant + sum(terms.values())

    def _solved(self, w: Array) -> Complex:
        whole, n = self._constant[np.newaxis], self._order
        if len(self._lags):
            varying = np.expm1(-1j * np.outer(w, self._lags)) @ self._terms
            whole = whole + varying.reshape(len(w), *self._constant.shape)
        pencil = np.expm1(1j * w)[:, np.newaxis, np.newaxis] * np.eye(n) - whole[:, :n, :n]
        try:
            states = np.linalg.solve(pencil, whole[:, :n, n:])
        except np.linalg.LinAlgError:  # one frequency is exactly that of an undamped pole
            states = np.linalg.solve(pencil + 1e-15 * np.eye(n), whole[:, :n, n:])
        gains: Complex = whole[:, n:, :n] @ states + whole[:, n:, n:]
        return gains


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
