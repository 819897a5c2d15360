"""A step program cut into trees: expressions of which only the last value is needed elsewhere.

Like blocks give trees of the same shape, and that is what lets a loop compute them.
"""

from collections.abc import Iterator

from loopfold.program._operations import EVALUATE
from loopfold.program._plan import Output, Step, operands
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar

ELEMENTWISE = frozenset({*EVALUATE, "select"})
_LEAVES = frozenset({"constant", "state", "input"})
_STANDING_IN = frozenset({"wire", "count", "due"})
"""These are looked for first, since a look into a table of millions is a miss in the cache."""
_LARGEST = 96


class Tree:
    __slots__ = ("depth", "is_open", "leaves", "nodes", "root", "shape")

    def __init__(self, root: Scalar | Store | Output, *, is_open: bool) -> None:
        self.root = root
        self.is_open = is_open
        """Whether it is elementwise, and so can take in what it alone reads."""
        self.nodes: list[Scalar] = []
        """Its operations, the last first."""
        self.leaves: list[Scalar] = []
        self.shape = 0
        """The same number for open trees that have the same steps, and constants in the same places."""
        self.depth = 0
        """Greater than that of each tree that it reads."""


class Forest:
    def __init__(self, program: Program) -> None:
        self.sources = _sources(program)
        """What each wire, and each copy of a clock, stands for."""
        self.checks = {self.sources.get(each, each) for each in program.checks}
        self.trees: dict[Scalar, Tree] = {}
        """By their roots, each after those that it reads."""
        self.stores = [Tree(store, is_open=not store.position) for store in program.stores]
        self.outputs = [Tree(Output(*each), is_open=False) for each in enumerate(program.outputs)]
        self._shapes: dict[tuple[str | int, ...], int] = {}
        self._cut(program)
        matrices: dict[int, Tree] = {}
        for tree in (*self.trees.values(), *self.stores, *self.outputs):
            if isinstance(tree.root, Scalar) and tree.root.op == "dot":
                first = matrices.setdefault(id(tree.root.args), tree)
                if first is not tree:
                    tree.leaves, tree.depth = first.leaves, first.depth
                    continue
            self._describe(tree)

    def in_flow_order(self) -> Iterator[Tree]:
        """Depth first, through the states too, so that the links of a chain come one after the other."""
        writers = {tree.root.slots.start: tree for tree in self.stores if isinstance(tree.root, Store)}
        seen: set[Tree] = set()
        walked: set[int] = set()  # the rows of a matrix share their leaves
        path: list[Tree] = []
        pending: list[Iterator[Tree | None]] = [iter([*self.outputs, *self.stores, *self.trees.values()])]
        while pending:
            for tree in pending[-1]:
                if tree is not None and tree not in seen:
                    seen.add(tree)
                    path.append(tree)
                    leaves = [] if id(tree.leaves) in walked else tree.leaves
                    walked.add(id(tree.leaves))
                    read = [
                        writers.get(x.data) if x.op == "state" else self.trees.get(x)
                        for x in leaves
                        if x.op != "constant"
                    ]
                    pending.append(iter(read))
                    break
            else:
                pending.pop()
                if path:
                    yield path.pop()

    def _cut(self, program: Program) -> None:
        """From the last operation back. One joins a tree if all of its readers are in that tree."""
        sources, readers = self.sources, dict[Scalar, Tree | None].fromkeys(self.checks)
        vectors: set[int] = set()

        def read(args: tuple[Scalar, ...], tree: Tree) -> None:
            for arg in args:
                if arg.op in _LEAVES:
                    continue
                source = sources[arg] if arg.op == "wire" else arg
                if readers.setdefault(source, tree) is not tree:
                    readers[source] = None

        for sink in (*self.stores, *self.outputs):
            read(operands(sink.root), sink)
        roots = []
        for scalar in reversed(program.scalars):
            if scalar.op in _LEAVES or (scalar.op in _STANDING_IN and scalar in sources):
                continue
            tree, is_elementwise = readers.get(scalar), scalar.op in ELEMENTWISE
            if not (is_elementwise and tree and tree.is_open and len(tree.nodes) < _LARGEST):
                roots.append((scalar, tree := Tree(scalar, is_open=is_elementwise)))
            tree.nodes.append(scalar)
            if scalar.op == "dot":
                if id(scalar.args) in vectors:
                    continue
                vectors.add(id(scalar.args))
            read(scalar.args, tree)
        self.trees.update(reversed(roots))

    def steps(self, tree: Tree) -> tuple[Step, ...]:
        """Those of an open tree, with its leaves as the columns."""
        numbers = {leaf: ~position for position, leaf in enumerate(tree.leaves)}
        numbers |= {node: position for position, node in enumerate(reversed(tree.nodes))}
        return tuple(
            (node.op, tuple(numbers[self.sources.get(arg, arg)] for arg in node.args))
            for node in reversed(tree.nodes)
        )

    def _describe(self, tree: Tree) -> None:
        sources, leaves = self.sources, tree.leaves
        shape: list[str | int] = []
        if tree.is_open and tree.nodes:
            numbers: dict[Scalar, int] = {}
            for node in reversed(tree.nodes):
                for arg in node.args:
                    source = sources.get(arg, arg) if arg.op in _STANDING_IN else arg
                    if source not in numbers:
                        numbers[source] = len(numbers)
                        leaves.append(source)
                    shape.append(numbers[source])
                numbers[node] = len(numbers)
                shape.append(node.op)
        else:
            leaves += [sources.get(arg, arg) for arg in operands(tree.root)]
        for leaf in leaves:
            shape.append(leaf.op == "constant")
            if leaf.op not in _LEAVES and (below := self.trees[leaf]).depth >= tree.depth:
                tree.depth = below.depth + 1
        if tree.is_open:
            tree.shape = self._shapes.setdefault(tuple(shape), len(self._shapes))


def _sources(program: Program) -> dict[Scalar, Scalar]:
    sources: dict[Scalar, Scalar] = {}
    clocks: dict[tuple[str, int], Scalar] = {}
    for scalar in program.scalars:
        if scalar.op == "wire":
            sources[scalar] = sources.get(scalar.args[0], scalar.args[0])
        elif scalar.op in ("count", "due"):
            first = clocks.setdefault((scalar.op, scalar.data), scalar)
            if first is not scalar:
                sources[scalar] = first
    return sources
