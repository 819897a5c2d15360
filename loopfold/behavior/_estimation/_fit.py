"""Fitting one model to one output by its simulation error.

Numerators, the offset and the initial states enter linearly and are solved for outright, so the descent
moves only the poles and the delays (Golub and Pereyra's variable projection, in Kaufman's form).
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._estimation._model import Branch, Model, Path
from loopfold.behavior._estimation._noise import ROUND_OFF, Noise
from loopfold.behavior._estimation._poles import Poles, difference
from loopfold.behavior._estimation._record import Record, delayed
from loopfold.behavior._estimation._regression import Span, descend, gram

LONGEST_LAG = 100
"""No time constant exceeds the record by more than this factor. Such a pole acts as an integrator."""
LONGEST_DELAY = 0.6
"""The longest dead time that is looked for, as a share of the longest experiment."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A record with one output, how its errors are weighted, and the delays that are allowed."""

    record: Record
    noise: Noise = field(default_factory=Noise)
    earliest: int = 0
    latest: int | None = None

    @property
    def slowest(self) -> float:
        return 0.5 / (LONGEST_LAG * self.record.width)

    @property
    def delays(self) -> range:
        longest = int(LONGEST_DELAY * self.record.width)
        return range(self.earliest, max(self.earliest, min(longest, self.latest or longest)) + 1)[
            : 1 if self.latest == 0 else None
        ]

    def allowed(self, delay: float) -> float:
        return min(max(delay, self.delays[0]), self.delays[-1])

    def poles(self, roots: list[complex]) -> Poles:
        return Poles.of(roots, self.slowest)


class Regressors:
    """The signals that a model's linear parameters multiply."""

    def __init__(self, problem: Problem, model: Model, skip: int | None = None) -> None:
        record = problem.record
        self.problem, self.model = problem, model
        self.skip = (0 if model.at_rest else min(model.dead_time, record.spare)) if skip is None else skip
        """The first samples, which answer to inputs from before the record and are left out."""
        self.before = record.u[:, :, :1] * (record.offset or not model.at_rest)
        """The inputs before the record began."""
        self.bases = [[self.basis(branch, path) for path in branch.paths] for branch in model.branches]
        """For each path, its signals before their delay."""
        impulse = np.eye(1, record.width - self.skip)
        self.free = [
            branch.poles.basis(impulse, 0 if model.at_rest else branch.poles.order)
            for branch in model.branches
        ]
        """For each branch, its free responses from the first sample kept."""
        self.starts = Span(self.weighted(np.concatenate([impulse[:0, :][None], *self.free], 1)), shared=False)

    def basis(self, branch: Branch, path: Path) -> Array:
        return branch.poles.basis(
            self.problem.record.u[:, path.input] - self.before[:, path.input], path.size
        )

    def columns(self) -> Array:
        """One signal for each coefficient of the numerators, and last the constant of the offset."""
        record = self.problem.record
        size = sum(path.size for path in self.model.paths) + record.offset
        columns, at = np.ones((len(record.lengths), size, record.width)), 0
        for branch, bases in zip(self.model.branches, self.bases, strict=True):
            for path, basis in zip(branch.paths, bases, strict=True):
                part = columns[:, at : at + path.size]
                part[:] = self.before[:, [path.input]] * branch.poles.gains[: path.size, np.newaxis]
                for delay, weight in path.taps:
                    part[..., delay:] += weight * basis[..., : max(record.width - delay, 0)]
                at += path.size
        return columns

    def weighted(self, kept: Array) -> Array:
        """Signals that begin at the first sample kept, whitened, and zero past each experiment's end."""
        record, white = self.problem.record, self.problem.noise.whiten(kept)
        return white * record.mask[:, np.newaxis, self.skip :] if len(record.lengths) > 1 else white

    def prepared(self, signals: Array) -> Array:
        """`signals` weighted, and less all that an initial state could explain."""
        return self.starts.solve(self.weighted(signals[..., self.skip :]))[1]


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its best linear parameters."""

    problem: Problem
    model: Model
    coefficients: Array
    """Those of the numerators, path by path, and last the offset if there is one."""
    skip: int
    count: int
    loss: float
    """The mean square of the weighted error."""

    @property
    def parameters(self) -> int:
        """How many numbers were fitted. A whole delay is a choice of structure, and is not counted."""
        starts = 0 if self.model.at_rest else len(self.problem.record.lengths)
        fractions = sum(len(path.taps) - 1 for path in self.model.paths)
        return len(self.coefficients) + self.model.poles * (1 + starts) + fractions

    @cached_property
    def residual(self) -> Array:
        """The unweighted error, one row for each experiment, from the first sample kept."""
        solution = Solution(self.problem, self.model)
        return solution.error() * self.mask

    @property
    def mask(self) -> Array:
        return self.problem.record.mask[:, self.skip :]

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.residual, self.mask)


class Solution:
    """A fit together with the signals that made it, which are too large to keep."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self.regressors = regressors = Regressors(problem, model)
        self.span = Span(regressors.prepared(regressors.columns()), shared=True)
        weights, self.residual = self.span.solve(regressors.prepared(problem.record.y))
        self.count = sum(max(length - regressors.skip, 0) for length in problem.record.lengths)
        self.loss = float(np.vdot(self.residual, self.residual)) / self.count + ROUND_OFF
        self.fit = Fit(problem, model, weights[0, 0], regressors.skip, self.count, self.loss)

    def error(self) -> Array:
        unexplained, free = self._start
        return unexplained - sum(free)

    def jacobian(self, *, slide: bool) -> tuple[Array, list[float]]:
        """Derivatives of the weighted simulation by the poles and, with `slide`, the delays of each branch.

        Also the number of samples that a unit step means for each delay.
        """
        model, regressors = self.fit.model, self.regressors
        columns, strides = [], []
        for branch, bases, numerators, free in zip(
            model.branches,
            regressors.bases,
            model.numerators(self.fit.coefficients),
            self._start[1],
            strict=True,
        ):
            early = [numerator @ basis for numerator, basis in zip(numerators, bases, strict=True)]
            response = np.zeros(regressors.problem.record.mask.shape)
            response[:, regressors.skip :] = free
            for path, signal in zip(branch.paths, early, strict=True):
                response += sum(weight * delayed(signal, delay) for delay, weight in path.taps)
            columns += [each for section in branch.poles.sections for each in section.sensitivities(response)]
            for path, signal in zip(branch.paths, early if slide else [], strict=False):
                slope = difference(signal)
                strides.append(max(1.0, 0.3 * float(np.std(signal) / (np.std(slope) + 1e-150))))
                columns.append(-strides[-1] * delayed(slope, math.floor(path.delay)))
        if not columns:
            return self.residual[:, :0], strides
        return regressors.prepared(np.stack(columns, axis=1)), strides

    @cached_property
    def _start(self) -> tuple[Array, list[Array]]:
        """What the inputs leave unexplained, and each branch's response to its initial state."""
        regressors = self.regressors
        left = regressors.problem.record.y - self.fit.coefficients[np.newaxis] @ regressors.columns()
        left = left[..., regressors.skip :]
        weights = regressors.starts.solve(regressors.weighted(left))[0][:, 0]
        ends = np.cumsum([0, *(free.shape[1] for free in regressors.free)])
        return left[:, 0], [
            weights[:, a:b] @ free[0] for a, b, free in zip(ends, ends[1:], regressors.free, strict=False)
        ]


def refine(problem: Problem, model: Model, *, slide: bool = False, steps: int = 25) -> Fit:
    """The best fit near `model`. With `slide`, the delays move too, by any fraction of a sample."""
    slide = slide and len(problem.delays) > 1
    strides: list[float] = []

    def linearise(solution: Solution) -> tuple[Array, Array]:
        jacobian, strides[:] = solution.jacobian(slide=slide)
        jacobian = solution.span.solve(jacobian)[1]
        return gram(jacobian, jacobian), gram(jacobian, solution.residual)[:, 0]

    def move(solution: Solution, step: Array) -> Solution:
        return Solution(problem, moved(problem, solution.fit.model, step, strides))

    return descend(Solution(problem, model), linearise, move, steps).fit


def moved(problem: Problem, model: Model, step: Array, strides: list[float]) -> Model:
    """`model` after a `step` in the parameters of `Solution.jacobian`."""
    steps, lengths, branches = iter(step.tolist()), iter(strides), []
    for branch in model.branches:
        poles, paths = branch.poles.moved(steps, problem.slowest), branch.paths
        if strides:
            paths = tuple(
                replace(path, delay=problem.allowed(path.delay + next(steps) * next(lengths)))
                for path in paths
            )
        branches.append(Branch(poles, paths))
    return replace(model, branches=tuple(branches))
