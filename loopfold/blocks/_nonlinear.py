"""The nonlinearities of actuators and sensors. Each acts element by element."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Block, Numbers, widest
from loopfold.blocks._clock import Clock
from loopfold.blocks._interpolation import entry, last_reached
from loopfold.program._signal import Signal, as_signal, clip, rounded, scalars, where

PositiveNumbers = PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=1)]


def require_ordered(lower: Numbers | None, upper: Numbers | None) -> None:
    if lower is not None and upper is not None and any(x.known for x in scalars(as_signal(lower) > upper)):
        raise LoopfoldError(f'"lower" ({lower}) is above "upper" ({upper}). Swap them.')


class Saturation(Block):
    """The input, kept between `lower` and `upper`. One of them may be left out.

    Saturation("v", lower=-1, upper=1)
    """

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
    """0 while the input is between `lower` and `upper`, and otherwise its distance beyond them.

    DeadZone("v", lower=-0.1, upper=0.1)
    """

    lower: Numbers
    upper: Numbers

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        require_ordered(self.lower, self.upper)
        return u - clip(u, self.lower, self.upper), None


class RateLimiter(Block):
    """Follows its input, moving at most `rate` per second, from `initial` one sample before time 0.

    RateLimiter("r", rate=2)
    """

    rate: PositiveNumbers
    initial: Numbers = 0.0

    def start(self) -> Numbers:
        return self.initial

    def step(self, previous: Signal, u: Signal, clock: Clock, /) -> tuple[Signal, Signal]:
        most = as_signal(self.rate) * clock.period
        y = clip(u, previous - most, previous + most)
        return y, y


class Quantizer(Block):
    """The nearest multiple of `interval`. Halves go away from zero.

    Quantizer("y", interval=0.01)
    """

    interval: PositiveNumbers

    def step(self, state: None, u: Signal, clock: Clock, /) -> tuple[Signal, None]:
        return rounded(u / self.interval) * self.interval, None


class Relay(Block):
    """Switches to `on` when its input rises above `upper`, and to `off` when it falls below `lower`.

    Relay("e", lower=-0.5, upper=0.5)
    """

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
    """Interpolates linearly between the points (`x`, `y`), and holds the end values beyond them.

    With a table `z`, it has two inputs: "in" is `{"x": ..., "y": ...}`, and the output is `z[i][j]` where
    these are `x[i]` and `y[j]`, and bilinear in between.

        Lookup({"x": "speed", "y": "load"}, x=[0, 100], y=[0, 1, 2], z=[[0, 1, 2], [0, 3, 4]])
    """

    optional_ports = ("x", "y")

    x: list[float]
    y: list[float]
    z: list[list[float]] | None = None

    def step(self, state: None, u: Signal | dict[str, Signal], clock: Clock, /) -> tuple[Signal, None]:
        return (self._on_surface(u) if isinstance(u, dict) else self._on_curve(u)), None

    def _wiring(self) -> Mapping[str, list[str]]:
        ports = super()._wiring()
        if self.z is None and "in" not in ports:
            raise LoopfoldError(
                'only a Lookup with a table "z" has ports. Add it, or write "in" as a signal.'
            )
        if self.z is not None and len(ports) < 2:
            raise LoopfoldError('with a table "z" it has two inputs. Write "in" as {"x": ..., "y": ...}.')
        return ports

    def _on_curve(self, u: Signal) -> Signal:
        x, y = np.array(self.x), np.array(self.y)
        if len(x) != len(y) or not _rises(x):
            raise LoopfoldError('"x" must rise through two or more points, and "y" must have one for each.')
        segment, beyond = _place(x, u)
        with np.errstate(all="ignore"):
            slopes = np.diff(y) / np.diff(x)
        return entry(y, segment) + entry(slopes, segment) * beyond

    def _on_surface(self, u: dict[str, Signal]) -> Signal:
        x, y, rows = np.array(self.x), np.array(self.y), self.z or []
        if not (_rises(x) and _rises(y)):
            raise LoopfoldError('"x" and "y" must each rise through two or more points.')
        if len(rows) != len(x) or any(len(row) != len(y) for row in rows):
            raise LoopfoldError(
                f'"z" must have {len(x)} rows, one for each "x", of {len(y)} numbers, one for each "y".'
            )
        (i, along_x), (j, along_y), z = _place(x, u["x"]), _place(y, u["y"]), np.ravel(rows)
        with np.errstate(all="ignore"):
            s, t = along_x / entry(np.diff(x), i), along_y / entry(np.diff(y), j)
        corner = i * float(len(y)) + j
        low, high = (
            (1 - t) * entry(z, at) + t * entry(z, at + 1.0) for at in (corner, corner + float(len(y)))
        )
        return (1 - s) * low + s * high


def _rises(points: Array) -> bool:
    return len(points) > 1 and bool((points[1:] > points[:-1]).all())


def _place(points: Array, u: Signal) -> tuple[Signal, Signal]:
    """The segment in which `u` lies once it is kept within the points, and how far beyond its start."""
    inside = clip(u, points[0], points[-1])
    segment = last_reached(points, inside, len(points) - 2)
    return segment, inside - entry(points, segment)
