"""How long a response has to be followed."""

import math

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._system import LinearSystem

ON_THE_CIRCLE = 1e-9
"""A pole this near to the unit circle, from inside, is on it."""

SPLIT = 1e-7
"""How far outside round-off can push one of a double pole on the circle."""

_TOLERANCE = 1e-5
_LEAST_SAMPLES = 20
_GROWTH_SHOWN = 4
"""A response that grows is followed for this many time constants, ..."""

_TURNS_SHOWN = 5
"""... and one that swings for ever for this many periods."""


def decay(poles: Complex) -> bool:
    """Whether they all lie inside the unit circle."""
    return bool((np.abs(poles) < 1 - ON_THE_CIRCLE).all())


def settling_horizon(*systems: LinearSystem, tolerance: float = _TOLERANCE) -> int:
    """Samples enough for every mode to fall to `tolerance` of its size, or to show how it does not."""
    return max(horizon_of_poles(each.poles(), each.order, tolerance) for each in systems)


def horizon_of_poles(poles: Complex, order: int, tolerance: float = _TOLERANCE) -> int:
    """The same from the poles that matter. A signal may take `order` samples to cross the system."""
    radii, turns = np.abs(poles), np.abs(np.angle(poles))
    if (radii > 1 + SPLIT).any():
        samples = _GROWTH_SHOWN / math.log(radii.max())
    else:
        decays = radii < 1 - ON_THE_CIRCLE
        swings = _TURNS_SHOWN * 2 * np.pi / turns[~decays & (turns > SPLIT)]
        samples = max(lifetimes(poles[decays], tolerance).max(initial=0), swings.max(initial=0))
    return order + _LEAST_SAMPLES + math.ceil(samples)


def lifetimes(poles: Complex, tolerance: float = _TOLERANCE) -> Array:
    """The samples in which each mode falls to `tolerance`; infinite for one that does not decay.

    Poles that lie together act as a chain of lags, whose response is a gamma distribution. This is the
    bound on its tail.
    """
    moving = np.flatnonzero(poles)
    with np.errstate(divide="ignore"):
        rates = -np.log(np.abs(poles[moving]).clip(max=1))
        widths = 1 - np.abs(poles[moving])
        others = (np.abs(poles[moving, np.newaxis] - poles[moving]) <= widths[:, np.newaxis] / 2).sum(axis=1)
        others, decay = np.maximum(others - 1, 0), -math.log(tolerance)
        samples = np.zeros(len(poles))
        samples[moving] = (decay + others + np.sqrt(2 * decay * others)) / np.abs(rates)
    return samples
