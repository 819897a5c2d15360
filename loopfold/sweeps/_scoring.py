"""The scores of `_scores` as further states of the step program, so that a run need not be recorded.

They come to the same bits, which is what lets a sweep choose freely between the two.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import cycle
from operator import or_
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array, Mask
from loopfold.graph._flat import Placed
from loopfold.lti._step_metrics import BAND, ROUND_OFF
from loopfold.program._program import Memory, Program, Store
from loopfold.program._scalar import Scalar, apply, constant, select
from loopfold.solvers._schedule import Schedule
from loopfold.sweeps import _summation
from loopfold.sweeps._divergence import EIGHTHS, growth
from loopfold.sweeps._scores import owners, rests, stillness_before_jump

_HUGE = 1e150


class _Step(NamedTuple):
    """The slots that follow one step response. Times are in samples."""

    start: int
    end: int
    settled: int
    initial: int
    final: int
    latest: int
    """The signal at `end`, if there is no reference."""
    highest: int
    """As a share of the step."""
    farthest: int
    """From `initial`, if there is no reference."""
    is_ramp: int


class Scoring:
    """`program` takes two further inputs, which `inputs` gives, and has no outputs.

    The methods take `states` with the slots along the first axis, and the runs along the others.
    """

    def __init__(self, planned: Schedule, samples: int, longest_piece: int) -> None:
        flat, program = planned.flat, planned.program
        y, r, u, events = (planned.tapped(taps) for taps in flat.outputs.values())
        self.has_reference, self._samples, self._dt = bool(r), samples, flat.dt
        self._memory = Memory()
        self._memory.allocate(program.start)
        self._k = Scalar("count", (), 1)
        self._is_first = apply("eq", self._k, 0.0)
        place, eighth = (Scalar("input", (), program.input_count + i) for i in range(2))

        jumps = map(self._jumps, owners(flat, "events"), events)
        jump = reduce(or_, jumps, constant(0))
        if r:
            copies = len(y) // len(r)
            loops = zip(y, r * copies, owners(flat, "reference") * copies, strict=True)
            self._steps = [self._to_reference(*each, jump) for each in loops]
        else:
            self._steps = [self._to_rest(each, jump) for each in y]
        self._peaks = [self._peak(each) for each in u]
        self._moves = [self._largest_moves(each, eighth) for each in (*y, *u)]
        errors = [abs(a - b) for a, b in zip(y, cycle(r or [constant(0)]))]
        room = _summation.room(samples, longest_piece)
        self.sums = [self._sum(term, place, room) for term in (*errors, *(each * each for each in errors))]
        """The partial sums of |e| and then of e²."""
        self.program = replace(
            program,
            input_count=program.input_count + 2,
            outputs=(),
            start=self._memory.start(),
            stores=[*program.stores, *self._memory.stores],
        )

    def inputs(self, first: int, count: int) -> Array:
        """For one piece of the run, as `_summation.by_halves` cuts it."""
        edges = (self._samples - 1) * np.array(EIGHTHS[:-1]) // 8
        return np.column_stack([_summation.places(count), edges.searchsorted(first + np.arange(count))])

    def gathering(self) -> Program:
        """On the same states, a step of this does one of `_summation.additions` for every sum."""
        into, out_of = (Scalar("input", (), i) for i in range(2))
        stores: list[Store] = []
        for slots in self.sums:
            total = Scalar("recall", (into,), slots) + Scalar("recall", (out_of,), slots)
            stores += Store("", slots, total, into), Store("", slots, constant(0), out_of)
        return Program(2, (), self.program.start, stores)

    def targets(self, states: Array) -> dict[int, Array]:
        """With no reference, a step is judged against its own end, which only an earlier pass can give."""
        return {step.final: states[step.latest].copy() for step in self._steps}

    @property
    def target_slots(self) -> list[int]:
        return [] if self.has_reference else [step.final for step in self._steps]

    def scores(self, states: Array, sums: Array) -> Array:
        with np.errstate(all="ignore"):
            overshoots, settling_times = zip(
                *(self._judged(states, step) for step in self._steps), strict=True
            )
            peaks = states[self._peaks] if self._peaks else np.full_like(states[:1], np.nan)
            return np.concatenate([sums * self._dt, overshoots, settling_times, peaks])

    def is_plain(self, states: Array, sums: Array) -> Mask:
        """Whether a run neither grows nor comes near to overflow, where the scores need more care."""
        plain: Mask = np.asarray((sums < _HUGE).all(axis=0))
        for slots, last in self._moves:
            moves = states[slots.start + 1 : slots.stop]
            plain &= (moves < _HUGE).all(axis=0) & (
                (growth(moves / 2, states[last]) == 0) | (self._samples <= 8)
            )
        for step in self._steps:
            span = np.abs(states[step.final] - states[step.initial])
            plain &= (span == 0) | ((span > 1 / _HUGE) & (span < _HUGE))
        return plain

    def _judged(self, states: Array, step: _Step) -> tuple[Array, Array]:
        start, end, settled, initial, final, _, highest, farthest, is_ramp = states[list(step)]
        span, start = final - initial, start * self._dt
        is_step = (span != 0) & (is_ramp == 0)
        overshoot = np.where(highest - 1 > ROUND_OFF, 100 * (highest - 1), 0.0)
        settling_time = np.where(settled <= end, settled * self._dt - start, np.inf)
        at_rest = rests(settling_time, end * self._dt - start)
        if self.has_reference:
            settling_time[(overshoot > 100 * BAND) & ~at_rest] = np.inf
            return np.where(is_step, overshoot, np.nan), np.where(is_step, settling_time, np.nan)
        moves, is_step = np.abs(span) > BAND * farthest, is_step & at_rest
        settling_time[~is_step] = np.inf
        return np.where(moves & is_step, overshoot, np.nan), np.where(moves, settling_time, np.nan)

    def _jumps(self, source: Placed, value: Scalar) -> Scalar:
        changes, _ = self._changes(value)
        if not (stillness := stillness_before_jump(source)):
            return changes
        last_change = self._state()
        self._keep(last_change, select(changes, self._k, last_change))
        return changes & (self._k - last_change >= stillness)

    def _to_reference(self, y: Scalar, r: Scalar, source: Placed, jump: Scalar) -> _Step:
        changes, previous = self._changes(r)
        earlier, initial, final, is_ramp = (self._state() for _ in range(4))
        self._keep(earlier, earlier + changes)
        begins = self._is_first | (changes & apply("eq", earlier, 0.0))
        level = self._keep(initial, select(self._is_first, y, select(begins, previous, initial)))
        target = self._keep(final, select(begins, r, final))
        start, *times, _, highest = self._response(y, level, target, begins, changes | jump)
        is_next = apply("eq", earlier, 1.0) & apply("eq", self._k - start, source.every)
        self._keep(is_ramp, is_ramp | (changes & is_next))
        return _slots([start, *times, initial, final, final, highest, final, is_ramp])

    def _to_rest(self, y: Scalar, jump: Scalar) -> _Step:
        initial, final, latest, farthest, has_moved, never = (self._state() for _ in range(6))
        level = self._keep(initial, select(self._is_first, y, initial))
        self._keep(has_moved, select(apply("ne", y, level), 1.0, has_moved))
        begins = self._is_first | select(has_moved, 0.0, jump)
        *times, is_open, highest = self._response(y, level, final, begins, jump)
        self._keep_largest(farthest, abs(y - level), begins, is_open)
        self._keep(latest, select(is_open, y, latest))
        return _slots([*times, initial, final, latest, highest, farthest, never])

    def _response(
        self, y: Scalar, initial: Scalar, final: Scalar, begins: Scalar, ends: Scalar
    ) -> list[Scalar]:
        """From the last sample at which it `begins`, until it next `ends`."""
        start, end, settled, was_open, highest = (self._state() for _ in range(5))
        is_open = self._keep(was_open, begins | select(ends, 0.0, was_open))
        self._keep(start, select(begins, self._k, start))
        self._keep(end, select(is_open, self._k, end))
        done = (y - initial) / (final - initial)
        self._keep_largest(highest, done, begins, is_open)
        since = select(begins, self._k, settled)
        self._keep(settled, select(is_open, select(abs(done - 1) >= BAND, self._k + 1, since), since))
        return [start, end, settled, is_open, highest]

    def _keep_largest(self, most: Scalar, value: Scalar, begins: Scalar, is_open: Scalar) -> None:
        self._keep(most, select(begins, value, select(is_open, _larger(most, value), most)))

    def _peak(self, value: Scalar) -> int:
        peak = self._state()
        self._keep(peak, _larger(peak, abs(value)))
        return int(peak.data)

    def _largest_moves(self, value: Scalar, eighth: Scalar) -> tuple[range, int]:
        """The slots for what comes before the `EIGHTHS` and between them, and that of the value."""
        last, slots = self._state(), self._memory.allocate(np.zeros(len(EIGHTHS)))
        move = abs(self._keep(last, value) - last)
        self._memory.stores.append(
            Store("", slots, _larger(Scalar("recall", (eighth,), slots), move), eighth)
        )
        return slots, last.data

    def _sum(self, term: Scalar, place: Scalar, room: int) -> range:
        slots = self._memory.allocate(np.zeros(room))
        self._memory.stores.append(Store("", slots, Scalar("recall", (place,), slots) + term, place))
        return slots

    def _changes(self, value: Scalar) -> tuple[Scalar, Scalar]:
        """Whether it differs from the sample before, and what it was then."""
        previous = self._state()
        self._keep(previous, value)
        return select(self._is_first, 0.0, apply("ne", value, previous)), previous

    def _state(self) -> Scalar:
        return self._memory.states(np.zeros(1))[0]

    def _keep(self, state: Scalar, value: Scalar) -> Scalar:
        self._memory.store("", [state], [value])
        return value


def _larger(most: Scalar, value: Scalar) -> Scalar:
    return select(most < value, value, most)


def _slots(states: Sequence[Scalar]) -> _Step:
    return _Step(*(state.data for state in states))
