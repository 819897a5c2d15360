"""Delays, integrators and filters. Each acts element by element."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Block, Numbers, widest
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._nonlinear import require_ordered
from loopfold.blocks._state import Queue, Tally
from loopfold.program._signal import (
    Signal,
    as_signal,
    clip,
    elementwise,
    maximum,
    minimum,
    scalars,
    summed,
    where,
    widened,
)

Order = Annotated[int, Field(ge=0, le=_limits.ORDER)]


class Delay(Block):
    """y(k) = u(k − samples), and `initial` until then. The cost of a step does not depend on `samples`.

    Delay("u", samples=3)
    """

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


class VariableDelay(Block):
    """The port "u" as it was "delay" seconds ago, interpolated linearly, and `initial` before time 0.

    The delay is kept from `shortest` to `longest` seconds, with a warning. With `shortest` at dt or more,
    u does not feed through, so the block breaks an algebraic loop.

        VariableDelay({"u": "inlet", "delay": "transit"}, longest=20)
    """

    ports = ("u", "delay")

    longest: PositiveFloat
    shortest: NonNegativeFloat = 0.0
    initial: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.initial)

    def _equations(self, period: float, input_width: int) -> "_Line":
        if self.shortest > self.longest:
            raise LoopfoldError(f'"shortest" ({self.shortest:g} s) is above "longest". Swap them.')
        least, most = in_samples(self.shortest, period), in_samples(self.longest, period)
        if most > _limits.DELAY:
            raise LoopfoldError(f'"longest" is more than {_limits.DELAY:,} samples. Shorten it.')
        return _Line(least, most, self.initial)


class _Line(NamedTuple):
    """The equations of a VariableDelay, whose bounds are here in samples."""

    least: float
    most: float
    initial: Numbers

    def start(self) -> tuple[Queue, Tally]:
        warning = (
            'was given a delay beyond "shortest" or "longest", and used the nearer of these. Widen them.'
        )
        return Queue(math.floor(self.most) + 1, self.initial), Tally(warning)

    def step(self, state: tuple[Queue, Signal], u: dict[str, Signal], clock: Clock, /) -> tuple[Signal, Any]:
        queue, wanted = state[0], u["delay"] / clock.period
        lag = clip(wanted, self.least, self.most)
        whole = elementwise("floor", lag + 1e-9)  # 0.3 s is three samples of 0.1 s
        newer, older = queue.past(maximum(whole, 1.0)), queue.past(whole + 1.0)
        if self.least < 1:
            newer = where(whole < 1.0, u["u"], newer)
        y = newer + maximum(lag - whole, 0.0) * (older - newer)
        return y, (Queue(queue.length, u["u"]), summed(abs(wanted - lag)) > 1e-6 * self.most)


class Integrator(Block):
    """y(k + 1) = y(k) + gain·dt·u(k), from y(0) = `initial`, kept between `lower` and `upper`.

    To reset it, write "in" as `{"u": ..., "reset": ...}`. While "reset" is above 0, y(k + 1) is `initial`,
    or the port "value" if that is wired too.

        Integrator("flow", gain=0.5, lower=0, upper=2)
    """

    optional_ports = ("u", "reset", "value")

    gain: Numbers = 1.0
    initial: Numbers = 0.0
    lower: Numbers | None = None
    upper: Numbers | None = None

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.gain, self.initial, self.lower, self.upper)

    def start(self) -> Numbers:
        require_ordered(self.lower, self.upper)
        if any(each.known for each in scalars(self._limited(as_signal(self.initial)) != self.initial)):
            raise LoopfoldError(f'"initial" ({self.initial}) lies outside its limits. Set it between them.')
        return _spread(self.initial, self.output_width(1))

    def step(self, y: Signal, u: Signal | dict[str, Signal], clock: Clock, /) -> tuple[Signal, Signal]:
        ports = u if isinstance(u, dict) else {"in": u}
        following = y + as_signal(self.gain) * clock.period * self._input(ports)
        if "reset" in ports:
            following = where(ports["reset"] > 0.0, ports.get("value", self.initial), following)
        return y, self._limited(following)

    def _wiring(self) -> Mapping[str, list[str]]:
        ports = super()._wiring()
        if not ports.keys() & {"in", "u"} or ("value" in ports and "reset" not in ports):
            raise LoopfoldError('"in" must have the port "u", and it can have "value" only with "reset".')
        return ports

    def _input(self, ports: Mapping[str, Signal]) -> Signal:
        return ports["in" if "in" in ports else "u"]

    def _limited(self, y: Signal) -> Signal:
        return clip(y, self.lower, self.upper)

    def _rate(self, y: Signal, u: Signal) -> Signal:
        """dy/dt, in a continuous subsystem."""
        rate = as_signal(self.gain) * u
        if self.lower is not None:
            rate = where(y <= self.lower, maximum(rate, 0.0), rate)
        return rate if self.upper is None else where(y >= self.upper, minimum(rate, 0.0), rate)


class Filter(Block):
    """The filter of internal model control: z^advance / ((tau/dt)·z + 1 − tau/dt)^order.

    Its poles are at 1 − dt/tau, so it is stable for tau > dt/2 and does not ring for tau ≥ dt. It starts
    at rest at the level `initial`.

        Filter("r", tau=0.5, order=2)
    """

    tau: Numbers
    order: Order = 1
    advance: Order = 0
    initial: Numbers = 0.0

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.tau, self.initial)

    def start(self) -> tuple[Numbers, ...]:
        return (_spread(self.initial, self.output_width(1)),) * self.order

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


def _spread(initial: Numbers, width: int) -> Numbers:
    """A state at least as wide as the block's lists. One number is held for each element of the input."""
    return [initial] * width if width > 1 and not isinstance(initial, list) else initial
