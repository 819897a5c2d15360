"""Choosing the filter: the fastest that is robust to what the log leaves open, and quiet enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from loopfold._errors import LoopfoldError
from loopfold.design._filter import Lags
from loopfold.design._robustness import DRIFT, Responses

PEAK_SENSITIVITY = 1.6
"""On every plant that the log allows. It guarantees a gain margin of 2.7 and a phase margin of 36°."""

DRIFTED_SENSITIVITY = 2.0
"""The looser bound for a plant that has changed since the log. It is all that limits tau on exact data."""

NOISE_GAIN = 20.0
"""The most that a noise-free log is allowed: the rule of Rivera, Morari and Skogestad."""

HALVING_NOISE = 0.015
"""The noise level that halves that allowance. However noisy the log, the input's noise then stays
under about a quarter of the excitation that the plant was given."""

ORDERS = range(1, 7)
ORDER_PRICE = 1.5
"""One more lag must cut the noise gain by this factor, because it raises the peak sensitivity."""

SLOWEST = 1e5
"""Samples."""

DIGITS = 3


@dataclass(frozen=True, eq=False)
class Tuner:
    responses: Responses
    dt: float
    waits: bool
    patience: float
    """The most samples that tau may take. A loop slower than its log was long rests on what no one saw."""

    def lags(self, tau: tuple[float, ...]) -> Lags:
        """The filter for `tau` with as many lags as pay their way."""
        filters = (Lags(tau, order, self.dt, self.waits) for order in ORDERS)
        return min(filters, key=lambda lags: self.responses.noise_gain(lags) * ORDER_PRICE**lags.order)

    def fastest(self) -> Lags:
        """The filter with the least tau, to three digits, that draws no objection."""
        fast, slow = self.dt, self.dt
        while any(self._objections(self.lags((slow,)))):
            fast, slow = slow, _rounded(2 * slow)
            if fast >= self.patience * self.dt:
                raise LoopfoldError(
                    f"the log explains too little: no tau up to {fast:g} s is robust to what it leaves "
                    "uncertain. Check the columns, and record longer and larger steps."
                )
        while fast < (middle := _rounded(math.sqrt(fast * slow))) < slow:
            fast, slow = (middle, slow) if any(self._objections(self.lags((middle,)))) else (fast, middle)
        return self.lags((slow,))

    def doubts(self, lags: Lags) -> list[str]:
        if not (found := list(self._objections(lags))):
            return []
        advice = f"Leave it out to get {self.fastest().tau[0]:g} s."
        return [f"the given tau is not robust: {'; '.join(found)}. {advice}"]

    def _objections(self, lags: Lags) -> Iterator[str]:
        """What is wrong with this filter. The cheapest tests come first."""
        if (gain := self.responses.noise_gain(lags)) > (allowed := self._allowed_noise_gain()):
            yield f"its noise gain is {gain:.3g}, where this log's noise allows {allowed:.3g}"
        if (peak := self.responses.drifted_peak(lags)) > DRIFTED_SENSITIVITY:
            yield f"one more sample of delay and {DRIFT:.0%} more gain {_outcome(peak, DRIFTED_SENSITIVITY)}"
        if (peak := self.responses.worst_peak(lags)) > PEAK_SENSITIVITY:
            yield f"a plant that fits the log {_outcome(peak, PEAK_SENSITIVITY)}"

    def _allowed_noise_gain(self) -> float:
        return 1 + (NOISE_GAIN - 1) / (1 + self.responses.noise_level() / HALVING_NOISE)


def _outcome(peak: float, bound: float) -> str:
    if math.isinf(peak):
        return "would make the loop unstable"
    return f"would give a peak sensitivity of {peak:.2f}, above {bound:g}"


def _rounded(tau: float) -> float:
    return float(f"{tau:.{DIGITS}g}")
