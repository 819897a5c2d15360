"""The scheduler: from a flat diagram to its step program.

Every block is traced once, reading wires that have no driver yet. What each output element really reads
then gives the feedthrough graph, whose strongly connected components are the algebraic loops.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from loopfold import _limits
from loopfold._collector import collector_paused
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._clock import Clock
from loopfold.blocks._data import DataBlock
from loopfold.blocks._formulas import ODE
from loopfold.blocks._sources import Playback
from loopfold.blocks._state import Keeper
from loopfold.blocks._tracing import trace
from loopfold.graph._flat import Flat, Placed, Tap
from loopfold.program._budget import budget
from loopfold.program._program import Element, Memory, Program
from loopfold.program._scalar import Scalar, constant, in_order, is_wire, select
from loopfold.program._signal import Signal, scalars
from loopfold.solvers._loops import Loop, solve_loop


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
        return list(dict.fromkeys(doubts))


@collector_paused()
def schedule(
    flat: Flat, *, seed: int | None = None, probes: Sequence[Probe] = (), rings: bool = True
) -> Schedule:
    """`seed` redraws every random block. Without `rings`, each sample in a delay is a state of its own."""
    with located(flat.label), budget("a diagram", _limits.OPERATIONS):
        scheduler = _Scheduler(flat, probes)
        for placed in flat.blocks.values():
            with located(placed):
                scheduler.trace(placed, seed, rings)
        return scheduler.finish()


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
        self._held: dict[Scalar, tuple[Scalar, Scalar]] = {}
        self._states: dict[str, range] = {}
        self._untraced: dict[str, str] = {}

    def trace(self, placed: Placed, seed: int | None, rings: bool) -> None:
        path, memory, wires = placed.path, self._memory, self._wires[placed.path]
        inputs = {port: Signal(_tapped(self._wires, taps)) for port, taps in placed.ports.items()}
        if path in self._fed:
            inputs = {"in": self._fed[path]}
        first_slot = memory.size
        keeper = Keeper(memory, path, is_due(placed), rings)
        output, obstacle = trace(placed.block, inputs, Clock(path, placed.period, placed.every, seed), keeper)
        if len(output) != len(wires):
            raise LoopfoldError(
                f"its output has width {len(output)}, but {len(wires)} was inferred. Check its inputs."
            )
        self._computed.update(zip(wires, scalars(output), strict=True))
        if placed.every > 1:
            previous = memory.states(np.zeros(len(wires)))
            memory.store(path, previous, wires)
            self._held.update(
                (wire, (keeper.due, state)) for wire, state in zip(wires, previous, strict=True)
            )
        self._states[path] = range(first_slot, memory.size)
        if obstacle is not None:
            self._untraced[path] = obstacle

    def finish(self) -> Schedule:
        drivers = dict(self._computed)
        for ((path, position), cuts), signal in self._probes:
            wire = self._wires[path][position]
            drivers[wire] = signal if cuts else drivers[wire] + signal

        order, loops = [], []
        for component, cycles in _components(drivers):
            if cycles is not None:
                # A loop at one rate is solved as if it ran at every step; only its results are held.
                mixed = len({self._flat.blocks[wire.data.block].every for wire in component}) > 1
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
        due, previous = self._held[wire]
        return select(due, value, previous)

    def _input(self) -> Scalar:
        self._inputs.append(Scalar("input", (), len(self._inputs)))
        return self._inputs[-1]


def is_due(placed: Placed) -> Scalar:
    """1 in the steps in which the block runs."""
    return constant(1) if placed.every == 1 else Scalar("due", (), placed.every)


def _tapped(wires: Mapping[str, Sequence[Scalar]], taps: Iterable[Tap]) -> list[Scalar]:
    return [wire for path, i in taps for wire in (wires[path] if i is None else [wires[path][i]])]


def _components(
    drivers: Mapping[Scalar, Scalar],
) -> Iterator[tuple[list[Scalar], "nx.DiGraph[Element] | None"]]:
    """The wires in an order of execution: each alone, or as an algebraic loop together with its graph."""
    # The graph is over numbers, because sets of them come in the same order on every run.
    wires = list(drivers)
    numbers = {wire: number for number, wire in enumerate(wires)}
    reads: nx.DiGraph[int] = nx.DiGraph()
    reads.add_nodes_from(numbers.values())
    for wire, driver in drivers.items():
        reads.add_edges_from(
            (numbers[wire], numbers[each]) for each in in_order([driver], is_wire) if is_wire(each)
        )
    # Tarjan's method completes a component only after all those that it reads.
    for component in nx.strongly_connected_components(reads):
        members = sorted(component)
        cycles: nx.DiGraph[Element] | None = None
        if members[1:] or reads.has_edge(members[0], members[0]):
            edges = (
                (source, reader) for reader in members for source in reads[reader] if source in component
            )
            cycles = nx.DiGraph([(wires[source].data, wires[reader].data) for source, reader in edges])
        yield [wires[number] for number in members], cycles
