"""The free responses of a system, and their convolutions with a signal, a stretch of samples at a time."""

import math

import numpy as np

from loopfold._arrays import Array

STRETCH = 48
"""Longer stretches save steps of Python and cost arithmetic."""


class Modes:
    """C·Aᵏ, made ready for records of about `samples` samples."""

    def __init__(self, A: Array, C: Array, samples: int) -> None:
        self.outputs, self.order = C.shape
        self.length = min(math.isqrt(samples), STRETCH, 2 * samples // max(C.size, 1)) + 1
        powers = [np.eye(self.order)]
        # Squaring would be quicker, and loses digits when poles cluster.
        with np.errstate(all="ignore"):
            for _ in range(self.length):
                powers.append(powers[-1] @ A)
        self.C, self.leap, self.powers = C, powers[-1], np.hstack(powers[:-1])

    def free(self, count: int) -> Array:
        """C·Aᵏ for k below `count`: shaped (count, outputs, order)."""
        starts = np.zeros((-(-count // self.length), self.outputs, self.order))
        starts[:1] = self.C
        return self._carried(starts).reshape(len(starts) * self.length, *self.C.shape)[:count]

    def forced(self, signal: Array) -> Array:
        """The sum of C·Aᵏ⁻¹⁻ʲ·signal(j) over j < k: shaped (samples, outputs, order, channels)."""
        (count, channels), length = signal.shape, self.length
        stretches = -(-count // length)
        padded = np.zeros((stretches * length, channels))
        padded[:count] = signal
        head = np.concatenate([np.zeros((1, *self.C.shape)), self.free(length)])
        ages = np.maximum(np.arange(length + 1) - np.arange(length)[:, np.newaxis], 0)
        pieces = padded.reshape(stretches, length, channels).swapaxes(1, 2).reshape(-1, length)
        within = pieces @ head[ages].reshape(length, (length + 1) * self.C.size)
        within = within.reshape(stretches, channels, length + 1, *self.C.shape)
        starts = np.zeros((stretches, channels, *self.C.shape))
        starts[1:] = within[:-1, :, -1]
        carried = self._carried(starts.reshape(stretches, channels * self.outputs, self.order))
        whole: Array = carried.reshape(stretches, length, channels, *self.C.shape)
        whole += within[:, :, :-1].swapaxes(1, 2)
        return whole.reshape(len(padded), channels, *self.C.shape).transpose(0, 2, 3, 1)[:count]

    def _carried(self, starts: Array) -> Array:
        """Rows that enter as each stretch starts, run on to the end: (stretches, length, rows, order)."""
        stretches, rows, order = starts.shape
        with np.errstate(all="ignore"):
            for index in range(1, stretches):
                starts[index] += starts[index - 1] @ self.leap
            spread: Array = starts.reshape(stretches * rows, order) @ self.powers
        return spread.reshape(stretches, rows, self.length, order).swapaxes(1, 2)
