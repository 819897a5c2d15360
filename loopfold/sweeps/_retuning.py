"""Running one diagram again and again with other numbers in it, without scheduling or compiling it anew."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from loopfold._errors import located
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._formulas import Formula
from loopfold.blocks._recording import Recording
from loopfold.graph._flat import Flat, Placed
from loopfold.program._program import Memory, Store
from loopfold.program._scalar import Scalar, in_order, is_wire
from loopfold.program._signal import scalars
from loopfold.solvers._machine import Machine
from loopfold.solvers._schedule import schedule, trace_placed


class _Equations(NamedTuple):
    """One block's part of a step program, split into its numbers and all the rest."""

    structure: list[Any]
    constants: list[Scalar]


class Retunable:
    """A machine whose constants are states that nothing stores to, so that its start sets them."""

    def __init__(self, flat: Flat, seed: int | None, expected_steps: int) -> None:
        self._seed = seed
        self._keys = {path: _comparable(placed.block) for path, placed in flat.blocks.items()}
        planned = schedule(flat, seed=seed)
        stores: dict[str, list[Store]] = {path: [] for path in flat.blocks}
        for store in planned.program.stores:
            stores[store.block].append(store)
        # The numbers of a block in an algebraic loop have gone into the loop's solution.
        solved = {wire.data.block for loop in planned.loops for wire in loop.wires}
        self._equations = {
            path: _split([planned.computed[wire] for wire in wires], _own(stores[path], flat, path))
            for path, wires in planned.wires.items()
            if path not in solved
        }
        self._random = {
            path
            for path, wires in planned.wires.items()
            if path in planned.untraced or _draws([planned.computed[wire] for wire in wires], stores[path])
        }
        start = planned.program.start.tolist()
        for equations in self._equations.values():
            for scalar in equations.constants:
                start.append(scalar.data)
                scalar.op, scalar.data = "state", len(start) - 1
        planned = replace(planned, program=replace(planned.program, start=np.array(start, dtype=float)))
        self.machine = Machine(planned, "python" if planned.untraced else "native", expected_steps)

    def restart(self, flat: Flat, seed: int | None) -> bool:
        """Put the machine at the start of a run of `flat`, unless that differs in more than its numbers."""
        planned = self.machine.schedule
        if _layout(flat) != _layout(planned.flat):
            return False
        self.machine.state[:], self.machine.clock[:] = planned.program.start, 0
        return all(
            self._retune(placed, flat, seed)
            for path, placed in flat.blocks.items()
            if (seed != self._seed and path in self._random) or _comparable(placed.block) != self._keys[path]
        )

    def _retune(self, placed: Placed, flat: Flat, seed: int | None) -> bool:
        planned, path = self.machine.schedule, placed.path
        if path not in self._equations or path in flat.inputs:
            return False
        memory = Memory()
        memory.size = first = planned.states[path].start
        with located(flat.label), located(placed):
            output = trace_placed(placed, planned.wires, memory, seed)[0].output
        old, new = self._equations[path], _split(scalars(output), memory.stores)
        if new.structure != old.structure:
            return False
        self.machine.state[first : memory.size] = memory.start()
        self.machine.state[[slot.data for slot in old.constants]] = [each.data for each in new.constants]
        return True


def _own(stores: list[Store], flat: Flat, path: str) -> list[Store]:
    """Without those by which the scheduler holds the output of a block between its runs."""
    return stores[: -flat.widths[path]] if flat.blocks[path].holds else stores


def _operations(outputs: Sequence[Scalar], stores: Sequence[Store]) -> list[Scalar]:
    stored = (each for store in stores for each in (store.value, store.position) if each)
    return in_order([*outputs, *stored], is_wire)


def _draws(outputs: Sequence[Scalar], stores: Sequence[Store]) -> bool:
    return any(scalar.op == "random" for scalar in _operations(outputs, stores))


def _split(outputs: Sequence[Scalar], stores: Sequence[Store]) -> _Equations:
    order = _operations(outputs, stores)
    numbers: dict[Scalar | None, int] = {scalar: number for number, scalar in enumerate(order)}

    def described(scalar: Scalar) -> Any:
        if scalar.op in ("wire", "constant"):
            return scalar if is_wire(scalar) else None
        data = scalar.data.tobytes() if isinstance(scalar.data, np.ndarray) else scalar.data
        return scalar.op, data, [numbers[arg] for arg in scalar.args]

    structure = [
        *map(described, order),
        *(numbers[output] for output in outputs),
        *((store.slots, numbers[store.value], numbers.get(store.position)) for store in stores),
    ]
    return _Equations(structure, [scalar for scalar in order if scalar.op == "constant"])


def _layout(flat: Flat) -> tuple[float, Mapping[str, int], list[int]]:
    return flat.dt, flat.widths, [placed.every for placed in flat.blocks.values()]


def _comparable(key: Any) -> Any:
    """What the parameters can change of a block, or of one of its keys."""
    match key:
        case float() | int() | str() | None:
            return key
        case BaseBlock():
            return _comparable(vars(key))
        case dict():
            return _comparable(list(key.values()))
        case Placed():
            return _comparable(key.block)
        case list() | tuple():
            return [_comparable(each) for each in key]
        case Formula(expression, parameters):
            return [parameters.get(name) for name in expression.names]
        case Recording():
            return key.dt
    return object()  # a type of the user's own, which equals nothing and so is always traced again
