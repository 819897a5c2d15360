"""What a feedback is judged by: the error after a load, the input's noise, and robustness."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.design._plants import Feedback, Plants, frequencies, inverses, peaks, product, singular_range
from loopfold.lti._algebra import markov
from loopfold.lti._observer import without_dead_time
from loopfold.lti._system import LinearSystem

OUTLIERS = 0.05
"""The share of the plausible plants that may be set aside as wild draws."""

DRIFT = 0.2
"""A log shows one operating point on one day. Elsewhere, each input's gain may be off by this much."""

DELAY_DRIFT = 0.15
"""And the delay by this share. At the logged gain, also by the sample that computing may take."""

_SLOPE_SAMPLES = 2000

_TIMES = np.unique(np.geomspace(1, 2e5, 220).round()) - 0.5
"""The samples, plus a half, at which a response's running sum is taken."""


class Performance(NamedTuple):
    """Of the loop around the model, in scaled units and samples."""

    load_errors: Array
    """The IAE of each output (row) after a unit step in the load on each input (column)."""
    noise: Array
    """The root mean square of each input's movement from sensor noise, as a share of its range."""
    peak_action: float
    """The largest gain from the measurement to the input."""
    bandwidth: float
    """Where the sensitivity first reaches 1/√2, in radians per sample."""
    lead: float
    """`peak_action` over the least gain that a loop with this bandwidth could have."""
    spillover: float
    """The loop gain around `Criteria.hidden`. Below 1, no such plant can make the loop unstable."""

    @property
    def load_error(self) -> float:
        return float(self.load_errors.sum())


@dataclass(frozen=True, eq=False)
class Criteria:
    """Each channel is in units of its spread in the log, so that no choice of units matters."""

    model: Plants
    plausible: Plants
    """The model, the model with its gain raised by what it leaves unexplained, and the alternatives."""
    dead_time: int
    sensor_noise: Array
    input_range: Array
    hidden: Array
    """At each frequency and on each path, how much more gain the plant may have, at any phase."""

    @classmethod
    def of(
        cls,
        model: LinearSystem,
        alternatives: list[LinearSystem],
        misfit: float,
        unmodelled: float,
        sensor_noise: Array,
        input_range: Array,
    ) -> Self:
        """`unmodelled` is how surely, from 0 to 1, the log holds more than the model and white noise."""
        plants = Plants.of([model, *alternatives], frequencies(model))
        plausible = plants[[0]] + plants[[0]].changed(1 + misfit) + plants[range(1, len(plants))]
        hidden = unmodelled * _shortfall(model, plants.gains[0], plants.radians)
        return cls(plants[[0]], plausible, without_dead_time(model)[1], sensor_noise, input_range, hidden)

    @property
    def radians(self) -> Array:
        return self.model.radians

    @property
    def response(self) -> Complex:
        return np.asarray(self.model.gains[0])

    def response_at(self, radians: float) -> Complex:
        """At the next frequency on the grid."""
        return np.asarray(self.response[np.searchsorted(self.radians, radians)])

    def raised(self, delay: float) -> Plants:
        """The model with `delay` more samples of dead time, and more gain in all its inputs or in one."""
        inputs = len(self.input_range)
        plants = self.model.changed(1 + DRIFT, delay)
        for signs in 2 * np.eye(inputs) - 1 if inputs > 1 else ():
            plants += self.model.changed(1 + DRIFT * signs, delay)
        return plants

    @cached_property
    def drifted(self) -> Plants:
        """What no log shows: the plant at other levels and on other days."""
        change = DELAY_DRIFT * (self.dead_time + 1)
        late = self.model.changed(1, max(change, 1)) + self.model.changed(1 - DRIFT, change)
        return self.raised(change) + self.model.changed(1 + DRIFT, -change) + late

    def ranked(self, feedback: Feedback) -> tuple[list[int], Array]:
        """The plausible plants that count, worst first, and their peak sensitivities."""
        found = peaks(self.plausible.distances(feedback))
        order = np.argsort(-found, kind="stable")
        wild = order[order >= 2][: int(OUTLIERS * (len(order) - 2))]
        kept = order[~np.isin(order, wild)]
        return kept.tolist(), found[kept]

    def worst_peak(self, feedback: Feedback) -> float:
        return float(self.ranked(feedback)[1][0])

    def sensitivity(self, feedback: Feedback) -> Complex:
        return inverses(np.eye(len(self.input_range)) + product(self.response, feedback.gain))

    def performance(self, feedback: Feedback) -> Performance:
        """It means nothing unless the loop is stable."""
        w, S = self.radians, self.sensitivity(feedback)
        action = product(feedback.gain, S)
        power = np.trapezoid(np.abs(action) ** 2 @ self.sensor_noise**2, w, axis=0) / np.pi
        peak = float(singular_range(action)[1].max())
        rising = np.maximum.accumulate(singular_range(S)[1])
        bandwidth = float(np.interp(np.sqrt(0.5), rising, w))
        lead = peak * float(np.interp(bandwidth, w, self._weakest))
        errors = self.step_errors(product(S, self.response), self.dead_time)
        spillover = float((np.abs(action) * self.hidden.sum(axis=2)[:, np.newaxis]).sum(axis=2).max())
        return Performance(errors, np.sqrt(power) / self.input_range, peak, bandwidth, lead, spillover)

    def step_errors(self, response: Complex, dead_time: int = 0) -> Array:
        """The IAE after a unit step, on each path of a stable system with no DC gain.

        It is the total variation of the error's running sum, which Filon's rule gives from the real part of
        the spectrum. So its cost does not depend on how many samples the response lasts.
        """
        w = self.radians
        spectrum = response.reshape(len(w), -1) * (np.exp(1j * w * dead_time) / -np.expm1(-1j * w))[:, None]
        return np.asarray(np.abs(self._increments @ spectrum.real).sum(axis=0).reshape(response.shape[1:]))

    @cached_property
    def _weakest(self) -> Array:
        return singular_range(self.response)[0]

    @cached_property
    def _increments(self) -> Array:
        """From the real part of a causal sequence's spectrum to its sums between `_TIMES`."""
        from scipy.special import sici

        w, t = np.append(0, self.radians), _TIMES[:, np.newaxis]
        level, slope = np.diff(sici(t * w)[0]), -np.diff(np.cos(t * w)) / t
        sums = (slope - w[:-1] * level) / np.diff(w)
        left = level - sums
        sums[:, :-1] += left[:, 1:]
        sums[:, 0] += left[:, 0]
        sums *= w[1:] / np.sin(w[1:] / 2) / np.pi
        return np.asarray(np.diff(sums, axis=0, prepend=0, append=np.eye(1, len(self.radians))))


def _shortfall(model: LinearSystem, response: Complex, radians: Array) -> Array:
    """How far the model's gain falls below that of one lag and a dead time with the same steepest slope.

    A log that the model does not wholly explain may well have dead time where the model has quick lags, and
    a controller that cancels those lags would then swing.
    """
    differenced = 2 * np.sin(radians / 2)[:, np.newaxis, np.newaxis]
    slopes = np.abs(response) * differenced
    steepest = np.fmin(slopes.max(axis=0), np.abs(markov(model, model.order + _SLOPE_SAMPLES)).max(axis=0))
    beyond = np.maximum.accumulate(slopes) >= steepest
    # Two integrators have no steepest slope.
    bounded = slopes[0] < 1.01 * slopes[1]
    return np.asarray((steepest - slopes).clip(min=0) / differenced * (beyond & bounded))
