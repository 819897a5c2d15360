"""The colour of a residual, as an autoregression."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from loopfold._arrays import Array

LONGEST = 24
"""The highest order of the autoregression."""
SAMPLES_PER_LAG = 12
ROUND_OFF = 1e-24
"""The mean square, on signals of unit variance, below which a residual is arithmetic and not data."""


@dataclass(frozen=True, eq=False)
class Noise:
    """A filter that whitens, given by its reflection coefficients. With none, the noise is white."""

    reflections: tuple[float, ...] = ()
    variance: float = field(default=1.0)
    """The variance of what is left after whitening."""

    @classmethod
    def of(cls, residual: Array, mask: Array) -> Self:
        """Burg's estimate from one row per experiment, with the order that Schwarz's criterion picks."""
        count = float(mask.sum())
        forward = backward = residual * mask
        variance = float(np.vdot(forward, forward)) / count + ROUND_OFF
        best, reflections = cls((), variance), []
        for lag in range(1, min(LONGEST, int(count) // SAMPLES_PER_LAG, mask.shape[1] // 3) + 1):
            forward, backward = forward[:, 1:] * mask[:, lag:], backward[:, :-1] * mask[:, lag:]
            energy = np.vdot(forward, forward) + np.vdot(backward, backward) + count * ROUND_OFF
            reflection = float(np.clip(-2 * np.vdot(forward, backward) / energy, -0.9999, 0.9999))
            forward, backward = forward + reflection * backward, backward + reflection * forward
            reflections.append(reflection)
            variance *= 1 - reflection**2
            candidate = cls(tuple(reflections), variance)
            if candidate.cost(count) < best.cost(count):
                best = candidate
        return best

    @property
    def order(self) -> int:
        return len(self.reflections)

    def cost(self, count: float) -> float:
        return count * math.log(self.variance) + self.order * math.log(count)

    def whiten(self, signals: Array) -> Array:
        """`signals` filtered along their last axis. The first samples are weighted exactly, not lost."""
        if not self.order or not signals.size:
            return signals
        taps, start = self._filters
        white = np.convolve(signals.ravel(), taps)[: signals.size].reshape(signals.shape)
        head = min(self.order, signals.shape[-1])
        white[..., :head] = signals[..., :head] @ start[:head, :head].T
        return white

    @cached_property
    def _filters(self) -> tuple[Array, Array]:
        """The whitening filter, and the shorter ones for the samples that have too little past for it."""
        taps, start = np.ones(1), np.zeros((self.order, self.order))
        for index, reflection in enumerate(self.reflections):
            start[index, : index + 1] = taps[::-1]
            start[: index + 1] *= math.sqrt(1 - reflection**2)
            taps = np.append(taps, 0.0)
            taps = taps + reflection * taps[::-1]
        return taps, start
