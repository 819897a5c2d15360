"""Linear systems from the step program, by differentiating it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, listing, located, warn
from loopfold.blocks._linear import LinearBlock
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.lti._minimal import reached_outputs
from loopfold.lti._system import LinearSystem
from loopfold.program._derivatives import jacobian
from loopfold.program._program import Program
from loopfold.program._python import PythonKernel, evaluate
from loopfold.program._scalar import Scalar, in_order, is_wire
from loopfold.solvers._block_model import nonlinear_blocks
from loopfold.solvers._machine import Machine
from loopfold.solvers._roles import signal_flow, stacked
from loopfold.solvers._schedule import Probe, Schedule, schedule
from loopfold.solvers._simulate import steps_in

_MOST_STATES = 2 * _limits.ORDER
_LONGEST_CYCLE = 10_000
_STEPS_AT_ONCE = 20_000

_NEIGHBOURS = 16
_NUDGE = 1e-12
"""How many pairs of points around the operating point are tried for a corner, and how far from it."""

_SAME_SLOPE = 1e-6
_NO_SLOPE = 1e-8


@dataclass(frozen=True, eq=False)
class Linearization:
    """A diagram as a linear system with sample period `dt`, over all its states."""

    system: LinearSystem
    dt: float
    states: tuple[str, ...]
    """The block that each state belongs to."""
    _on_corner: bool = field(default=False, repr=False)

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
    parameters: Mapping[str, Any] | None = None,
) -> Linearization:
    """The response of the signals `outputs` to small additions to the signals `inputs`.

    They default to the diagram's own. A nonlinear diagram is first run to `time`, with its Inputs at zero.
    A multirate one is taken over the period in which its rates repeat, with the additions held for it.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> lf.linearize(loop, "r", "y").system.dc_gain().round(6)
    array([[1.]])
    """
    flat = flatten(diagram, parameters)
    sources, targets = _names(inputs, flat.inputs), _names(outputs, flat.outputs)
    model = differentiate(flat, sources, targets, time=time)
    if model._on_corner:
        warn(corner_warning(time))
    elif doubt := _cut_off(flat, model, sources, targets, time):
        warn(doubt)
    return model


def zero_gain_advice(nonlinear: Sequence[str]) -> str:
    return f"If {listing(nonlinear)} is flat or saturated there, linearise at another time."


def _cut_off(
    flat: Flat, model: Linearization, sources: list[str], targets: list[str], time: float
) -> str | None:
    """A warning if the wiring leads from the inputs to an output, and a nonlinear block passes nothing on."""
    flow = signal_flow(flat)
    starts = {tap.path for tap in stacked(flat, sources)}
    after = starts.union(*(nx.descendants(flow, path) for path in starts))
    moved = reached_outputs(model.system)
    ends = np.cumsum([flat.width(flat.find(name)) for name in targets], dtype=int)
    for name, moves in zip(targets, np.split(moved, ends), strict=False):
        paths = [] if moves.any() else [tap.path for tap in flat.find(name)]
        before = set(paths).union(*(nx.ancestors(flow, path) for path in paths))
        if nonlinear := nonlinear_blocks(flat, (before & after) - starts):
            return (
                f'at t = {time:g} s the gain from {listing(sources)} to "{name}" is zero, so the model says '
                f"nothing about it. {zero_gain_advice(nonlinear)}"
            )
    return None


def corner_warning(time: float) -> str:
    return (
        f"at t = {time:g} s a signal stands exactly on a corner, such as where two limits meet, and the "
        "slopes found there hold on neither side of it. Linearise at another time."
    )


def differentiate(
    flat: Flat,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    time: float = 0.0,
    cut: bool = False,
    rates_of: Collection[str] | None = None,
    every_sample: bool = False,
) -> Linearization:
    """One step of the result is a cycle: the steps after which the rates of the blocks repeat.

    With `cut`, the inputs replace their signals, and an output that is cut is what its block gives.
    `rates_of` names the blocks between the inputs and the outputs, so that no other lengthens the cycle.
    With `every_sample`, the outputs are given for each step of the cycle in turn, and not only the first.
    """
    rates = {path: placed.every for path, placed in flat.blocks.items()}
    cycle = math.lcm(*(rates[path] for path in rates_of or rates))
    closed = schedule(flat, rings=False)
    with located(flat.label):
        probed = closed.tapped(tap for name in inputs for tap in flat.find(name))
        measured = [tap for name in outputs for tap in flat.find(name)]
        states = tuple(path for path, slots in closed.states.items() for _ in slots)
        _require_within_limits(len(states), cycle)
        first = steps_in(time, flat.dt, "time") // cycle * cycle

    opened = schedule(flat, probes=[Probe(wire.data, cut) for wire in probed], rings=False)
    severed = {wire.data for wire in probed if cut}
    seen = [opened.computed[wire] if wire.data in severed else wire for wire in opened.tapped(measured)]
    slopes = _Slopes(opened, seen, len(states), len(probed))

    machine = _run_to(closed, first)
    fed, n = np.zeros((1, closed.program.input_count)), len(states)
    on_corner = slopes.on_corner(_operating_point(machine, opened, probed, cut), first)
    lifted = np.eye(n + len(probed))  # the states and inputs at k, from those at the start of the cycle
    readings = []
    for k in range(first, first + cycle):
        with located(flat.label):
            matrix = slopes.at(_operating_point(machine, opened, probed, cut), k)
        if k > first:
            matrix = matrix[: None if every_sample else n] @ lifted
        lifted[:n] = matrix[:n]
        readings.append(matrix[n:].copy())
        machine.advance(fed, np.empty((1, len(closed.program.outputs))))

    # A block at another rate does not repeat with the cycle. It is on no path, so its states can go.
    kept = [slot for slot, path in enumerate(states) if cycle % rates[path] == 0]
    # So can a latch, but not from matrices that the user wrote.
    kept = [
        s for s in kept if s not in slopes.latches or isinstance(flat.blocks[states[s]].block, LinearBlock)
    ]
    reading = np.vstack(readings)
    system = LinearSystem(lifted[np.ix_(kept, kept)], lifted[kept, n:], reading[:, kept], reading[:, n:])
    return Linearization(system, flat.dt * cycle, tuple(states[slot] for slot in kept), on_corner)


class _Point(NamedTuple):
    state: Array
    inputs: Array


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
        self.latches = {
            slot
            for slot, store in enumerate(stores)
            if gradients[slot].keys() <= {slot} and _only_keeps(store.value, slot)
        }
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

    def at(self, point: _Point, k: int) -> Array:
        matrix = self._constant.copy()
        for place, value in zip(self._varying, self._values(point, k), strict=True):
            matrix[place] = value
        for owner, row in zip(self._owners, matrix, strict=True):
            if not np.isfinite(row).all():
                raise LoopfoldError(
                    f'"{owner}" has no finite slope at this point, as at the root of zero. '
                    "Linearise at another time."
                )
        return matrix

    def on_corner(self, point: _Point, k: int) -> bool:
        """Whether a slope at `point` is like none around it, as that of max(x, 0) + min(x, 0) is 2 at 0."""
        if not self._varying:
            return False
        generator, around = np.random.default_rng(0), []
        for _ in range(_NEIGHBOURS):
            moves = [_NUDGE * (1 + np.abs(part)) * generator.standard_normal(len(part)) for part in point]
            for side in (np.add, np.subtract):
                around.append(self._values(_Point(*map(side, point, moves)), k))
        here = self._values(point, k)
        with np.errstate(invalid="ignore"):
            beyond = np.maximum(here - np.fmax.reduce(around), np.fmin.reduce(around) - here)
        return bool((beyond > _NO_SLOPE + _SAME_SLOPE * np.abs(here)).any())

    def _values(self, point: _Point, k: int) -> Array:
        values = np.empty((1, len(self._varying)))
        self._kernel.bind(point.state, np.array([float(k)]), point.inputs[np.newaxis], values)()
        return values.ravel()


def _only_keeps(following: Scalar, slot: int) -> bool:
    """Whether a state is kept or replaced, but never worked on: a relay's memory, or an unused integral.

    If no small change reaches it either, it is a constant and no mode.
    """
    pending = {following}
    choices: set[Scalar] = set()
    while pending:
        choices |= pending
        pending = {arg for scalar in pending if scalar.op == "select" for arg in scalar.args[1:]} - choices
    choices = {scalar for scalar in choices if scalar.op != "select"}

    def is_itself(scalar: Scalar) -> bool:
        return scalar.op == "state" and scalar.data == slot

    others = [scalar for scalar in choices if not is_itself(scalar)]
    return len(others) < len(choices) and not any(map(is_itself, in_order(others, is_wire)))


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


def _require_within_limits(order: int, cycle: int) -> None:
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
