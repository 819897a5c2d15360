"""The colour of a residual: as an autoregression to weight a fit, and by octaves to judge one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.fft import dct

from loopfold._arrays import Array
from loopfold.identification.noisy._regression import evidence, price

LONGEST = 24
"""The highest order of the autoregression."""
PATIENCE = 8
"""Higher orders are given up after this many that do not pay."""
SAMPLES_PER_LAG = 12
DITHER = 0.01
"""White noise added to a residual, as a share of its variance.

A smooth residual is the work of a nonlinearity. Without a floor under its spectrum, whitening would put all
the weight on the highest frequencies.
"""
FEWEST_LINES = 20
"""The lowest octave holds this many lines of the spectrum, too many for a few poles to cancel."""
WANDERING_LINES = 3
ROUND_OFF = 1e-26
"""The mean square, on signals of unit variance, below which a residual is arithmetic and not data."""


@dataclass(frozen=True, eq=False)
class Noise:
    """A filter that whitens, given by its reflection coefficients. With none, the noise is white."""

    reflections: tuple[float, ...] = ()
    variance: float = 1.0
    """The variance of what is left after whitening."""
    dither: float = 0.0
    """The variance of the white noise that was added."""

    @classmethod
    def of(cls, residual: Array, mask: Array) -> Self:
        """Burg's estimate from one row per experiment, with the order that Schwarz's criterion picks."""
        count = float(mask.sum())
        dither = DITHER * float(np.vdot(residual, residual)) / count + ROUND_OFF
        added = math.sqrt(dither) * np.random.default_rng(0).standard_normal(mask.shape)
        forward = backward = (residual + added) * mask
        variance = float(np.vdot(forward, forward)) / count
        best, reflections = cls((), variance), []
        for lag in range(1, min(LONGEST, int(count) // SAMPLES_PER_LAG, mask.shape[1] // 3) + 1):
            forward, backward = forward[:, 1:] * mask[:, lag:], backward[:, :-1] * mask[:, lag:]
            energy = np.vdot(forward, forward) + np.vdot(backward, backward)
            reflection = float(-2 * np.vdot(forward, backward) / energy)
            forward, backward = forward + reflection * backward, backward + reflection * forward
            reflections.append(reflection)
            variance *= 1 - reflection**2
            candidate = cls(tuple(reflections), variance, dither)
            if candidate.cost(count) < best.cost(count):
                best = candidate
            elif lag > best.order + PATIENCE:
                break
        return best

    @property
    def order(self) -> int:
        return len(self.reflections)

    @property
    def floor(self) -> float:
        """What the dither adds to the mean square of a whitened residual."""
        taps = self._filters[0]
        return self.dither * float(taps @ taps) + ROUND_OFF

    def cost(self, samples: float) -> float:
        return evidence(samples) * math.log(self.variance) + self.order * price(samples)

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


def octaves(residuals: Sequence[Array], *, wanders: bool = False) -> tuple[Array, Array]:
    """The number of spectral lines in each octave of the residuals together, and their mean square.

    A disturbance that `wanders` has most of its power in its first few lines. Those then get bands of their
    own, or a slow pole would earn much by fitting them. They count as no quieter than the band above.
    """
    lowest = min((WANDERING_LINES if wanders else FEWEST_LINES) / sum(map(len, residuals)), 1.0)
    bands = round(-math.log2(lowest))
    edges = np.append(0, lowest ** np.linspace(1, 0, bands + 1))
    counts, energies = np.zeros(bands + 1), np.zeros(bands + 1)
    for each in filter(len, residuals):
        cuts = np.ceil(edges * len(each)).astype(int)
        # Summed from the top, where a smooth residual has too little to survive a subtraction.
        above = np.append(np.cumsum(dct(each, norm="ortho")[::-1] ** 2)[::-1], 0)
        counts, energies = counts + np.diff(cuts), energies - np.diff(above[cuts])
    counts, powers = counts[counts > 0], energies[counts > 0] / counts[counts > 0]
    if wanders:
        low = np.cumsum(counts) - counts < FEWEST_LINES
        powers[low] = np.maximum.accumulate(powers[low][::-1])[::-1]
    return counts, powers
