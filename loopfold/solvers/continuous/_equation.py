"""The blocks of a continuous subsystem, joined into one delay differential equation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, counted, located
from loopfold.blocks._clock import Clock, in_samples
from loopfold.blocks._dynamics import Integrator
from loopfold.blocks._formulas import ODE
from loopfold.blocks._models import Sampled
from loopfold.blocks._state import Keeper
from loopfold.blocks._tracing import trace
from loopfold.graph._flat import Placed
from loopfold.lti._sampling import Delayed
from loopfold.program._derivatives import is_affine
from loopfold.program._program import Element, Memory
from loopfold.program._scalar import Scalar, constant, in_order, is_wire, rebuilt
from loopfold.program._signal import Signal, as_signal, product, scalars, widened
from loopfold.solvers._feedthrough import components
from loopfold.solvers._loops import solve_loop


@dataclass
class Equation:
    """dx/dt = `rates`, where each of `delayed` is what its `undelayed` was `delays` samples ago.

    `rates`, `undelayed` and `outputs` are functions of `states`, `delayed` and `elapsed`, the seconds since
    the sample. Whatever else they read is held. A dead time starts empty.
    """

    period: float
    elapsed: Scalar = field(default_factory=lambda: Scalar("wire"))
    states: list[Scalar] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    rates: list[Scalar] = field(default_factory=list)
    limits: dict[int, tuple[float | None, float | None]] = field(default_factory=dict)
    """For the states that have them, by position."""
    delayed: list[Scalar] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    undelayed: list[Scalar] = field(default_factory=list)
    outputs: list[Scalar] = field(default_factory=list)
    substeps: int = 1
    """The most that an ODE asks for."""

    def function(
        self, roots: Sequence[Scalar]
    ) -> Callable[[Sequence[Scalar], Sequence[Scalar], float], list[Scalar]]:
        """`roots` as a function of the states, the delayed signals and the seconds since the sample."""
        variables = [*self.states, *self.delayed, self.elapsed]
        moving = dependents(roots, variables)

        def evaluate(states: Sequence[Scalar], delayed: Sequence[Scalar], elapsed: float) -> list[Scalar]:
            values = dict(zip(variables, [*states, *delayed, constant(elapsed)], strict=True))
            return substituted(roots, values, moving)

        return evaluate


def dependents(roots: Iterable[Scalar], variables: Iterable[Scalar]) -> list[Scalar]:
    """The operations behind `roots` that depend on `variables`, each after its arguments."""
    moving, found = set(variables), []
    for scalar in in_order(roots, is_wire):
        if not is_wire(scalar) and not moving.isdisjoint(scalar.args):
            moving.add(scalar)
            found.append(scalar)
    return found


def substituted(
    roots: Sequence[Scalar], values: Mapping[Scalar, Scalar], moving: Sequence[Scalar] | None = None
) -> list[Scalar]:
    """`roots` with other values for some scalars. `moving` is their `dependents`, if these are known."""
    copies = dict(values)
    operands: dict[int, tuple[Scalar, ...]] = {}  # the rows of a matrix go on sharing theirs
    for scalar in dependents(roots, values) if moving is None else moving:
        if id(scalar.args) not in operands:
            operands[id(scalar.args)] = tuple([copies.get(arg, arg) for arg in scalar.args])
        copies.setdefault(scalar, rebuilt(scalar, operands[id(scalar.args)]))
    return [copies.get(root, root) for root in roots]


def joined(
    members: Sequence[tuple[Placed, int]], held: Mapping[str, Sequence[Scalar]], seed: int | None
) -> Equation:
    """The equation of `members`, each with its width. `held` has the signals of the subsystem's Inputs."""
    equation = Equation(members[0][0].period)
    wires = {
        placed.path: [Scalar("wire", (), Element(placed.path, i)) for i in range(width)]
        for placed, width in members
    }
    drivers: dict[Scalar, Scalar] = {}
    for placed, width in members:
        inputs = {
            port: Signal(
                wire
                for path, i in taps
                for wire in (wires.get(path) or held[path])[slice(None) if i is None else slice(i, i + 1)]
            )
            for port, taps in placed.ports.items()
        }
        with located(placed):
            output = _add(equation, placed, inputs, _Flowing(placed, seed, equation.elapsed))
            drivers.update(zip(wires[placed.path], scalars(widened(output, width)), strict=True))

    values = _solved(drivers)
    equation.outputs = [values[wire] for wire in drivers]
    equation.rates = substituted(equation.rates, values)
    equation.undelayed = substituted(equation.undelayed, values)
    return equation


class _Flowing(Clock):
    """The time runs on between the samples. Events and random numbers stay on them."""

    def __init__(self, placed: Placed, seed: int | None, elapsed: Scalar) -> None:
        super().__init__(placed.path, placed.period, placed.every, seed)
        self._elapsed = elapsed

    @property
    def time(self) -> Signal:
        return super().time + Signal([self._elapsed])


def _add(equation: Equation, placed: Placed, inputs: Mapping[str, Signal], clock: Clock) -> Signal:
    """Put a block's states and dead times into `equation`, and return its output."""
    block = placed.block
    if isinstance(block, Sampled) and block.domain == "s":
        if block.sampling != "zoh":
            raise LoopfoldError('inside a continuous subsystem, nothing is sampled. Remove "sampling".')
        u, parts = inputs["in"], block._parts()
        return as_signal([
            sum((_linear(equation, part, each) for part in parts), as_signal(0.0))
            for each in (u if block._copies(len(u)) > 1 else [u])
        ])  # fmt: skip
    if isinstance(block, Integrator):
        return _integrator(equation, block, inputs)
    if isinstance(block, ODE):
        equation.substeps = max(equation.substeps, block.substeps)
        x = tuple(_states(equation, start) for start in block.start())
        output = block._output(x, inputs, clock.time)
        equation.rates += scalars(block._rates(x, inputs, clock.time))
        return output

    memory = Memory()
    output, obstacle = trace(block, inputs, clock, Keeper(memory, placed.path, constant(1)))
    if memory.size or obstacle:
        what = "that runs as Python" if obstacle else "has a memory of samples, and so"
        raise LoopfoldError(
            f"a {block.type} {what} cannot be part of a continuous subsystem. Move it out, or write it as "
            'a model with "domain": "s", whose "delay" is a dead time.'
        )
    return output


def _linear(equation: Equation, part: Delayed, u: Signal) -> Signal:
    system = part.system
    if len(u) != system.inputs:
        raise LoopfoldError(
            f"it has {counted(system.inputs, 'input')}, and is fed a signal of width {len(u)}. "
            'Under "in", list as many signals as it has inputs, or pick an element, as in "y[0]".'
        )
    x, late = _states(equation, part.x0), _delayed(equation, u, part.input_delays)
    equation.rates += scalars(product(system.A, x) + product(system.B, late)) if system.order else ()
    return _delayed(equation, product(system.C, x) + product(system.D, late), part.output_delays)


def _integrator(equation: Equation, block: Integrator, inputs: Mapping[str, Signal]) -> Signal:
    u = block._input(inputs)
    if len(inputs) > 1:
        raise LoopfoldError(
            "a reset happens at a sample, so it cannot be part of a continuous subsystem. Move it out."
        )
    width = block.output_width(len(u))
    x = _states(equation, np.resize(frozen(block.start(), '"initial"'), width))
    equation.rates += scalars(widened(block._rate(x, u), width))
    if (block.lower, block.upper) != (None, None):
        lower, upper = (
            [None] * width if each is None else np.resize(each, width).tolist()
            for each in (block.lower, block.upper)
        )
        equation.limits.update(enumerate(zip(lower, upper, strict=True), len(equation.states) - width))
    return block._limited(x)


def _states(equation: Equation, start: ArrayLike) -> Signal:
    values = np.ravel(start).tolist()
    states = [Scalar("wire") for _ in values]
    equation.states += states
    equation.start += values
    return Signal(states)


def _delayed(equation: Equation, signal: Signal, seconds: Array) -> Signal:
    late = list(scalars(signal))
    for i, duration in enumerate(seconds.tolist()):
        if (samples := in_samples(duration, equation.period)) and late[i].known != 0:
            if samples > _limits.DELAY:
                raise LoopfoldError(f'"delay" is longer than {_limits.DELAY:,} samples. Shorten it.')
            equation.undelayed.append(late[i])
            equation.delays.append(samples)
            late[i] = Scalar("wire")
            equation.delayed.append(late[i])
    return Signal(late)


def _solved(drivers: Mapping[Scalar, Scalar]) -> dict[Scalar, Scalar]:
    """Each wire as a function of the states and the held signals alone."""
    solved = dict(drivers)
    for wires, cycles in components(drivers):
        if cycles is not None:
            if not is_affine([drivers[wire] for wire in wires], wires):
                raise LoopfoldError(
                    f"the algebraic loop {cycles} is not linear, which inside a continuous subsystem it must "
                    "be. Put a fast lag in the loop."
                )
            solved |= solve_loop({wire: drivers[wire] for wire in wires}, cycles, Memory()).solutions
    for wire, driver in solved.items():
        wire.args = (driver,)
    values: dict[Scalar, Scalar] = {}
    for wire in in_order(solved, lambda each: is_wire(each) and each not in solved):
        if wire in solved:
            (values[wire],) = substituted(wire.args, _read_by(wire.args, values))
    return values


def _read_by(roots: Sequence[Scalar], values: Mapping[Scalar, Scalar]) -> dict[Scalar, Scalar]:
    return {each: values[each] for each in in_order(roots, is_wire) if each in values}
