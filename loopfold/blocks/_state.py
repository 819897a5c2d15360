"""A block's state, laid out in the memory of the step program."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError
from loopfold.program._budget import is_dry_run
from loopfold.program._program import Memory, Store
from loopfold.program._scalar import Scalar, apply, constant, select
from loopfold.program._signal import Signal, minimum, scalars, unknown, where, widened

_LONGEST_SHIFT = 4
"""A longer queue is a ring buffer, whose cost does not grow with its length."""


@dataclass(frozen=True)
class Queue:
    """State that gives back what it was given `length` samples ago.

    `value` fills it in `start`. It is the oldest entry when passed to `step`, and the newest when returned.
    """

    length: int
    value: Any
    past: Any = None
    """When passed to `step`: a function that gives the entries of 1 to `length` samples ago, by a signal."""


@dataclass(frozen=True)
class Tally:
    """State that counts the samples at which `step` returns 1 for it. A run that raises it warns.

    `warning` says what the block did then, in words that follow its name.
    """

    warning: str


class Held(Protocol):
    """A state in memory: `value` is what it is now, and `store` sets what it will be."""

    value: Any

    def store(self, following: Any) -> None: ...


@dataclass(frozen=True)
class Keeper:
    """Lays out the state of the block `path`, which advances only when `due`."""

    memory: Memory
    path: str
    due: Scalar
    rings: bool = True
    cleared: Scalar | None = None
    """When the state goes back to its start, if it ever does."""

    def hold(self, start: Any, width: int) -> Held:
        if isinstance(start, Queue):
            initial = _initial(start.value, width)
            if self.rings and start.length > _LONGEST_SHIFT:
                return _Ring(self, start.length, initial)
            return _Shift(self, start.length, initial)
        if isinstance(start, Tally):
            return _Count(self, start.warning)
        if start is None or isinstance(start, tuple):
            return _Group(None if start is None else [self.hold(each, width) for each in start])
        return _Vector(self, _initial(start, width))


class _Group:
    def __init__(self, members: list[Held] | None) -> None:
        self._members = members
        self.value = None if members is None else tuple(member.value for member in members)

    def store(self, following: Any) -> None:
        if self._members is None and following is None:
            return
        if self._members is None or not isinstance(following, tuple) or len(following) != len(self._members):
            raise LoopfoldError("`step` must return a state with the same parts as `start` does.")
        for member, value in zip(self._members, following, strict=True):
            member.store(value)


class _Vector:
    def __init__(self, keeper: Keeper, initial: Array) -> None:
        self._keeper, self._initial = keeper, initial
        self.value = unknown(len(initial)) if is_dry_run() else Signal(keeper.memory.states(initial))

    def store(self, following: Any) -> None:
        keeper, now = self._keeper, scalars(self.value)
        pairs = zip(_as_wide(following, len(now)), now, strict=True)
        if is_dry_run():
            return
        values = [select(keeper.due, new, old) for new, old in pairs]
        if keeper.cleared:
            values = [
                select(keeper.cleared, *pair) for pair in zip(self._initial.tolist(), values, strict=True)
            ]
        keeper.memory.store(keeper.path, now, values)


class _Count:
    def __init__(self, keeper: Keeper, warning: str) -> None:
        self._keeper, self._warning = keeper, warning
        self.value = Signal(keeper.memory.states(np.zeros(1)))

    def store(self, following: Signal) -> None:
        keeper, (count,), (happened,) = self._keeper, scalars(self.value), scalars(following)
        # `floor` has no slope, so a linearisation does not take the count for an integrator.
        value = select(keeper.due, apply("floor", count + happened), count)
        slots = range(count.data, count.data + 1)
        keeper.memory.stores.append(Store(keeper.path, slots, value, warning=self._warning))


class _Shift:
    def __init__(self, keeper: Keeper, length: int, initial: Array) -> None:
        self._stages = [_Vector(keeper, initial) for _ in range(length)]
        self.value = Queue(length, self._stages[-1].value, partial(self._past, 0, length))

    def _past(self, first: int, last: int, lags: Signal) -> Signal:
        middle = (first + last) // 2
        if middle == first:
            return self._stages[first].value
        return where(lags <= float(middle), self._past(first, middle, lags), self._past(middle, last, lags))

    def store(self, following: Queue) -> None:
        entering = following.value
        for stage in self._stages:
            stage.store(entering)
            entering = stage.value


class _Ring:
    def __init__(self, keeper: Keeper, length: int, initial: Array) -> None:
        if keeper.memory.size + length * len(initial) > _limits.STATES:
            raise LoopfoldError(f"the diagram needs more than {_limits.STATES:,} states. Shorten its delays.")
        self._keeper, self._length, self._initial = keeper, length, initial
        self._head = _Vector(replace(keeper, cleared=None), np.zeros(1))
        # Clearing a ring would take as long as it is. So it counts the entries that it has had since.
        self._filled = _Vector(keeper, np.zeros(1)) if keeper.cleared else None
        self._rings = [keeper.memory.allocate(np.full(length, value)) for value in initial]
        self._oldest = self._at(self._head.value)
        self.value = Queue(length, self._unless_cleared(self._oldest, float(length)), self._past)

    def _at(self, positions: Signal) -> Signal:
        pairs = zip(_as_wide(positions, len(self._rings)), self._rings, strict=True)
        return Signal(Scalar("recall", (position,), slots) for position, slots in pairs)

    def _past(self, lags: Signal) -> Signal:
        behind = self._head.value - lags
        return self._unless_cleared(self._at(where(behind < 0.0, behind + float(self._length), behind)), lags)

    def _unless_cleared(self, entries: Signal, lags: Signal | float) -> Signal:
        return where(self._filled.value < lags, self._initial, entries) if self._filled else entries

    def store(self, following: Queue) -> None:
        keeper, (head,) = self._keeper, scalars(self._head.value)
        entering, leaving = _as_wide(following.value, len(self._rings)), scalars(self._oldest)
        for slots, new, old in zip(self._rings, entering, leaving, strict=True):
            keeper.memory.stores.append(Store(keeper.path, slots, select(keeper.due, new, old), head))
        self._head.store(Signal([select(head < self.value.length - 1, head + 1, constant(0))]))
        if self._filled:
            self._filled.store(minimum(self._filled.value + 1.0, float(self._length)))


def _initial(start: Any, width: int) -> Array:
    values = frozen(start, "the initial state")
    return values.ravel() if values.ndim else np.full(width, values)


def _as_wide(following: Any, width: int) -> tuple[Scalar, ...]:
    if following is None:
        raise LoopfoldError("`step` must return a state with the same parts as `start` does.")
    if len(scalars(following)) not in (1, width):
        raise LoopfoldError(
            f"its state has width {width}, and is given a value of width {len(scalars(following))}. "
            "Give its input and its lists one width."
        )
    return scalars(widened(following, width))
