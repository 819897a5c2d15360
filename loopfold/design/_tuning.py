"""Choosing the filter: the fastest that is robust to what the log leaves open, and quiet enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from loopfold._errors import LoopfoldError
from loopfold.design._evidence import Evidence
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

SLOWEST = 100_000
"""Samples."""

DIGITS = 3


def tuned(
    responses: Responses, evidence: Evidence, tau: tuple[float, ...] | None, *, waits: bool
) -> tuple[Lags, list[str]]:
    """The filter for `tau`, or else the fastest robust one; and a warning if it is not robust."""
    tuner = _Tuner(responses, evidence.dt, waits)
    # A loop that takes about as long as the log did would rest on what no one has seen.
    patience = SLOWEST if evidence.behavior.exact else min(len(evidence.measured) // 2, SLOWEST)
    fastest = tuner.fastest(patience)
    if tau is None:
        return fastest, []
    lags = tuner.lags(tau)
    found = "; ".join(tuner.objections(lags))
    doubt = f"the given tau is not robust: {found}. Leave it out to get {fastest.tau[0]:g} s."
    return lags, [doubt] if found else []


@dataclass(frozen=True, eq=False)
class _Tuner:
    responses: Responses
    dt: float
    waits: bool

    def lags(self, tau: tuple[float, ...]) -> Lags:
        """The filter for `tau` with as many lags as pay their way."""
        filters = (Lags(tau, order, self.dt, self.waits) for order in ORDERS)
        return min(filters, key=lambda lags: self.responses.noise_gain(lags) * ORDER_PRICE**lags.order)

    def fastest(self, patience: int) -> Lags:
        """The filter with the least tau, to three digits, that draws no objection.

        `patience` is the most samples that tau may take.
        """
        fast, slow, slowest = self.dt, self.dt, patience * self.dt
        while any(self.objections(self.lags((slow,)))):
            if slow >= slowest:
                raise LoopfoldError(
                    f"the log explains too little: no tau up to {slowest:g} s is robust to what it leaves "
                    "uncertain. Check the columns, and record longer and larger steps."
                )
            fast, slow = slow, min(_rounded(2 * slow), slowest)
        while fast < (middle := _rounded(math.sqrt(fast * slow))) < slow:
            fast, slow = (middle, slow) if any(self.objections(self.lags((middle,)))) else (fast, middle)
        return self.lags((slow,))

    def objections(self, lags: Lags) -> Iterator[str]:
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
