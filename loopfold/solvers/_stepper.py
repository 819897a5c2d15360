"""Running a diagram one sample at a time, inside the user's own loop."""

from array import array
from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, located, warn
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._read_only import ReadOnly
from loopfold.solvers._feed import input_values, require_every_input
from loopfold.solvers._machine import Backend, Machine
from loopfold.solvers._saved_state import restore, saved_state
from loopfold.solvers._schedule import schedule

_EXPECTED_STEPS = 10**6
_ORDERED = (list, tuple, np.ndarray)


class Stepper:
    """A diagram that advances one sample for each call of `step`.

    A call that raises changes nothing, so the caller can carry on. One Stepper serves one thread.

    >>> from loopfold.blocks import PID, Input
    >>> controller = lf.Stepper(lf.Diagram({"e": Input(), "u": PID("e", kp=2, ki=1)}, dt=0.5))
    >>> [controller.step(e=1)["u"] for _ in range(3)]
    [2.0, 2.5, 3.0]
    """

    def __init__(
        self, diagram: Diagram, *, parameters: Mapping[str, Any] | None = None, backend: Backend = "auto"
    ) -> None:
        planned = schedule(flatten(diagram, parameters))
        self._diagram = diagram
        self._overrides = dict(parameters or {})
        self._use(Machine(planned, backend, _EXPECTED_STEPS))
        for doubt in planned.warnings():
            warn(doubt)

    def step(self, /, **inputs: Any) -> dict[str, Any]:
        """Take every `Input` at sample k, and return the outputs at k: floats, or arrays for vectors."""
        # Values go straight to the buffer, since this is most of the cost of a step. The program itself
        # refuses one that is not finite.
        given = self._given
        try:
            for position, name in self._scalar_inputs:
                given[position] = inputs[name]
            plain = len(inputs) == len(self._input_widths)
            for place, name in self._vector_inputs:
                given[place] = array("d", inputs[name])
                plain = plain and isinstance(inputs[name], _ORDERED)
        except (KeyError, TypeError, ValueError, OverflowError):
            plain = False
        if not plain:
            self._inputs[:] = self._checked(inputs)
        if not self._advance():
            raise self._machine.failure(self._checked(inputs))
        for slot in self._tallies:
            if self._state[slot]:
                self._warn()
        outputs, taken = {}, self._taken
        for name, place, is_vector in self._outputs:
            outputs[name] = np.array(taken[place]) if is_vector else taken[place]
        return outputs

    @property
    def t(self) -> float:
        """The time of the next sample."""
        return self._machine.k * self.dt

    @property
    def dt(self) -> float:
        return self._machine.schedule.flat.dt

    @property
    def parameters(self) -> Mapping[str, Any]:
        advice = "a Stepper's parameters are changed by its set_parameters(), as in set_parameters(kp=5)."
        return ReadOnly(self._machine.schedule.flat.parameters, advice)

    def reset(self) -> None:
        """Go back to time 0 and the initial state. The parameters stay as they are."""
        self._machine.state[:] = self._machine.schedule.program.start
        self._machine.clock[0] = 0
        self._use(self._machine)

    def save_state(self) -> dict[str, Any]:
        """The time and every state, as a dict that JSON can hold. It has no parameters."""
        return saved_state(self._machine)

    def restore_state(self, saved: Mapping[str, Any]) -> None:
        """Continue from what `save_state` returned, on this Stepper or another of the same diagram."""
        with located("the saved state does not fit this diagram"):
            restore(self._machine, saved)

    def set_parameters(self, /, **parameters: Any) -> None:
        """Change parameters between two samples, keeping the state."""
        overrides = {**self._overrides, **parameters}
        old, new = self._machine.schedule.flat, flatten(self._diagram, overrides)
        machine = Machine(schedule(new), self._machine.backend, _EXPECTED_STEPS)
        with located("these parameters cannot change while running"):
            retimed = any(placed.period != old.blocks[path].period for path, placed in new.blocks.items())
            if retimed or new.dt != old.dt or new.widths != old.widths:
                raise LoopfoldError("they change a sample period or a width. Make a new Stepper.")
            restore(machine, self.save_state())
        self._overrides = overrides
        self._use(machine)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is compiled anew, and shares no state with the original."""
        build = partial(type(self), parameters=self._overrides, backend=self._machine.backend)
        return build, (self._diagram,), self.save_state()

    __setstate__ = restore_state

    def _use(self, machine: Machine) -> None:
        flat, program = machine.schedule.flat, machine.schedule.program
        inputs, outputs = np.empty((1, program.input_count)), np.empty((1, len(program.outputs)))
        self._machine = machine
        self._advance = machine.bind(inputs, outputs)
        self._state: Any = machine.state.data
        self._tallies = [store.slots.start for store in program.tallies]
        self._warned: set[str] = set()

        self._input_widths = flat.inputs
        self._inputs = inputs[0]
        self._given: Any = inputs[0].data
        places = _places(flat.inputs).items()
        self._scalar_inputs = [(place.start, name) for name, place in places if flat.widths[name] == 1]
        self._vector_inputs = [(place, name) for name, place in places if flat.widths[name] > 1]

        widths = flat.output_widths
        self._taken: Any = outputs[0].data
        self._outputs = [
            (name, place if widths[name] > 1 else place.start, widths[name] > 1)
            for name, place in _places(widths).items()
        ]

    def _warn(self) -> None:
        """Once for each block, since the caller's loop may be in real time."""
        self._tallies = [slot for slot in self._tallies if not self._state[slot]]
        for warning in sorted(self._machine.tallied().keys() - self._warned):
            self._warned.add(warning)
            warn(f"at t = {self.t - self.dt:.10g} s, {warning}")

    def _checked(self, inputs: Mapping[str, Any]) -> Array:
        require_every_input(inputs, self._input_widths, "Pass it to step by name.")
        row = [np.empty(0)]
        for name, width in self._input_widths.items():
            row.append(input_values(name, inputs[name], width).ravel())
            if len(row[-1]) != width:
                raise LoopfoldError(f'input "{name}" has {len(row[-1])} values. Give it {width}.')
        return np.concatenate(row)


def _places(widths: Mapping[str, int]) -> dict[str, slice]:
    ends = accumulate(widths.values())
    return {name: slice(end - width, end) for (name, width), end in zip(widths.items(), ends, strict=True)}
