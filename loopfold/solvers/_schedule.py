"""The scheduler: from a flat diagram to its step program.

Every block is traced once, reading wires that have no driver yet. What each output element really reads
then gives the feedthrough graph, whose strongly connected components are the algebraic loops.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loopfold import _limits
from loopfold._collector import collector_paused
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._clock import Clock
from loopfold.blocks._data import DataBlock
from loopfold.blocks._formulas import ODE
from loopfold.blocks._sources import Playback
from loopfold.blocks._state import Keeper
from loopfold.blocks._tracing import Rehearsal, Traced, trace
from loopfold.graph._flat import Continuous, Flat, Placed, Tap
from loopfold.program._budget import budget, dry_run
from loopfold.program._program import Element, Memory, Program
from loopfold.program._scalar import Scalar, constant, select
from loopfold.program._signal import Signal, scalars
from loopfold.solvers._feedthrough import components
from loopfold.solvers._holds import hold_warnings
from loopfold.solvers._loops import Loop, solve_loop
from loopfold.solvers._templates import Copy, copies
from loopfold.solvers.continuous._sample import sample

_WORTH_REHEARSING = 200_000
"""The operations after which a diagram may turn out too large."""


class Probe(NamedTuple):
    """A further input of the program, which is added to an element, or replaces it if `cuts`."""

    element: Element
    cuts: bool = False


@dataclass(frozen=True, eq=False)
class Schedule:
    flat: Flat
    program: Program
    """Its inputs are those of `flat` and then the probes. It watches the inputs, then every wire in order."""
    wires: Mapping[str, Sequence[Scalar]]
    """What the readers of each block see."""
    computed: Mapping[Scalar, Scalar]
    """For each wire, what its block computes, before any probe or hold."""
    states: Mapping[str, range]
    """The slots of each block's state. The slots after these hold the last solutions of nonlinear loops."""
    loops: Sequence[Loop]
    untraced: Mapping[str, str]
    """The blocks that run as Python, each with the reason."""

    def tapped(self, taps: Iterable[Tap]) -> list[Scalar]:
        return _tapped(self.wires, taps)

    def slowdowns(self) -> list[str]:
        """A warning for each block that keeps the diagram from running natively."""
        return [
            f'block "{path}" cannot be traced ({reason}), so the diagram runs on the slower Python back end.'
            for path, reason in self.untraced.items()
        ]

    @collector_paused()
    def warnings(self) -> list[str]:
        """Every doubt about the blocks and the data that they rest on, once."""
        doubts: list[str] = []
        for path, placed in self.flat.blocks.items():
            block = placed.block
            if isinstance(block, DataBlock | Playback):
                found = block._behavior().warnings if isinstance(block, DataBlock) else ()
                doubts += (f"{block.data}: {doubt}" for doubt in (*block.data.warnings, *found))
            elif isinstance(block, ODE):
                widths = {port: self.flat.width(taps) for port, taps in placed.ports.items()}
                if doubt := block._doubt(placed.period, widths):
                    doubts.append(f'block "{path}": {doubt}')
        return list(dict.fromkeys([*doubts, *hold_warnings(self)]))


@collector_paused()
def schedule(
    flat: Flat, *, seed: int | None = None, probes: Sequence[Probe] = (), rings: bool = True
) -> Schedule:
    """`seed` redraws every random block. Without `rings`, each sample in a delay is a state of its own."""
    with located(flat.label), budget("a diagram", _limits.OPERATIONS) as account:
        scheduler, blocks, rehearsed = _Scheduler(flat, probes), list(flat.blocks.values()), False
        known = copies(flat, rings, _every)
        before = account.spent
        for position, placed in enumerate(blocks):
            if account.spent - before > _WORTH_REHEARSING and not rehearsed:
                _rehearse(flat, (each for each in blocks[position:] if each.path not in known))
                rehearsed = True
            with located(placed):
                scheduler.trace(placed, seed, rings, known.get(placed.path))
        return scheduler.finish()


@dry_run()
def _rehearse(flat: Flat, blocks: Iterable[Placed]) -> None:
    """Refuse now, and not after the work, if these blocks will overrun the budget."""
    rehearsal = Rehearsal()
    for placed in (placed for placed in blocks if placed.ports and not isinstance(placed.block, Continuous)):
        with located(placed):
            widths = {port: flat.width(taps) for port, taps in placed.ports.items()}
            rehearsal.output_width(placed.block, widths, placed.period)


class _Scheduler:
    def __init__(self, flat: Flat, probes: Sequence[Probe]) -> None:
        self._flat = flat
        self._memory = Memory()
        self._wires = {
            path: [Scalar("wire", (), Element(path, i)) for i in range(width)]
            for path, width in flat.widths.items()
        }
        self._inputs: list[Scalar] = []
        self._fed = {path: Signal(self._input() for _ in range(width)) for path, width in flat.inputs.items()}
        self._probes = [(probe, self._input()) for probe in probes]
        self._computed: dict[Scalar, Scalar] = {}
        self._held: dict[Scalar, tuple[Keeper, Scalar]] = {}
        self._states: dict[str, range] = {}
        self._untraced: dict[str, str] = {}

    def trace(self, placed: Placed, seed: int | None, rings: bool, copy: Copy | None) -> None:
        path, memory, wires = placed.path, self._memory, self._wires[placed.path]
        first_slot = memory.size
        if copy:
            ports = [wire for taps in placed.ports.values() for wire in _tapped(self._wires, taps)]
            output: Sequence[Scalar] = copy.template.copied(path, ports, iter(copy.constants), memory)
        else:
            traced = trace_placed(placed, self._wires, memory, seed, rings, self._fed.get(path))
            output = scalars(traced.output)
            if traced.obstacle is not None:
                self._untraced[path] = traced.obstacle
        if len(output) != len(wires):
            raise LoopfoldError(
                f"its output has width {len(output)}, but {len(wires)} was inferred. Check its inputs."
            )
        self._computed.update(zip(wires, output, strict=True))
        if placed.holds:
            keeper = _keeper(placed, self._wires, memory, rings)
            previous = memory.states(np.zeros(len(wires)))
            memory.store(path, previous, wires)
            self._held.update((wire, (keeper, state)) for wire, state in zip(wires, previous, strict=True))
        self._states[path] = range(first_slot, memory.size)

    def finish(self) -> Schedule:
        drivers = dict(self._computed)
        for ((path, position), cuts), signal in self._probes:
            self._require_read(path)
            wire = self._wires[path][position]
            drivers[wire] = signal if cuts else drivers[wire] + signal

        order, loops = [], []
        for component, cycles in components({wire: self._hold(wire, each) for wire, each in drivers.items()}):
            if cycles is not None:
                # A loop at one rate is solved as if it ran at every step; only its results are held.
                mixed = not self._run_together(component)
                equations = {
                    wire: self._hold(wire, drivers[wire]) if mixed else drivers[wire] for wire in component
                }
                loops.append(solve_loop(equations, cycles, self._memory))
                drivers.update(loops[-1].solutions)
            for wire in component:
                wire.args = (self._hold(wire, drivers[wire]),)
            order += component

        outputs = [wire for taps in self._flat.outputs.values() for wire in _tapped(self._wires, taps)]
        program = Program(
            len(self._inputs), outputs, self._memory.start(), self._memory.stores, [*self._inputs, *order]
        )
        return Schedule(self._flat, program, self._wires, self._computed, self._states, loops, self._untraced)

    def _hold(self, wire: Scalar, value: Scalar) -> Scalar:
        if wire not in self._held:
            return value
        keeper, previous = self._held[wire]
        held = select(keeper.due, value, previous)
        return select(keeper.cleared, 0.0, held) if keeper.cleared else held

    def _run_together(self, wires: Sequence[Scalar]) -> bool:
        """Whether these all run in the same steps, whatever their own values are."""
        blocks = [self._flat.blocks[path] for path in {wire.data.block for wire in wires}]
        switches = (wire for gate in blocks[0].gates for wire in _tapped(self._wires, gate.signal))
        return len({(placed.every, placed.gates) for placed in blocks}) == 1 and set(wires).isdisjoint(
            switches
        )

    def _require_read(self, path: str) -> None:
        for tap in self._flat.blocks[path].taps[:1]:
            whole = self._flat.blocks[tap.path].block
            if isinstance(whole, Continuous) and path not in {each.path for each in whole.offered}:
                raise LoopfoldError(
                    f'"{path}" lies inside the continuous subsystem "{tap.path}", where a signal can be '
                    "neither added to nor cut. Use one of its Inputs or outputs."
                )

    def _input(self) -> Scalar:
        self._inputs.append(Scalar("input", (), len(self._inputs)))
        return self._inputs[-1]


def trace_placed(
    placed: Placed,
    wires: Mapping[str, Sequence[Scalar]],
    memory: Memory,
    seed: int | None = None,
    rings: bool = True,
    fed: Signal | None = None,
) -> Traced:
    """A block's output, with its states put into `memory`. `fed` is the signal of an outer Input."""
    keeper = _keeper(placed, wires, memory, rings)
    if isinstance(placed.block, Continuous):
        return Traced(sample(placed.block, wires, keeper, seed))
    inputs = {port: Signal(_tapped(wires, taps)) for port, taps in placed.ports.items()}
    clock = Clock(placed.path, placed.period, placed.every, seed)
    return trace(placed.block, inputs if fed is None else {"in": fed}, clock, keeper)


def _keeper(placed: Placed, wires: Mapping[str, Sequence[Scalar]], memory: Memory, rings: bool) -> Keeper:
    due, cleared = _every(placed.every), None
    for gate in placed.gates:
        (signal,) = _tapped(wires, gate.signal)
        due &= signal > 0
        if gate.resets:
            closed = _every(gate.every) & (signal <= 0)
            cleared = cleared | closed if cleared else closed
    return Keeper(memory, placed.path, due, rings, cleared)


def _every(steps: int) -> Scalar:
    return constant(1) if steps == 1 else Scalar("due", (), steps)


def _tapped(wires: Mapping[str, Sequence[Scalar]], taps: Iterable[Tap]) -> list[Scalar]:
    return [wire for path, i in taps for wire in (wires[path] if i is None else [wires[path][i]])]
