"""A discrete-time linear system: the form in which every linear block and behaviour is run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, Complex, frozen, with_columns
from loopfold._errors import LoopfoldError, counted
from loopfold.lti._pencil import limit_at_one, transmission_zeros
from loopfold.lti._resolvent import Resolvent
from loopfold.lti._solve import scaled_solve
from loopfold.lti._structure import eigenvalues
from loopfold.lti._time import respond


@dataclass(frozen=True, eq=False, init=False)
class LinearSystem:
    """x(k+1) = A·x(k) + B·u(k), y(k) = C·x(k) + D·u(k). An exact zero means no dependency.

    >>> lf.behavior.LinearSystem([[0.5]], [[1]], [[1]], [[0]]).dc_gain()
    array([[2.]])
    """

    A: Array
    B: Array
    C: Array
    D: Array

    def __init__(self, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike) -> None:
        direct, square = np.atleast_2d(frozen(D, "D")), frozen(A, "A")
        order = len(np.atleast_1d(square)) if square.size else 0
        if direct.ndim != 2:
            raise LoopfoldError("D must be a matrix, with a row for each output and a column for each input.")
        object.__setattr__(self, "A", _shaped(square, "A", order, order))
        object.__setattr__(self, "B", _shaped(frozen(B, "B"), "B", order, direct.shape[1]))
        object.__setattr__(self, "C", _shaped(frozen(C, "C"), "C", len(direct), order))
        object.__setattr__(self, "D", direct)

    @classmethod
    def static(cls, gain: ArrayLike) -> Self:
        """The system y = gain·u, with no state."""
        return cls([], [], [], gain)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def inputs(self) -> int:
        """The number of inputs."""
        return int(self.D.shape[1])

    @property
    def outputs(self) -> int:
        """The number of outputs."""
        return int(self.D.shape[0])

    def poles(self) -> Complex:
        """The eigenvalues of A, largest first."""
        return _largest_first(eigenvalues(self.A))

    def zeros(self) -> Complex:
        """The finite transmission zeros, largest first."""
        return _largest_first(transmission_zeros(self.A, self.B, self.C, self.D))

    def dc_gain(self) -> Array:
        """The gain at z = 1, outputs by inputs; ±inf on a path that integrates."""
        return limit_at_one(self.A, self.B, self.C, self.D)

    def frequency_response(self, radians: ArrayLike) -> Complex:
        """The gain at each frequency, in radians per sample: shaped (frequencies, outputs, inputs)."""
        w = np.ravel(frozen(radians, "the frequencies"))
        if w.all():
            return self._resolvent(w)
        gains = np.empty((len(w), self.outputs, self.inputs), np.complex128)
        gains[w != 0] = self._resolvent(w[w != 0])
        try:
            gains[w == 0] = self.C @ scaled_solve(np.eye(self.order) - self.A, self.B) + self.D
        except np.linalg.LinAlgError:
            gains[w == 0] = self.dc_gain()
        return gains

    def response(self, u: ArrayLike, x0: ArrayLike | None = None) -> Array:
        """The outputs for inputs `u`, one row per sample, from the state `x0` or from rest.

        A response that outgrows float64 holds inf or NaN from there on.
        """
        samples = with_columns(u, "u", self.inputs)
        start = np.zeros(self.order) if x0 is None else np.ravel(frozen(x0, "x0"))
        if len(start) != self.order:
            raise LoopfoldError(f"x0 must hold {counted(self.order, 'number')}, one for each state.")
        return respond(self.A, self.B, self.C, self.D, samples, start)[0]

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.A, self.B, self.C, self.D)


def _shaped(values: Array, name: str, rows: int, columns: int) -> Array:
    is_matrix = sum(length > 1 for length in values.shape) > 1
    if values.size != rows * columns or (is_matrix and values.size and values.shape != (rows, columns)):
        raise LoopfoldError(f"{name} must be {rows} by {columns}, to match the other matrices.")
    return values.reshape(rows, columns)


def _largest_first(roots: ArrayLike) -> Complex:
    values = np.asarray(roots, dtype=np.complex128)
    return values[np.lexsort((-values.imag, -np.abs(values)))]
