"""Blocks that make signals."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Count, Numbers, Source, widest
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._interpolation import entry, last_reached
from loopfold.blocks._recording import Recording
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, as_signal, elementwise, maximum, minimum, scalars, where


class Input(Source):
    """A port of width `size`, fed by the parent diagram, by `simulate(inputs=...)` or by `Stepper.step`.

    Input(size=2)
    """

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
    """Always `value`.

    Constant(value=350)
    """

    value: Numbers

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        return as_signal(self.value), None


class Step(Source):
    """`initial` before `time`, and `value` from then on.

    Step(time=1, value=2)
    """

    time: Numbers = 0.0
    value: Numbers = 1.0
    initial: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        reached = [clock.reached(time) for time in np.ravel(self.time).tolist()]
        return where(reached, self.value, self.initial), None


class Ramp(Source):
    """`initial` until `time`, and then rising by `slope` per second.

    Ramp(slope=0.5, time=1)
    """

    slope: Numbers = 1.0
    time: float = 0.0
    initial: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        return maximum(clock.time - self.time, 0.0) * self.slope + self.initial, None


class Sine(Source):
    """offset + amplitude·sin(2π·frequency·t + phase), with `frequency` in Hz and `phase` in radians.

    Sine(frequency=50, amplitude=2)
    """

    frequency: Numbers
    amplitude: Numbers = 1.0
    phase: Numbers = 0.0
    offset: Numbers = 0.0

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        angle = 2 * math.pi * as_signal(self.frequency) * clock.time + self.phase
        return elementwise("sin", angle) * self.amplitude + self.offset, None


class Chirp(Source):
    """A sine whose frequency moves evenly from `first` to `last` Hz in `duration` s, and stays there.

    Chirp(first=0.1, last=5, duration=60)
    """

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
    """`amplitude` for the first `width` seconds of each `period`, starting at `time`, and otherwise 0.

    Pulse(period=10, width=2)
    """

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


class Schedule(Source):
    """Takes each of `values` at the matching one of `times`, and holds the first before and the last after.

    Its `interpolation` between them is "hold" or "linear"; there, a time that is listed twice makes a jump.
    Rows of values give a vector. With a `period`, it starts again from time 0 that often.

        Schedule(times=[0, 10, 40], values=[20, 80, 60], interpolation="linear")
    """

    times: Annotated[list[float], Field(min_length=1)]
    values: list[float] | list[Annotated[list[float], Field(min_length=1)]]
    interpolation: Literal["hold", "linear"] = "hold"
    period: PositiveFloat | None = None

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        times, values = np.array([in_samples(time, clock.period) for time in self.times]), self._table()
        now, is_linear = clock.count, self.interpolation == "linear"
        if is_linear:  # in a continuous subsystem time runs on, up to a jump at the next sample
            now = now + (clock.time / clock.period - now) * (1 - 1e-7)
        nudged = now * (1 + 2e-15) + 1e-9 if is_linear or self.period else now
        if self.period:
            period = in_samples(self.period, clock.period)
            passed = nudged // period * period
            now, nudged = now - passed, nudged - passed
        position = last_reached(times, nudged, len(times) - 1)
        y = as_signal([entry(column, position) for column in values.T])
        if not is_linear:
            return y, None
        with np.errstate(all="ignore"):
            spans = np.diff(times, append=times[-1])[:, np.newaxis]
            slopes = np.where(spans > 0, np.diff(values, axis=0, append=values[-1:]) / spans, 0)
        since = maximum(now - entry(times, position), 0.0)
        return y + as_signal([entry(column, position) for column in slopes.T]) * since, None

    def _table(self) -> Array:
        values = frozen(self.values, '"values"')
        if len(values) != len(self.times):
            raise LoopfoldError(
                f'"values" has {len(values)} entries. Give one for each of the {len(self.times)} times.'
            )
        if self.times != sorted(self.times):
            raise LoopfoldError('"times" must not fall. Sort them, with their values.')
        if self.period and not 0 <= self.times[0] <= self.times[-1] <= self.period:
            raise LoopfoldError(f'"times" must lie from 0 to the "period", {self.period:g} s. Change one.')
        return values.reshape(len(values), -1)


class Noise(Source):
    """White Gaussian noise with standard deviation `std`; a list gives independent elements.

    There is one draw per sample, and every run repeats it. Two blocks are independent unless they are
    given the same `seed`.

        Noise(std=0.01)
    """

    std: NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)] = 1.0
    seed: NonNegativeInt | None = None

    def step(self, state: None, u: None, clock: Clock, /) -> tuple[Signal, None]:
        draws = as_signal([clock.uniform(self.seed, stream=i) for i in range(2 * widest(1, self.std))])
        radius = elementwise("sqrt", -2 * elementwise("log", draws[0::2]))  # Box and Muller's transform
        return radius * elementwise("cos", 2 * math.pi * draws[1::2]) * self.std, None


class PRBS(Source):
    """+`amplitude` or −`amplitude` at random, drawn every `hold` samples. It is seeded as `Noise` is.

    PRBS(amplitude=0.5, hold=10)
    """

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

        Playback(data="log", signal="inputs")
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
