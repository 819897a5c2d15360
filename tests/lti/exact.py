"""Random models with time scales far apart and repeated poles, and their responses by mpmath."""

from collections import Counter

import mpmath
import numpy as np


def random_roots(seed, order, decades, repeats):
    """Zeros, poles and the gain that makes the DC gain 1. The slowest pole is near 1 rad/s."""
    rng = np.random.default_rng(seed)
    poles, speeds = [], iter([0, decades, *rng.uniform(0, decades, order)])
    while (room := order - len(poles)) > 0:
        size, damping = 10 ** next(speeds) * rng.uniform(1, 2), rng.uniform(0.2, 0.9)
        pair = size * (-damping + np.array([1j, -1j]) * np.sqrt(1 - damping**2))
        group = list(pair) if room > 1 and rng.random() < 0.4 else [-size]
        poles += group * min(rng.integers(1, repeats + 1), room // len(group))
    near = [pole for pole in dict.fromkeys(poles) if pole.imag >= 0][: rng.integers(0, 3)]
    zeros = [pole * rng.uniform(0.6, 1.6) * rng.choice([1, 1, -1]) for pole in near]
    zeros, poles = (
        np.array([*zeros, *(np.conj(z) for z in zeros if z.imag)], complex),
        np.array(poles, complex),
    )
    return zeros, poles, float((np.prod(-poles) / np.prod(-zeros)).real)


class Exact:
    """By partial fractions, with repeated poles parted by far less than a double can show."""

    def __init__(self, zeros, poles, gain):
        self.digits = 40 + 18 * Counter(poles).most_common(1)[0][1]
        with mpmath.workdps(self.digits):
            self.poles = [mpmath.mpc(p) * (1 + k * mpmath.mpf(10) ** -18) for k, p in enumerate(poles)]
            self.dc_gain = (
                gain * mpmath.fprod(-z for z in map(mpmath.mpc, zeros)) / mpmath.fprod(-p for p in self.poles)
            )
            self.residues = [
                gain
                * mpmath.fprod(p - z for z in zeros)
                / mpmath.fprod(p - q for q in self.poles if q is not p)
                / p
                for p in self.poles
            ]

    def step(self, times):
        with mpmath.workdps(self.digits):
            return np.array(
                [self._sum(lambda p, t=t: mpmath.exp(p * t)) if t >= 0 else 0 for t in times]
            ).real

    def held(self, radians, dt):
        """The frequency response behind a zero-order hold."""
        with mpmath.workdps(self.digits):
            z = mpmath.expj(radians)
            return self._sum(lambda p: (z - 1) / (z - mpmath.exp(p * dt)))

    def _sum(self, mode):
        return complex(self.dc_gain + mpmath.fdot(self.residues, map(mode, self.poles)))
