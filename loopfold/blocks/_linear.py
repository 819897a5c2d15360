"""The base of blocks that give their matrices instead of their equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, Literal

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._block import Block, Equations
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._state import Queue
from loopfold.lti._sampling import Delayed, tustin, zero_order_hold
from loopfold.lti._system import LinearSystem
from loopfold.program._signal import Signal, as_signal, product


class LinearBlock(Block, abstract=True):
    """A block that is a linear system starting from rest. It defines `system` instead of `step`."""

    def system(self, period: float) -> LinearSystem:
        """The block's matrices, when it runs every `period` seconds."""
        raise LoopfoldError(f"the class {self.type} has no matrices. Give it a `system` method.")

    def _equations(self, period: float, input_width: int) -> Equations:
        return Realization(self.system(period))


@dataclass(frozen=True)
class Realization:
    """The equations of a system, with samples of dead time `before` each input and `after` each output."""

    system: LinearSystem
    x0: Array | None = None
    before: tuple[int, ...] = ()
    after: tuple[int, ...] = ()
    copies: int = 1
    """Of a system with one input and one output, side by side."""

    def start(self) -> tuple[Any, ...]:
        x0 = np.zeros(self.system.order) if self.x0 is None else self.x0
        return _queues(self.before, self.copies), _queues(self.after, self.copies), *[x0] * self.copies

    def step(self, state: tuple[Any, ...], u: Signal, clock: Clock, /) -> tuple[Signal, tuple[Any, ...]]:
        system, (entering, leaving, *states) = self.system, state
        if len(u) != system.inputs * self.copies:
            raise LoopfoldError(
                f"it has {counted(system.inputs, 'input')}, and is fed a signal of width {len(u)}. "
                'Under "in", list as many signals as it has inputs, or pick an element, as in "y[0]".'
            )
        u, entering = _queued(u, entering)
        pairs = list(zip(states, u if self.copies > 1 else [u], strict=True))
        y = as_signal([product(system.C, x) + product(system.D, v) for x, v in pairs])
        y, leaving = _queued(y, leaving)
        return y, (entering, leaving, *(product(system.A, x) + product(system.B, v) for x, v in pairs))


@dataclass(frozen=True)
class _Summed:
    parts: Sequence[Realization]

    def start(self) -> tuple[Any, ...]:
        return tuple(part.start() for part in self.parts)

    def step(self, state: tuple[Any, ...], u: Signal, clock: Clock, /) -> tuple[Signal, tuple[Any, ...]]:
        stepped = [part.step(each, u, clock) for part, each in zip(self.parts, state, strict=True)]
        return reduce(add, (y for y, _ in stepped)), tuple(following for _, following in stepped)


def sampled(
    parts: Sequence[Delayed],
    period: float,
    method: Literal["zoh", "tustin"] | None = "zoh",
    prewarp: float | None = None,
    copies: int = 1,
) -> Equations:
    """The equations of the sum of `parts`. With no `method` of sampling, they are discrete already."""
    with np.errstate(all="ignore"):
        each = [_sampled(part, period, method, prewarp, copies) for part in parts]
    return _Summed(each) if each[1:] else each[0]


def _sampled(
    part: Delayed, period: float, method: str | None, prewarp: float | None, copies: int
) -> Realization:
    system = part.system
    _require_finite(system, "its coefficients overflow. Rescale them.")
    (before, waits), (after, lags) = (
        _whole_and_fraction(seconds, period, method) for seconds in (part.input_delays, part.output_delays)
    )
    if method:
        system = (
            zero_order_hold(system, period, waits, lags)
            if method == "zoh"
            else tustin(system, period, prewarp)
        )
        _require_finite(system, f"it overflows within one period of {period:g} s. Check its unstable poles.")
    x0 = np.zeros(system.order)
    x0[: len(part.x0)] = part.x0
    return Realization(system, x0, before, after, copies)


def _whole_and_fraction(seconds: Array, period: float, method: str | None) -> tuple[tuple[int, ...], Array]:
    samples = np.array([in_samples(each, period) for each in seconds.tolist()])
    if samples.max(initial=0) > _limits.DELAY:
        raise LoopfoldError(f'"delay" is longer than {_limits.DELAY:,} samples. Shorten it.')
    fractions = samples % 1
    if method != "zoh" and fractions.any():
        model, advice = (
            ("model sampled by Tustin's method", '"sampling": "zoh"')
            if method
            else ("discrete model", '"domain": "s"')
        )
        raise LoopfoldError(
            f'"delay" is {samples[fractions.argmax()]:g} samples, but a {model} can only be delayed by whole '
            f"ones. Round it, or give the model with {advice}."
        )
    return tuple(map(int, samples)), fractions


def _require_finite(system: LinearSystem, complaint: str) -> None:
    if not np.isfinite(np.concatenate([system.A, system.B, system.C, system.D], axis=None)).all():
        raise LoopfoldError(complaint)


_Queues = tuple[Queue | None, ...]


def _queues(samples: tuple[int, ...], copies: int) -> _Queues:
    """One for each channel; or one for all, if their dead times are equal."""
    if len(set(samples)) > 1:
        return tuple(Queue(count, [0.0]) if count else None for count in samples)
    return (Queue(samples[0], [0.0] * len(samples) * copies),) if any(samples) else ()


def _queued(signal: Signal, queues: _Queues) -> tuple[Signal, _Queues]:
    """What leaves the queues, and the queues with `signal` in them."""
    if not queues:
        return signal, ()
    pairs = list(zip(queues, signal if queues[1:] else [signal], strict=True))
    leaving = as_signal([queue.value if queue else value for queue, value in pairs])
    return leaving, tuple(queue and Queue(queue.length, value) for queue, value in pairs)
