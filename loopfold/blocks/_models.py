"""Linear models."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Numbers
from loopfold.blocks._conversion import model_keys
from loopfold.blocks._linear import LinearBlock, Realization
from loopfold.blocks._sampling import observer_form, sampled
from loopfold.lti._system import LinearSystem

_Polynomial = Annotated[list[float], Field(min_length=1)]
_Entries = float | list[float] | list[list[float]]


class Model(LinearBlock, abstract=True):
    @classmethod
    def from_system(cls, source: str | list[str], system: Any, /, **keys: Any) -> Self:
        """The block that reads `source`, from a python-control or scipy.signal system."""
        as_polynomials = None if cls.type == "Plant" else cls.type == "TransferFunction"
        return cls(**{"in": source, **model_keys(system, as_polynomials), **keys})


class Sampled(Model, abstract=True):
    """A model with dead time. A discrete one may state the `dt` it was made for, to have that checked."""

    delay: NonNegativeFloat = 0.0
    dt: Annotated[float, Field(gt=0)] | None = None

    def _sampled(self, system: LinearSystem, domain: str, period: float) -> tuple[LinearSystem, int]:
        if self.dt is not None and abs(self.dt - period) > 1e-9 * period:
            raise LoopfoldError(
                f"the model was made for a period of {self.dt:g} s, but the block runs every {period:g} s. "
                'Make the diagram\'s "dt" or the block\'s "every" agree with it.'
            )
        with np.errstate(all="ignore"):
            return sampled(system, domain, period, self.delay)


class TransferFunction(Sampled):
    """num/den, behind `delay` seconds of dead time. It acts on each element of a vector.

    `domain` is "s" (sampled with a zero-order hold, exactly for any dead time), "z" (falling powers of z)
    or "z^-1" (rising powers of 1/z). A discrete model may state its `dt`, to have that checked.
    """

    num: _Polynomial
    den: _Polynomial
    domain: Literal["s", "z", "z^-1"]

    def output_width(self, input_width: int) -> int:
        return input_width

    def _equations(self, period: float, input_width: int) -> Realization:
        with np.errstate(all="ignore"):
            form = observer_form(*self._polynomials())
        system, dead_time = self._sampled(form, self.domain, period)
        return Realization(system, dead_time=dead_time, copies=input_width)

    def _polynomials(self) -> tuple[Array, Array]:
        """`num` and `den` in falling powers, of equal length."""
        length = max(len(self.num), len(self.den))
        _require_order(length - 1)
        num, den = np.zeros((2, length))
        for padded, given in ((num, self.num), (den, self.den)):
            padded[slice(len(given)) if self.domain == "z^-1" else slice(-len(given), None)] = given
        if not den.any():
            raise LoopfoldError('"den" is zero. Give it a coefficient that is not.')
        leading = np.flatnonzero(den)[0]
        if num[:leading].any():
            raise LoopfoldError(
                "the transfer function is improper: it has more zeros than poles, so it would read the "
                'future. Raise the degree of "den", for example with a fast lag.'
            )
        return num[leading:], den[leading:]


class StateSpace(Sampled):
    """x' = A·x + B·u and y = C·x + D·u from x = `x0`, behind `delay` seconds of dead time.

    `domain` is "s" (sampled with a zero-order hold, exactly for any dead time) or "z". A discrete model
    may state its `dt`, to have that checked.
    """

    A: _Entries
    B: _Entries
    C: _Entries
    D: _Entries = 0.0
    domain: Literal["s", "z"]
    x0: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return self._matrices().outputs

    def _equations(self, period: float, input_width: int) -> Realization:
        given = self._matrices()
        system, dead_time = self._sampled(given, self.domain, period)
        if isinstance(self.x0, list) and len(self.x0) != given.order:
            raise LoopfoldError(
                f'"x0" has {len(self.x0)} entries. Give one for each of the {given.order} states.'
            )
        x0 = np.zeros(system.order)
        x0[: given.order] = self.x0
        return Realization(system, x0, dead_time)

    def _matrices(self) -> LinearSystem:
        A, B, C, D = (frozen(getattr(self, name), f'"{name}"') for name in "ABCD")
        if not A.size:
            if B.size or C.size or not D.size:
                raise LoopfoldError('"A" is empty, so "B" and "C" must be too, and "D" must not.')
            return LinearSystem.static(D)
        A, C = np.atleast_2d(A, C)
        n = len(A)
        _require_order(n)
        B = B if B.ndim == 2 else B.reshape((1, -1) if n == 1 else (-1, 1))
        p, m = max(len(C), 1), max(B.shape[1], 1)
        if D.ndim < 2 and ((D.size == p * m and 1 in (p, m)) or not (D.ndim or D.any())):
            D = np.resize(D, (p, m))
        for name, matrix, shape in zip("ABCD", (A, B, C, D), ((n, n), (n, m), (p, n), (p, m)), strict=True):
            if matrix.shape != shape:
                found = "×".join(map(str, np.atleast_2d(matrix).shape))
                raise LoopfoldError(f'"{name}" is {found}. To fit the others, make it {shape[0]}×{shape[1]}.')
        return LinearSystem(A, B, C, D)


def _require_order(order: int) -> None:
    if order > _limits.ORDER:
        raise LoopfoldError(
            f'its order is {order:,}, and the limit is {_limits.ORDER:,}. Move dead time to "delay", '
            "or split the block."
        )
