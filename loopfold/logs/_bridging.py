"""How long a hole in a log may be, and still be filled in without harm.

The plant is not known yet, so its speed is read from the outputs' variogram: the mean square of their
change over a lag, less that over one sample, which is mostly noise. For a step response with time
constant τ, it reaches a share s² of the variance at a lag of s·τ. A livelier input makes it rise sooner.
"""

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array

# The share of an output's variance by which the variogram may rise over a hole.
_SHORT = 0.04
# Holes of a few samples are also bridged, in any output that is smoother than noise, where they are so many
# that cutting at each would shred the log, or where its times jitter, so that it is interpolated anyway.
_MANY, _FEW_SAMPLES = 10, 4
_FEWEST_SAMPLES = 30
_LONGEST_SHARE = 0.05
# A hole across which an output moves by this share of its range hides what the log was taken to show.
_JUMP = 0.25
_MOST_PAIRS = 20_000


def longest_bridge(inputs: list[Array], outputs: list[Array], holes: int, *, jitters: bool = False) -> int:
    """In samples, from the last before the hole to the first after it. No value may be NaN."""
    if not outputs or min(map(len, outputs)) < _FEWEST_SAMPLES:
        return 0
    # The lost value of an input that is as good as random cannot be guessed.
    if holes <= _MANY and any(map(_is_restless, inputs)):
        return 0
    short = min(_short_lag(each) for each in outputs)
    if holes > _MANY or jitters:
        return max(short, _FEW_SAMPLES * all(_variance_less_noise(_scaled(y)) for y in outputs))
    return short


def leaps(values: Array, before: Array, after: Array) -> NDArray[np.bool_]:
    """Whether an output with these `values` moves too far across each hole to be interpolated."""
    noise = np.median(np.abs(np.diff(values)))
    return np.asarray(np.abs(after - before) > _JUMP * np.ptp(values) + 4 * noise)


def carries_on(outputs: Array, joints: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether slow outputs, one in each column, pass from the row before each joint as from any other."""
    columns = [each[~np.isnan(each)] for each in outputs.T]
    if longest_bridge([], columns, len(joints)) < 2:
        return np.zeros(len(joints), dtype=bool)
    usual = [np.quantile(np.abs(np.diff(each)), 0.98) for each in columns]
    jumps = np.abs(outputs[joints] - outputs[joints - 1])
    return np.asarray((jumps <= 2 * np.array(usual)).all(axis=1))


def _is_restless(u: Array) -> bool:
    return bool(len(u) > 1 and np.mean(u[1:] != u[:-1]) > 0.2 and _variogram(z := _scaled(u), 1) > z.var())


def _short_lag(values: Array) -> int:
    values = _scaled(values)
    noise, variance = _variogram(values, 1), _variance_less_noise(values)
    if not variance and noise:
        return 0
    reached = 0
    for lag in np.unique(np.geomspace(2, max(2, _LONGEST_SHARE * len(values)), 40).astype(int)).tolist():
        if _variogram(values, lag) - noise > _SHORT * variance:
            break
        reached = lag
    return reached


def _variance_less_noise(values: Array) -> float:
    """It is 0 if too little is left to tell from chance."""
    variance = float(values.var() - _variogram(values, 1) / 2)
    return variance if variance > 0.2 * values.var() else 0.0


def _variogram(values: Array, lag: int) -> float:
    stride = len(values) // _MOST_PAIRS | 1
    return float(np.mean((values[lag::stride] - values[:-lag:stride]) ** 2))


def _scaled(values: Array) -> Array:
    return np.asarray(values / (np.abs(values).max() or 1))
