"""The body of the C step function: a paragraph for each block, the check, the outputs, and the states."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import networkx as nx

from loopfold.export.c._expressions import Expressions
from loopfold.export.c._kinds import Kind
from loopfold.export.c._layout import Layout, Member, Role, is_slow
from loopfold.export.c._names import Namespace
from loopfold.export.c._text import SHORTEST_LOOP, Precision, braced, comment, counting, rolled
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar, in_order, is_wire

_CHECKS_AT_ONCE = 32


class Step:
    """Each method gives paragraphs, and they are called in the order in which the paragraphs stand."""

    def __init__(self, program: Program, layout: Layout, names: Namespace, precision: Precision) -> None:
        self._program = program
        self._layout = layout
        self._real = precision.type
        self._wires = _block_by_block(program)
        self._widths = Counter(wire.data.block for wire in self._wires)
        self._signals = names.claim_all(self._widths)
        self._names = names
        self._index = names.claim("i")
        self._next = names.claim("next")
        roots = [*self._wires, *map(_new_value, program.stores)]
        self.expressions = Expressions(program, roots, layout.places, names, precision)

    def rates(self) -> Iterator[list[str]]:
        flags = {every: self._names.claim(f"every_{every}") for every in self._layout.phases}
        for scalar in self._program.scalars:
            if scalar.op == "due":
                self.expressions.name(scalar, flags[scalar.data])
        lines = [f"const bool {flags[n]} = state->{phase} == 0u;" for n, phase in self._layout.phases.items()]
        if lines:
            yield [*comment("Which of the slower blocks run in this sample."), *lines]

    def signals(self, inputs: Sequence[str], captions: Mapping[str, str]) -> Iterator[list[str]]:
        for scalar in self._program.scalars:
            if scalar.op == "input":
                self.expressions.name(scalar, f"inputs->{inputs[scalar.data]}")
        begun: set[str] = set()
        for block, wires in groupby(self._wires, lambda wire: wire.data.block):
            signal, width = self._signals[block], self._widths[block]
            lines = self._paragraph(block)
            if width > 1 and block not in begun:
                lines.append(f"{self._real} {signal}[{width}];")
            for wire in wires:
                variable = f"{signal}[{wire.data.position}]" if width > 1 else signal
                value = self.expressions.assigned(wire.args[0], variable)
                lines.append(f"{f'const {self._real} ' * (width == 1)}{variable} = {value};")
                self.expressions.name(wire, variable)
            caption = f"{block}, continued." if block in begun else captions[block]
            begun.add(block)
            yield [*comment(caption), *rolled(lines, self._index)]

    def check(self, failure: str) -> Iterator[list[str]]:
        checked = [scalar for scalar in self._program.scalars if scalar in self._program.checks]
        wide = {
            scalar: scalar.data.block
            for scalar in checked
            if is_wire(scalar) and self._widths[scalar.data.block] >= SHORTEST_LOOP
        }
        tests = [f"!isfinite({self.expressions.value(scalar)})" for scalar in checked if scalar not in wide]
        lines, leave = [], [f"return {failure};"]
        for first in range(0, len(tests), _CHECKS_AT_ONCE):
            lines += braced(f"if ({' || '.join(tests[first : first + _CHECKS_AT_ONCE])})", leave)
        for block in dict.fromkeys(wide.values()):
            test = braced(f"if (!isfinite({self._signals[block]}[{self._index}]))", leave)
            lines += braced(counting(self._index, self._widths[block]), test)
        yield [
            *comment("If these are finite, every input and signal is. Nothing has been written yet."),
            *lines,
        ]

    def outputs(self, members: Sequence[str]) -> Iterator[list[str]]:
        pairs = zip(members, map(self.expressions.value, self._program.outputs), strict=True)
        yield rolled([f"outputs->{member} = {value};" for member, value in pairs], self._index)

    def states(self) -> Iterator[list[str]]:
        by_block: dict[str, list[Member]] = defaultdict(list)
        for member in self._layout.members:
            by_block[member.block].append(member)
        for block in filter(by_block.__contains__, self._widths):
            lines = self._paragraph(block)
            slow = [member for member in by_block[block] if is_slow(member.stores[0].value)]
            if slow:
                due = self.expressions.value(slow[0].stores[0].value.args[0], Kind.TRUTH)
                with self.expressions.scope(f"if ({due})"):
                    self._advance(slow)
            self._advance([member for member in by_block[block] if member not in slow])
            yield [*comment(f"The next state of {block}."), *lines]

    def _paragraph(self, block: str) -> list[str]:
        self.expressions.block, self.expressions.lines = block, []
        return self.expressions.lines

    def _advance(self, members: Sequence[Member]) -> None:
        # Every variable is declared before the first state changes. Rings go first, since what enters one
        # may read the other states, and they read a ring only through a variable.
        ordered = sorted(members, key=lambda member: member.role is not Role.BUFFER)
        statements = [line for member in ordered for line in self._assignments(member)]
        self.expressions.lines += statements

    def _assignments(self, member: Member) -> list[str]:
        kind = Kind.WHOLE if member.role is Role.HEAD else Kind.REAL
        values = [self.expressions.value(_new_value(store), kind) for store in member.stores]
        targets = [self._target(store) for store in member.stores]
        statements = [f"{target} = {value};" for target, value in zip(targets, values, strict=True)]
        if not self._overwrites(member.stores):
            return rolled(statements, self._index)
        if not self._overwrites(member.stores[::-1]):
            return statements[::-1]
        staged = braced(f"const {self._real} {self._next}[{len(values)}] =", [f"{x}," for x in values], ";")
        copies = [f"{target} = {self._next}[{i}];" for i, target in enumerate(targets)]
        return braced("", [*staged, *rolled(copies, self._index)])

    def _target(self, store: Store) -> str:
        places = self._layout.places
        return places[store.slots.start] + (f"[{places[store.position.data]}]" if store.position else "")

    def _overwrites(self, stores: Sequence[Store]) -> bool:
        """Whether, done one by one, a store would change a state that a later one reads."""
        written: set[int] = set()
        for store in stores:
            read = in_order([_new_value(store)], self.expressions.variables.__contains__)
            if any(scalar.op == "state" and scalar.data in written for scalar in read):
                return True
            written.add(store.slots.start)
        return False


def _new_value(store: Store) -> Scalar:
    return store.value.args[1] if is_slow(store.value) else store.value


def _block_by_block(program: Program) -> list[Scalar]:
    """The wires in an order of execution that starts with the inputs, and keeps a block's wires together.

    Only blocks that read each other's elements are interleaved.
    """
    wires = [scalar for scalar in program.scalars if is_wire(scalar)]
    reads: nx.DiGraph[str] = nx.DiGraph()
    ranks: dict[str, tuple[bool, int]] = {}
    for position, wire in enumerate(wires):
        block, sources = wire.data.block, in_order(wire.args, is_wire)
        ranks.setdefault(block, (all(source.op != "input" for source in sources), position))
        reads.add_node(block)
        reads.add_edges_from((source.data.block, block) for source in sources if is_wire(source))
    groups = nx.condensation(reads)
    order = nx.lexicographical_topological_sort(
        groups, key=lambda group: min(ranks[block] for block in groups.nodes[group]["members"])
    )
    places = {block: place for place, group in enumerate(order) for block in groups.nodes[group]["members"]}
    return sorted(wires, key=lambda wire: places[wire.data.block])
