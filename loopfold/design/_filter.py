"""The IMC filter, `order` equal lags that together are as fast as one lag of `tau`, and its choice."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold._errors import LoopfoldError
from loopfold.analysis._findings import Row

ORDERS = range(1, 7)
ORDER_PRICE = 1.5
"""One more lag must cut the gain to the input by this factor, because it adds to the delay."""

DIGITS = 3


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

    def row(self, *, given: bool) -> Row:
        taus = ", ".join(f"{tau:g} s" for tau in self.tau)
        return "tau", f"{taus} ({'given' if given else 'chosen'}; a filter of order {self.order})"

    def _weights(self) -> Array:
        return np.array([self.dt / (self.dt + self._share() * (tau - self.dt)) for tau in self.tau])

    def _share(self) -> float:
        """The part of `tau` that each lag gets, for the same integrated squared error after a step.

        A lag of one sample period passes its input on unchanged, so only what exceeds that is shared.
        """
        n = self.order
        return round(0.5 / (n - n * math.comb(2 * n, n) / math.pow(4, n)), 3)


@dataclass(frozen=True, eq=False)
class FilterChoice:
    dt: float
    waits: bool
    gain: Callable[[Lags], float]
    """The largest gain to the input, through this filter."""
    objections: Callable[[Lags], Iterator[str]]

    def settled(self, tau: tuple[float, ...] | None, patience: int) -> tuple[Lags, tuple[str, ...]]:
        """The filter for `tau`, or else the fastest robust one; and a warning if it is not robust."""
        fastest = self._fastest(patience)
        if tau is None:
            return fastest, ()
        lags = self._lags(tau)
        found = "; ".join(self.objections(lags))
        doubt = f"the given tau is not robust: {found}. Leave it out to get {fastest.tau[0]:g} s."
        return lags, (doubt,) if found else ()

    def _lags(self, tau: tuple[float, ...]) -> Lags:
        """The filter for `tau` with as many lags as pay their way."""
        filters = (Lags(tau, order, self.dt, self.waits) for order in ORDERS)
        return min(filters, key=lambda lags: self.gain(lags) * ORDER_PRICE**lags.order)

    def _fastest(self, patience: int) -> Lags:
        """The filter with the least tau, to three digits and up to `patience` samples, with no objection."""
        fast, slow, slowest = self.dt, self.dt, patience * self.dt
        while any(self.objections(self._lags((slow,)))):
            if slow >= slowest:
                raise LoopfoldError(
                    f"the log explains too little: no tau up to {slowest:g} s is robust to what it leaves "
                    "uncertain. Check the columns, and record longer and larger steps."
                )
            fast, slow = slow, min(rounded(2 * slow), slowest)
        while fast < (middle := rounded(math.sqrt(fast * slow))) < slow:
            fast, slow = (middle, slow) if any(self.objections(self._lags((middle,)))) else (fast, middle)
        return self._lags((slow,))


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}")
