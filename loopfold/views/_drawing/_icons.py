"""The little graphs that stand for sources, nonlinearities and recordings."""

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold.views._drawing._marks import Line
from loopfold.views._drawing._type import Face

_MOST_POINTS = 60
_T = np.linspace(0, 1, _MOST_POINTS)


def levels(*heights: float) -> tuple[ArrayLike, ArrayLike]:
    return np.repeat(np.arange(len(heights) + 1), 2)[1:-1], np.repeat(heights, 2)


WAVEFORMS: dict[str, tuple[ArrayLike, ArrayLike]] = {
    "Step": levels(0, 0, 1, 1, 1),
    "Ramp": ([0, 1, 3], [0, 0, 1]),
    "Sine": (_T, np.sin(2 * np.pi * _T)),
    "Chirp": (_T, np.sin(2 * np.pi * (0.6 * _T + 2.4 * _T**3))),
    "Pulse": levels(0, 1, 0, 0, 1, 0),
    "Noise": (range(13), [4, 7, 2, 5, 0, 9, 4, 6, 1, 8, 3, 6, 4]),
    "PRBS": levels(0, 1, 1, 1, 0, 1, 0, 0, 1),
}

CHARACTERISTICS: dict[str, tuple[ArrayLike, ArrayLike]] = {
    "Saturation": ([0, 3, 7, 10], [0, 0, 1, 1]),
    "DeadZone": ([0, 3, 7, 10], [0, 1, 1, 2]),
    "RateLimiter": ([0, 2, 8, 10], [0, 0, 1, 1]),
    "Quantizer": levels(0, 1, 2, 3, 4),
    "Relay": ([0, 2, 2, 3, 1, 1], [0, 0, 1, 1, 1, 0]),
}


def waveform(x: ArrayLike, y: ArrayLike) -> Face:
    return Face(24, 14, (_graph("curve", x, y, 24, 14),))


def characteristic(x: ArrayLike, y: ArrayLike) -> Face:
    axes = Line("axis", ((-19, 0), (19, 0))), Line("axis", ((0, -14), (0, 14)))
    return Face(38, 26, (*axes, _graph("curve", x, y, 34, 20)))


def trace(samples: Array, width: float, height: float) -> Face:
    """The first channel of a recording."""
    values = samples[:, 0] if samples.size else np.zeros(2)
    return Face(width, height, (_graph("trace", np.arange(len(values)), values, width, height),))


def horizon(width: float, height: float) -> Face:
    """The moves that a predictive controller plans, from the present on, up to a limit."""
    left, top = -width / 2, -height / 2
    frame = Line("axis", ((left, -top), (left, top), (-left, top)))
    return Face(width, height, (frame, _graph("trace", *levels(0, 2, 4, 4, 3, 2, 2), width, height)))


def _graph(pen: str, x: ArrayLike, y: ArrayLike, width: float, height: float) -> Line:
    across, up = (_centred(np.asarray(each, float)) for each in (x, y))
    return Line(pen, tuple(zip((width * across).tolist(), (-height * up).tolist(), strict=True)))


def _centred(values: Array) -> Array:
    """Few enough of `values`, scaled to lie from −1/2 to 1/2."""
    values = values[:: -(-len(values) // _MOST_POINTS)]
    values = values / (np.abs(values).max() or 1)
    return np.asarray((values - (values.max() + values.min()) / 2) / (np.ptp(values) or 1))
