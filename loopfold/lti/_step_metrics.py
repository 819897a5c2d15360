"""The figures by which a step response is judged."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array

BAND = 0.02
"""A response has settled once it stays this near its final value, as a share of the step."""

RISE = (0.1, 0.9)
"""The shares of the step between which the rise time is measured."""

ROUND_OFF = 1e-9
"""An excursion below this share of the step is no overshoot."""

_RIVALS = 8
"""In a response with gaps, any of this many peaks may be the one that counts."""


@dataclass(frozen=True)
class StepMetrics:
    """Times are in seconds from the step, and infinite for what never happens. NaN means no step."""

    overshoot: float = math.nan
    """Beyond the final value, in percent of the step."""
    undershoot: float = math.nan
    """In the wrong direction, in percent of the step."""
    rise_time: float = math.nan
    settling_time: float = math.nan
    peak_time: float = math.nan
    """Infinite if there is no overshoot."""


def step_metrics(
    t: Array, y: Array, *, final: float | None = None, initial: float | None = None, noise: float = 0.0
) -> StepMetrics:
    """Judge the move of `y` from `initial` to `final`, by default its first and last values.

    An overshoot below `noise`, a share of the step, is none.
    """
    initial = float(y[0]) if initial is None else initial
    final = float(y[-1]) if final is None else final
    with np.errstate(all="ignore"):
        done = (y - initial) / (final - initial)
    if not np.isfinite(done).all():
        return StepMetrics()

    def time_of(k: int | np.intp) -> float:
        return float(t[k] - t[0]) if k < len(t) else math.inf

    def reaches(share: float) -> float:
        return time_of(np.argmax(done >= share)) if highest >= share else math.inf

    highest, lowest = float(done.max()), float(done.min())
    overshoots = highest - 1 > max(ROUND_OFF, noise)
    outside = np.flatnonzero(np.abs(done - 1) >= BAND)
    return StepMetrics(
        overshoot=100 * (highest - 1) if overshoots else 0.0,
        undershoot=-100 * lowest if lowest < -ROUND_OFF else 0.0,
        rise_time=reaches(RISE[1]) - reaches(RISE[0]) if highest >= RISE[1] else math.inf,
        settling_time=time_of(outside[-1] + 1) if len(outside) else 0.0,
        peak_time=time_of(done.argmax()) if overshoots else math.inf,
    )


def deciding_samples(done: Array) -> NDArray[np.intp]:
    """Where a response from 0 to 1 must have no gaps for its metrics to be exact."""
    error = np.abs(done - 1)
    last_outside = int(np.flatnonzero(error >= BAND).max(initial=0))
    return np.concatenate([
        [*(np.argmax(done >= share) for share in RISE), last_outside],
        _highest_peaks(done, 1 + ROUND_OFF),
        _highest_peaks(-done, ROUND_OFF),
        last_outside + _highest_peaks(error[last_outside:], 0.9 * BAND),
    ])  # fmt: skip


def _highest_peaks(values: Array, least: float) -> NDArray[np.intp]:
    inner = values[1:-1]
    peaks = 1 + np.flatnonzero((inner > least) & (inner > values[:-2]) & (inner >= values[2:]))
    return peaks[np.argsort(-values[peaks])[:_RIVALS]]
