"""How the loop fares, frequency by frequency, on the plants that the log leaves possible."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.design._evidence import Evidence
from loopfold.design._filter import Lags
from loopfold.lti._frequency import Response
from loopfold.lti._margins import Margins, closed, margins
from loopfold.lti._system import Complex, LinearSystem

FINE_RANGE = (1e-6, np.pi, 260)
"""Radians per sample, and how many to take between them, so that no peak is missed by more than 0.1%."""

PER_STATE = 8

OUTLIERS = 0.05
"""The share of the plausible plants that may be set aside as wild draws."""

DRIFT = 0.2
"""A log shows one operating point on one day. Elsewhere, each input's gain may be off by this much."""


def nominal_margins(response: LinearSystem, dt: float) -> Margins:
    """From the closed loop's `response` T to its set point, whose loop gain is T·(I − T)⁻¹."""

    def negated(system: LinearSystem) -> LinearSystem:
        return LinearSystem(system.A, system.B, -system.C, -system.D)

    return margins(negated(closed(negated(response), range(response.inputs))), dt)


@dataclass(frozen=True, eq=False)
class Responses:
    """Frequency responses, shaped (frequencies, outputs, inputs), with each channel scaled by its spread."""

    radians: Array
    model: Complex
    inverse: Complex
    plausible: tuple[Complex, ...]
    misfit: float
    """The share of the outputs' spread that the model leaves unexplained."""

    @classmethod
    def of(cls, evidence: Evidence, model: LinearSystem, inverse: LinearSystem) -> Self:
        plants = [Response(evidence.scaled(each)) for each in (model, *evidence.behavior.alternatives)]
        # The phase of a dead time must turn little between two frequencies, for Nyquist's test to follow it.
        even = np.linspace(0, np.pi, PER_STATE * (model.order + 10))[1:]
        radians = np.union1d(np.union1d(plants[0].grid(), even), np.geomspace(*FINE_RANGE))
        nominal, *plausible = (plant(radians) for plant in plants)
        inverted = Response(evidence.scaled_inverse(inverse))(radians)
        return cls(radians, nominal, inverted, tuple(plausible), 1 - float(evidence.fits.min()) / 100)

    def noise_gain(self, lags: Lags) -> float:
        """How much more the input moves for noise at the worst frequency than for a constant error."""
        gains = _largest_gain(self._action(lags))
        return float(gains.max() / gains[0])

    def noise_level(self) -> float:
        """The constant input, in spreads of the log's, that would cancel the unexplained output."""
        return self.misfit * float(_largest_gain(self.inverse[:1])[0])

    def sensitivities(self, lags: Lags) -> Array:
        """The gain of S at each frequency: a row for the model, and one for each plausible plant."""
        return np.array(
            [_largest_gain(self._loop(lags, plant)[0]) for plant in (self.model, *self.plausible)]
        )

    def worst_peak(self, lags: Lags) -> float:
        """The peak sensitivity over the plants that the log allows; infinite if one makes the loop unstable.

        What the model leaves unexplained need not be noise, so it also counts as an error in the gain.
        """
        peaks = sorted(self._peak(lags, plant) for plant in self.plausible)
        kept = peaks[: len(peaks) - int(OUTLIERS * len(peaks))]
        return max(*kept, self._peak(lags, self.model), self._peak(lags, self.model * (1 + self.misfit)))

    def drifted_peak(self, lags: Lags) -> float:
        """The same for what no log shows: one more sample of delay, and gains that have drifted.

        Eigenvalues take the place of gains here. Unequal drifts add interaction that no tau removes.
        """
        inputs = self.model.shape[2]
        late = self.model * np.exp(-1j * self.radians)[:, np.newaxis, np.newaxis]
        patterns = [np.ones(inputs), *(2 * np.eye(inputs) - 1 if inputs > 1 else [])]
        loops = [self._loop(lags, late * (1 + DRIFT * signs)) for signs in patterns]
        return max(float(np.abs(_eigenvalues(S)).max()) if stable else np.inf for S, stable in loops)

    def _action(self, lags: Lags) -> Complex:
        return self.inverse * lags.frequency_response(self.radians)[:, np.newaxis]

    def _peak(self, lags: Lags, plant: Complex) -> float:
        S, stable = self._loop(lags, plant)
        return float(_largest_gain(S).max()) if stable else np.inf

    def _loop(self, lags: Lags, plant: Complex) -> tuple[Complex, bool]:
        """The sensitivity S around a stable `plant`, and whether that loop is stable by Nyquist's test."""
        action, one = self._action(lags), np.eye(plant.shape[1])
        mismatch = one + (plant - self.model) @ action
        phase = np.unwrap(np.angle(np.linalg.det(mismatch)))
        stable = bool(max(abs(phase[0]), abs(phase[-1])) < np.pi / 2)
        return (one - self.model @ action) @ np.linalg.inv(mismatch), stable


def _largest_gain(responses: Complex) -> Array:
    squares: Array = np.abs(_eigenvalues(responses @ responses.conj().swapaxes(1, 2))).max(axis=1)
    return np.sqrt(squares)


def _eigenvalues(matrices: Complex) -> Complex:
    """In closed form for one or two channels, where a LAPACK call per frequency would take all the time."""
    if matrices.shape[1] == 1:
        return matrices[:, 0]
    if matrices.shape[1] > 2:
        return np.linalg.eigvals(matrices).astype(np.complex128)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    pairs: Complex = ((a + d) / 2 + np.sqrt((a - d) ** 2 / 4 + b * c) * np.array([[1], [-1]])).T
    return pairs
