"""Running a diagram from time 0 to its duration."""

import time
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted, located, warn
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.graph._parameters import finite_number
from loopfold.solvers._feed import Feed
from loopfold.solvers._machine import Backend, Machine
from loopfold.solvers._result import Result
from loopfold.solvers._schedule import schedule
from loopfold.solvers._set_points import set_points

_SECONDS_IN_PIECE = 0.05
"""Native code cannot be interrupted, so it is run in pieces about this long."""

_VALUES_IN_PIECE = 500_000
_OPERATIONS_IN_FIRST_PIECE = 200_000


def simulate(
    diagram: Diagram,
    duration: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Any] | None = None,
    backend: Backend = "auto",
    *,
    seed: int | None = None,
    outputs: str | Sequence[str] | None = None,
) -> Result:
    """Run `diagram` for k = 0 … round(duration/dt), and return its outputs.

    `inputs` gives each `Input` block a constant, or an array with one value or row for each sample. `seed`
    redraws every random block. `outputs` names the signals to record in place of the diagram's: any, even
    inside a subsystem. Raises `RunError` if a signal stops being finite or a loop has no solution.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> result = lf.simulate(loop, parameters={"tau": 0.2})
    >>> print(result["y"][-1].round(3))
    1.0
    """
    return Run(flatten(diagram, parameters).recording(outputs), duration, inputs, backend, seed)._whole()


def stream(
    diagram: Diagram,
    duration: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Mapping[str, Any] | None = None,
    backend: Backend = "auto",
    *,
    seed: int | None = None,
    outputs: str | Sequence[str] | None = None,
) -> "Run":
    """`simulate` in constant memory: iterating gives the result once, in consecutive pieces.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> peak = max(piece["y"].max() for piece in lf.stream(loop, duration=1000))
    >>> print(peak.round(1))
    1.2
    """
    return Run(flatten(diagram, parameters).recording(outputs), duration, inputs, backend, seed)


class Run:
    """One run of `samples` samples, checked and compiled."""

    def __init__(
        self,
        flat: Flat,
        duration: float | None = None,
        inputs: Mapping[str, Any] | None = None,
        backend: Backend = "auto",
        seed: int | None = None,
    ) -> None:
        if seed is not None and not isinstance(seed, Integral):
            raise LoopfoldError(f"seed must be a whole number, and is {seed!r}.")
        planned = schedule(flat, seed=None if seed is None else int(seed))
        with located(flat.label):
            self._feed = Feed({} if inputs is None else inputs, flat.inputs)
            self.samples = samples_in(flat, duration, self._feed.lengths)
            self._machine = Machine(planned, backend, self.samples)
        self._flat = flat
        self._widths = flat.output_widths
        self._set_points = set_points(flat)
        self._columns = sum(self._widths.values())
        for doubt in planned.warnings():
            warn(doubt)

    def _whole(self) -> Result:
        if self.samples * max(self._columns, 1) > _limits.VALUES_IN_MEMORY:
            raise LoopfoldError(
                f"the result would hold {self.samples * self._columns:,} values, and the limit is "
                f'{_limits.VALUES_IN_MEMORY:,}. Shorten the run, list fewer "outputs", or use stream.'
            )
        table = np.empty((self.samples, self._columns))
        for first, count in spans(self._machine, self.samples):
            self._machine.advance(self._feed.rows(first, count), table[first : first + count])
        self._warn()
        return self._result(table, 0)

    def __iter__(self) -> Iterator[Result]:
        for first, count in spans(self._machine, self.samples):
            table = np.empty((count, self._columns))
            self._machine.advance(self._feed.rows(first, count), table)
            yield self._result(table, first)
        self._warn()

    def _warn(self) -> None:
        for warning, samples in self._machine.tallied().items():
            warn(f"in {counted(samples, 'sample')}, {warning}")

    def _result(self, table: Array, first: int) -> Result:
        return Result(table, self._widths, self._flat.dt, self._machine.backend, first, self._set_points)


def spans(machine: Machine, samples: int) -> Iterator[tuple[int, int]]:
    """The first sample and the length of each piece, by which the caller is to advance the machine."""
    program = machine.schedule.program
    most = max(1, _VALUES_IN_PIECE // (1 + len(program.outputs) + program.input_count))
    count = min(most, max(1, _OPERATIONS_IN_FIRST_PIECE // len(program.scalars)))
    while (first := machine.k) < samples:
        started = time.perf_counter()
        yield first, min(count, samples - first)
        quick = time.perf_counter() - started < _SECONDS_IN_PIECE
        count = min(most, 2 * count) if quick else max(1, count // 2)


def samples_in(flat: Flat, duration: float | None, input_lengths: Mapping[str, int]) -> int:
    duration = flat.duration if duration is None else duration
    if duration is not None:
        samples = steps_in(duration, flat.dt, "duration") + 1
    elif input_lengths:
        samples = max(1, *input_lengths.values())
    else:
        raise LoopfoldError('it has no "duration". Add one, or give one to the run.')
    for name, length in input_lengths.items():
        if length != samples:
            raise LoopfoldError(
                f'input "{name}" has {length:,} samples, and the run has {samples:,}, both ends included. '
                "Change the input or the duration."
            )
    return samples


def steps_in(seconds: float, dt: float, name: str) -> int:
    with located(name):
        steps = finite_number(seconds) / dt
        if not 0 <= steps <= _limits.STEPS:
            raise LoopfoldError(
                f"it must be from 0 to {_limits.STEPS:,} steps of {dt:g} s, and is {seconds:g} s."
            )
    return round(steps)
