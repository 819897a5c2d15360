"""Tracing many like blocks at once. Their code is called with varying numbers, and the result is copied."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from loopfold.blocks._clock import Clock
from loopfold.blocks._likeness import likeness, with_numbers
from loopfold.blocks._state import Keeper
from loopfold.blocks._tracing import trace
from loopfold.graph._flat import Continuous, Flat, Placed
from loopfold.program._budget import spend, spent
from loopfold.program._operations import EVALUATE
from loopfold.program._program import Memory, Store
from loopfold.program._scalar import Scalar, in_order
from loopfold.program._signal import Signal, scalars
from loopfold.program._varying import Cohort, Varying

_FEWEST = 20
_MOST_MISSES = 8
"""Traces that turn out to serve only a few blocks, after which the rest are traced singly."""
_WIDEST = 16
_COPIED = frozenset({*EVALUATE, "select", "wire", "constant", "state", "recall", "lookup", "count", "due"})
"""A random number is not, since its key comes from the block's name."""


class Template:
    """The trace of a block, whose first scalars are those on its ports."""

    def __init__(self, ports: Sequence[Scalar], outputs: Sequence[Scalar], memory: Memory) -> None:
        stored = (each for store in memory.stores for each in (store.value, store.position) if each)
        self.scalars = in_order([*ports, *outputs, *stored])
        numbers: dict[Scalar | None, int] = {scalar: number for number, scalar in enumerate(self.scalars)}
        self._steps: list[tuple[str, list[int], Any]] = [
            # A table must hold plain numbers, so blocks that differ in it drop out here.
            (
                each.op,
                [numbers[arg] for arg in each.args],
                each.data.astype(float, copy=False) if each.op == "lookup" else each.data,
            )
            for each in self.scalars[len(ports) :]
        ]
        self._outputs = [numbers[each] for each in outputs]
        self._stores = [(each, numbers[each.value], numbers.get(each.position)) for each in memory.stores]
        self._start = memory.start()

    def copied(
        self, path: str, ports: list[Scalar], constants: Iterator[float], memory: Memory
    ) -> list[Scalar]:
        """The outputs of a copy, whose states go into `memory`."""
        made, first = ports, memory.allocate(self._start).start
        for op, args, data in self._steps:
            if op == "constant":
                made.append(Scalar(op, (), next(constants)))
            elif op == "state":
                made.append(Scalar(op, (), data + first))
            else:
                own = _moved(data, first) if op == "recall" else data
                made.append(Scalar(op, tuple([made[arg] for arg in args]), own))
        for store, value, position in self._stores:
            at = None if position is None else made[position]
            memory.stores.append(Store(path, _moved(store.slots, first), made[value], at, store.warning))
        return [made[each] for each in self._outputs]


class Copy(NamedTuple):
    template: Template
    constants: list[float]


def copies(flat: Flat, rings: bool, due: Callable[[int], Scalar]) -> dict[str, Copy]:
    """For each block that has many like it. One that is refused has none, and so is traced by itself."""
    if len(flat.blocks) < _FEWEST:
        return {}
    groups: dict[Hashable, list[tuple[Placed, list[float]]]] = defaultdict(list)
    fed = flat.inputs
    for placed in flat.blocks.values():
        if not (placed.gates or placed.path in fed or type(placed.block) is Continuous):
            key, numbers = likeness(placed.block, _widths(flat, placed), placed.period)
            groups[key, placed.every].append((placed, numbers))
    found: dict[str, Copy] = {}
    for group in groups.values():
        placed, widths = group[0][0], _widths(flat, group[0][0])
        if len(group) >= _FEWEST and max([flat.widths[placed.path], *widths.values()]) <= _WIDEST:
            found.update(_traced(group, widths, rings, due(placed.every)))
    return found


def _traced(
    group: Sequence[tuple[Placed, list[float]]], widths: Mapping[str, int], rings: bool, due: Scalar
) -> Iterator[tuple[str, Copy]]:
    first, cohort = group[0][0], Cohort(len(group))
    columns = np.array([numbers for _, numbers in group]).T.copy()
    keys = (Varying(cohort, each) if np.ptp(each.view(np.int64)) else each[0].item() for each in columns)
    block = with_numbers(first.block, keys)

    def template() -> tuple[Template, int] | None:
        ports = {port: Signal(Scalar("wire") for _ in range(width)) for port, width in widths.items()}
        memory, before = Memory(), spent()
        try:
            clock = Clock("", first.period, first.every)
            output = trace(block.model_copy(), ports, clock, Keeper(memory, "", due, rings)).output
        except Exception:
            return None
        found = Template([wire for port in ports.values() for wire in scalars(port)], scalars(output), memory)
        return (found, spent() - before) if {each.op for each in found.scalars} <= _COPIED else None

    misses = 0
    for agreeing, result in cohort.explore(np.ones(len(group), bool), template):
        members = np.flatnonzero(agreeing)
        if result:
            spend(result[1] * (len(members) - 1))
            numbers: list[Any] = [each.data for each in result[0].scalars if each.op == "constant"]
            table = np.empty((len(members), len(numbers)))
            for column, each in zip(table.T, numbers, strict=True):
                column[:] = each.values[members] if type(each) is Varying else each
            for member, constants in zip(members.tolist(), table.tolist(), strict=True):
                yield group[member][0].path, Copy(result[0], constants)
        misses += len(members) < _FEWEST
        if misses == _MOST_MISSES:
            return


def _widths(flat: Flat, placed: Placed) -> dict[str, int]:
    return {port: flat.width(taps) for port, taps in placed.ports.items()}


def _moved(slots: range, by: int) -> range:
    return range(slots.start + by, slots.stop + by)
