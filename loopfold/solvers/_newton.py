"""A damped Newton method, written in traced scalars so that every back end runs the same one.

Halving a step until the residual falls is not enough for a saturation inside a high-gain loop: the residual
is flat on both sides of a cliff, and the solution is on the cliff. So the damping bisects the step for the
place where the residual turns, which finds a cliff of any steepness in a few dozen passes.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from loopfold.program._derivatives import jacobian
from loopfold.program._program import repeat
from loopfold.program._scalar import Scalar, constant, select, total

Vector = Sequence[Scalar]

_PASSES = 5_000
_BISECTIONS = 60
_TOLERANCE = 1e-9
"""Relative. One more Newton step follows, which squares it."""
_ROUND_OFF = 1e-15


class Search(NamedTuple):
    guesses: Vector
    solution: Vector
    """NaN if the search failed, which stops the run."""
    converged: Scalar
    residual: Scalar


class _Line(NamedTuple):
    """The search along one step. It tries base + fraction·step, and the turn lies in (low, high)."""

    base: Vector
    step: Vector
    residual: Vector
    size: Scalar
    fraction: Scalar
    low: Scalar
    high: Scalar
    tries: Scalar

    def point(self) -> list[Scalar]:
        return [base + self.fraction * step for base, step in zip(self.base, self.step, strict=True)]

    def scalars(self) -> list[Scalar]:
        return [*self.base, *self.step, *self.residual, *self[3:]]

    @classmethod
    def of(cls, scalars: Vector) -> "_Line":
        n = (len(scalars) - 5) // 3
        return cls(scalars[:n], scalars[n : 2 * n], scalars[2 * n : 3 * n], *scalars[3 * n :])


class _Trial(NamedTuple):
    point: Vector
    residual: Vector
    size: Scalar
    step: Vector


def find_fixed_point(function: Callable[[Vector], Vector], guesses: Vector) -> Search:
    """Solve x = function(x), starting from `guesses`."""
    zero, one, n = constant(0), constant(1), len(guesses)
    first = _Line(guesses, [one] * n, [zero] * n, constant(math.inf), zero, zero, one, zero)
    passes, *carried = (Scalar("carried") for _ in range(1 + len(first.scalars())))
    line = _Line.of(carried)
    trial = _try(function, line.point())
    done = _is_solution(trial, line) | (passes >= _PASSES)
    following = _next(line, trial)
    _, *results = repeat(
        [passes, *carried], [zero, *first.scalars()], [passes + 1, *following.scalars()], done
    )

    # The last step is taken outside the repetition, where differentiating it gives the solution's derivative.
    line = _Line.of(results)
    trial = _try(function, line.point())
    converged = _is_solution(trial, line)
    solution = [
        select(converged, x + step, math.nan) for x, step in zip(trial.point, trial.step, strict=True)
    ]
    return Search(guesses, solution, converged, select(line.size < math.inf, line.size, trial.size))


def _try(function: Callable[[Vector], Vector], point: Vector) -> _Trial:
    images = function(point)
    residual = [x - image for x, image in zip(point, images, strict=True)]
    slopes = [
        [
            float(row == column) - _finite_or(gradient.get(column, constant(0)), 0.0)
            for column in range(len(point))
        ]
        for row, gradient in enumerate(
            jacobian(images, point, stop=lambda each: each.op == "wire" or each in point)
        )
    ]
    # Where the slope is singular, plain substitution still gives a direction.
    steps = [
        _finite_or(-step, -error) for step, error in zip(_solve(slopes, residual), residual, strict=True)
    ]
    return _Trial(point, residual, total(map(abs, residual)), steps)


def _is_solution(trial: _Trial, line: _Line) -> Scalar:
    stalled = trial.size >= 0.5 * line.size

    def settled(x: Scalar, error: Scalar, step: Scalar) -> Scalar:
        close = (step <= _TOLERANCE * x) & (error <= _TOLERANCE * x)
        # A solution at zero has no relative accuracy: it is found when round-off stops the progress.
        at_zero = stalled & (step <= 1e3 * _ROUND_OFF * (1 + x)) & (error <= 1e3 * _TOLERANCE * (1 + x))
        return close | at_zero | (step <= _ROUND_OFF * x)

    return _all(map(settled, map(abs, trial.point), map(abs, trial.residual), map(abs, trial.step)))


def _next(line: _Line, trial: _Trial) -> _Line:
    zero, one = constant(0), constant(1)
    same_side = total(new * old for new, old in zip(trial.residual, line.residual, strict=True)) > 0
    short = same_side & (trial.size <= line.size)
    low, high = select(short, line.fraction, line.low), select(short, line.high, line.fraction)
    exhausted = line.tries >= _BISECTIONS
    accepted = (trial.size < 0.5 * line.size) | (low >= 1) | (exhausted & (trial.size < math.inf))

    # A bisection that never left its base is in a hollow of the residual, and the whole step leads out.
    fraction = select(
        (line.tries >= _BISECTIONS - 1) & (low < _TOLERANCE) & (line.tries < _BISECTIONS),
        1.0,
        (low + high) / 2,
    )
    # Until some point gives a finite residual, look on both sides of the guess, ever further.
    fraction = select(line.size < math.inf, fraction, 0.5 - 1.5 * line.fraction)
    onward = _Line(trial.point, trial.step, trial.residual, trial.size, one, zero, one, zero)
    damped = line._replace(fraction=fraction, low=low, high=high, tries=line.tries + 1)
    return _Line.of(
        [select(accepted, *pair) for pair in zip(onward.scalars(), damped.scalars(), strict=True)]
    )


def _solve(matrix: Sequence[Vector], vector: Vector) -> list[Scalar]:
    """Gaussian elimination with partial pivoting, in which a swap of rows is a selection."""
    rows = [[*row, value] for row, value in zip(matrix, vector, strict=True)]
    pivots = []
    while rows:
        pivot, *rows = rows
        for i, row in enumerate(rows):
            if row[0].known != 0:
                larger = abs(row[0]) > abs(pivot[0])
                pairs = list(zip(pivot, row, strict=True))
                pivot, rows[i] = (
                    [select(larger, b, a) for a, b in pairs],
                    [select(larger, a, b) for a, b in pairs],
                )
        pivots.append(pivot)
        factors = [row[0] if row[0].known == 0 else row[0] / pivot[0] for row in rows]
        rows = [
            [b - factor * a for a, b in zip(pivot[1:], row[1:], strict=True)]
            for factor, row in zip(factors, rows, strict=True)
        ]
    solution: list[Scalar] = []
    for diagonal, *others, value in reversed(pivots):
        solution.insert(0, (value - total(a * x for a, x in zip(others, solution, strict=True))) / diagonal)
    return solution


def _finite_or(value: Scalar, otherwise: Scalar | float) -> Scalar:
    return select(abs(value) < math.inf, value, otherwise)


def _all(conditions: Iterable[Scalar]) -> Scalar:
    return reduce(Scalar.__and__, conditions)
