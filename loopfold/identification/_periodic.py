"""Periodic signals between −1 and 1 with a flat spectrum."""

import numpy as np

from loopfold._arrays import Array

TAPS = {5: 3, 6: 5, 7: 6, 9: 5, 10: 7, 11: 9, 15: 14, 17: 14, 18: 11, 20: 17, 21: 19, 22: 21, 23: 18, 25: 22}
"""The degrees n, each with a k, for which xⁿ + xᵏ + 1 is primitive over GF(2)."""
ROUNDS = 30
CLIP = 0.8
"""The share of its peak at which a multisine is clipped, to find phases with a lower peak."""


def maximal_sequence(least: int) -> Array:
    """One period, of `least` values or more, of a shift register's longest sequence."""
    degree = next(each for each in TAPS if 2**each > least)
    bits, known = np.ones(2**degree - 1, dtype=bool), degree
    far, near = degree, TAPS[degree]
    while known < len(bits):
        # Over GF(2), squaring the polynomial doubles both lags, so ever longer runs come at once.
        if known >= 2 * far:
            far, near = 2 * far, 2 * near
        count = min(near, len(bits) - known)
        bits[known : known + count] = bits[known - far :][:count] ^ bits[known - near :][:count]
        known += count
    return np.where(bits, 1.0, -1.0)


def multisine(samples: int, lines: int, inputs: int, random: np.random.Generator) -> Array:
    """One period with this many harmonics, dealt out to the inputs in turn, so that they are orthogonal."""
    harmonics = np.arange(1, min(lines, (samples - 1) // 2) + 1)
    return np.column_stack([_compact(samples, harmonics[index::inputs], random) for index in range(inputs)])


def _compact(samples: int, harmonics: np.ndarray, random: np.random.Generator) -> Array:
    """Equal sines, with phases that put the most power within the limits (Van der Ouderaa's clipping)."""
    spectrum = np.zeros(samples // 2 + 1, dtype=complex)
    phases, best = random.uniform(0, 2 * np.pi, len(harmonics)), np.full(1, np.inf)
    for _ in range(ROUNDS):
        spectrum[harmonics] = np.exp(1j * phases)
        signal = np.fft.irfft(spectrum, samples)
        peak = np.abs(signal).max()
        if peak < np.abs(best).max():
            best = signal
        phases = np.angle(np.fft.rfft(np.clip(signal, -CLIP * peak, CLIP * peak))[harmonics])
    return np.asarray(best / np.abs(best).max())
