"""Following a frequency response, on a grid that misses no resonance and no turn of the phase."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopfold._arrays import Array, Complex
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._structure import shifts
from loopfold.lti._system import LinearSystem

LOWEST = 1e-9
"""Radians per sample. Anything slower cannot be told from an integrator."""

_PER_DECADE = 20
_PER_DELAY = 6
"""Evenly spaced frequencies for each sample of dead time, so that its phase cannot turn unseen."""

_REFINEMENTS = 30
_MOST_FREQUENCIES = 100_000
"""Only a response that is all round-off asks for more."""


class Response:
    """Called with radians per sample, it gives gains shaped (frequencies, outputs, inputs)."""

    def __init__(self, system: LinearSystem) -> None:
        self.system = structural_minreal(system)

    def __call__(self, radians: ArrayLike) -> Complex:
        return self.system._resolvent(np.atleast_1d(np.asarray(radians, dtype=float)))

    @cached_property
    def poles(self) -> Complex:
        return self.system.poles()

    def grid(self, lowest: float = LOWEST) -> Array:
        """Frequencies from `lowest` to π, with some at every resonance however narrow."""
        poles = self.poles[self.poles.imag > 0]
        angles, widths = np.angle(poles), np.abs(1 - np.abs(poles)).clip(min=LOWEST)
        narrow = widths < angles / 5
        parts = [
            np.geomspace(lowest, np.pi, round(_PER_DECADE * np.log10(np.pi / lowest)) + 2),
            np.linspace(0, np.pi, _PER_DELAY * (len(shifts(self.system.A, self.system.B)) + 10)),
            np.ravel(
                angles[narrow] + np.outer([-30, -8, -2, -0.7, -0.2, 0.2, 0.7, 2, 8, 30], widths[narrow])
            ),
        ]
        return np.unique(np.concatenate(parts).clip(lowest, np.pi))

    def traced(
        self, coarse: Callable[[Complex], NDArray[np.bool_]], lowest: float = LOWEST
    ) -> tuple[Array, Complex]:
        """Frequencies and gains, with each interval halved for as long as `coarse` marks it."""
        w = self.grid(lowest)
        gains = self(w)
        for _ in range(_REFINEMENTS):
            with np.errstate(all="ignore"):
                split = np.flatnonzero(coarse(gains))
            if not len(split) or len(w) + len(split) > _MOST_FREQUENCIES:
                break
            middles = (w[split] + w[split + 1]) / 2
            w, gains = np.insert(w, split + 1, middles), np.insert(gains, split + 1, self(middles), axis=0)
        return w, gains


def strides(curve: Complex) -> Array:
    """How far a curve moves between neighbours, in nepers and radians."""
    return np.abs(np.log(curve[1:] / curve[:-1]))
