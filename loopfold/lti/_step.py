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
from loopfold.lti._round_off import TRUSTED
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

_NO_GAIN = 1e-7
"""A DC gain below this share of the response's peak is zero."""

_MOST_SQUARED = 100
"""Beyond this order, the powers of A take too long, and only those of its slow modes are formed."""

_AT_ONCE = 2**15


def step_response(system: LinearSystem, samples: int) -> Array:
    """The response to a unit step on each input, at every sample: shaped (samples, outputs, inputs)."""
    return np.stack([system.response(np.tile(row, (samples, 1))) for row in np.eye(system.inputs)], axis=-1)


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

    def judged(self, gain: float, error: float, dt: float) -> tuple[float, StepMetrics | None]:
        """The DC gain and the metrics, given the gain as solved for and its round-off `error`.

        A gain that is only round-off becomes 0. What round-off has destroyed is NaN, or None.
        """
        if math.isinf(gain):
            return gain, StepMetrics()
        horizon = horizon_of_poles(self._poles, self._system.order, _FADED)
        for _ in range(_EXTENSIONS):
            k = sample_times(self._poles, horizon, self._density)
            y = self.at(k)
            peak, left = np.abs(y).max(), np.abs(y[k >= 0.9 * k[-1]] - gain).max()
            is_zero, negligible = abs(gain) <= _NO_GAIN * peak + error, TRUSTED * self._scale(peak)
            if not error <= (negligible if is_zero else TRUSTED * abs(gain)):
                return math.nan, None
            if not decay(self._poles):
                return gain if abs(gain) > error else 0.0, StepMetrics()
            if is_zero and left <= negligible:
                return 0.0, StepMetrics()
            if left <= TRUSTED * abs(gain):
                noise = max(error, 2 * abs(y[-1, -1] - gain)) / abs(gain)
                return gain, self._metrics(k, y, gain, noise, dt)
            horizon *= 2
        return gain, None

    def _scale(self, peak: float) -> float:
        """Where paths cancel to nothing, as in IMC, it is the size of those paths."""
        return max(peak, _NO_GAIN * float((np.abs(self._system.C) @ np.abs(self._state)).max()))

    def _metrics(self, k: Samples, y: Array, gain: float, noise: float, dt: float) -> StepMetrics:
        phases = y.shape[1]
        for _ in range(_REFINEMENTS if k[-1] >= len(k) else 0):
            near = np.add.outer([-1, 0], deciding_samples(y.ravel() / gain) // phases).clip(0, len(k) - 2)
            between = k[near] + np.multiply.outer(np.linspace(0, 1, _SUBDIVISIONS + 1), k[near + 1] - k[near])
            new = np.unique(between.astype(np.int64))
            new = new[k[np.searchsorted(k, new)] != new]
            if not len(new):
                break
            places = np.searchsorted(k, new)
            k, y = np.insert(k, places, new), np.insert(y, places, self.at(new), axis=0)
        t = np.add.outer(k, np.arange(phases) / phases).ravel() * dt
        return step_metrics(t, y.ravel(), initial=0, final=gain, noise=noise)

    @cached_property
    def _tail(self) -> "_FreeResponse":
        """From the end of the run on, with the input as one more state.

        The powers of A itself suit any units, but not poles that cluster in a companion matrix. With the
        Schur form it is the other way round. In doubt, the one that ends nearer the DC gain is taken.
        """
        system = self._system
        A = np.block([[system.A, system.B], [np.zeros(system.order), 1]])
        C, x = np.hstack([system.C, system.D]), np.append(self._state, 1)
        plain, end = _FreeResponse(A, C, x), horizon_of_poles(self._poles, len(A), _FADED**2)
        if not np.isfinite(x).all() or (len(A) <= _MOST_SQUARED and all(map(is_tame, plain.powers(end)))):
            return plain
        slow = _slow_part(A, C, x, math.exp(-100 / self._density))
        if len(A) > _MOST_SQUARED or not decay(system.poles()):
            return slow
        gain = system.dc_gain().T
        misses = [np.abs(each.at(np.array([end])) - gain).max() for each in (plain, slow)]
        return plain if misses[0] < misses[1] else slow


class _FreeResponse:
    """C·Aᵏ·x for any k, by the binary powers of A."""

    def __init__(self, A: Array, C: Array, x: Array) -> None:
        self._powers, self._C, self._x = [A], C, x

    def powers(self, samples: int) -> list[Array]:
        with np.errstate(all="ignore"):
            while len(self._powers) < samples.bit_length():
                self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers

    def at(self, samples: Samples) -> Array:
        with np.errstate(all="ignore"):
            return self._states(samples, self.powers(int(samples[-1]))) @ self._C.T

    def _states(self, samples: Samples, powers: list[Array]) -> Array:
        """Samples that share their higher bits share the products for them."""
        if not samples[-1]:
            return np.tile(self._x, (len(samples), 1))
        halves, odd = samples // 2, samples % 2 == 1
        first = np.diff(halves, prepend=-1) > 0
        states: Array = self._states(halves[first], powers[1:])[np.cumsum(first) - 1]
        states[odd] = states[odd] @ powers[0].T
        return states


def _slow_part(A: Array, C: Array, x: Array, radius: float) -> _FreeResponse:
    """The modes beyond `radius`, in Schur form. In x the others have died."""
    from scipy.linalg import matrix_balance, schur

    with np.errstate(invalid="ignore"):  # SciPy also reads the units as integers, which they may outgrow
        move, (units, _) = matrix_balance(A - np.eye(len(A)), permute=False, separate=True)
    try:
        T, Q, count = schur(move, sort=lambda real, imag: bool(math.hypot(1 + real, imag) > radius))
    except np.linalg.LinAlgError:  # a cluster of poles lies across that circle
        (T, Q), count = schur(move), len(A)
    basis = Q[:, :count]
    return _FreeResponse(np.eye(count) + T[:count, :count], C * units @ basis, (x / units) @ basis)
