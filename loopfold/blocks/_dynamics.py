"""Delays, integrators and filters. Each acts element by element."""

from typing import Annotated

from pydantic import Field

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Block, Numbers, widest
from loopfold.blocks._clock import Clock
from loopfold.blocks._state import Queue
from loopfold.program._signal import Signal, as_signal, widened

Order = Annotated[int, Field(ge=0, le=_limits.ORDER)]


class Delay(Block):
    """y(k) = u(k − samples), and `initial` until then. The cost of a step does not depend on `samples`."""

    samples: Annotated[int, Field(ge=0, le=_limits.DELAY)] = 1
    initial: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.initial)

    def start(self) -> Queue | None:
        return Queue(self.samples, self.initial) if self.samples else None

    def step(self, queue: Queue | None, u: Signal, clock: Clock, /) -> tuple[Signal, Queue | None]:
        if queue is None:
            return widened(u, self.output_width(len(u))), None
        return queue.value, Queue(self.samples, u)


class Integrator(Block):
    """y(k + 1) = y(k) + gain·dt·u(k), from y(0) = `initial`."""

    gain: Numbers = 1.0
    initial: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.gain, self.initial)

    def start(self) -> Numbers:
        spread = isinstance(self.gain, list) and not isinstance(self.initial, list)
        return [self.initial] * widest(1, self.gain) if spread else self.initial  # type: ignore[list-item]

    def step(self, y: Signal, u: Signal, clock: Clock, /) -> tuple[Signal, Signal]:
        return y, y + as_signal(self.gain) * clock.period * u


class Filter(Block):
    """The filter of internal model control: z^advance / ((tau/dt)·z + 1 − tau/dt)^order.

    Its poles are at 1 − dt/tau, so it is stable for tau > dt/2 and does not ring for tau ≥ dt.
    """

    tau: Numbers
    order: Order = 1
    advance: Order = 0

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.tau)

    def start(self) -> tuple[Numbers, ...]:
        return ([0.0] * len(self.tau) if isinstance(self.tau, list) else 0.0,) * self.order

    def step(self, lags: tuple[Signal, ...], u: Signal, clock: Clock, /) -> tuple[Signal, tuple[Signal, ...]]:
        self._require_realisable(clock.period)
        weight = clock.period / as_signal(self.tau)
        following = []
        for stage, lag in enumerate(lags):
            following.append((1 - weight) * lag + weight * u)
            u = following[-1] if stage < self.advance else lag
        return widened(u, self.output_width(len(u))), tuple(following)

    def _require_realisable(self, period: float) -> None:
        tau = min(self.tau) if isinstance(self.tau, list) else self.tau
        if tau <= period / 2:
            raise LoopfoldError(
                f"the filter is unstable, because tau ({tau:g} s) is not above half its period. "
                f"Use a tau of at least {period:g} s."
            )
        if self.advance > self.order:
            raise LoopfoldError(
                f'the filter is improper: "advance" ({self.advance}) is above "order" ({self.order}), so it '
                'would read the future. Raise "order".'
            )
