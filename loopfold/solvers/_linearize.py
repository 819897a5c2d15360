"""Linear systems from the step program, by differentiating it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, located
from loopfold.behavior._system import LinearSystem
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.program._derivatives import jacobian
from loopfold.program._program import Program
from loopfold.program._python import PythonKernel, evaluate
from loopfold.program._scalar import Scalar, in_order
from loopfold.solvers._machine import Machine
from loopfold.solvers._schedule import Probe, Schedule, schedule
from loopfold.solvers._simulate import steps_in

_MOST_STATES = 2 * _limits.ORDER
_LONGEST_CYCLE = 10_000
_STEPS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Linearization:
    """A diagram as a linear system with sample period `dt`, over all its states."""

    system: LinearSystem
    dt: float
    states: tuple[str, ...]
    """The block that each state belongs to."""

    def to_control(self) -> Any:
        """As a `StateSpace` of python-control."""
        try:
            import control
        except ImportError:
            raise LoopfoldError(
                "to_control needs python-control. Install it with: pip install control"
            ) from None
        return control.ss(*self._matrices(), self.dt)

    def to_scipy(self) -> Any:
        """As a discrete `StateSpace` of scipy.signal."""
        from scipy import signal

        return signal.StateSpace(*self._matrices(), dt=self.dt)

    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        return self.system.A.copy(), self.system.B.copy(), self.system.C.copy(), self.system.D.copy()


def linearize(
    diagram: Diagram,
    inputs: str | Sequence[str] | None = None,
    outputs: str | Sequence[str] | None = None,
    *,
    time: float = 0.0,
    parameters: Mapping[str, float] | None = None,
) -> Linearization:
    """The response of the signals `outputs` to small additions to the signals `inputs`.

    They default to the diagram's own. A nonlinear diagram is first run to `time`, with its Inputs at zero.
    A multirate one is taken over the period in which its rates repeat, with the additions held for it.
    """
    flat = flatten(diagram, parameters)
    return differentiate(flat, _names(inputs, flat.inputs), _names(outputs, flat.outputs), time=time)


def differentiate(
    flat: Flat, inputs: Sequence[str], outputs: Sequence[str], *, time: float = 0.0, cut: bool = False
) -> Linearization:
    """With `cut`, the inputs replace their signals, and an output that is cut is what its block gives."""
    closed = schedule(flat, rings=False)
    with located(flat.label):
        probed = closed.tapped(tap for name in inputs for tap in flat.find(name))
        measured = [tap for name in outputs for tap in flat.find(name)]
        cycle = math.lcm(*(placed.every for placed in flat.blocks.values()))
        states = tuple(path for path, slots in closed.states.items() for _ in slots)
        _require_modest(len(states), cycle)
        first = steps_in(time, flat.dt, "time") // cycle * cycle

    opened = schedule(flat, probes=[Probe(wire.data, cut) for wire in probed], rings=False)
    severed = {wire.data for wire in probed if cut}
    seen = [opened.computed[wire] if wire.data in severed else wire for wire in opened.tapped(measured)]
    slopes = _Slopes(opened, seen, len(states), len(probed))

    machine = _run_to(closed, first)
    fed, n = np.zeros((1, closed.program.input_count)), len(states)
    lifted = np.eye(n + len(probed))
    for k in range(first, first + cycle):
        point = _operating_point(machine, opened, probed, cut)
        with located(flat.label):
            matrix = slopes.at(point.state, k, point.inputs)
        if k == first:
            reading = matrix[n:]
        lifted[:n] = matrix[:n] if k == first else matrix[:n] @ lifted
        machine.advance(fed, np.empty((1, len(closed.program.outputs))))
    system = LinearSystem(lifted[:n, :n], lifted[:n, n:], reading[:, :n], reading[:, n:])
    return Linearization(system, flat.dt * cycle, states)


class _Slopes:
    """[[A, B], [C, D]] of one step, at any point."""

    def __init__(self, planned: Schedule, outputs: Sequence[Scalar], order: int, probes: int) -> None:
        program = planned.program
        # Nothing in the program reads a signal that is cut, nor a state that only that signal shows.
        states = {each.data: each for each in in_order([*program.scalars, *outputs]) if each.op == "state"}
        variables = [states.get(slot) or Scalar("state") for slot in range(order)]
        variables += program.watched[program.input_count - probes : program.input_count]
        stores = sorted(program.stores, key=lambda store: store.slots.start)[:order]
        gradients = jacobian([*(store.value for store in stores), *outputs], variables, stop=lambda _: False)
        self._owners = [*(store.block for store in stores), *("an output" for _ in outputs)]
        self._constant = np.zeros((len(gradients), len(variables)))
        self._varying: dict[tuple[int, int], Scalar] = {}
        for row, gradient in enumerate(gradients):
            for column, slope in gradient.items():
                if slope.known is None:
                    self._varying[row, column] = slope
                else:
                    self._constant[row, column] = slope.known
        self._kernel = PythonKernel(Program(program.input_count, list(self._varying.values()), program.start))

    def at(self, state: Array, k: int, inputs: Array) -> Array:
        matrix, values = self._constant.copy(), np.empty((1, len(self._varying)))
        self._kernel.bind(state, np.array([float(k)]), inputs[np.newaxis], values)()
        for place, value in zip(self._varying, values[0], strict=True):
            matrix[place] = value
        for owner, row in zip(self._owners, matrix, strict=True):
            if not np.isfinite(row).all():
                raise LoopfoldError(
                    f'"{owner}" has no finite slope at this point, as at the root of zero. '
                    "Linearise at another time."
                )
        return matrix


class _Point(NamedTuple):
    state: Array
    inputs: Array


def _operating_point(machine: Machine, opened: Schedule, probed: Sequence[Scalar], cut: bool) -> _Point:
    """The state and inputs that put the probed program where the running one is."""
    closed = machine.schedule
    fed = np.zeros(closed.program.input_count)
    unknowns = [wire.data for loop in opened.loops if loop.search for wire in loop.solutions]
    wires = [*probed, *(closed.wires[path][position] for path, position in unknowns)]
    values = evaluate(wires, machine.state, machine.k, fed)
    order = len(opened.program.start) - len(unknowns)
    state = np.concatenate([machine.state[:order], values[len(probed) :]])
    return _Point(state, np.concatenate([fed, values[: len(probed)] * cut]))


def _run_to(planned: Schedule, k: int) -> Machine:
    machine = Machine(planned, "native" if k and not planned.untraced else "python", k)
    while count := min(_STEPS_AT_ONCE, k - machine.k):
        machine.advance(
            np.zeros((count, planned.program.input_count)), np.empty((count, len(planned.program.outputs)))
        )
    return machine


def _require_modest(order: int, cycle: int) -> None:
    if order > _MOST_STATES:
        raise LoopfoldError(
            f"it has {order:,} states, delays included, and at most {_MOST_STATES:,} can be linearised. "
            'Use a longer "dt".'
        )
    if cycle > _LONGEST_CYCLE:
        raise LoopfoldError(
            f"its rates repeat only after {cycle:,} steps, and at most {_LONGEST_CYCLE:,} can be linearised. "
            "Make them multiples of one another."
        )


def _names(given: str | Sequence[str] | None, default: Mapping[str, Any]) -> list[str]:
    return list(default) if given is None else [given] if isinstance(given, str) else list(given)
