"""A model of low order with one input and one output, realised and sampled in plain arithmetic.

The realisation and the method are those of `lti`, where NumPy's overhead is nearly all of the time at this
size. Plain arithmetic also takes varying numbers, so that a sweep samples the plants of all its runs at once.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

from loopfold import _limits
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._state import Queue
from loopfold.lti._sampling import TAYLOR_TERMS
from loopfold.program._scalar import total
from loopfold.program._signal import Signal, scalars
from loopfold.program._varying import for_each_run

Rows = list[list[float]]

_HIGHEST_ORDER = 4
_LARGEST_NORM = 500.0
"""Of A times the period, below which its exponential cannot overflow."""


class LowOrder(NamedTuple):
    """The rows of [A B] and the row [C D], behind `delay` samples."""

    rows: Rows
    output: list[float]
    x0: list[float]
    delay: int
    copies: int

    def start(self) -> tuple[Any, ...]:
        queue = Queue(self.delay, [0.0] * self.copies) if self.delay else None
        return queue, *[self.x0] * self.copies

    def step(self, state: tuple[Any, ...], u: Signal, clock: Clock, /) -> tuple[Signal, tuple[Any, ...]]:
        queue, *states = state
        outputs, following = [], []
        for x, v in zip(map(scalars, states), scalars(queue.value if queue else u), strict=True):
            y, *later = (
                total(a * each for a, each in zip(row, (*x, v), strict=True) if a)
                for row in (self.output, *self.rows)
            )
            outputs.append(y)
            following.append(Signal(later))
        return Signal(outputs), (queue and Queue(queue.length, u), *following)


def from_polynomials(num: Sequence[float], den: Sequence[float], domain: str) -> Rows | None:
    """[[A, B], [C, D]] in observer form, if it is proper and of low order."""
    order = len(den) - 1
    if not (0 < order <= _HIGHEST_ORDER and len(num) <= len(den) and den[0]):
        return None
    zeros = [0.0] * (len(den) - len(num))
    direct, *above = (each / den[0] for each in ([*num, *zeros] if domain == "z^-1" else [*zeros, *num]))
    below = [each / den[0] for each in den[1:]]
    rows = [
        [-a, *(float(column == row + 1) for column in range(1, order)), b - direct * a]
        for row, (a, b) in enumerate(zip(below, above, strict=True))
    ]
    return [*rows, [1.0, *[0.0] * (order - 1), direct]]


def from_matrices(*matrices: Any) -> Rows | None:
    """[[A, B], [C, D]], if they fit together and are of low order."""
    n = len(matrices[0]) if isinstance(matrices[0], list) else 1
    if not 0 < n <= _HIGHEST_ORDER:
        return None
    A, B, C, D = ([each] if not isinstance(each, list) else each for each in matrices)
    A, C, D = (each if each and isinstance(each[0], list) else [each] for each in (A, C, D))
    B = [each if isinstance(each, list) else [each] for each in B]
    if [[*map(len, each)] for each in (A, B, C, D)] != [[n] * n, [1] * n, [n], [1]]:
        return None
    return [left + right for left, right in zip(A + C, B + D, strict=True)]


def low_order(
    system: Rows, x0: list[float], period: float, delay: float, copies: int, *, continuous: bool
) -> LowOrder | None:
    """None if its dead time is not whole or its numbers are extreme, which need more care."""
    samples = float(in_samples(delay, period))
    if not samples.is_integer() or samples > _limits.DELAY:
        return None
    rows = _held([[each * period for each in row] for row in system[:-1]]) if continuous else system[:-1]
    if not (rows and _sum(abs(each) for row in (*rows, system[-1]) for each in row) < math.inf):
        return None
    return LowOrder(rows, system[-1], x0, int(samples), copies)


def _held(rows: Rows) -> Rows | None:
    """The upper rows of the exponential of [[A, B], [0, 0]], by scaling and squaring of e^A − I."""
    order = len(rows)
    norms = [_sum(abs(row[column]) for row in rows) for column in range(order)]
    if not all(norm < _LARGEST_NORM for norm in norms):
        return None
    if order == 1:
        ((a, b),) = rows
        return [[for_each_run(math.exp, a), b * (for_each_run(math.expm1, a) / a) if a else b]]

    def square(left: Rows, right: Rows) -> Rows:
        columns = list(zip(*right, strict=True))
        return [[_sum(map(mul, row, column)) for column in columns] for row in left]

    def combined(first: Rows, weight: float, second: Rows, divisor: float) -> Rows:
        pairs = zip(first, second, strict=True)
        return [[weight * a + b / divisor for a, b in zip(*pair, strict=True)] for pair in pairs]

    squarings = 0
    while not all(norm < 2**squarings / 4 for norm in norms):
        squarings += 1
    move = scaled = [[each / 2**squarings for each in row] for row in rows]
    for degree in range(TAYLOR_TERMS + order, 1, -1):
        move = combined(scaled, 1, square(scaled, move), degree)
    for _ in range(squarings):
        move = combined(move, 2, square(move, move), 1)
    return [[each + (i == j) for j, each in enumerate(row)] for i, row in enumerate(move)]


def _sum(terms: Iterable[float]) -> float:
    """Python's own compensates for round-off in plain floats, which would part them from varying ones."""
    return reduce(add, terms)
