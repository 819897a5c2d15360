"""What each block comes to in all the runs of a sweep, found by calling its own code with varying numbers."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Mask
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._keys import Scope
from loopfold.blocks._registry import read_block
from loopfold.blocks._subsystem import Subsystem
from loopfold.graph._document import Document
from loopfold.graph._flat import Continuous, Flat, Placed
from loopfold.graph._level import Level
from loopfold.program._program import Element, Memory
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, scalars
from loopfold.program._varying import Cohort, Varying
from loopfold.solvers._schedule import trace_placed
from loopfold.sweeps._equations import split

APART = -1
"""The kind of a run in which a block is refused, or has another width."""


class Variant(NamedTuple):
    """One trace of a block."""

    structure: Hashable
    start: Array
    constants: list[Any]

    @property
    def varies(self) -> bool:
        return Varying in map(type, self.constants)


class Variants(NamedTuple):
    """Of one block. `kinds` numbers the structure that it has in each run, and `chosen` the trace."""

    traces: list[Variant]
    kinds: NDArray[np.intp]
    chosen: NDArray[np.intp]

    def differ(self, runs: NDArray[np.intp]) -> bool:
        chosen = self.chosen[runs]
        return self.traces[chosen[0]].varies or bool((chosen != chosen[0]).any())

    def numbers(self, runs: NDArray[np.intp]) -> tuple[NDArray[np.intp], Array]:
        """For runs of one kind: the states whose starts differ, and for each run those and the constants."""
        used, rows = np.unique(self.chosen[runs], return_inverse=True)
        traces = [self.traces[each] for each in used.tolist()]
        slots = np.unique(np.concatenate([np.flatnonzero(each.start != traces[0].start) for each in traces]))
        constants = np.empty((len(runs), len(traces[0].constants)))
        for row, trace in enumerate(traces):
            mine = rows == row
            constants[mine] = [0.0 if type(each) is Varying else each for each in trace.constants]
            for column, each in enumerate(trace.constants):
                if type(each) is Varying:
                    constants[mine, column] = each.values[runs[mine]]
        return slots, np.hstack([np.array([each.start[slots] for each in traces])[rows], constants])


def outline(document: Document, parameters: Mapping[str, Varying]) -> Level:
    """The scopes of a diagram, without its ordinary blocks. Runs with other periods or durations drop out."""

    def read(entry: Any, scope: Scope) -> BaseBlock:
        return read_block(entry, scope) if entry["type"] == Subsystem.type else unread

    unread = BaseBlock._validated({}, None)
    top = Level(document, parameters, Scope(), read=read)
    levels = [top]
    for level in levels:
        levels += level.children.values()
    for seconds in (top.header.duration, *(level.header.dt for level in levels)):
        float(seconds or 0)  # which is what drops them
    return top


def variants(
    flat: Flat, top: Level, cohort: Cohort, runs: Mask, seed: Varying | None
) -> Iterator[tuple[str, Variants]]:
    """Of each block that is not the same in all `runs`. `flat` is one of these, and `top` their outline."""
    wires = {
        path: [Scalar("wire", (), Element(path, i)) for i in range(width)]
        for path, width in flat.widths.items()
    }
    wholes = [placed.block for placed in flat.blocks.values() if isinstance(placed.block, Continuous)]
    members = {member.path for whole in wholes for member, _ in whole.members}
    for path, placed in flat.blocks.items():
        if path in members:
            continue
        found = Variants([], np.full(len(runs), APART), np.zeros(len(runs), np.intp))
        kinds: dict[Hashable, int] = {}
        tracer = _Tracer(placed, top, wires, path in flat.inputs, cohort, seed)
        for agreeing, trace in cohort.explore(runs, tracer):
            if trace:
                found.kinds[agreeing] = kinds.setdefault(trace.structure, len(kinds))
                found.chosen[agreeing] = len(found.traces)
                found.traces.append(trace)
        cohort.plain = False
        if (found.kinds[runs] == APART).any() or found.differ(np.flatnonzero(runs)):
            yield path, found


@dataclass
class _Tracer:
    placed: Placed
    top: Level
    wires: Mapping[str, Sequence[Scalar]]
    is_fed: bool
    cohort: Cohort
    seed: Varying | None

    def __call__(self) -> Variant | None:
        """With varying numbers for as long as the block's code gains by them, and then with plain ones."""
        cohort = self.cohort
        before = cohort.agreeing.copy()
        try:
            trace = self._traced()
        except Exception as error:
            if cohort.plain or (isinstance(error, LoopfoldError) and error.__cause__ is None):
                return None
            cohort.plain, cohort.agreeing = True, before
            return self()
        cohort.plain |= cohort.pinned and np.count_nonzero(cohort.agreeing) == 1
        return trace

    def _traced(self) -> Variant | None:
        memory, wires, seed = Memory(), self.wires[self.placed.path], self.seed
        fed = Signal(wires) if self.is_fed else None
        output, obstacle = trace_placed(self._reread(self.placed), self.wires, memory, seed, fed=fed)  # type: ignore[arg-type]
        structure, constants, is_opaque = split(scalars(output), memory.stores)
        if is_opaque and not self.cohort.plain:
            raise TypeError("a varying number could hide in it")
        if obstacle is not None and seed is not None:
            seed.pinned()  # it draws during the run
        if len(output) != len(wires):
            return None
        return Variant(structure, memory.start(), [each.data for each in constants])

    def _reread(self, placed: Placed) -> Placed:
        if isinstance(whole := placed.block, Continuous):
            members = tuple((self._reread(member), width) for member, width in whole.members)
            return replace(placed, block=whole.model_copy(update={"members": members}))
        parent, _, name = placed.path.rpartition(".")
        level = self.top.at(parent)
        entry = level.header.blocks[name]
        return replace(placed, block=read_block(entry, level.scope_of(entry)))
