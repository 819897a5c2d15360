"""The value with which a signal began."""

from loopfold.blocks._block import Block
from loopfold.blocks._clock import Clock
from loopfold.program._signal import Signal, where


class FirstValue(Block):
    """y(k) = u(0). Less this, a measurement is a deviation from wherever the plant stood at the start.

    To `linearize` and `analyze` it is a constant.

        FirstValue("y")
    """

    def output_width(self, input_width: int) -> int:
        return input_width

    def start(self) -> float:
        return 0.0

    def step(self, held: Signal, u: Signal, clock: Clock, /) -> tuple[Signal, Signal]:
        y = latched(held, u, clock)
        return y, y


def latched(held: Signal, u: Signal, clock: Clock) -> Signal:
    """`u` at the first sample, and `held` from then on."""
    return where(clock.count == 0.0, u, held)
