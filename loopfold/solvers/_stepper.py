"""Running a diagram one sample at a time, inside the user's own loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, located, warn
from loopfold.graph._diagram import Diagram, flatten
from loopfold.solvers._feed import input_values, require_every_input
from loopfold.solvers._machine import Backend, Machine
from loopfold.solvers._result import Result
from loopfold.solvers._schedule import Schedule, schedule

_EXPECTED_STEPS = 10**6


class Stepper:
    """A diagram that advances one sample for each call of `step`.

    A call that raises changes nothing, so the caller can carry on. One Stepper serves one thread.
    """

    def __init__(
        self, diagram: Diagram, *, parameters: Mapping[str, float] | None = None, backend: Backend = "auto"
    ) -> None:
        planned = schedule(flatten(diagram, parameters))
        self._diagram = diagram
        self._overrides = dict(parameters or {})
        self._use(Machine(planned, backend, _EXPECTED_STEPS))
        for doubt in planned.warnings():
            warn(doubt)

    def step(self, /, **inputs: Any) -> dict[str, Any]:
        """Take every `Input` at sample k, and return the outputs at k: floats, or arrays for vectors."""
        # Scalars go straight to the buffer, since this is most of the cost of a step. The program itself
        # refuses one that is not finite.
        given = self._given
        try:
            for position, name in self._scalar_inputs:
                given[position] = inputs[name]
            plain = len(inputs) == self._plain_count
        except (KeyError, TypeError, ValueError):
            plain = False
        if not plain:
            self._inputs[0] = self._checked(inputs)
        if not self._advance():
            raise self._machine.failure(self._checked(inputs))
        if self._scalar_outputs:
            return dict(zip(self._scalar_outputs, self._taken))  # noqa: B905 (the check is slow)
        return {name: x[0].copy() if x.ndim > 1 else float(x[0]) for name, x in self._outputs.items()}

    @property
    def t(self) -> float:
        """The time of the next sample."""
        return self._machine.k * self.dt

    @property
    def dt(self) -> float:
        return self._machine.schedule.flat.dt

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._machine.schedule.flat.parameters)

    def reset(self) -> None:
        """Go back to time 0 and the initial state. The parameters stay as they are."""
        self._machine.state[:] = self._machine.schedule.program.start
        self._machine.clock[0] = 0

    def save_state(self) -> dict[str, Any]:
        """The time and every state, as a dict that JSON can hold. It has no parameters."""
        machine = self._machine
        states = {name: machine.state[slots].tolist() for name, slots in _slots(machine.schedule).items()}
        return {"k": machine.k, "states": states}

    def restore_state(self, saved: Mapping[str, Any]) -> None:
        """Continue from what `save_state` returned, on this Stepper or another of the same diagram."""
        with located("the saved state does not fit this diagram"):
            _restore(self._machine, saved)

    def set_parameters(self, /, **parameters: float) -> None:
        """Change parameters between two samples, keeping the state."""
        overrides = {**self._overrides, **parameters}
        old, new = self._machine.schedule.flat, flatten(self._diagram, overrides)
        machine = Machine(schedule(new), self._machine.backend, _EXPECTED_STEPS)
        with located("these parameters cannot change while running"):
            retimed = any(placed.period != old.blocks[path].period for path, placed in new.blocks.items())
            if retimed or new.dt != old.dt or new.widths != old.widths:
                raise LoopfoldError("they change a sample period or a width. Make a new Stepper.")
            _restore(machine, self.save_state())
        self._overrides = overrides
        self._use(machine)

    def _use(self, machine: Machine) -> None:
        flat = machine.schedule.flat
        widths = {name: flat.width(taps) for name, taps in flat.outputs.items()}
        table = np.empty((1, sum(widths.values())))
        self._machine = machine
        self._input_widths = flat.inputs
        self._inputs = np.empty((1, machine.schedule.program.input_count))
        self._outputs = Result(table, widths, flat.dt, machine.backend)
        self._advance = machine.bind(self._inputs, table)
        self._given: Any = self._inputs[0].data
        self._taken = table[0].data
        only_scalars = self._inputs.size == len(self._input_widths)
        self._scalar_inputs = tuple(enumerate(self._input_widths)) if only_scalars else ()
        self._plain_count = self._inputs.size if only_scalars else -1
        self._scalar_outputs = tuple(widths) if table.size == len(widths) else ()

    def _checked(self, inputs: Mapping[str, Any]) -> Array:
        require_every_input(inputs, self._input_widths, "Pass it to step by name.")
        row = [np.empty(0)]
        for name, width in self._input_widths.items():
            row.append(input_values(name, inputs[name], width).ravel())
            if len(row[-1]) != width:
                raise LoopfoldError(f'input "{name}" has {len(row[-1])} values. Give it {width}.')
        return np.concatenate(row)


def _slots(planned: Schedule) -> dict[str, list[int]]:
    slots = {path: list(each) for path, each in planned.states.items() if each}
    for loop in planned.loops:
        if loop.search:
            slots[loop.name] = [guess.data for guess in loop.search.guesses]
    return slots


def _restore(machine: Machine, saved: Any) -> None:
    match saved:
        case {"k": int(k), "states": Mapping() as states} if 0 <= k <= _limits.STEPS:
            pass
        case _:
            raise LoopfoldError("it is not what save_state returns. Pass that, unchanged.")
    slots, state = _slots(machine.schedule), machine.schedule.program.start.copy()
    for name in sorted({*slots, *states}, key=str):
        values, place = frozen(states.get(name, []), f'the state of "{name}"'), slots.get(name, [])
        if values.shape == (len(place),) and np.isfinite(values).all():
            state[place] = values
        elif "→" not in str(name):  # the last solution of a loop is only a first guess
            raise LoopfoldError(
                f'block "{name}" needs {len(place)} finite states, and is given {values.size} values. '
                "Make a new Stepper, or reset this one."
            )
    machine.state[:], machine.clock[0] = state, k
