"""Matrices in expressions. No wire carries one: there, its rows lie end to end."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from loopfold._errors import LoopfoldError
from loopfold.program._signal import Operand, Signal, as_signal, product, scalars

Value: TypeAlias = float | tuple[float, ...] | tuple[tuple[float, ...], ...]
"""What a parameter holds: a number, a vector or the rows of a matrix."""


class Matrix(Signal):
    """One that is `written` as [[a, b], [c, d]] is also the stack of its rows, and is indexed as that."""

    __slots__ = ("columns", "written")

    def __init__(self, entries: Operand, columns: int, *, written: bool = False) -> None:
        super().__init__(scalars(entries))
        self.columns = columns
        self.written = written

    @property
    def rows(self) -> list[Signal]:
        return [self[first : first + self.columns] for first in range(0, len(self), self.columns)]


def shaped(value: "Operand | Value") -> Signal:
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        return Matrix(np.array(value), len(value[0]))
    return as_signal(value)  # type: ignore[arg-type]


def described(value: Signal) -> str:
    if isinstance(value, Matrix):
        return f"a {len(value) // value.columns}×{value.columns} matrix"
    return "a number" if len(value) == 1 else f"a vector of {len(value)}"


def of_rows(*rows: Signal) -> Signal:
    if len(set(map(len, rows))) > 1:
        return as_signal(rows)
    return Matrix(rows, len(rows[0]), written=True)


def entrywise(function: Callable[..., Signal], *operands: Signal) -> Signal:
    """An element-by-element function, which keeps the shape of a matrix."""
    matrices = [operand for operand in operands if isinstance(operand, Matrix)]
    if not matrices:
        return function(*operands)
    first, written = matrices[0], all(matrix.written for matrix in matrices)
    other = next((each for each in operands if len(each) > 1 and described(each) != described(first)), None)
    if other is None:
        return Matrix(function(*operands), first.columns, written=written)
    if not written:
        raise LoopfoldError(
            f"{described(first)} does not match {described(other)} element by element. "
            "For a matrix product, write @."
        )
    return function(*operands)


def transposed(value: Signal) -> Signal:
    if not isinstance(value, Matrix):
        return value
    return Matrix([value[j :: value.columns] for j in range(value.columns)], len(value) // value.columns)


def matrix_product(left: Signal, right: Signal) -> Signal:
    """`left @ right`, by NumPy's rules: a vector is a row on the left, and a column on the right."""
    inner = left.columns if isinstance(left, Matrix) else len(left)
    if inner != len(right) // (right.columns if isinstance(right, Matrix) else 1):
        raise LoopfoldError(
            f"@ cannot multiply {described(left)} by {described(right)}. The left needs a column for each "
            "row of the right; `.T` transposes."
        )
    if not isinstance(right, Matrix):
        return _applied(left, right)
    if not isinstance(left, Matrix):
        return _applied(transposed(right), left)
    columns = transposed(right)
    return Matrix([_applied(columns, row) for row in left.rows], right.columns)


def _applied(rows: Signal, vector: Signal) -> Signal:
    entries = [scalar.known for scalar in scalars(rows)]
    if None not in entries:
        return product(np.reshape(np.array(entries), (-1, len(vector))), vector)
    return as_signal([product(row, vector) for row in (rows.rows if isinstance(rows, Matrix) else [rows])])


def indexed(value: Signal, indices: Sequence[int | slice]) -> Signal:
    """`value[indices]`, by NumPy's rules."""
    places: NDArray[np.intp] = np.arange(len(value))
    if isinstance(value, Matrix) and (len(indices) > 1 or not value.written):
        places = places.reshape(-1, value.columns)
    elif len(indices) == 1 and isinstance(indices[0], int):
        return value[indices[0]]
    try:
        chosen = places[tuple(indices)]
    except (IndexError, ValueError, OverflowError):
        chosen = places[:0]
    if not chosen.size:
        raise LoopfoldError(f"the index picks nothing from {described(value)}. Elements count from 0.")
    every = scalars(value)
    entries = Signal(every[place] for place in chosen.ravel().tolist())
    return Matrix(entries, chosen.shape[1]) if chosen.ndim == 2 else entries
