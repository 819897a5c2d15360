"""Blocks that make signals."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Count, Numbers, Source, widest
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._recording import Recording
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, as_signal, elementwise, maximum, minimum, scalars, where


class Input(Source):
    """A port of width `size`, fed by the parent diagram, by `simulate(inputs=...)` or by `Stepper.step`."""

    size: Annotated[int, Field(ge=1, le=_limits.WIDTH)] = 1

    def output_width(self, input_width: int) -> int:
        return self.size

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        if len(u) != self.size:
            raise LoopfoldError(
                f'the port has size {self.size}, and is fed a signal of width {len(u)}. Change its "size".'
            )
        return u, None


class Constant(Source):
    """Always `value`."""

    value: Numbers

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        return as_signal(self.value), None


class Step(Source):
    """`initial` before `time`, and `value` from then on."""

    time: Numbers = 0.0
    value: Numbers = 1.0
    initial: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        reached = [clock.reached(time) for time in np.ravel(self.time).tolist()]
        return where(reached, self.value, self.initial), None


class Ramp(Source):
    """`initial` until `time`, and then rising by `slope` per second."""

    slope: Numbers = 1.0
    time: float = 0.0
    initial: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        return maximum(clock.time - self.time, 0.0) * self.slope + self.initial, None


class Sine(Source):
    """offset + amplitude·sin(2π·frequency·t + phase), with `frequency` in Hz and `phase` in radians."""

    frequency: Numbers
    amplitude: Numbers = 1.0
    phase: Numbers = 0.0
    offset: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        angle = 2 * math.pi * as_signal(self.frequency) * clock.time + self.phase
        return elementwise("sin", angle) * self.amplitude + self.offset, None


class Chirp(Source):
    """A sine whose frequency moves evenly from `first` to `last` Hz in `duration` s, and stays there."""

    first: NonNegativeFloat
    last: NonNegativeFloat
    duration: PositiveFloat
    amplitude: Numbers = 1.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        sweeping = minimum(clock.time, self.duration)
        mean_frequency = self.first + (self.last - self.first) / (2 * self.duration) * sweeping
        cycles = mean_frequency * sweeping + self.last * (clock.time - sweeping)
        return elementwise("sin", 2 * math.pi * cycles) * self.amplitude, None


class Pulse(Source):
    """`amplitude` for the first `width` seconds of each `period`, starting at `time`, and otherwise 0."""

    period: PositiveFloat
    width: PositiveFloat
    amplitude: Numbers = 1.0
    time: float = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        if self.width > self.period:
            raise LoopfoldError(f'"width" ({self.width:g} s) is longer than "period". Shorten it.')
        start, period, width = (
            in_samples(each, clock.period) for each in (self.time, self.period, self.width)
        )
        # The nudge puts an edge that round-off has moved just past a sample back onto it.
        elapsed = clock.count * (1 + 2e-15) + 1e-9 - start
        return where((elapsed >= 0.0) & (elapsed % period < width), self.amplitude, 0.0), None


class Noise(Source):
    """White Gaussian noise with standard deviation `std`; a list gives independent elements.

    There is one draw per sample, and every run repeats it. Two blocks are independent unless they are
    given the same `seed`.
    """

    std: NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)] = 1.0
    seed: NonNegativeInt | None = None

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        draws = as_signal([clock.uniform(self.seed, stream=i) for i in range(2 * widest(1, self.std))])
        radius = elementwise("sqrt", -2 * elementwise("log", draws[0::2]))  # Box and Muller's transform
        return radius * elementwise("cos", 2 * math.pi * draws[1::2]) * self.std, None


class PRBS(Source):
    """+`amplitude` or −`amplitude` at random, drawn every `hold` samples. It is seeded as `Noise` is."""

    amplitude: Numbers = 1.0
    hold: Count = 1
    seed: NonNegativeInt | None = None

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        streams = range(-widest(1, self.amplitude), 0)  # not those of a Noise with the same seed
        draws = as_signal([clock.uniform(self.seed, stream=i, hold=self.hold) for i in reversed(streams)])
        return where(draws < 0.5, self.amplitude, -as_signal(self.amplitude)), None


class Playback(Source):
    """The recorded "inputs" or "outputs" of a `data` entry, offsets and all. It holds the last sample.

    Several experiments are played one after the other.
    """

    data: Recording
    signal: Literal["inputs", "outputs"]

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        self.data.require_period(clock.period)
        rows = np.vstack([each.u if self.signal == "inputs" else each.y for each in self.data.experiments])
        if not rows.size:
            raise LoopfoldError(f'{self.data} has no {self.signal}. Add them, or change "signal".')
        position = scalars(minimum(clock.count, len(rows) - 1.0))
        return Signal(Scalar("lookup", position, column) for column in rows.T), None
