"""Step responses and their metrics, right to the sample however far apart the time scales lie.

The start is run sample by sample. Later, samples are taken only as closely as the modes that still live need,
and those that decide a metric are then looked at one by one.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Complex
from loopfold.lti._horizon import decay, horizon_of_poles, lifetimes
from loopfold.lti._minimal import structural_minreal
from loopfold.lti._round_off import checked_dc_gain
from loopfold.lti._step_metrics import StepMetrics, deciding_samples, step_metrics
from loopfold.lti._system import LinearSystem
from loopfold.lti._time import is_tame, respond

Samples = NDArray[np.int64]

_RUN_VALUES = 2**18
_LEAST_RUN = 2**7
_FADED = 1e-6
_RADIANS = 0.05
"""How far the fastest living mode may move between two samples that are taken."""

_LEAST_IN_OCTAVE = 512
_SUBDIVISIONS = 32
_REFINEMENTS = 12
_EXTENSIONS = 3

_SETTLED = 1e-3
"""A response has been seen to settle if it ends within this share of its DC gain."""

_NO_GAIN = 1e-7
"""A DC gain below this share of the response's peak is zero."""

_MOST_SQUARED = 100
_MOST_CANCELLATION = 1e4
"""Beyond this order, or this loss in a power of A, the powers are taken of the slow modes' Schur form."""

_AT_ONCE = 2**15


def step_response(system: LinearSystem, samples: int) -> Array:
    """The response to a unit step on each input, at every sample: shaped (samples, outputs, inputs)."""
    return np.stack([system.response(np.tile(row, (samples, 1))) for row in np.eye(system.inputs)], axis=-1)


def step_info(system: LinearSystem, dt: float = 1.0) -> StepMetrics:
    """The metrics of a system with one input and one output. NaN if it does not settle, or ends at zero."""
    poles = structural_minreal(system).poles()
    gain, error = checked_dc_gain(system, stable=decay(poles))
    return StepResponse(system, poles).judged(gain, error, dt)[1]


def sample_times(poles: Complex, horizon: int, density: int) -> Samples:
    """All the first `density` samples, and then at most a quarter as many in each octave up to `horizon`."""
    moving = poles[poles != 0]
    lives, speeds = lifetimes(moving, _FADED), np.abs(np.log(moving))
    pieces, start = [np.arange(min(density, horizon))], density
    while start < horizon:
        stride = min(start / _LEAST_IN_OCTAVE, _RADIANS / speeds[lives > start].max(initial=1e-300))
        pieces.append(np.arange(start, min(2 * start, horizon), math.ceil(max(stride, 4 * start / density))))
        start *= 2
    return np.concatenate(pieces)


class StepResponse:
    """Of a system with one input. Several outputs are the evenly spaced phases of one signal in a period.

    `poles` are those that the response shows.
    """

    def __init__(self, system: LinearSystem, poles: Complex) -> None:
        self._system, self._poles = structural_minreal(system), poles
        self._density = max(_RUN_VALUES // system.outputs, _LEAST_RUN)
        self._run, self._state = np.empty((0, system.outputs)), np.zeros(self._system.order)

    def at(self, samples: Samples) -> Array:
        """The response at these samples, which are in order: a row for each."""
        system, early = self._system, samples < self._density
        if (missing := min(int(samples[-1]) + 1, self._density) - len(self._run)) > 0:
            y, self._state = respond(
                system.A, system.B, system.C, system.D, np.ones((missing, 1)), self._state
            )
            self._run = np.vstack([self._run, y])
        late = samples[~early] - self._density
        rest = (self._tail.at(late[start : start + _AT_ONCE]) for start in range(0, len(late), _AT_ONCE))
        return np.vstack([self._run[samples[early]], *rest])

    def judged(self, gain: float, error: float, dt: float) -> tuple[float, StepMetrics]:
        """The DC gain, as 0 if it is only round-off, and the metrics. `error` is that of `gain`."""
        horizon = horizon_of_poles(self._poles, self._system.order, _FADED)
        for _ in range(_EXTENSIONS if math.isfinite(gain) and decay(self._poles) else 0):
            k = sample_times(self._poles, horizon, self._density)
            y = self.at(k)
            peak, left = np.abs(y).max(), np.abs(y[k >= 0.9 * k[-1]] - gain).max()
            if abs(gain) <= _NO_GAIN * peak and left <= _SETTLED * peak:
                return 0.0, StepMetrics()
            if max(left, error) <= _SETTLED * abs(gain):
                return gain, self._metrics(k, y, gain, error / abs(gain), dt)
            horizon *= 2
        return gain, StepMetrics()

    def _metrics(self, k: Samples, y: Array, gain: float, noise: float, dt: float) -> StepMetrics:
        phases = y.shape[1]
        for _ in range(_REFINEMENTS if k[-1] >= len(k) else 0):
            near = np.add.outer([-1, 0], deciding_samples(y.ravel() / gain) // phases).clip(0, len(k) - 2)
            between = k[near] + np.multiply.outer(np.linspace(0, 1, _SUBDIVISIONS + 1), k[near + 1] - k[near])
            new = np.setdiff1d(between.astype(np.int64), k)
            if not len(new):
                break
            places = np.searchsorted(k, new)
            k, y = np.insert(k, places, new), np.insert(y, places, self.at(new), axis=0)
        t = np.add.outer(k, np.arange(phases) / phases).ravel() * dt
        return step_metrics(t, y.ravel(), initial=0, final=gain, noise=noise)

    @cached_property
    def _tail(self) -> "_FreeResponse":
        """From the end of the run on, with the input as one more state."""
        system = self._system
        A = np.block([[system.A, system.B], [np.zeros(system.order), 1]])
        return _FreeResponse(A, np.hstack([system.C, system.D]), np.append(self._state, 1), self._density)


class _FreeResponse:
    """C·Aᵏ·x for any k, by the binary powers of A. The state x has been running for `age` samples."""

    def __init__(self, A: Array, C: Array, x: Array, age: int) -> None:
        self._powers, self._C, self._x, self._age = [A], C, x, age
        self._reduced = False

    def at(self, samples: Samples) -> Array:
        with np.errstate(all="ignore"):
            while len(self._powers) < int(samples[-1]).bit_length():
                last = self._powers[-1]
                if self._reduced or (len(last) <= _MOST_SQUARED and is_tame(last, _MOST_CANCELLATION)):
                    self._powers.append(last @ last)
                else:
                    self._keep_slow_modes()
            return self._states(samples, 0) @ self._C.T

    def _states(self, samples: Samples, bit: int) -> Array:
        """Samples that share their higher bits share the products for them."""
        if not samples[-1]:
            return np.tile(self._x, (len(samples), 1))
        halves, which = np.unique(samples // 2, return_inverse=True)
        states, odd = self._states(halves, bit + 1)[which], samples % 2 == 1
        states[odd] = states[odd] @ self._powers[bit].T
        return states

    def _keep_slow_modes(self) -> None:
        """The others have died, and the powers of a triangular matrix do not cancel."""
        from scipy.linalg import matrix_balance, schur

        A, least = self._powers[0], math.exp(-100 / self._age)
        self._reduced = True
        if not np.isfinite(self._x).all():
            return
        move, (units, _) = matrix_balance(A - np.eye(len(A)), permute=False, separate=True)
        try:
            T, Q, count = schur(move, sort=lambda real, imag: bool(math.hypot(1 + real, imag) > least))
        except np.linalg.LinAlgError:  # a cluster lies across the line between slow and fast
            (T, Q), count = schur(move), len(A)
        self._powers = [np.eye(count) + T[:count, :count]]
        self._C, self._x = self._C * units @ Q[:, :count], (self._x / units) @ Q[:, :count]
