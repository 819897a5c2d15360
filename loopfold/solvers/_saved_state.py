"""A machine's clock and states as plain values, each under the name of its block."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._arrays import frozen
from loopfold._errors import LoopfoldError, counted
from loopfold.solvers._machine import Machine


def saved_state(machine: Machine) -> dict[str, Any]:
    def read(slots: Mapping[str, Any]) -> dict[str, list[float]]:
        return {name: machine.state[each].tolist() for name, each in slots.items()}

    return {"k": machine.k, "states": read(_states(machine)), "guesses": read(_guesses(machine))}


def restore(machine: Machine, saved: Any) -> None:
    """Put `saved` into `machine`, whole or not at all."""
    match saved:
        case {"k": int(k), "states": Mapping() as states, "guesses": Mapping() as guesses}:
            if not 0 <= k <= _limits.STEPS:
                raise LoopfoldError(f'"k" is {k}. It must be from 0 to {_limits.STEPS:,}.')
        case _:
            raise LoopfoldError("it is not what save_state returns. Pass that, unchanged.")
    slots, state = _states(machine), machine.schedule.program.start.copy()
    for name in sorted({*slots, *states}, key=str):
        values, place = frozen(states.get(name, []), f'the state of "{name}"'), slots.get(name, range(0))
        if values.shape != (len(place),):
            raise LoopfoldError(
                f'block "{name}" needs {counted(len(place), "state")}, and is given {values.size:,}. '
                "Make a new Stepper, or reset this one."
            )
        if not np.isfinite(values).all():
            raise LoopfoldError(f'the state of "{name}" is not finite. Reset the Stepper.')
        state[place] = values
    # The last solution of a loop is only where the next search starts, so one that does not fit is dropped.
    for name, unknowns in _guesses(machine).items():
        values = frozen(guesses.get(name, []), f"the guess for {name}")
        if values.shape == (len(unknowns),) and np.isfinite(values).all():
            state[unknowns] = values
    machine.state[:], machine.clock[0] = state, k


def _states(machine: Machine) -> dict[str, range]:
    return {path: slots for path, slots in machine.schedule.states.items() if slots}


def _guesses(machine: Machine) -> dict[str, list[int]]:
    """The slots of each nonlinear loop, which is known by its first element."""
    return {
        "{}[{}]".format(*loop.wires[0].data): [guess.data for guess in loop.search.guesses]
        for loop in machine.schedule.loops
        if loop.search
    }
