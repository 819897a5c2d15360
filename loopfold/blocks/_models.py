"""Linear models."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat

from loopfold._arrays import Complex, frozen
from loopfold._errors import LoopfoldError, counted, located
from loopfold.blocks._block import BaseBlock, Equations, Numbers
from loopfold.blocks._conversion import model_keys
from loopfold.blocks._linear import LinearBlock, sampled
from loopfold.blocks._low_order import Rows, from_matrices, from_polynomials, low_order
from loopfold.blocks._notation import as_complex, as_pairs, origin, polynomial_form, require_order, root_form
from loopfold.lti._realization import from_paths, with_dead_times
from loopfold.lti._sampling import Delayed
from loopfold.lti._system import LinearSystem

_Polynomial = Annotated[list[float], Field(min_length=1)]
_Polynomials = Annotated[list[Annotated[list[_Polynomial], Field(min_length=1)]], Field(min_length=1)]
_Roots = list[float | Annotated[list[float], Field(min_length=2, max_length=2)]]
_Entries = float | list[float] | list[list[float]]


class Model(LinearBlock, abstract=True):
    def __init__(self, /, *arguments: Any, **keys: Any) -> None:
        roots = {key: as_pairs(keys[key]) for key in keys.keys() & {"zeros", "poles"}}
        BaseBlock.__init__(self, *arguments, **{**keys, **roots})

    @classmethod
    def from_system(cls, source: str | list[str], system: Any, /, **keys: Any) -> Self:
        """The block that reads `source`, from a python-control or scipy.signal system."""
        kind = (
            "Plant"
            if cls.type == "Plant"
            else "StateSpace"
            if "A" in cls.model_fields
            else "TransferFunction"
        )
        return cls(**{"in": source, **model_keys(system, kind, keys), **keys})


class Sampled(Model, abstract=True):
    """A model with dead time. A discrete one may state the `dt` it was made for, to have that checked."""

    domain: str
    delay: NonNegativeFloat | list[list[NonNegativeFloat]] = 0.0
    dt: PositiveFloat | None = None
    sampling: Literal["zoh", "tustin"] = "zoh"
    prewarp: PositiveFloat | None = None

    def _parts(self) -> list[Delayed]:
        """The model as it is written, in its own domain. Its output is the sum of theirs."""
        raise NotImplementedError

    def _copies(self, input_width: int) -> int:
        return 1

    def _small(self, input_width: int) -> tuple[Rows, list[float]] | None:
        """Its matrices and its start, if `low_order` can take them."""
        return None

    def _equations(self, period: float, input_width: int) -> Equations:
        if self.dt is not None and abs(self.dt - period) > 1e-9 * period:
            raise LoopfoldError(
                f"the model was made for a period of {self.dt:g} s, but the block runs every {period:g} s. "
                'Make the diagram\'s "dt" or the block\'s "every" agree with it.'
            )
        if self.domain != "s" and (self.sampling != "zoh" or self.prewarp):
            raise LoopfoldError('a discrete model is not sampled. Remove "sampling" and "prewarp".')
        if self.prewarp and self.sampling != "tustin":
            raise LoopfoldError('"prewarp" belongs to Tustin\'s method. Add "sampling": "tustin".')
        method = self.sampling if self.domain == "s" else None
        small = self._small(input_width) if self.sampling == "zoh" else None
        if small and not isinstance(self.delay, list):
            copies = self._copies(input_width)
            if quick := low_order(*small, period, self.delay, copies, continuous=self.domain == "s"):
                return quick
        with np.errstate(all="ignore"):
            return sampled(self._parts(), period, method, self.prewarp, self._copies(input_width))

    def _on_each_path(self, system: LinearSystem) -> list[Delayed]:
        seconds = frozen(self.delay, '"delay"')
        if seconds.ndim and seconds.shape != system.D.shape:
            raise LoopfoldError(
                f'"delay" must be one number, or have {counted(system.outputs, "row")} of {system.inputs}: '
                "a row for each output, and in it a dead time for each input."
            )
        require_order(system.order)
        return with_dead_times(system, np.full(system.D.shape, seconds), origin(self.domain))


class TransferFunction(Sampled):
    """num/den, or gain·Π(s − zero)/Π(s − pole), behind `delay` seconds of dead time.

    `domain` is "s", "z" (falling powers of z) or "z^-1" (rising powers of 1/z, or factors 1 − root/z). A
    complex root is [real, imaginary]: list both of every pair, or only the upper ones. Roots are never
    multiplied out, so prefer them for a high order. The block acts on each element of a vector.

    In a transfer matrix, `num` has a row of polynomials for each output, with one for each input. `den` and
    `delay` have one entry for each path, or one for all.

    In "s", `sampling` is "zoh", a zero-order hold that is exact for any dead time; or "tustin", for a
    controller or filter, which is exact at the frequency `prewarp` (Hz). A discrete model may state its
    `dt`, to have that checked.

        TransferFunction("e", zeros=[-1], poles=[-10], gain=10, domain="s", sampling="tustin")
    """

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [{"required": [*keys]} for keys in (["num", "den"], ["zeros"], ["poles"], ["gain"])]
        }
    )

    num: _Polynomial | _Polynomials | None = None
    den: _Polynomial | _Polynomials | None = None
    zeros: _Roots | None = None
    poles: _Roots | None = None
    gain: float | None = None
    domain: Literal["s", "z", "z^-1"]

    def model_post_init(self, context: Any, /) -> None:
        if self._has_roots and (self.num, self.den) != (None, None):
            raise ValueError('it takes "num" and "den", or "zeros", "poles" and "gain". Remove one set.')
        if not self._has_roots and None in (self.num, self.den):
            raise ValueError(f'"{"num" if self.num is None else "den"}" is missing. Add it.')
        if self._has_roots:
            # A program may read the polynomials of any such block. They are neither saved nor run.
            with suppress(LoopfoldError, TypeError, ValueError), np.errstate(all="ignore"):
                num, den = (np.real(np.atleast_1d(np.poly(roots))) for roots in self._roots())
                vars(self).update(num=(self._gain * num).tolist(), den=den.tolist())

    def output_width(self, input_width: int) -> int:
        return len(self.num or ()) if self._is_matrix else input_width

    @property
    def _has_roots(self) -> bool:
        return (self.zeros, self.poles, self.gain) != (None, None, None)

    @property
    def _gain(self) -> float:
        return 1.0 if self.gain is None else self.gain

    @property
    def _is_matrix(self) -> bool:
        return bool(self.num and isinstance(self.num[0], list))

    def _roots(self) -> tuple[Complex, Complex]:
        return as_complex(self.zeros or (), "zeros"), as_complex(self.poles or (), "poles")

    def _copies(self, input_width: int) -> int:
        return 1 if self._is_matrix else input_width

    def _small(self, input_width: int) -> tuple[Rows, list[float]] | None:
        num: Any = self.num
        den: Any = self.den
        if self._has_roots or self._is_matrix or isinstance(den[0], list):
            return None
        rows = from_polynomials(num, den, self.domain)
        return (rows, [0.0] * (len(rows) - 1)) if rows else None

    def _parts(self) -> list[Delayed]:
        num: Any = self.num
        den: Any = self.den
        if self._has_roots:
            system = root_form(self.zeros or (), self.poles or (), self._gain, self.domain)
        elif self._is_matrix or isinstance(den[0], list):
            return self._on_each_path(from_paths(self._paths(num, den)))
        else:
            system = polynomial_form(num, den, self.domain)
        if isinstance(self.delay, list):
            return self._on_each_path(system)
        return [Delayed.of(system, self.delay)]

    def _paths(self, num: Any, den: Any) -> list[list[LinearSystem]]:
        if self._is_matrix and not isinstance(den[0], list):
            den = [[den] * len(row) for row in num]
        if not self._is_matrix or len(den) != len(num) or len({*map(len, num + den)}) > 1:
            raise LoopfoldError(
                '"num" and "den" do not make a matrix. Give each a row for each output, and in it a '
                "polynomial for each input."
            )
        require_order(sum(len(each) - 1 for row in den for each in row))
        paths: list[list[LinearSystem]] = [[] for _ in num]
        for i, j in np.ndindex(len(num), len(num[0])):
            with located(f"the path from input {j} to output {i}"):
                paths[i].append(polynomial_form(num[i][j], den[i][j], self.domain))
        return paths


class StateSpace(Sampled):
    """x' = A·x + B·u and y = C·x + D·u from x = `x0`, behind `delay` seconds of dead time.

    `domain` is "s" or "z". `delay`, `sampling`, `prewarp` and `dt` are those of `TransferFunction`.

        StateSpace("u", A=[[0, 1], [-2, -3]], B=[0, 1], C=[1, 0], domain="s")
    """

    A: _Entries
    B: _Entries
    C: _Entries
    D: _Entries = 0.0
    domain: Literal["s", "z"]
    x0: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return 1 if self._small(1) else self._matrices().outputs

    def _small(self, input_width: int) -> tuple[Rows, list[float]] | None:
        rows = from_matrices(self.A, self.B, self.C, self.D)
        if not rows or input_width != 1:
            return None
        x0 = self.x0 if isinstance(self.x0, list) else [self.x0] * (len(rows) - 1)
        return (rows, x0) if len(x0) == len(rows) - 1 else None

    def _parts(self) -> list[Delayed]:
        given = self._matrices()
        if isinstance(self.x0, list) and len(self.x0) != given.order:
            raise LoopfoldError(
                f'"x0" has {len(self.x0)} entries. Give one for each of the {given.order} states.'
            )
        if not isinstance(self.delay, list):
            return [replace(Delayed.of(given, self.delay), x0=np.full(given.order, self.x0))]
        if np.any(self.x0):
            raise LoopfoldError('with a dead time on each path, it can only start from rest. Remove "x0".')
        return self._on_each_path(given)

    def _matrices(self) -> LinearSystem:
        A, B, C, D = (frozen(getattr(self, name), f'"{name}"') for name in "ABCD")
        if not A.size:
            if B.size or C.size or not D.size:
                raise LoopfoldError('"A" is empty, so "B" and "C" must be too, and "D" must not.')
            return LinearSystem.static(D)
        A, C = np.atleast_2d(A, C)
        n = len(A)
        require_order(n)
        B = B if B.ndim == 2 else B.reshape((1, -1) if n == 1 else (-1, 1))
        p, m = max(len(C), 1), max(B.shape[1], 1)
        if D.ndim < 2 and ((D.size == p * m and 1 in (p, m)) or not (D.ndim or D.any())):
            D = np.resize(D, (p, m))
        for name, matrix, shape in zip("ABCD", (A, B, C, D), ((n, n), (n, m), (p, n), (p, m)), strict=True):
            if matrix.shape != shape:
                found = "×".join(map(str, np.atleast_2d(matrix).shape))
                raise LoopfoldError(f'"{name}" is {found}. To fit the others, make it {shape[0]}×{shape[1]}.')
        return LinearSystem(A, B, C, D)
