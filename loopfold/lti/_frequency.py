"""Frequency responses that stay quick with long dead times and accurate with fast sampling."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopfold._arrays import Array
from loopfold.lti._structure import connected, eigenvalues, shifts
from loopfold.lti._system import Complex, LinearSystem

LOWEST = 1e-9
"""Radians per sample. Anything slower cannot be told from an integrator."""

_PER_DECADE = 20
_PER_DELAY = 6
"""Evenly spaced frequencies for each sample of dead time, so that its phase cannot turn unseen."""

_MOST_SOLVED = 64
"""Up to this many states, other than delays, a solve at each frequency is quick, and the most accurate."""

_VALUES_AT_ONCE = 1_000_000
_REFINEMENTS = 30
_MOST_FREQUENCIES = 100_000
"""Only a response that is all round-off asks for more."""


class Response:
    """Called with radians per sample, it gives gains shaped (frequencies, outputs, inputs)."""

    def __init__(self, system: LinearSystem) -> None:
        self.system = system = connected(system)
        delayed = shifts(system)
        self._delays = len(delayed)
        small = system.order - len(delayed) <= _MOST_SOLVED
        self._gains = _Polynomial(system, delayed) if small else _Triangular(system)

    def __call__(self, radians: ArrayLike) -> Complex:
        w = np.atleast_1d(np.asarray(radians, dtype=float))
        pieces = np.array_split(w, 1 + len(w) * self._gains.values // _VALUES_AT_ONCE)
        with np.errstate(all="ignore"):
            return np.concatenate([self._gains(piece) for piece in pieces])

    @cached_property
    def poles(self) -> Complex:
        return eigenvalues(self.system.A)

    def grid(self, lowest: float = LOWEST) -> Array:
        """Frequencies from `lowest` to π, with some at every resonance however narrow."""
        poles = self.poles[self.poles.imag > 0]
        angles, widths = np.angle(poles), np.abs(1 - np.abs(poles)).clip(min=LOWEST)
        narrow = widths < angles / 5
        parts = [
            np.geomspace(lowest, np.pi, round(_PER_DECADE * np.log10(np.pi / lowest)) + 2),
            np.linspace(0, np.pi, _PER_DELAY * (self._delays + 10)),
            np.ravel(
                angles[narrow] + np.outer([-30, -8, -2, -0.7, -0.2, 0.2, 0.7, 2, 8, 30], widths[narrow])
            ),
        ]
        return np.unique(np.concatenate(parts).clip(lowest, np.pi))

    def traced(
        self, coarse: Callable[[Complex], NDArray[np.bool_]], lowest: float = LOWEST
    ) -> tuple[Array, Complex]:
        """Frequencies and gains, with each interval halved for as long as `coarse` marks it."""
        w = self.grid(lowest)
        gains = self(w)
        for _ in range(_REFINEMENTS):
            with np.errstate(all="ignore"):
                split = np.flatnonzero(coarse(gains))
            if not len(split) or len(w) + len(split) > _MOST_FREQUENCIES:
                break
            middles = (w[split] + w[split + 1]) / 2
            w, gains = np.insert(w, split + 1, middles), np.insert(gains, split + 1, self(middles), axis=0)
        return w, gains


def strides(curve: Complex) -> Array:
    """How far a curve moves between neighbours, in nepers and radians."""
    return np.abs(np.log(curve[1:] / curve[:-1]))


class _Polynomial:
    """The system with its delay states replaced by powers of 1/z."""

    def __init__(self, system: LinearSystem, delayed: dict[int, int]) -> None:
        core = [state for state in range(system.order) if state not in delayed]
        self._order = order = len(core)
        rows = np.block([[system.A[core], system.B[core]], [system.C, system.D]])
        self._constant = rows[:, [*core, *range(system.order, rows.shape[1])]]
        self._constant[:order, :order] -= np.eye(order)
        terms: dict[int, Array] = {}
        for state in delayed:
            if rows[:, state].any():
                origin, lag = state, 0
                while origin in delayed:
                    origin, lag = delayed[origin], lag + 1
                term = terms.setdefault(lag, np.zeros_like(self._constant))
                term[:, core.index(origin)] += rows[:, state]
        self._lags = np.array(list(terms))
        self._terms = np.reshape(list(terms.values()), (len(terms), self._constant.size))
        self._constant += sum(terms.values())
        self.values = self._constant.size + len(terms)

    def __call__(self, w: Array) -> Complex:
        # Written in z − 1, nothing cancels at low frequencies.
        varying = np.expm1(-1j * np.outer(w, self._lags)) @ self._terms
        whole, n = self._constant + varying.reshape(len(w), *self._constant.shape), self._order
        pencil = np.expm1(1j * w)[:, np.newaxis, np.newaxis] * np.eye(n) - whole[:, :n, :n]
        try:
            states = np.linalg.solve(pencil, whole[:, :n, n:])
        except np.linalg.LinAlgError:  # one frequency is exactly that of an undamped pole
            states = np.linalg.solve(pencil + 1e-15 * np.eye(n), whole[:, :n, n:])
        gains: Complex = whole[:, n:, :n] @ states + whole[:, n:, n:]
        return gains


class _Triangular:
    """The system in Schur form, solved for all frequencies at once by back substitution."""

    def __init__(self, system: LinearSystem) -> None:
        from scipy.linalg import matrix_balance, rsf2csf, schur

        balanced, scaling = matrix_balance(system.A - np.eye(system.order))
        self._T, turn = rsf2csf(*schur(balanced))
        self._B, self._C = turn.conj().T @ np.linalg.solve(scaling, system.B), system.C @ scaling @ turn
        self._D = system.D
        self.values = system.order * system.inputs

    def __call__(self, w: Array) -> Complex:
        order, inputs = self._B.shape
        shift = np.repeat(np.expm1(1j * w), inputs)
        states = np.tile(self._B, len(w)).astype(np.complex128)
        for i in reversed(range(order)):
            states[i] = (states[i] + self._T[i, i + 1 :] @ states[i + 1 :]) / (shift - self._T[i, i])
        gains: Complex = (self._C @ states).reshape(len(self._C), len(w), inputs).swapaxes(0, 1) + self._D
        return gains
