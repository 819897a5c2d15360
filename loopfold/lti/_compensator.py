"""Observer-based control of a square plant: internal model control in coprime factors.

State feedback turns the plant into a stable one, N, with the same zeros and dead time. The set point passes
through an inverse of N, and the observer takes the place of the model. Dead time common to all paths is in
neither Riccati equation: the estimate is carried over it by the inputs that are still on their way.

A limit lowers a feedback's gain, and a high gain on three lags or more then swings for ever. So what a limit
has cut off drives a copy of the plant, and a gentler feedback brings that back to rest: this is
model-recovery anti-windup (Teel and Kapoor).
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, Complex
from loopfold.lti._approximate import approximate_inverse
from loopfold.lti._observer import lq_gain, with_input_load, without_dead_time
from loopfold.lti._resolvent import _SchurForm
from loopfold.lti._system import LinearSystem

DAMPING = 0.3
"""The least damping ratio of the recovery from a limit, however deep into it the input is driven."""

_GENTLER = 5.0 ** np.arange(12)
"""The factors on the input's weight that are tried for the recovery."""

_CUTS = np.geomspace(1, 1e-4, 12)
"""The shares of its gain that a limit may leave of a feedback."""


class Compensator:
    """u = N⁻¹·r − K·x̂ − d̂, for any state feedback K and any Kalman gain M of `loaded`."""

    def __init__(self, plant: LinearSystem) -> None:
        self.core, self.dead_time = without_dead_time(plant)
        self.loaded = with_input_load(self.core)

    def state_feedback(self, input_weight: ArrayLike, output_weight: ArrayLike) -> Array:
        """The K that minimises Σ output_weight·y² + input_weight·u²."""
        core, ones = self.core, np.ones(self.core.inputs)
        inputs, outputs = ones / np.sqrt(input_weight), ones * np.sqrt(output_weight)
        return inputs[:, np.newaxis] * lq_gain(core.A, core.B * inputs, outputs[:, np.newaxis] * core.C)

    def recovery_feedback(self, input_weight: ArrayLike, output_weight: ArrayLike) -> Array:
        """The strongest `state_feedback` up to that of these weights which stays damped under any limit.

        On a plant that is itself lightly damped, none does, and one that is nearly the best is taken.
        """
        tried = []
        for factor in _GENTLER:
            K = self.state_feedback(factor * np.asarray(input_weight), output_weight)
            tried.append((self._least_damping(K), K))
            if tried[-1][0] >= DAMPING:
                return K
        best = max(damping for damping, _ in tried)
        return next(K for damping, K in tried if damping >= best - 0.3 * abs(best))

    def _least_damping(self, K: Array) -> float:
        """Of the poles that swing, with the gain cut on all inputs or on one."""
        m = len(K)
        cut = 1 - np.multiply.outer(1 - _CUTS, np.unique([np.ones(m), *np.eye(m)], axis=0)).reshape(-1, m)
        poles = np.linalg.eigvals(self.core.A - self.core.B @ (cut[..., np.newaxis] * K)).astype(complex)
        rates = np.log(poles[(np.angle(poles) > 1e-6) & (np.abs(poles) > 0.5)])
        return float((-rates.real / np.abs(rates)).min(initial=1))

    def inverse(self, K: Array) -> LinearSystem:
        """The approximate inverse of N."""
        core = self.core
        return approximate_inverse(LinearSystem(core.A - core.B @ K, core.B, core.C - core.D @ K, core.D))

    def system(self, K: Array, M: Array, recovery: Array, correction: float) -> LinearSystem:
        """From r, y and the input that the plant was given, stacked, to the input that is wanted."""
        loaded, inverse, m = self.loaded, self.inverse(K), self.core.inputs
        core, copied = self.core, 0 if np.array_equal(K, recovery) else self.core.order
        sizes = np.cumsum([loaded.order, m * self.dead_time, inverse.order, copied, m, m, m])
        prior, waiting, inverting, lost, r, y, u = np.vsplit(np.eye(sizes[-1]), sizes[:-1])
        sent = np.vstack([u, waiting])  # the newest first
        arriving = sent[-m:]
        update = M @ (y - loaded.C @ prior - loaded.D @ arriving)
        leap, pending = self._prediction
        predicted = (
            leap @ (prior + self._taken(correction) * update) + np.hstack([leap[:, :0], *pending]) @ waiting
        )
        wanted = inverse.C @ inverting + inverse.D @ r - with_loads(K) @ predicted
        if copied:
            wanted += (K - recovery) @ lost
            lost = (core.A - core.B @ recovery) @ lost + core.B @ (u - wanted)
        inverting = inverse.A @ inverting + inverse.B @ r
        following = np.vstack([loaded.A @ (prior + update) + loaded.B @ arriving, sent[:-m], inverting, lost])
        n = len(following)
        return LinearSystem(following[:, :n], following[:, n:], wanted[:, :n], wanted[:, n:])

    def prediction(self, M: Array, correction: float, radians: Array) -> Complex:
        """The predicted state from u and from y, stacked: shaped (frequencies, states, both).

        What the inputs on their way add is left out, as it does not depend on M: see `in_transit`.
        """
        A, B, C, D = self.loaded.A, self.loaded.B, self.loaded.C, self.loaded.D
        leap, kept, m = self._prediction[0], np.eye(len(A)) - M @ C, len(D)
        direct = self._taken(correction) * leap @ M
        fed = np.hstack([B - A @ M @ D, A @ M])
        states = _SchurForm(A @ kept, fed, leap - direct @ C, np.hstack([0 * B, direct])).gains(radians)
        states[..., :m] *= np.exp(-1j * radians * self.dead_time)[:, np.newaxis, np.newaxis]
        return states

    def in_transit(self, radians: Array) -> Complex:
        waits = np.exp(-1j * np.outer(radians, 1 + np.arange(self.dead_time)))
        return np.asarray(np.tensordot(waits, self._prediction[1], 1))

    def _taken(self, correction: float) -> float:
        """The share of the newest update that acts at once. With feedthrough, y(k) must wait for u(k)."""
        return 0 if self.core.D.any() else correction

    @cached_property
    def _prediction(self) -> tuple[Array, Array]:
        """Aᴸ, and Aⁱ·B for each i below the dead time L."""
        A, B = self.loaded.A, self.loaded.B
        leap, pending = np.eye(len(A)), np.empty((self.dead_time, *B.shape))
        for i in range(self.dead_time):
            leap, pending[i] = A @ leap, leap @ B
        return leap, pending


def with_loads(K: Array) -> Array:
    """The feedback on the states and the loads, of which it takes all."""
    return np.hstack([K, np.eye(len(K))])
