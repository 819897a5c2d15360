"""The pass that turns like operations into loops over arrays, and lays out the memory for them.

A rolled program works in an arena of cells: its states, its inputs, and the values that loops read or
write. There are two arenas. A step reads one and stores the next states in the other, so a loop never
overwrites what it has yet to read, and a step that fails leaves its own states as they were.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from loopfold._arrays import Array
from loopfold._collector import collector_paused
from loopfold.program._plan import (
    ALIGNMENT,
    Cells,
    Check,
    Column,
    Loop,
    Output,
    Plan,
    Product,
    Stage,
    Table,
    Target,
    as_written,
    operands,
)
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar
from loopfold.program._trees import ELEMENTWISE, Forest, Tree

_FEWEST = 200
"""A program with fewer operations keeps its values in registers, and needs no loops."""
_SHORTEST = 8
"""A loop has at least one whole vector."""
_SHORTEST_STRETCH = 24
"""Of operands that lie in a row, to be worth a call of their own."""
_LEAST_SHARE = 0.3
"""Of the operations that loops must take over to pay for the arenas."""
_LONGEST_PRINTED = 3_000
"""More operations than this, outside loops, take longer to compile than a short run takes."""
_IN_TABLES = ELEMENTWISE | {"lookup", "recall", "random"}


@collector_paused()
def rolled(program: Program, *, brief: bool) -> Plan:
    """A `brief` run is one whose time is mostly that of compiling it."""
    if len(program.scalars) < _FEWEST and all(each.op != "dot" for each in program.scalars):
        return as_written(program)
    forest = Forest(program)
    groups = _groups(forest)
    looped = sum(len(tree.nodes) for group in groups if group[1:] for tree in group)
    single = sum(len(group[0].nodes) or 1 for group in groups if not group[1:])
    tabled = brief and single > _LONGEST_PRINTED
    if looped < _LEAST_SHARE * (looped + single) and not tabled and not any(map(_is_product, groups)):
        return as_written(program)
    return _Layout(program, forest, groups, tabled).plan


def _groups(forest: Forest) -> list[list[Tree]]:
    """Trees that can be computed together, or else each alone, in an order in which they can be."""
    alike: dict[Hashable, list[Tree]] = defaultdict(list)
    ordinals: dict[Tree, int] = {}
    for _, stores in groupby(forest.stores, lambda tree: isinstance(tree.root, Store) and tree.root.block):
        ordinals.update((tree, ordinal) for ordinal, tree in enumerate(stores))
    for tree in forest.in_flow_order():
        if isinstance(tree.root, Scalar) and tree.root.op == "dot":
            alike[tuple(tree.leaves)].append(tree)
        elif tree.is_open:
            alike[tree.shape, None if isinstance(tree.root, Store) else tree.depth].append(tree)
        elif not isinstance(tree.root, Output):
            alike[tree].append(tree)

    groups: list[list[Tree]] = []
    for trees in alike.values():
        # The first states of many blocks read their operands in a row, and so do the second states.
        counts = Counter(map(ordinals.get, trees)) if len(trees) >= _SHORTEST else Counter()
        parts: dict[int | None, list[Tree]] = defaultdict(list)
        for tree in trees:
            parts[ordinals.get(tree) if counts[ordinals.get(tree)] >= _SHORTEST else None].append(tree)
        for part in parts.values():
            groups += [part] if len(part) >= _SHORTEST or _is_product(part) else [[tree] for tree in part]
    groups.sort(key=lambda group: group[0].depth if isinstance(group[0].root, Scalar) else math.inf)
    outputs = forest.outputs
    return groups + ([outputs] if len(outputs) >= _SHORTEST else [[tree] for tree in outputs])


def _is_product(group: Sequence[Tree]) -> bool:
    return isinstance(root := group[0].root, Scalar) and root.op == "dot"


class _Layout:
    def __init__(self, program: Program, forest: Forest, groups: list[list[Tree]], tabled: bool) -> None:
        self._steps = forest.steps
        self.plan = plan = Plan([], [], set(), forest.sources)
        self._place(program, groups)
        before: list[Stage] = []
        after: list[Stage] = []
        for group in groups:
            (before if isinstance(group[0].root, Scalar) else after).extend(self._stages(group))
        printed = {stage for stage in before if isinstance(stage, Scalar)}
        checks = [each for each in program.scalars if each in forest.checks]
        plan.checks = printed.intersection(checks)
        before += self._checks([each for each in checks if each not in printed])
        plan.before, plan.after = (list(self._tabled(each)) if tabled else each for each in (before, after))

    def _place(self, program: Program, groups: list[list[Tree]]) -> None:
        """Give each group its row of cells, so that the next one may find its operands in a row too."""
        plan = self.plan
        for group in groups:
            roots = [tree.root for tree in group]
            if isinstance(roots[0], Store) and not roots[0].position:
                slots = [root.slots.start for root in roots if isinstance(root, Store)]
                plan.state_cells.update(zip(slots, self._row(len(slots)), strict=True))
        plan.first_input = self._row(program.input_count).start
        for scalar in program.scalars:
            if scalar.op == "state":
                if scalar.data not in plan.state_cells:
                    plan.state_cells[scalar.data] = self._row(1).start
                plan.cells[scalar] = plan.state_cells[scalar.data]
            elif scalar.op == "input":
                plan.cells[scalar] = plan.first_input + scalar.data
        for group in groups:
            if (group[1:] or _is_product(group)) and isinstance(group[0].root, Scalar):
                padding = -len(group) % ALIGNMENT * (len(group) > 1)
                roots = [tree.root for tree in group]
                plan.cells.update(zip(roots, self._row(len(group) + padding), strict=False))  # type: ignore[arg-type]

    def _stages(self, group: list[Tree]) -> Iterator[Stage]:
        root = group[0].root
        if _is_product(group):
            rows = [tree.nodes[0].data for tree in group]
            yield Product(np.array(rows), self._cells(group[0].leaves), self._target(root)[1])
            return
        if not group[1:]:
            yield from _written_out(group[0])
            return
        columns = [
            np.array([leaf.data for leaf in leaves])
            if all(leaf.op == "constant" for leaf in leaves)
            else self._cells(leaves)
            for leaves in zip(*[tree.leaves for tree in group], strict=True)
        ]
        target, first = self._target(root)
        for start, stop in _stretches([each for each in columns if each.dtype == np.int32], len(group)):
            if stop - start < _SHORTEST:
                yield from (stage for tree in group[start:stop] for stage in _written_out(tree))
            else:
                parts = [_column(each[start:stop]) for each in columns]
                yield Loop(self._steps(group[0]), parts, target, first + start)

    def _checks(self, scalars: Sequence[Scalar]) -> Iterator[Stage]:
        """Of the values that no stage computes singly."""
        doubtful = [each for each in scalars if each.op != "constant" or not math.isfinite(each.data)]
        cells = np.sort(self._cells(doubtful))
        for row in np.split(cells, 1 + np.flatnonzero(np.diff(cells) > 1)) if doubtful else ():
            yield Check(range(row[0], row[-1] + 1))

    def _tabled(self, stages: Sequence[Stage]) -> Iterator[Stage]:
        def fits(stage: Stage) -> bool:
            return stage.op in _IN_TABLES if isinstance(stage, Scalar) else isinstance(stage, Store | Output)

        for fitting, run in groupby(stages, fits):
            if not fitting:
                yield from run
                continue
            entries = [each for each in run if isinstance(each, Scalar | Store | Output)]
            for entry in entries:
                self._cells([*operands(entry), entry] if isinstance(entry, Scalar) else operands(entry))
            yield Table(entries)

    def _target(self, root: Scalar | Store | Output) -> tuple[Target, int]:
        if isinstance(root, Scalar):
            return "work", self.plan.cells[root]
        if isinstance(root, Store):
            return "next", self.plan.state_cells[root.slots.start]
        return "outputs", root.position

    def _cells(self, scalars: Sequence[Scalar]) -> Cells:
        plan, found = self.plan, []
        for scalar in scalars:
            cell = plan.cells.setdefault(plan.sources.get(scalar, scalar), plan.size)
            plan.size += cell == plan.size
            found.append(cell)
        return np.array(found, dtype=np.int32)

    def _row(self, length: int) -> range:
        start = self.plan.size + -self.plan.size % ALIGNMENT * (length >= _SHORTEST)
        self.plan.size = start + length
        return range(start, start + length)


def _written_out(tree: Tree) -> list[Stage]:
    nodes: list[Stage] = [*reversed(tree.nodes)]
    return nodes if isinstance(tree.root, Scalar) else [*nodes, tree.root]


def _stretches(columns: Sequence[Cells], count: int) -> Iterator[tuple[int, int]]:
    """Cut where a long stretch of evenly spaced operands begins or ends."""
    strides = np.diff(np.reshape(columns, (-1, count)))
    strides = strides[((strides == 0) | (strides == 1)).mean(axis=1) > 0.8]  # no cut helps the others
    bends = 1 + np.flatnonzero((strides[:, 1:] != strides[:, :-1]).any(axis=0))
    cuts = {0, count}
    for start, last in pairwise([0, *bends.tolist(), count - 1]):
        if last - start >= _SHORTEST_STRETCH:
            cuts |= {start, last + 1}
    return pairwise(sorted(cuts))


def _column(values: Array | Cells) -> Column:
    if values.dtype != np.int32:
        return Column("constants", values)
    strides = np.diff(values)
    return Column("same" if not strides.any() else "row" if (strides == 1).all() else "scattered", values)
