"""Observer-based control of a square plant: internal model control in coprime factors.

State feedback turns the plant into a stable one, N, with the same zeros and dead time. The set point passes
through an inverse of N, and the observer takes the place of the model. Dead time common to all paths is in
neither Riccati equation: the estimate is carried over it by the inputs that are still on their way.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold.lti._approximate import approximate_inverse
from loopfold.lti._observer import lq_gain, with_input_load, without_dead_time
from loopfold.lti._resolvent import _SchurForm
from loopfold.lti._system import Complex, LinearSystem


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

    def inverse(self, K: Array) -> LinearSystem:
        """The approximate inverse of N."""
        core = self.core
        return approximate_inverse(LinearSystem(core.A - core.B @ K, core.B, core.C - core.D @ K, core.D))

    def system(self, K: Array, M: Array) -> LinearSystem:
        """From r, y and the input that the plant was given, stacked, to the input that is wanted."""
        loaded, inverse, m = self.loaded, self.inverse(K), self.core.inputs
        sizes = np.cumsum([loaded.order, m * self.dead_time, inverse.order, m, m, m])
        prior, waiting, inverting, r, y, u = np.vsplit(np.eye(sizes[-1]), sizes[:-1])
        sent = np.vstack([u, waiting])  # the newest first
        arriving = sent[-m:]
        posterior = prior + M @ (y - loaded.C @ prior - loaded.D @ arriving)
        leap, pending = self._prediction
        # With feedthrough, y(k) depends on u(k), and must wait a sample.
        predicted = (
            leap @ (prior if loaded.D.any() else posterior) + np.hstack([leap[:, :0], *pending]) @ waiting
        )
        wanted = inverse.C @ inverting + inverse.D @ r - with_loads(K) @ predicted
        following = np.vstack(
            [loaded.A @ posterior + loaded.B @ arriving, sent[:-m], inverse.A @ inverting + inverse.B @ r]
        )
        n = len(following)
        return LinearSystem(following[:, :n], following[:, n:], wanted[:, :n], wanted[:, n:])

    def prediction(self, M: Array, radians: Array) -> Complex:
        """The predicted state from u and from y, stacked: shaped (frequencies, states, both).

        What the inputs on their way add is left out, as it does not depend on M: see `in_transit`.
        """
        A, B, C, D = self.loaded.A, self.loaded.B, self.loaded.C, self.loaded.D
        leap, kept, m = self._prediction[0], np.eye(len(A)) - M @ C, len(D)
        seen, direct = (leap, 0 * M) if D.any() else (leap @ kept, leap @ M)
        fed = np.hstack([B - A @ M @ D, A @ M])
        states = _SchurForm(A @ kept, fed, seen, np.hstack([0 * B, direct])).gains(radians)
        states[..., :m] *= np.exp(-1j * radians * self.dead_time)[:, np.newaxis, np.newaxis]
        return states

    def in_transit(self, radians: Array) -> Complex:
        waits = np.exp(-1j * np.outer(radians, 1 + np.arange(self.dead_time)))
        return np.asarray(np.tensordot(waits, self._prediction[1], 1))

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
