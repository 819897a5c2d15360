"""Time, as one block sees it."""

import hashlib
import math

from loopfold.program._operations import uniform
from loopfold.program._scalar import Scalar, constant
from loopfold.program._signal import Signal
from loopfold.program._varying import for_each_run


def in_samples(duration: float, period: float) -> float:
    """`duration / period`, made whole when only round-off keeps it from that."""
    samples = max(-1e300, min(duration / period, 1e300))
    return (
        float(round(samples))
        if math.isclose(samples, round(samples), rel_tol=1e-13, abs_tol=1e-9)
        else samples
    )


def default_seed(path: str) -> int:
    """The seed of a random block that states none. It follows from the name, not from the order of blocks."""
    return _digest(path)


class Clock:
    """What a block's `step` knows about time, and its source of random numbers."""

    def __init__(self, path: str, period: float, every: int = 1, salt: int | None = None) -> None:
        self.period = period
        """The seconds between two runs of the block."""
        self._path = path
        self._every = every
        self._salt = salt

    @property
    def count(self) -> Signal:
        """How many times the block has run before."""
        return Signal([Scalar("count", (), self._every)])

    @property
    def time(self) -> Signal:
        """The time in seconds."""
        return self.count * self.period

    def reached(self, time: float) -> Signal:
        """1 from the first sample at or after `time`, allowing for round-off, and 0 before."""
        first: float = for_each_run(lambda each: float(math.ceil(in_samples(each, self.period))), time)
        return self.count >= first

    def uniform(self, seed: int | None = None, *, stream: int = 0, hold: int = 1) -> Signal:
        """A number in (0, 1), drawn anew every `hold` samples. Each `stream` is independent of the others."""
        seed = default_seed(self._path) if seed is None else seed
        return self._draw(for_each_run(lambda salt: float(_digest(seed, stream, salt)), self._salt), hold)

    def _draw(self, key: float, hold: int) -> Signal:
        return Signal([Scalar("random", (constant(key),), self._every * hold)])


class StoppedClock(Clock):
    """The clock at one sample, giving plain numbers, for a block that cannot be traced."""

    def __init__(self, clock: Clock, count: float) -> None:
        super().__init__(clock._path, clock.period, clock._every, clock._salt)
        self._count = count

    @property
    def count(self) -> float:  # type: ignore[override]
        return self._count

    def _draw(self, key: float, hold: int) -> float:  # type: ignore[override]
        return uniform(key, int(self._count) // hold)


def _digest(*parts: object) -> int:
    """48 well-mixed bits, which a float holds exactly."""
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=6).digest())
