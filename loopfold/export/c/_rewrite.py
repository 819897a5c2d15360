"""Making one step program from another, operation by operation."""

from collections import defaultdict
from collections.abc import Callable

from loopfold.program._program import Program, Repetition, repeat
from loopfold.program._scalar import Scalar, in_order, is_wire

Rule = Callable[[Scalar, tuple[Scalar, ...]], Scalar]
"""From a scalar, and what its arguments have become, to what it becomes."""


def rewritten(program: Program, rule: Rule) -> Program:
    new: dict[Scalar, Scalar] = {}
    results: dict[Scalar, dict[int, Scalar]] = {}
    used: dict[Scalar, set[int]] = defaultdict(set)
    for scalar in program.scalars:
        if scalar.op == "result":
            used[scalar.args[0]].add(scalar.data)
    vectors: dict[int, tuple[Scalar, ...]] = {}

    def arguments(args: tuple[Scalar, ...]) -> tuple[Scalar, ...]:
        # The rows of a matrix are recognised by sharing one tuple, so they must go on sharing it.
        if id(args) not in vectors:
            vectors[id(args)] = tuple(new.get(arg, arg) for arg in args)
        return vectors[id(args)]

    for scalar in program.operations():
        if scalar.op == "repeat":
            loop: Repetition = scalar.data
            kept = _needed(loop, used[scalar])
            carried, initial, following = (
                [row[i] for i in kept]
                for row in (loop.carried, arguments(scalar.args), arguments(loop.following))
            )
            results[scalar] = dict(
                zip(kept, repeat(carried, initial, following, new[loop.done]), strict=True)
            )
        elif scalar.op == "result" and scalar.args[0].op == "repeat":
            new[scalar] = results[scalar.args[0]][scalar.data]
        else:
            new[scalar] = rule(scalar, arguments(scalar.args))

    return Program(
        program.input_count,
        [new[scalar] for scalar in program.outputs],
        program.start,
        [store._replace(value=new[store.value]) for store in program.stores],
        [new[scalar] for scalar in program.watched],
    )


def _needed(loop: Repetition, used: set[int]) -> list[int]:
    """The positions of the carried variables that its end, or the results that are `used`, depend on."""
    read = set(in_order([loop.done, *(loop.following[i] for i in used)], is_wire))
    needed = used | {i for i, variable in enumerate(loop.carried) if variable in read}
    return sorted(used) if needed == used else _needed(loop, needed)


def with_arguments(scalar: Scalar, args: tuple[Scalar, ...]) -> Scalar:
    """The same operation on `args`, which it keeps as the very tuple that is given."""
    return Scalar(scalar.op, args, scalar.data) if args else scalar
