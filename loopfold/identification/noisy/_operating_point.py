"""The equilibrium about which a behaviour is reported. Any would do for a linear plant; the log picks one."""

from collections.abc import Sequence

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._fit import Fit
from loopfold.identification.noisy._realisation import Row
from loopfold.identification.noisy._record import Record


def operating_point(record: Record, outputs: Sequence[tuple[Fit, Row]]) -> tuple[Array, Array]:
    """Where a step test began, or else the mean input, with the outputs that stay at rest there."""
    if not record.offset:
        return np.zeros(record.inputs), np.zeros(record.outputs)
    u = record.u[0, :, 0] if record.is_step_test else record.joined(record.u).mean(axis=1)
    if integrating := [fit for fit, _ in outputs if fit.model.integrators]:
        u = _holding(record, integrating, u)
    return u, np.array([_level(fit, row, u, record) for fit, row in outputs])


def _level(fit: Fit, row: Row, u: Array, record: Record) -> float:
    if fit.model.integrators:
        y = fit.problem.record.y
        return float(y[0, 0, 0] if record.is_step_test else fit.problem.record.joined(y).mean())
    model, coefficients = row
    steady = model.gains(coefficients, record.inputs) @ u
    return float(steady + fit.coefficients[-1] + fit.trend.sum() / fit.count)


def _holding(record: Record, fits: Sequence[Fit], u: Array) -> Array:
    """The input nearest to `u` that holds the integrating outputs still."""
    rates, slopes = np.zeros((len(fits), record.inputs)), np.zeros(len(fits))
    longest = int(np.argmax(record.lengths))
    for index, fit in enumerate(fits):
        count = max(branch.poles.integrators for branch in fit.model.branches)
        for branch, numerators in zip(
            fit.model.branches, fit.model.numerators(fit.coefficients), strict=True
        ):
            if branch.poles.integrators == count:
                for path, numerator in zip(branch.paths, numerators, strict=True):
                    rates[index, path.input] = numerator[0] * branch.poles.sections[-1].gain ** count
        slopes[index] = np.diff(fit.trend[longest, : record.lengths[longest] - fit.skip], count).mean()
    return np.asarray(u - np.linalg.lstsq(rates, slopes + rates @ (u - record.u[longest, :, 0]))[0])
