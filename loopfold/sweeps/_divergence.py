"""Telling that a run diverges long before its signals overflow.

Growth alone proves nothing, because a chirp or a late step gives it too. It only says when to look for the
pole that would explain it.
"""

import math

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, RunError
from loopfold.graph._flat import Flat
from loopfold.solvers._linearize import differentiate

_GROWING = 1.1
"""From one quarter of the run to the next, twice in a row."""

_SURGING = 2
"""The same for the last quarter alone."""

_DYING = 0.2
"""A transient has died down if the last eighth holds less than this share of the last quarter's peak."""

_BEYOND_DOUBT = 1e3
"""Growth over the second half of the run that needs no pole, in a diagram that cannot be linearised."""

_ROUND_OFF = 1e-11


EIGHTHS = (2, 4, 6, 7, 8)
"""The edges of the stretches of a run in which the largest move is taken."""


def fastest_growth(signals: Array) -> float:
    """That of the rows of `signals`."""
    steps = signals.shape[1] - 1
    if steps < 8:
        return 0
    moves = np.abs(np.diff(signals / 2))  # halved, so that no difference overflows
    largest = np.maximum.reduceat(moves, steps * np.array(EIGHTHS[:-1]) // 8, axis=1)
    return float(growth(largest.T, signals[:, -1]).max())


def growth(largest_moves: Array, last_value: Array) -> Array:
    """The factor by which the moves grow from the second quarter to the last, or 0 if they do not.

    Moves, unlike values, are blind to an operating point and to a ramp.
    """
    second, third, seventh, end = largest_moves
    with np.errstate(all="ignore"):
        fourth = np.maximum(seventh, end)
        steady = (fourth > _GROWING * third) & (_GROWING * third > _GROWING**2 * second)
        grows = steady | (fourth > _SURGING * np.maximum(second, third))
        lasts = end >= np.maximum(_DYING * fourth, _ROUND_OFF * np.abs(last_value))
        return np.where(grows & lasts, fourth / second, 0.0)


def pole_rate(flat: Flat, steps: int) -> float | None:
    """The growth per second of the fastest pole at the end of a run, if it can be linearised there."""
    try:
        model = differentiate(flat, [], [], time=(steps - 1) * flat.dt)
        return math.log(np.abs(model.system.poles()).max(initial=1)) / model.dt
    except LoopfoldError:
        return None


def require_stable(factor: float, rate: float | None, seconds: float) -> None:
    """Raise a RunError if its `pole_rate` explains why a run has grown by this factor."""
    if rate is None:
        rate = math.log(factor) / (seconds / 2) if _BEYOND_DOUBT < factor < math.inf else 0
    if rate * seconds > math.log(_GROWING):
        raise RunError(f"the run is unstable, and doubles every {math.log(2) / rate:.3g} s at its end.")
