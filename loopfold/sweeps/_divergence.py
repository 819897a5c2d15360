"""Telling that a run diverges long before its signals overflow.

Growth alone proves nothing, because a chirp or a late step gives it too. It only says when to look for the
pole that would explain it.
"""

import math

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, RunError, located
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


def require_bounded(flat: Flat, signals: Array) -> None:
    """Raise a RunError if a row of `signals`, from a run of `flat`, is growing without bound."""
    steps = signals.shape[1] - 1
    growth = max(map(_growth, signals)) if steps >= 8 else 0
    if not growth:
        return
    try:
        model = differentiate(flat, [], [], time=(steps - 1) * flat.dt)
        radius = float(np.abs(model.system.poles()).max(initial=1))
        rate = math.log(radius) / model.dt
    except LoopfoldError:
        rate = math.log(growth) / (steps / 2 * flat.dt) if _BEYOND_DOUBT < growth < math.inf else 0
    if rate * steps * flat.dt > math.log(_GROWING):
        with located(flat.label):
            raise RunError(f"the run is unstable, and doubles every {math.log(2) / rate:.3g} s at its end.")


def _growth(signal: Array) -> float:
    """The factor by which the moves grow from the second quarter to the last, or 0 if they do not.

    Moves, unlike values, are blind to an operating point and to a ramp.
    """
    moves = np.abs(np.diff(signal / 2))  # halved, so that no difference overflows
    second, third, fourth, end = (
        float(moves[len(moves) * first // 8 : len(moves) * last // 8].max())
        for first, last in ((2, 4), (4, 6), (6, 8), (7, 8))
    )
    grows = fourth > _GROWING * third > _GROWING**2 * second or fourth > _SURGING * max(second, third)
    if not grows or end < max(_DYING * fourth, _ROUND_OFF * abs(signal[-1])):
        return 0
    return fourth / second if second else math.inf
