"""Sets of plants on one grid of frequencies, and how near a controller brings each to instability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, Complex
from loopfold.lti._system import LinearSystem

FINE_RANGE = (1e-6, np.pi, 260)
"""Radians per sample, and how many to take between them, so that no peak is missed by more than 0.1%."""

PER_DELAY = 8
"""Evenly spaced frequencies for each sample of dead time, whose phase Nyquist's test must follow."""

MOST_EVEN = 480
"""They stop after 30 turns of that phase. A loop that is robust to its dead time has no gain left there."""


class Feedback(NamedTuple):
    """The controller u = −gain·y, with `gain` shaped (frequencies, inputs, outputs)."""

    gain: Complex
    denominator: Complex
    """Π(1 − p/z) over its poles p, but for a factor that is stable and has a stable inverse."""

    @classmethod
    def of(cls, controller: LinearSystem, radians: Array) -> Self:
        return cls(controller.frequency_response(radians), _denominator(controller.poles(), radians))


def frequencies(model: LinearSystem) -> Array:
    """Radians per sample, at which to judge the loops around plants like `model`."""
    poles, steps = model.poles(), PER_DELAY * (model.order + 10)
    even, fine = np.pi * np.arange(1, min(steps, MOST_EVEN) + 1) / steps, np.geomspace(*FINE_RANGE)
    crossing = even[0] / (fine[1] / fine[0] - 1)
    poles = poles[poles.imag > 0]
    angles, widths = np.angle(poles), np.abs(1 - np.abs(poles)).clip(min=FINE_RANGE[0])
    sides = np.geomspace(0.15, 12, 12)
    resonances = (angles + np.outer([*-sides, *sides], widths))[:, widths < angles / 8]
    parts = [fine[(fine < crossing) | (fine > even[-1])], even[even >= crossing], resonances.ravel(), [np.pi]]
    return np.unique(np.concatenate(parts).clip(FINE_RANGE[0], np.pi).round(14))


@dataclass(frozen=True, eq=False)
class Plants:
    radians: Array
    gains: Complex
    """Shaped (plants, frequencies, outputs, inputs)."""
    denominators: Complex
    """Π(1 − p/z) over each plant's poles. With it, Nyquist's test need not count the unstable ones."""

    @classmethod
    def of(cls, systems: Sequence[LinearSystem], radians: Array) -> Self:
        gains = np.array([each.frequency_response(radians) for each in systems])
        return cls(radians, gains, np.array([_denominator(each.poles(), radians) for each in systems]))

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, which: Sequence[int]) -> Self:
        return replace(self, gains=self.gains[list(which)], denominators=self.denominators[list(which)])

    def __add__(self, other: Self) -> Self:
        gains, denominators = (self.gains, other.gains), (self.denominators, other.denominators)
        return replace(self, gains=np.concatenate(gains), denominators=np.concatenate(denominators))

    def changed(self, factors: ArrayLike, delay: float = 0) -> Self:
        """With the inputs' gains times `factors`, and `delay` more samples of dead time."""
        late = np.exp(-1j * delay * self.radians)[:, np.newaxis, np.newaxis]
        return replace(self, gains=self.gains * np.asarray(factors) * late)

    def signs(self) -> Array:
        """The sign that the determinant of an integral gain must have, for each plant's loop to be stable."""
        return np.asarray(np.sign((determinants(self.gains[:, 0]) * self.denominators[:, 0]).real))

    def distances(self, feedback: Feedback, *, by_eigenvalues: bool = False) -> Array:
        """1/‖S‖, with a row for each plant and a column for each frequency.

        Where a loop is unstable its least distance is made negative, which keeps that distance continuous
        as a pole crosses the unit circle.
        """
        difference = np.eye(self.gains.shape[-1]) + product(self.gains, feedback.gain)
        distances = _least_eigenvalue(difference) if by_eigenvalues else singular_range(difference)[0]
        characteristic = determinants(difference) * self.denominators * feedback.denominator
        start = np.angle(characteristic[:, 0])
        turns = np.angle(characteristic[:, 1:] * characteristic[:, :-1].conj()).sum(axis=1)
        unstable = np.flatnonzero(~(np.maximum(np.abs(start), np.abs(start + turns)) < np.pi / 2))
        distances[unstable, distances[unstable].argmin(axis=1)] *= -1
        return distances


def peaks(distances: Array) -> Array:
    """Each plant's peak sensitivity; infinite if its loop is unstable."""
    least = distances.min(axis=1)
    return np.asarray(np.divide(1, least, out=np.full(len(least), np.inf), where=least > 0))


def _denominator(poles: Complex, radians: Array) -> Complex:
    """Only its phase counts, and poles well inside the circle turn that slowly and by nothing in all."""
    factors = 1 - np.outer(np.exp(-1j * radians), poles[np.abs(poles) > 0.5])
    return np.asarray(np.exp(1j * np.angle(factors).sum(axis=1)))


# One or two channels have closed forms. A call of LAPACK for each frequency would take all the time.


def product(left: Complex, right: Complex) -> Complex:
    whole: Complex = left[..., :1] * right[..., :1, :]
    for k in range(1, left.shape[-1]):
        whole += left[..., k : k + 1] * right[..., k : k + 1, :]
    return whole


def determinants(M: Complex) -> Complex:
    if M.shape[-1] > 2:
        return np.asarray(np.linalg.det(M))
    return M[..., 0, 0] if M.shape[-1] == 1 else M[..., 0, 0] * M[..., 1, 1] - M[..., 0, 1] * M[..., 1, 0]


def inverses(M: Complex) -> Complex:
    if M.shape[-1] > 2:
        return np.asarray(np.linalg.inv(M), dtype=np.complex128)
    adjugate = M[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]]) if M.shape[-1] == 2 else 1
    return np.asarray(adjugate / determinants(M)[..., np.newaxis, np.newaxis])


def singular_range(M: Complex) -> tuple[Array, Array]:
    """The least and the largest singular value."""
    if M.shape[-1] == 1:
        return (size := np.abs(M[..., 0, 0])), size
    if M.shape[-1] > 2:
        values: Array = np.asarray(np.linalg.svd(M, compute_uv=False), dtype=float)
        return values[..., -1], values[..., 0]
    half, area = (M.real**2 + M.imag**2).sum(axis=(-2, -1)) / 2, np.abs(determinants(M))
    largest = np.sqrt(half + np.sqrt(np.abs(half**2 - area**2)))
    return area / largest, largest


def _least_eigenvalue(M: Complex) -> Array:
    if M.shape[-1] != 2:
        return np.asarray(np.abs(M[..., 0] if M.shape[-1] == 1 else np.linalg.eigvals(M)).min(axis=-1))
    half, area = (M[..., 0, 0] + M[..., 1, 1]) / 2, determinants(M)
    root = np.sqrt(half**2 - area)
    return np.asarray(np.abs(area) / np.maximum(np.abs(half + root), np.abs(half - root)))
