"""The figures by which a step response is judged."""

import math
from dataclasses import dataclass

import numpy as np

from loopfold._arrays import Array

BAND = 0.02
"""A response has settled once it stays this near its final value, as a share of the step."""

RISE = (0.1, 0.9)
"""The shares of the step between which the rise time is measured."""

_ROUND_OFF = 1e-9
"""An excursion below this share of the step is no overshoot."""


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
    t: Array, y: Array, *, final: float | None = None, initial: float | None = None
) -> StepMetrics:
    """Judge the move of `y` from `initial` to `final`, by default its first and last values."""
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
    overshoots = highest - 1 > _ROUND_OFF
    outside = np.flatnonzero(np.abs(done - 1) >= BAND)
    return StepMetrics(
        overshoot=100 * (highest - 1) if overshoots else 0.0,
        undershoot=-100 * lowest if lowest < -_ROUND_OFF else 0.0,
        rise_time=reaches(RISE[1]) - reaches(RISE[0]) if highest >= RISE[1] else math.inf,
        settling_time=time_of(outside[-1] + 1) if len(outside) else 0.0,
        peak_time=time_of(done.argmax()) if overshoots else math.inf,
    )
