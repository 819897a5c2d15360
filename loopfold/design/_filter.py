"""The IMC filter: `order` equal lags in a row that together are as fast as one lag of `tau`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold.lti._algebra import series
from loopfold.lti._system import Complex, LinearSystem


def by_channel(name: str, values: Array) -> dict[str, float]:
    """Parameters are numbers, so a vector becomes name_1, name_2 and so on."""
    if len(values) == 1:
        return {name: values.item()}
    return {f"{name}_{number}": value for number, value in enumerate(values.tolist(), start=1)}


@dataclass(frozen=True)
class Lags:
    """So `tau` is the loop's response time whatever the order, and the order can be chosen for quietness."""

    tau: tuple[float, ...]
    """Seconds: one for all outputs, or one for each."""
    order: int
    dt: float
    waits: bool
    """Whether the filter must add the sample of delay that a plant with feedthrough lacks."""

    @property
    def parameters(self) -> dict[str, float]:
        return by_channel("tau", np.array(self.tau))

    def keys(self) -> dict[str, Any]:
        """The keys of the Filter block, as expressions of `parameters`."""
        lags = list(self.parameters)
        if self.order > 1:
            lags = [f"{self.dt!r} + {self._share()}*({name} - {self.dt!r})" for name in lags]
        return {"tau": lags if lags[1:] else lags[0], "order": self.order, "advance": self.order - self.waits}

    def frequency_response(self, radians: Array) -> Complex:
        """One row per frequency, and one column per tau."""
        back, weights = np.exp(-1j * radians)[:, np.newaxis], self._weights()
        gains: Complex = (weights / (1 - (1 - weights) * back)) ** self.order * back**self.waits
        return gains

    def system(self, width: int) -> LinearSystem:
        gain, one = np.diag(np.broadcast_to(self._weights(), width)), np.eye(width)
        prompt = LinearSystem(one - gain, gain, one - gain, gain)
        whole = LinearSystem(one - gain, gain, one, 0 * one) if self.waits else prompt
        for _ in range(self.order - 1):
            whole = series(whole, prompt)
        return whole

    def _weights(self) -> Array:
        return np.array([self.dt / (self.dt + self._share() * (tau - self.dt)) for tau in self.tau])

    def _share(self) -> float:
        """The part of `tau` that each lag gets, for the same integrated squared error after a step.

        A lag of one sample period passes its input on unchanged, so only what exceeds that is shared.
        """
        n = self.order
        return round(0.5 / (n - n * math.comb(2 * n, n) / math.pow(4, n)), 3)
