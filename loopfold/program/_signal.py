"""The traced signal that a block's equations are called with."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NoReturn, TypeAlias

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.program._budget import is_dry_run, spend
from loopfold.program._matrix import as_matrix, multiply
from loopfold.program._operations import LIBM
from loopfold.program._scalar import Scalar, apply, constant, total

Operand: TypeAlias = "Signal | float | Array | Sequence[Signal | float]"


def _operator(op: str, *, reflected: bool = False) -> Callable[[Signal, Operand], Signal]:
    if reflected:
        return lambda self, other: elementwise(op, other, self)
    return lambda self, other: elementwise(op, self, other)


class Signal:
    """A scalar or vector signal, as a block sees it while it is traced.

    It takes Python's arithmetic and comparisons, `@`, indexing, and NumPy's element-wise functions,
    `where`, `clip`, `sum` and `concatenate`. A signal of width 1 combines with one of any width.
    """

    __slots__ = ("_scalars",)

    def __init__(self, scalars: Iterable[Scalar]) -> None:
        self._scalars = tuple(scalars)
        spend(len(self._scalars))

    def __len__(self) -> int:
        return len(self._scalars)

    def __iter__(self) -> Iterator[Signal]:
        return (Signal([scalar]) for scalar in self._scalars)

    def __getitem__(self, index: int | slice) -> Signal:
        if isinstance(index, slice):
            return Signal(self._scalars[index])
        if not -len(self) <= index < len(self):
            raise LoopfoldError(f"a signal of width {len(self)} has no element {index}. They count from 0.")
        return Signal([self._scalars[index]])

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", reflected=True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", reflected=True)
    __le__, __ge__ = _operator("le"), _operator("le", reflected=True)
    __eq__, __ne__ = _operator("eq"), _operator("ne")  # type: ignore[assignment]

    def __neg__(self) -> Signal:
        return elementwise("neg", self)

    def __pos__(self) -> Signal:
        return self

    def __abs__(self) -> Signal:
        return elementwise("fabs", self)

    def __floordiv__(self, other: Operand) -> Signal:
        return elementwise("floor", self / other)

    def __mod__(self, other: Operand) -> Signal:
        return self - (self // other) * other

    def __and__(self, other: Operand) -> Signal:
        return where(self, elementwise("ne", other, 0.0), 0.0)

    def __or__(self, other: Operand) -> Signal:
        return where(self, 1.0, elementwise("ne", other, 0.0))

    def __invert__(self) -> Signal:
        return elementwise("eq", self, 0.0)

    def __matmul__(self, other: Operand) -> Signal:
        return product(other if isinstance(other, Signal) else np.transpose(np.asarray(other, float)), self)

    def __rmatmul__(self, matrix: Operand) -> Signal:
        return product(matrix, self)

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on a signal; np.where does that natively")

    def __float__(self) -> NoReturn:
        raise TypeError("it needs a signal as a plain number; NumPy's functions take signals, math's do not")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return self.__array_function__(ufunc, (), operands, {})

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function not in _NUMPY or options:
            keywords = " with keywords" if function in _NUMPY else ""
            raise TypeError(f"NumPy's {function.__name__} does not take signals{keywords}")
        return _NUMPY[function](*operands)


def as_signal(value: Operand) -> Signal:
    """A signal, a number, or a list of these stacked into one vector."""
    if isinstance(value, Signal):
        return value
    if isinstance(value, Sequence) and not isinstance(value, str):
        parts = [scalars(item) for item in value]
        spend(sum(map(len, parts)))  # before the stack is made, since it may be huge
        return Signal(scalar for part in parts for scalar in part)
    return Signal(map(constant, np.ravel(value).tolist()))


def scalars(value: Operand) -> tuple[Scalar, ...]:
    return (constant(value),) if isinstance(value, float | int) else as_signal(value)._scalars


def unknown(width: int) -> Signal:
    """What stands for any signal in a dry run."""
    return Signal((Scalar("wire"),) * width)


def common_width(widths: Iterable[int]) -> int:
    wide = sorted(set(widths) - {1})
    if len(wide) > 1:
        raise LoopfoldError(
            f"width {wide[0]} does not match width {wide[1]}. Signals and lists that are combined must "
            "have the same width, or width 1."
        )
    if wide and wide[0] > _limits.WIDTH:
        raise LoopfoldError(
            f"a signal has width {wide[0]:,}, and the limit is {_limits.WIDTH:,}. Split it up."
        )
    return wide[0] if wide else 1


def widened(value: Operand, width: int) -> Signal:
    elements = scalars(value)
    common_width([len(elements), width])
    return Signal(elements * width if len(elements) == 1 else elements)


def elementwise(op: str, *operands: Operand) -> Signal:
    columns = [scalars(operand) for operand in operands]
    width = common_width(map(len, columns))
    if width > 1 and is_dry_run() and any(column[0].known is None for column in columns):
        return unknown(width)
    rows = zip(*[column * width if len(column) == 1 else column for column in columns], strict=True)
    return Signal([apply(op, *row) for row in rows])


def product(matrix: Operand, vector: Operand) -> Signal:
    """`matrix @ vector`, or the inner product of two vectors."""
    elements = scalars(vector)
    rows = matrix if isinstance(matrix, Signal) else as_matrix(matrix)
    columns = len(rows) if isinstance(rows, Signal) else rows.shape[1]
    if columns != len(elements):
        raise LoopfoldError(
            f"the matrix takes a signal of width {columns}, and is given one of width {len(elements)}. "
            "Give it one column for each element."
        )
    return summed(rows * vector) if isinstance(rows, Signal) else Signal(multiply(rows, elements))


def summed(value: Operand) -> Signal:
    spend(len(scalars(value)))
    return unknown(1) if is_dry_run() and scalars(value)[0].known is None else Signal([total(scalars(value))])


def where(condition: Operand, then: Operand, otherwise: Operand) -> Signal:
    return elementwise("select", condition, then, otherwise)


def minimum(*operands: Operand) -> Signal:
    """A bound is made a signal once, so that LLVM sees one value compared and chosen: one instruction."""
    return reduce(lambda least, other: where(least > other, other, least), map(as_signal, operands))


def maximum(*operands: Operand) -> Signal:
    return reduce(lambda most, other: where(most < other, other, most), map(as_signal, operands))


def clip(value: Operand, lower: Operand | None, upper: Operand | None) -> Signal:
    raised = as_signal(value) if lower is None else maximum(value, lower)
    return raised if upper is None else minimum(raised, upper)


def sign(value: Operand) -> Signal:
    signal = as_signal(value)
    return where(signal > 0.0, 1.0, where(signal < 0.0, -1.0, signal))


def rounded(value: Operand) -> Signal:
    """To the nearest whole number, and halves away from zero."""
    return sign(value) * elementwise("floor", abs(as_signal(value)) + 0.5)


def _on_signals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*map(as_signal, operands))


_OPERATORS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.floor_divide: operator.floordiv,
    np.mod: operator.mod,
    np.negative: operator.neg,
    np.absolute: operator.abs,
    np.square: lambda value: value * value,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.logical_and: operator.and_,
    np.logical_or: operator.or_,
    np.logical_not: operator.invert,
}
_NUMPY: dict[Any, Callable[..., Any]] = {
    **{ufunc: partial(elementwise, name) for name, ufunc in LIBM.items()},
    **{ufunc: _on_signals(function) for ufunc, function in _OPERATORS.items()},
    np.matmul: lambda left, right: left @ right if isinstance(left, Signal) else product(left, right),
    np.dot: operator.matmul,
    np.minimum: minimum,
    np.maximum: maximum,
    np.sign: sign,
    np.where: where,
    np.clip: clip,
    np.sum: summed,
    np.concatenate: as_signal,
    np.hstack: as_signal,
}
