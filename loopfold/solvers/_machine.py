"""A step program on a back end, with its state and its clock."""

from collections.abc import Callable
from typing import Literal, Protocol, get_args

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, RunError, suggestion, warn
from loopfold.graph._flat import columns
from loopfold.program._program import Program
from loopfold.program._python import PythonKernel, evaluate
from loopfold.solvers._schedule import Schedule

Backend = Literal["auto", "native", "python"]


class Kernel(Protocol):
    def bind(self, state: Array, clock: Array, inputs: Array, outputs: Array) -> Callable[[], int]:
        """A function that does one step for each row of the buffers, and returns how many succeeded."""


class Machine:
    def __init__(self, schedule: Schedule, backend: Backend, expected_steps: int) -> None:
        self.schedule = schedule
        self.backend = _choose(backend, schedule)
        self.state = schedule.program.start.copy()
        self.clock = np.zeros(1)
        self._kernel: Kernel
        if self.backend == "python":
            self._kernel = PythonKernel(schedule.program)
        else:
            from loopfold.program._native import NativeKernel

            self._kernel = NativeKernel(schedule.program, expected_steps)

    @property
    def k(self) -> int:
        return int(self.clock[0])

    def bind(self, inputs: Array, outputs: Array) -> Callable[[], int]:
        return self._kernel.bind(self.state, self.clock, inputs, outputs)

    def advance(self, inputs: Array, outputs: Array) -> None:
        """One step for each row, or a RunError."""
        done = self.bind(inputs, outputs)()
        if done < len(outputs):
            raise self.failure(inputs[done])

    def tallied(self) -> dict[str, int]:
        return tallied(self.schedule.program, self.state)

    def failure(self, inputs: Array) -> RunError:
        """Why the next step fails. It has changed nothing, so it can be done again and looked into."""
        flat, program = self.schedule.flat, self.schedule.program
        wires = [scalar for scalar in program.scalars if scalar.op == "wire"]
        searched = [(loop, loop.search) for loop in self.schedule.loops if loop.search]
        asked = [*wires, *(each for _, search in searched for each in (search.converged, search.residual))]
        values = dict(zip(asked, evaluate(asked, self.state, self.k, inputs), strict=True))
        culprit = next((wire for wire in wires if not np.isfinite(values[wire])), wires[-1])

        where = f"{flat.label}: " * bool(flat.label)
        when = f"t = {self.k * flat.dt:.10g} s"
        for loop, search in searched:
            if culprit in loop.wires and not values[search.converged]:
                return RunError(
                    f"{where}the algebraic loop {loop.name} did not converge at {when}: its residual is "
                    f"{values[search.residual]:.3g}.\nIt may have no solution there. Put a Delay in the loop."
                )
        path, position = culprit.data
        element = f' in "{columns({path: flat.widths[path]})[position]}"' * (flat.widths[path] > 1)
        value = "NaN" if np.isnan(values[culprit]) else f"{values[culprit]:g}"
        return RunError(
            f'{where}block "{path}" reached {value}{element} at {when}. Look for an unstable loop, '
            "a division by zero, or a root or logarithm of a negative number."
        )


def tallied(program: Program, state: Array) -> dict[str, int]:
    """Each warning that blocks have raised since time 0, and in how many samples."""
    counts = ((store, int(state[store.slots.start])) for store in program.tallies)
    return {f'block "{store.block}" {store.warning}': count for store, count in counts if count}


def _choose(backend: Backend, schedule: Schedule) -> Literal["native", "python"]:
    if backend not in get_args(Backend):
        raise LoopfoldError(
            f'there is no back end "{backend}". {suggestion(str(backend), get_args(Backend))}'
        )
    if backend == "python":
        return "python"
    if backend == "native" and schedule.untraced:
        path, reason = next(iter(schedule.untraced.items()))
        raise LoopfoldError(
            f'block "{path}" cannot be traced ({reason}), so it cannot run natively. Use the back end "auto".'
        )
    for slowdown in schedule.slowdowns():
        warn(slowdown)
    return "python" if schedule.untraced else "native"
