"""A damped Newton method, written in traced scalars so that every back end runs the same one.

Halving a step until the residual falls is not enough for a saturation inside a high-gain loop: the residual
is flat on both sides of a cliff, and the solution is on the cliff. So the damping bisects the step for the
place where the residual turns, which finds a cliff of any steepness in a few dozen passes.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from loopfold.program._budget import spend
from loopfold.program._derivatives import jacobian
from loopfold.program._program import repeat
from loopfold.program._scalar import Scalar, apply, constant, in_order, is_wire, select, total
from loopfold.program._tolerance import Tolerance

Vector = Sequence[Scalar]

_PASSES = 5_000
_BISECTIONS = 60
_TOLERANCE = Tolerance(1e-9, single=2e-5)
"""Relative. One more Newton step follows, which squares it."""
_ROUND_OFF = Tolerance(1e-15, single=5e-7)
_STEP_AT_ZERO = Tolerance(1e-12, single=1e-6)
_ERROR_AT_ZERO = Tolerance(1e-6, single=1e-3)
_LEAST_PROGRESS = Tolerance(1 - 1e-9, single=1 - 2e-5)


class Search(NamedTuple):
    guesses: Vector
    solution: Vector
    """NaN if the search failed, which stops the run."""
    converged: Scalar
    residual: Scalar
    """The least that was reached."""


class _Line(NamedTuple):
    """The search along one step. It tries base + fraction·step, and the turn lies in (low, high)."""

    base: Vector
    step: Vector
    size: Scalar
    """Of the residual at the base; infinite until one is known."""
    fraction: Scalar
    low: Scalar
    high: Scalar
    tries: Scalar

    @classmethod
    def along(cls, base: Vector, step: Vector, size: Scalar) -> "_Line":
        return cls(base, step, size, constant(1), constant(0), constant(1), constant(0))

    @classmethod
    def at(cls, point: Vector) -> "_Line":
        return cls.along(point, [constant(0)] * len(point), constant(math.inf))

    @classmethod
    def of(cls, scalars: Vector) -> "_Line":
        n = (len(scalars) - 5) // 2
        return cls(scalars[:n], scalars[n : 2 * n], *scalars[2 * n :])

    def scalars(self) -> list[Scalar]:
        return [*self.base, *self.step, *self[2:]]

    def point(self) -> list[Scalar]:
        return [base + self.fraction * step for base, step in zip(self.base, self.step, strict=True)]


class _Trial(NamedTuple):
    point: Vector
    residual: Vector
    size: Scalar
    slopes: Sequence[Vector]
    step: Vector


def find_fixed_point(function: Callable[[Vector], Vector], guesses: Vector) -> Search:
    """Solve x = function(x), starting from `guesses`."""
    initial = [constant(0), constant(math.inf), *_Line.at(guesses).scalars()]
    names = ["passes", "least", *["base"] * len(guesses), *["step"] * len(guesses), *_Line._fields[2:]]
    passes, least, *rest = carried = [Scalar("carried", (), name) for name in names]
    line = _Line.of(rest)
    trial = _try(function, line.point())
    following = _next(line, trial, _elsewhere(guesses, passes)).scalars()
    scale = _scale(function(guesses))
    done = _is_solution(trial, line, scale) | (passes >= _PASSES)
    smaller = select(trial.size < least, trial.size, least)
    _, least, *rest = repeat(carried, initial, [passes + 1, smaller, *following], done)

    # The last step is taken outside the repetition, where differentiating it gives the solution's derivative.
    line = _Line.of(rest)
    trial = _try(function, line.point())
    converged = _is_solution(trial, line, scale)
    solution = [
        select(converged, x + step, math.nan) for x, step in zip(trial.point, trial.step, strict=True)
    ]
    return Search(guesses, solution, converged, least)


def _try(function: Callable[[Vector], Vector], point: Vector) -> _Trial:
    images = function(point)
    residual = [x - image for x, image in zip(point, images, strict=True)]
    gradients = jacobian(images, point, stop=lambda each: is_wire(each) or each in point)
    slopes = [
        [float(i == j) - _finite_or(gradient.get(j, constant(0)), 0.0) for j in range(len(point))]
        for i, gradient in enumerate(gradients)
    ]
    # Where the slope is singular, plain substitution still gives a direction.
    step = [_finite_or(-each, -error) for each, error in zip(_solve(slopes, residual), residual, strict=True)]
    return _Trial(point, residual, total(map(abs, residual)), slopes, step)


def _scale(images: Vector) -> Scalar:
    """The size of the signals and states that enter the loop, whose round-off limits its solution."""
    entering = (each for each in in_order(images, is_wire) if each.op in ("wire", "state"))
    return total(map(abs, entering))


def _is_solution(trial: _Trial, line: _Line, scale: Scalar) -> Scalar:
    # A solution at zero has no relative accuracy: it is found when round-off stops the progress. That is
    # judged against the loop's own scale, so that small units lose nothing. The round-off of a constant in
    # the equations may be larger, and is allowed for once a whole search along the step has failed.
    stalled = trial.size >= 0.5 * line.size
    unit = select((scale < 1) & (line.tries < _BISECTIONS), scale, 1.0)

    def settled(x: Scalar, error: Scalar, step: Scalar) -> Scalar:
        close = (step <= _TOLERANCE * x) & (error <= _TOLERANCE * x)
        at_zero = stalled & (step <= _STEP_AT_ZERO * (unit + x)) & (error <= _ERROR_AT_ZERO * (unit + x))
        return close | at_zero | (step <= _ROUND_OFF * x)

    each = map(settled, map(abs, trial.point), map(abs, trial.residual), map(abs, trial.step))
    return reduce(operator.and_, each)


def _next(line: _Line, trial: _Trial, elsewhere: Vector) -> _Line:
    rates = [_dot(row, line.step) for row in trial.slopes]
    falling = (
        total(select(error < 0, -rate, rate) for error, rate in zip(trial.residual, rates, strict=True)) < 0
    )
    short = falling & (trial.size <= line.size)
    low, high = select(short, line.fraction, line.low), select(short, line.high, line.fraction)
    damped = line._replace(fraction=(low + high) / 2, low=low, high=high, tries=line.tries + 1)

    exhausted = line.tries >= _BISECTIONS
    progress = trial.size < select(exhausted | (low >= 1), _LEAST_PROGRESS, 0.5) * line.size
    # No progress means a hollow of the residual, or a start outside the function's domain.
    lost = exhausted | (line.size >= math.inf)
    onward = _Line.along(trial.point, trial.step, trial.size)
    choices = zip(onward.scalars(), _Line.at(elsewhere).scalars(), damped.scalars(), strict=True)
    return _Line.of([select(progress, a, select(lost, b, c)) for a, b, c in choices])


def _elsewhere(guesses: Vector, passes: Scalar) -> list[Scalar]:
    """A fresh start, scattered around the guess, and further from it as the passes add up."""

    def scatter(stream: int) -> Scalar:
        turns = (passes + 1) * math.sqrt(2.5 + stream)
        return 2 * (turns - apply("floor", turns)) - 1

    return [x + (1 + abs(x)) * (1 + passes / 50) * scatter(i) for i, x in enumerate(guesses)]


def _solve(matrix: Sequence[Vector], vector: Vector) -> list[Scalar]:
    """Gaussian elimination with partial pivoting, in which a swap of rows is a selection."""
    spend(2 * len(vector) ** 3)
    rows = [[*row, value] for row, value in zip(matrix, vector, strict=True)]
    pivots = []
    while rows:
        pivot, *rows = rows
        for i, row in enumerate(rows):
            if row[0].known != 0:
                larger, pairs = abs(row[0]) > abs(pivot[0]), list(zip(pivot, row, strict=True))
                pivot = [select(larger, b, a) for a, b in pairs]
                rows[i] = [select(larger, a, b) for a, b in pairs]
        pivots.append(pivot)
        for i, (first, *row) in enumerate(rows):
            factor = first if first.known == 0 else first / pivot[0]
            rows[i] = [b - factor * a for a, b in zip(pivot[1:], row, strict=True)]
    solution: list[Scalar] = []
    for diagonal, *others, value in reversed(pivots):
        solution.insert(0, (value - _dot(others, solution)) / diagonal)
    return solution


def _dot(first: Vector, second: Vector) -> Scalar:
    return total(a * b for a, b in zip(first, second, strict=True))


def _finite_or(value: Scalar, otherwise: Scalar | float) -> Scalar:
    return select(abs(value) < math.inf, value, otherwise)
