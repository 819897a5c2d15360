"""The nonlinearities of actuators and sensors. Each acts element by element."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Block, Numbers, widest
from loopfold.blocks._clock import Clock
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, as_signal, clip, minimum, rounded, scalars, where, widened

PositiveNumbers = PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=1)]


def require_ordered(lower: Numbers | None, upper: Numbers | None) -> None:
    if lower is not None and upper is not None and any(x.known for x in scalars(as_signal(lower) > upper)):
        raise LoopfoldError(f'"lower" ({lower}) is above "upper" ({upper}). Swap them.')


class Saturation(Block):
    """The input, kept between `lower` and `upper`. One of them may be left out."""

    lower: Numbers | None = None
    upper: Numbers | None = None

    def output_width(self, input_width: int) -> int:
        return widest(input_width, self.lower, self.upper)

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        if self.lower is None and self.upper is None:
            raise LoopfoldError('it has no limit. Give it "lower", "upper" or both.')
        require_ordered(self.lower, self.upper)
        return clip(u, self.lower, self.upper), None


class DeadZone(Block):
    """0 while the input is between `lower` and `upper`, and otherwise its distance beyond them."""

    lower: Numbers
    upper: Numbers

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        require_ordered(self.lower, self.upper)
        return u - clip(u, self.lower, self.upper), None


class RateLimiter(Block):
    """Follows its input, moving at most `rate` per second, from `initial` one sample before time 0."""

    rate: PositiveNumbers
    initial: Numbers = 0.0

    def start(self) -> Numbers:
        return self.initial

    def step(self, previous: Signal, u: Signal, clock: Clock, /) -> tuple[Signal, Signal]:
        most = as_signal(self.rate) * clock.period
        y = clip(u, previous - most, previous + most)
        return y, y


class Quantizer(Block):
    """The nearest multiple of `interval`. Halves go away from zero."""

    interval: PositiveNumbers

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        return rounded(u / self.interval) * self.interval, None


class Relay(Block):
    """Switches to `on` when its input rises above `upper`, and to `off` when it falls below `lower`."""

    lower: Numbers = 0.0
    upper: Numbers = 0.0
    on: Numbers = 1.0
    off: Numbers = 0.0
    initially_on: bool = False

    def start(self) -> float:
        return float(self.initially_on)

    def step(self, was_on: Signal, u: Signal, clock: Clock, /) -> tuple[Signal, Signal]:
        require_ordered(self.lower, self.upper)
        is_on = where(u > self.upper, 1.0, where(u < self.lower, 0.0, was_on))
        return where(is_on, self.on, self.off), is_on


class Lookup(Block):
    """Interpolates linearly between the points (`x`, `y`), and holds the end values beyond them."""

    x: list[float]
    y: list[float]

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        x, y = np.array(self.x), np.array(self.y)
        if len(x) != len(y) or len(x) < 2 or not (x[1:] > x[:-1]).all():
            raise LoopfoldError('"x" must rise through two or more points, and "y" must have one for each.')
        inside = clip(u, x[0], x[-1])
        segment = widened(0.0, len(u))
        for power in reversed(range((len(x) - 2).bit_length())):  # a binary search, written out
            further = minimum(segment + 2.0**power, len(x) - 2.0)
            segment = where(_entry(x, further) <= inside, further, segment)
        with np.errstate(all="ignore"):
            slopes = np.diff(y) / np.diff(x)
        return _entry(y, segment) + _entry(slopes, segment) * (inside - _entry(x, segment)), None


def _entry(table: Array, positions: Signal) -> Signal:
    return Signal(Scalar("lookup", (position,), table) for position in scalars(positions))
