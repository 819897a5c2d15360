"""Drawing a frequency response."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Complex
from loopfold.lti._frequency import Response, strides
from loopfold.lti._margins import NIL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRIDE = 0.1
_DECIBELS_SHOWN = 140
_DEGREES_SHOWN = 720
_DECADES_BELOW = 1.5

_TALLEST_PEAK = 1e3
"""How far a resonance is followed above the rest of the curve. An undamped one has no top."""


def lowest_frequency(roots: Complex, *radians: float) -> float:
    """One well below all that happens, integrators apart."""
    corners = np.concatenate([np.abs(np.log(roots[roots != 0])), radians])
    return float(corners[corners > 100 * NIL].min(initial=1) / 10**_DECADES_BELOW)


def curve(response: Response, lowest: float, *, floor: float | None = None) -> tuple[Array, Complex]:
    """Frequencies and gains, with a column for each path. Round-off, or all below `floor`, is left blank."""
    sizes = np.abs(response(np.geomspace(lowest, 3, 40)))
    top = float(np.minimum(sizes[1:], sizes[:-1]).max())  # in pairs, in case one has hit a resonance

    def shown(gains: Complex) -> NDArray[np.bool_]:
        return (np.abs(gains) > (floor or NIL * top)) & (np.abs(gains) < _TALLEST_PEAK * top)

    def coarse(gains: Complex) -> NDArray[np.bool_]:
        return np.asarray(((strides(gains) > _STRIDE) & shown(gains[1:])).any(axis=(1, 2)))

    w, gains = response.traced(coarse, lowest)
    return w, np.where(shown(gains), gains, np.nan).reshape(len(w), -1)


def draw_bode(magnitude: Axes, phase: Axes, frequencies: Array, gains: Complex, label: str) -> None:
    known = np.isfinite(gains)
    degrees = np.full(len(gains), np.nan)
    if known.sum() > 1:
        degrees[known] = unwrapped(frequencies[known], gains[known])
    magnitude.semilogx(frequencies, 20 * np.log10(np.abs(gains)), label=label)
    phase.semilogx(frequencies, degrees)


def unwrapped(frequencies: Array, gains: Complex) -> Array:
    """The phase in degrees, on the turn on which a textbook would draw it."""
    sizes, turns = np.abs(gains), np.degrees(np.angle(gains[1:] / gains[:-1]))
    turns[(turns > 150) & (sizes[1:] > np.median(sizes))] -= 360  # an undamped pole lags
    slope = np.log(sizes[1] / sizes[0]) / np.log(frequencies[1] / frequencies[0])
    # Each integrator lags by 90°, and a negative gain by a further 180°.
    highest = 90 * round(slope) + 90
    first = highest - (highest - np.degrees(np.angle(gains[0]))) % 360
    return np.cumsum([first, *turns])


def frame_bode(magnitude: Axes, phase: Axes, frequencies: Array) -> None:
    from matplotlib.ticker import MaxNLocator

    for axes, span in ((magnitude, _DECIBELS_SHOWN), (phase, _DEGREES_SHOWN)):
        top, bottom = axes.dataLim.y1, axes.dataLim.y0
        if np.isfinite(top):
            bottom = max(bottom, top - span)
            room = max(0.06 * (top - bottom), 1)
            axes.set_ylim(bottom - room, top + room)
    phase.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.8, 3, 4.5, 9, 10]))
    phase.set(xlabel="frequency (rad/s)", ylabel="phase (°)", xlim=frequencies[[0, -1]])
    magnitude.set_ylabel("gain (dB)")
