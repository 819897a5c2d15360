"""Signals as the page plots them: few enough points to draw at once, and no peak lost."""

import math
from collections.abc import Iterable

import numpy as np

from loopfold._arrays import Array
from loopfold.editor._tree import Keys

Window = tuple[float, float] | None
"""The stretch of time that the user has zoomed to."""

_STRETCHES = 500
"""Each gives its least and its greatest value, so a curve has about a point for each pixel."""


def stride(samples: float) -> int:
    return max(1, math.ceil(samples / _STRETCHES))


def thinned(t: Array, values: Array, stride: int) -> tuple[Array, Array]:
    """The ends, and the extremes of each `stride` samples. A gap stays a gap."""
    if (stride := min(stride, len(t))) <= 2:
        return t, values
    rows = np.pad(values, (0, -len(values) % stride), "edge").reshape(-1, stride)
    gaps, starts = np.isnan(rows), np.arange(len(rows)) * stride
    least, greatest = (
        np.where(gaps, np.inf, rows).argmin(axis=1),
        np.where(gaps, -np.inf, rows).argmax(axis=1),
    )
    kept = np.unique(
        np.concatenate([[0, len(t) - 1], starts + least, starts + greatest]).clip(max=len(t) - 1)
    )
    return t[kept], values[kept]


def within(t: Array, window: Window) -> slice:
    """With one sample more on each side, so that the curve reaches the frame."""
    if window is None:
        return slice(None)
    first, last = np.searchsorted(t, window)
    return slice(max(int(first) - 1, 0), int(last) + 1) if first < len(t) and last else slice(0)


def joined(name: str, pieces: Iterable[tuple[Array, Array]], **style: object) -> Keys:
    """Of pieces that are thinned already. Those of a very long run are so many that it is done again."""
    x, y = map(np.concatenate, zip(*pieces, strict=True))
    if len(x) > 4 * _STRETCHES:
        x, y = thinned(x, y, stride(len(x)))
    return {"name": name, "x": x.tolist(), "y": y.tolist(), **style}


def curve(name: str, t: Array, values: Array, **style: object) -> Keys:
    return joined(name, [thinned(t, values, stride(len(t)))], **style)
