"""The reasons to doubt an estimate, each in a sentence that says what to do."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopfold._arrays import Array
from loopfold.identification.noisy._excitation import RICHER
from loopfold.identification.noisy._fit import Fit
from loopfold.identification.noisy._model import Model
from loopfold.identification.noisy._poles import in_z
from loopfold.identification.noisy._record import Record
from loopfold.lti._system import LinearSystem

POOR_FIT = 70.0
"""Per cent. It is what noise at 10 dB leaves of a perfect model."""
DRIFT = 0.15
"""The share of the output's standard deviation above which a drift is reported."""
UNSETTLED = 0.5
"""Lags above this share of the record leave the steady state unseen."""
UNCERTAIN = 0.2
"""The relative standard deviation of the DC gain above which it is reported."""
FEEDBACK = 0.05
"""The share of an input's unpredictable part that the output's noise must explain to show feedback."""
INPUT_LAGS, NOISE_LAGS = 12, 6
WINDOWS = 20_000

ABOUT_FEEDBACK = (
    "the input depends on the output, as it does under feedback, which can bias the model. "
    "Record in open loop, or add a strong signal of your own to the input."
)


def about_the_plant(model: Model, fit: Fit, name: str) -> Iterator[str]:
    radius = max(map(abs, in_z(model.roots)), default=0.0)
    if model.integrators:
        yield f"{name} integrates: it has a pole at 1, and no steady state. Only a feedback loop can hold it."
    elif radius > 1:
        yield f"{name} is unstable: it has a pole of size {radius:.6g}. Only a feedback loop can hold it."
    elif (lag := _lag(model)) > UNSETTLED * fit.problem.record.width:
        yield (
            f"{name} does not settle within the record: its lags add up to {lag:,.0f} samples, so the DC "
            "gain is a guess and the plant may be integrating. Record for longer."
        )


def about_the_log(fit: Fit, name: str, percent: float) -> Iterator[str]:
    drift = _drift(fit)
    if percent < POOR_FIT:
        cause = (
            "drift"
            if drift > 0.5 * (1 - percent / 100)
            else "noise, a nonlinear plant or an input not logged"
        )
        yield (
            f"the fit is poor: the model explains {max(percent, 0):.0f}% of {name}. Look for {cause}, "
            "and check the columns."
        )
    if drift > DRIFT:
        yield (
            f"{name} drifts by {drift:.0%} of its standard deviation, apart from what the inputs do. "
            "The drift was left out of the model. Let the plant settle before recording."
        )
    for side, word in ((1, "upper"), (-1, "lower")):
        if share := _clipped(fit, side):
            yield (
                f"{name} looks clipped: {share:.1%} of its samples sit at its {word} limit. "
                "Record within the range of the sensor."
            )


def is_fed_back(fits: Sequence[Fit]) -> bool:
    return any(_feeds_back(fit, index) for fit in fits for index in range(fit.problem.record.inputs))


def about_the_gain(
    system: LinearSystem, alternatives: Sequence[LinearSystem], record: Record
) -> Iterator[str]:
    """The systems are in scaled units, where a gain far below 1 is too small to matter."""
    gain = system.dc_gain()
    spread = np.sqrt(np.mean([(each.dc_gain() - gain) ** 2 for each in alternatives], axis=0))
    relative = float(np.max(spread / np.maximum(np.abs(gain).max(axis=1, keepdims=True), 0.5)))
    if relative > UNCERTAIN:
        yield (
            f"the excitation is poor: these {record.samples:,} samples leave the DC gain uncertain by "
            f"{relative:.0%}. Record for longer, with larger and slower moves; `loopfold excite` makes them."
        )


def about_the_rank(poles: int) -> str:
    return (
        f"the excitation is poor: the input has so few frequencies that it can show no order above {poles}, "
        f"and the plant may have more. {RICHER}"
    )


def _lag(model: Model) -> float:
    """The time constants in series, in samples. A resonance adds little, as it hides no steady state."""
    return max(sum(-0.5 / root for root in branch.poles.roots).real for branch in model.branches)


def _drift(fit: Fit) -> float:
    """An integrator's trend is no drift: it stands for the input that would hold the output still."""
    return 0.0 if fit.model.integrators else float(np.std(fit.trend[fit.mask > 0]))


def _clipped(fit: Fit, side: int) -> float:
    """The share of samples that pile up at the output's extreme, unless rounding or rest explains them."""
    used = fit.mask > 0
    y = side * fit.problem.record.y[:, 0]
    moved = np.logical_or.accumulate(y != y[:, :1], axis=1)[:, fit.skip :][used]
    y, residual = y[:, fit.skip :][used], side * fit.residual[used]
    levels, counts = np.unique(y[moved], return_counts=True)
    if len(levels) < 8 or counts[-1] < max(5, 0.005 * len(y), 3 * counts[-4:-1].max()):
        return 0.0
    quantum, flat = fit.problem.quantum, moved & (y == levels[-1])
    noise = 1.5 * float(np.median(np.abs(np.diff(residual[~flat], 2)))) / math.sqrt(6)
    # On a true plateau the model is flat too, and the noise, if it is above the rounding, goes on.
    is_cut = np.ptp(residual[flat]) > max(4 * quantum, 0.2) or noise > max(quantum, 1e-3)
    return float(counts[-1] / len(y)) if is_cut else 0.0


def _feeds_back(fit: Fit, index: int) -> bool:
    """Whether the output's noise helps to predict an input beyond that input's own past (Granger's test)."""
    u = fit.problem.record.u[:, index, fit.skip :]
    if fit.count < 8 * (INPUT_LAGS + NOISE_LAGS) or u.shape[1] <= INPUT_LAGS:
        return False
    valid = fit.mask[:, INPUT_LAGS:] > 0
    valid &= np.cumsum(valid).reshape(valid.shape) <= WINDOWS
    past, noise = (sliding_window_view(each, INPUT_LAGS + 1, axis=1)[valid] for each in (u, fit.residual))
    if len(past) < 4 * (INPUT_LAGS + NOISE_LAGS):
        return False
    # Where the input feeds through, noise on it reaches the residual in the same sample.
    newest = -1 if any(path.delay < 1 for path in fit.model.paths) else None
    known, now = np.column_stack([past[:, :-1], np.ones(len(past))]), past[:, -1]
    informed = np.hstack([known, noise[:, -NOISE_LAGS:newest]])
    # Steps of a set point can swamp the noise, so the quieter samples are tested by themselves too.
    # In a step test only they count, since a misfit can foretell one of a few steps by chance.
    surprise = np.abs(_left(known, now))
    quiet = surprise <= np.quantile(surprise, 0.7)
    for rows in [quiet] if fit.problem.record.is_step_test else [quiet, slice(None)]:
        before, after = (
            float(np.mean(_left(each[rows], now[rows]) ** 2)) + 1e-8 for each in (known, informed)
        )
        if 1 - after / before > max(FEEDBACK, 45 / len(now[rows])):
            return True
    return False


def _left(columns: Array, target: Array) -> Array:
    return np.asarray(target - columns @ np.linalg.lstsq(columns, target)[0])
