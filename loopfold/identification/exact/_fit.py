"""The best system with given poles, and the step that moves those poles to where the record has them.

With A and C fixed, the output is linear in B, D, the initial state and the offset. Fed back through a gain K,
the measured output makes it linear in a change of the poles too. That regression is the paper's one-step
predictor with the system's own modes in place of plain delays, which is what keeps it well conditioned.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from loopfold._arrays import EPSILON, Array, Mask
from loopfold.identification.exact._record import Record, Run
from loopfold.lti._algebra import mirroring_gain, solved
from loopfold.lti._gramians import qr_r
from loopfold.lti._system import LinearSystem
from loopfold.lti._time import Modes

STEPS = 12
"""Polishing converges in a few steps, or not at all."""

PROGRESS = 0.7
"""A step that leaves more than this share of the error is the last."""


@dataclass(frozen=True, eq=False)
class Shape:
    """What is fixed in a fit."""

    record: Record
    A: Array
    C: Array
    free: Mask
    """Which entries of B, above those of D, may differ from zero."""
    integrators: int = 0
    """The last states, whose poles are held at exactly 1."""
    at_rest: bool = False

    @classmethod
    def of(cls, record: Record, A: Array, C: Array) -> Self:
        return cls(record, A, C, np.ones((len(A) + len(C), record.inputs), dtype=bool))

    @property
    def unknowns(self) -> int:
        order, outputs = len(self.A), len(self.C)
        starts = 0 if self.at_rest else sum(min(order, run.y.size) for run in self.record.runs)
        poles = order * outputs - self.integrators
        return poles + int(self.free.sum()) + starts + outputs * self.record.affine

    @property
    def spare(self) -> int:
        """The numbers in the record beyond those that it takes to fit it. Only they can confirm a fit."""
        return self.record.samples * len(self.C) - self.unknowns


@dataclass(frozen=True, eq=False)
class Fit:
    shape: Shape
    system: LinearSystem
    constant: Array
    """What the offset adds to the next state and, below that, to the output."""
    error: float
    """The root mean square of the free-run error, with unstable poles mirrored."""
    clarity: float
    """The least singular value of the regression, relative to the greatest."""

    @property
    def order(self) -> int:
        return self.system.order

    @property
    def perfect(self) -> bool:
        """Whether no other fit could be told to be better. Round-off grows with the order."""
        return self.error < max(self.shape.record.floor, self.shape.record.round_off * self.order / 50)


def fit(shape: Shape) -> Fit:
    """The least-squares fit with the poles where they are. Its error is infinite if arithmetic fails."""
    try:
        return _Regression(shape).fit()
    except np.linalg.LinAlgError:
        nothing = np.zeros(shape.free.shape)
        system = LinearSystem(shape.A, nothing[: len(shape.A)], shape.C, nothing[len(shape.A) :])
        return Fit(shape, system, nothing[:, 0], np.inf, 0)


def polish(shape: Shape, *, rebase: bool = False, enough: float = 0) -> Fit:
    """The fit with the poles free to move, until its error is `enough`.

    With `rebase`, the states may change their meaning.
    """
    enough = max(enough, 4 * EPSILON, shape.record.round_off * max(len(shape.A), 10) / 50)
    best = latest = fit(shape)
    setbacks = 0
    for _ in range(STEPS if len(shape.A) > shape.integrators else 0):
        if best.error < enough or not np.isfinite(latest.error):
            break
        try:
            latest = moved(normalized(latest.shape) if rebase else latest.shape, latest.error)
        except np.linalg.LinAlgError:
            break
        # Far from the answer, a step may have to go uphill first.
        setbacks += not latest.error < PROGRESS * best.error
        best = min(best, latest, key=lambda each: each.error)
        if setbacks > (not best.perfect):
            break
    return best


def moved(shape: Shape, error: float) -> Fit:
    """The fit after one step of the poles, from a fit with the given error."""
    return fit(_Regression(shape).moved(error))


def normalized(shape: Shape) -> Shape:
    """The same poles, in states whose free responses over the record are orthonormal."""
    free = _Regression(shape).modes.free(shape.record.longest)
    R = qr_r(free.reshape(-1, len(shape.A)))
    back = np.linalg.inv(R)
    return replace(shape, A=R @ shape.A @ back, C=shape.C @ back)


class _Regression:
    """x(k+1) = F·x + K·y + B·u and y = C·x + D·u + M·y, in which F = A − K·C does not grow."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.record = shape, shape.record
        self.order, self.outputs = len(shape.A), len(shape.C)
        self.movable = self.order - shape.integrators
        self.K = mirroring_gain(shape.A, shape.C, 1 + 1 / self.record.longest)
        self.K[self.movable :] = 0
        self.F = shape.A - self.K @ shape.C
        self.modes = Modes(self.F, shape.C, self.record.longest)
        # A constant that only shifts the state is no offset.
        shifts = np.vstack([self.F - np.eye(self.order), shape.C])
        self.offsets = np.linalg.svd(shifts)[0][:, self.order :][:, : self.outputs * self.record.affine]

    def fit(self) -> Fit:
        solution, error, clarity = self._solve(np.zeros((self.order + self.outputs, self.outputs), bool), 0)
        gains = np.zeros(self.shape.free.shape)
        count = int(self.shape.free.sum())
        gains[self.shape.free] = solution[:count]
        gains = np.column_stack([gains, self.offsets @ solution[count:]])
        gains[: self.order] += self.K @ gains[self.order :]
        system = LinearSystem(self.shape.A, gains[: self.order, :-1], self.shape.C, gains[self.order :, :-1])
        return Fit(self.shape, system, gains[:, -1], error, clarity)

    def moved(self, error: float) -> Shape:
        free = np.zeros((self.order + self.outputs, self.outputs), dtype=bool)
        free[: self.movable] = True
        free[self.order :] = ~np.eye(self.outputs, dtype=bool)
        gains = np.zeros(free.shape)
        gains[free] = self._solve(free, error)[0][-int(free.sum()) :]
        C = solved(np.eye(self.outputs) - gains[self.order :], self.shape.C)
        A = self.shape.A + gains[: self.order] @ C + self.K @ (C - self.shape.C)
        return replace(self.shape, A=A, C=C)

    def _solve(self, fed_back: Mask, damping: float) -> tuple[Array, float, float]:
        pieces = [self._equations(run, fed_back) for run in self.record.runs]
        equations = np.vstack([triangle for triangle, _ in pieces])
        sizes = np.sqrt(sum(squares for _, squares in pieces))[:-1]
        sizes[sizes == 0] = 1
        if not np.isfinite(equations).all() or not np.isfinite(sizes).all():
            raise np.linalg.LinAlgError
        # M is needed only where outputs have unequal lags. Elsewhere it is redundant, so it is damped.
        mixing = int(fed_back[self.order :].sum())
        brake = damping * np.eye(mixing, len(sizes), k=len(sizes) - mixing)
        left = np.vstack([equations[:, :-1] / sizes, brake])
        right = np.concatenate([equations[:, -1], np.zeros(mixing)])
        solution, _, _, values = np.linalg.lstsq(left, right, rcond=4 * EPSILON)
        error = np.linalg.norm(left @ solution - right) / np.sqrt(max(self.shape.spare, 1))
        clarity = values.min(initial=1) if len(values) == len(sizes) else 0
        return solution / sizes, float(error), float(clarity)

    def _equations(self, run: Run, fed_back: Mask) -> tuple[Array, Array]:
        """One run's regressors beside its target, compressed and rid of its initial state; their sizes."""
        columns = [self._sensitivities(run.u)[:, :, self.shape.free]]
        if self.record.affine:
            columns.append(self._sensitivities(np.ones((len(run.u), 1)))[..., 0] @ self.offsets)
        target = run.y
        if fed_back.any() or self.K.any():
            from_y = self._sensitivities(run.y)
            columns.append(from_y[:, :, fed_back])
            target = run.y - np.tensordot(from_y[:, :, : self.order], self.K)
        starts = 0 if self.shape.at_rest else self.order
        free = self.modes.free(len(run.u))[:, :, :starts]
        whole = np.concatenate([free, *columns, target[:, :, np.newaxis]], axis=2)
        whole = (whole * run.weight[:, np.newaxis, np.newaxis]).reshape(run.y.size, -1)
        return qr_r(whole)[starts:, starts:], np.square(whole[:, starts:]).sum(axis=0)

    def _sensitivities(self, signal: Array) -> Array:
        """How each sample of each output moves with each entry of [B; D], were `signal` the input."""
        result = np.zeros((len(signal), self.outputs, self.order + self.outputs, signal.shape[1]))
        result[:, :, : self.order] = self.modes.forced(signal)
        for output in range(self.outputs):
            result[:, output, self.order + output] = signal
        return result
