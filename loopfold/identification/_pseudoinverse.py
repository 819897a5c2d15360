"""The paper's predictors to the letter: one row of a Hankel matrix times the pseudo-inverse of the others."""

from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._behavior import Behavior, OperatingPoint
from loopfold.identification._hankel import data_matrix, ranks
from loopfold.identification._prediction import fit_percent
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem

EXACT_FIT = 100 - 1e-4
"""The fit, in percent, below which a predictor has failed an exact record."""

GOOD_FIT = 99.0
"""Noise biases the pseudo-inverse, so even a fit that would do for another method is suspect."""

SIGNIFICANT = 4.0
"""The standard errors by which an offset must differ from zero."""


def of_exact_record(experiments: tuple[Trajectory, ...], known: Behavior, past: int) -> Behavior:
    """The predictors with T_p = `past`, given the order, the delay and the offset of the record."""
    condition = ranks(experiments, known.order, past)
    if condition.missing or (past > known.past and not _excites(experiments, known, past)):
        raise LoopfoldError(str(condition))
    deviations = _deviations(experiments, known.operating_point)
    own, other = _forward(deviations, past, known.delay, condition.needed - known.system.inputs * known.delay)
    other[0][known.system.D == 0] = 0
    inverse = _inverse(deviations, past, known.delay, condition.needed)
    found = replace(known, system=_shift_register(own, other), past=past, _fitted_inverse=inverse)
    return _judged(found, experiments)


def of_noisy_record(experiments: tuple[Trajectory, ...], past: int, delay: int, offset: bool) -> Behavior:
    """The same formulas, which now give a least-squares ARX model."""
    m, p = experiments[0].u.shape[1], experiments[0].y.shape[1]
    condition = ranks(experiments, p * past, past)
    if condition.missing or condition.found < condition.needed:
        raise LoopfoldError(str(condition))
    point = _offset(experiments, past, delay) if offset else None
    point = point or OperatingPoint(np.zeros(m), np.zeros(p))
    deviations = _deviations(experiments, point)
    system = _shift_register(*_forward(deviations, past, delay, None))
    found = Behavior(system, p * past, delay, past, "hankel", False, 0, point)
    return _judged(replace(found, _fitted_inverse=_inverse(deviations, past, delay, None)), experiments)


def _excites(experiments: tuple[Trajectory, ...], known: Behavior, past: int) -> bool:
    """Whether each sample of past beyond the lag adds the rank that the inputs should bring."""
    gained = ranks(experiments, 0, past).found - ranks(experiments, 0, known.past).found
    return gained >= known.system.inputs * (past - known.past)


def _judged(found: Behavior, experiments: tuple[Trajectory, ...]) -> Behavior:
    fit = fit_percent(found.system, experiments, found.operating_point, held=False)
    if fit < EXACT_FIT and found.exact and _grows(found):
        fit = fit_percent(found.system, experiments, found.operating_point)
    if fit >= (EXACT_FIT if found.exact else GOOD_FIT):
        return replace(found, method="hankel", fit=fit)
    cause = "it is ill-conditioned at this order" if found.exact else "noise biases it"
    doubt = (
        f'the method "hankel" fits the record poorly ({fit:.6g}% in free run), because {cause}. '
        'Leave "method" out.'
    )
    return replace(found, method="hankel", fit=fit, exact=False, warnings=(*found.warnings, doubt))


def _grows(found: Behavior) -> bool:
    return bool((np.abs(found.system.poles()) > 1).any())


def _deviations(experiments: tuple[Trajectory, ...], point: OperatingPoint) -> tuple[Trajectory, ...]:
    return tuple(Trajectory(each.u - point.u, each.y - point.y) for each in experiments)


def _rows(experiments: tuple[Trajectory, ...], depth: int) -> tuple[Array, Array]:
    """𝓗_u and 𝓗_y, each shaped (depth, channels, columns), with the latest sample first."""
    matrix, m = data_matrix(experiments, depth), experiments[0].u.shape[1]
    U, Y = (each.reshape(depth, -1, matrix.shape[1])[::-1] for each in np.split(matrix, [depth * m]))
    return U, Y


def _forward(
    experiments: tuple[Trajectory, ...], past: int, delay: int, rank: int | None
) -> tuple[Array, Array]:
    """Y_f·[U_p; U_f; Y_p]†, without the inputs that cannot have arrived."""
    U, Y = _rows(experiments, past + 1)
    own, other = _weights(Y[0], Y[1:], U[delay:], rank)
    return own, np.pad(other, ((delay, 0), (0, 0), (0, 0)))


def _inverse(
    experiments: tuple[Trajectory, ...], past: int, delay: int, rank: int | None
) -> LinearSystem | None:
    """U_f·[U_p; Y_p; Y_fL]†, for one input and one output, if the record has the L samples more."""
    columns = sum(max(len(each) - past - delay, 0) for each in experiments)
    if experiments[0].u.shape[1] + experiments[0].y.shape[1] > 2 or columns < (rank or 2 * past + delay + 1):
        return None
    U, Y = _rows(experiments, past + delay + 1)
    return _shift_register(*_weights(U[delay], U[delay + 1 :], Y, rank))


def _weights(wanted: Array, own: Array, other: Array, rank: int | None) -> tuple[Array, Array]:
    """The weights of the two stacks of rows, each shaped (samples, wanted channels, its channels)."""
    known = np.vstack([each.reshape(-1, wanted.shape[1]) for each in (own, other)])
    peaks = [np.tile(np.abs(each).max(axis=(0, 2), initial=1e-300), len(each)) for each in (own, other)]
    sizes = np.concatenate(peaks)
    left, values, right = np.linalg.svd(known / sizes[:, np.newaxis], full_matrices=False)
    kept = min(rank or len(values), int((values > 1e-15 * values.max(initial=0)).sum()))
    weights = (wanted @ right[:kept].T / values[:kept]) @ left[:, :kept].T / sizes
    first, second = (
        part.reshape(len(wanted), *each.shape[:2]).swapaxes(0, 1)
        for part, each in zip(np.split(weights, [len(peaks[0])], axis=1), (own, other), strict=True)
    )
    return first, second


def _offset(experiments: tuple[Trajectory, ...], past: int, delay: int) -> OperatingPoint | None:
    """The mean of the data matrix's columns, which its predictor passes through, unless zero does as well."""
    U, Y = _rows(experiments, past + 1)
    u_mean, y_mean = U.mean(axis=2, keepdims=True), Y.mean(axis=2, keepdims=True)
    squares = []
    for inputs, outputs in (U, Y), (U - u_mean, Y - y_mean):
        own, other = _weights(outputs[0], outputs[1:], inputs[delay:], None)
        left = outputs[0] - (own @ outputs[1:]).sum(axis=0) - (other @ inputs[delay:]).sum(axis=0)
        squares.append(np.square(left).sum(axis=1))
    if ((squares[0] - squares[1]) * U.shape[2] <= SIGNIFICANT**2 * squares[1]).all():
        return None
    drive = y_mean[0] - (own @ y_mean[1:]).sum(axis=0) + (other @ (u_mean[0] - u_mean[delay:])).sum(axis=0)
    return OperatingPoint(
        u_mean[0, :, 0], np.linalg.lstsq(np.eye(len(drive)) - own.sum(axis=0), drive)[0][:, 0]
    )


def _shift_register(own: Array, other: Array) -> LinearSystem:
    """y(k) = Σ own[i − 1]·y(k − i) + Σ other[i]·u(k − i)."""
    depth, (p, m) = max(len(own), len(other) - 1), other.shape[1:]
    a = np.pad(own, ((0, depth - len(own)), (0, 0), (0, 0))).reshape(depth * p, p)
    b = np.pad(other[1:], ((0, depth + 1 - len(other)), (0, 0), (0, 0))).reshape(depth * p, m)
    C = np.eye(p, depth * p)
    return LinearSystem(np.eye(depth * p, k=p) + a @ C, b + a @ other[0], C, other[0])
