"""Fitting one model to one output by its simulation error.

Numerators, the offset and the initial states enter linearly and are solved for outright, so the descent
moves only the poles and the delays (Golub and Pereyra's variable projection, in Kaufman's form).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._model import Branch, Model
from loopfold.identification.noisy._noise import Noise, octaves
from loopfold.identification.noisy._poles import difference
from loopfold.identification.noisy._problem import Problem, Regressors
from loopfold.identification.noisy._record import delayed
from loopfold.identification.noisy._regression import Span, descend, gram

SLOW = 0.04
"""A time constant above this share of the record could be confused with a drift."""
STRIDE = 0.3
"""A unit step in a delay, as a share of the time that the path's response takes to change."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its best linear parameters."""

    problem: Problem
    model: Model
    coefficients: Array
    """Those of the numerators, path by path, and last the offset if there is one."""
    skip: int
    """The first samples of each experiment, which are left out."""
    loss: float
    """The mean square of the weighted error."""
    core: "Fit | None" = None
    """The fit without a slow mode that only validation asked for. That mode says little about the plant."""

    @property
    def mask(self) -> Array:
        return self.problem.record.mask[:, self.skip :]

    @property
    def count(self) -> int:
        return self.problem.count(self.skip)

    @property
    def residual(self) -> Array:
        """The unweighted error, one row for each experiment, from the first sample kept."""
        return self._errors[0]

    @property
    def variance(self) -> float:
        return float(np.vdot(self.residual, self.residual)) / self.count

    @property
    def trend(self) -> Array:
        """The drift, laid out like the residual."""
        return self._errors[1]

    @property
    def has_slow_mode(self) -> bool:
        return 2 * min(map(abs, self.model.roots), default=1.0) * SLOW * self.problem.record.width < 1

    def forced(self) -> Array:
        """The response to the inputs alone, with the experiments end to end."""
        return self.problem.record.joined(self.coefficients @ Regressors(self.problem, self.model).columns)

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.residual, self.mask)

    @cached_property
    def octaves(self) -> tuple[Array, Array]:
        record = self.problem.record
        rows = [row[: max(n - self.skip, 0)] for row, n in zip(self.residual, record.lengths, strict=True)]
        return octaves(rows, wanders=not record.is_step_test)

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        left, (*free, trend) = unforced(Regressors(self.problem, self.model), self.coefficients)
        return (left - sum(free) - trend) * self.mask, trend * self.mask


class Solution:
    """A fit together with the signals that made it, which are too large to keep."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self.regressors = regressors = Regressors(problem, model)
        self.span = Span(regressors.prepared(regressors.columns), shared=True)
        weights, self.residual = self.span.solve(regressors.prepared(problem.record.y))
        self.count = problem.count(regressors.skip)
        self.loss = float(np.vdot(self.residual, self.residual)) / self.count + problem.noise.floor
        self.fit = Fit(problem, model, weights[0, 0], regressors.skip, self.loss)

    def jacobian(self, *, slide: bool) -> tuple[Array, list[float]]:
        """Derivatives of the weighted simulation by each branch's poles and, with `slide`, its delays.

        Also the number of samples that a unit step means for each delay.
        """
        model, regressors = self.fit.model, self.regressors
        starts = unforced(regressors, self.fit.coefficients)[1]
        columns, strides = [], []
        for index, numerators in enumerate(model.numerators(self.fit.coefficients)):
            branch, response = model.branches[index], np.zeros(regressors.problem.record.mask.shape)
            response[:, regressors.skip :] = starts[index]
            early = [
                weights @ basis for weights, basis in zip(numerators, regressors.bases[index], strict=True)
            ]
            for path, signal in zip(branch.paths, early, strict=True):
                for delay, share in path.taps:
                    response += share * delayed(signal, delay)
            columns += [each for section in branch.poles.sections for each in section.sensitivities(response)]
            for path, signal in zip(branch.paths, early, strict=True) if slide else ():
                slope = difference(signal)
                strides.append(max(1.0, STRIDE * _pace(signal, slope)))
                columns.append(-strides[-1] * delayed(slope, math.floor(path.delay)))
        if not columns:
            return self.residual[:, :0], strides
        return regressors.prepared(np.stack(columns, axis=1)), strides


def refine(
    problem: Problem, model: Model, *, slide: bool = False, steps: int = 25, goal: float = math.inf
) -> Fit:
    """The best fit near `model`, or a rough one if its loss will not come down to `goal`.

    With `slide`, the delays move too, by any fraction of a sample.
    """
    slide = slide and len(problem.delays) > 1
    strides: list[float] = []

    def linearise(solution: Solution) -> tuple[Array, Array]:
        jacobian, strides[:] = solution.jacobian(slide=slide)
        jacobian = solution.span.solve(jacobian)[1]
        return gram(jacobian, jacobian), gram(jacobian, solution.residual)[:, 0]

    def move(solution: Solution, step: Array) -> Solution:
        return Solution(problem, _moved(problem, solution.fit.model, step, strides))

    return descend(Solution(problem, problem.bounded(model)), linearise, move, steps, goal).fit


def effort(problem: Problem, model: Model) -> float:
    """About the cost of one solution, in values of its columns. A very long record is owed more time."""
    columns = 2 * model.poles + sum(path.size for path in model.paths) + model.drift
    return (columns + 10) * (min(problem.record.samples, 12_000) + 1_500)


def unforced(regressors: Regressors, coefficients: Array) -> tuple[Array, list[Array]]:
    """What the inputs leave unexplained, and in it each branch's free response and last the drift."""
    left = regressors.problem.record.y - coefficients[np.newaxis] @ regressors.columns
    left = left[..., regressors.skip :]
    weights = regressors.starts.solve(regressors.weighted(left))[0]
    spans = pairwise(np.cumsum([0, *(each.shape[1] for each in regressors.own)]))
    return left[:, 0], [
        (weights[..., a:b] @ own)[:, 0] for (a, b), own in zip(spans, regressors.own, strict=True)
    ]


def _pace(signal: Array, slope: Array) -> float:
    """The samples that a signal takes to change by as much as it varies."""
    centred = signal - signal.sum() / signal.size
    return math.sqrt(np.vdot(centred, centred) / (np.vdot(slope, slope) + 1e-300))


def _moved(problem: Problem, model: Model, step: Array, strides: list[float]) -> Model:
    """`model` after a `step` in the parameters of `Solution.jacobian`."""
    steps, lengths, branches = iter(step.tolist()), iter(strides), []
    for branch in model.branches:
        poles, paths = problem.poles(branch.poles.moved(steps), model), branch.paths
        if strides:
            paths = tuple(
                replace(p, delay=problem.allowed(p.delay + next(steps) * next(lengths))) for p in paths
            )
        branches.append(Branch(poles, paths))
    return replace(model, branches=tuple(branches))
