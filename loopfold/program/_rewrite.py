"""Making one step program from another, operation by operation."""

from collections.abc import Callable

from loopfold.program._program import Program, Repetition, repeat
from loopfold.program._scalar import Scalar

Rule = Callable[[Scalar, tuple[Scalar, ...]], Scalar]
"""From a scalar, and what its arguments have become, to what it becomes."""


def rewritten(program: Program, rule: Rule) -> Program:
    new: dict[Scalar, Scalar] = {}
    results: dict[Scalar, list[Scalar]] = {}
    vectors: dict[int, tuple[Scalar, ...]] = {}

    def arguments(args: tuple[Scalar, ...]) -> tuple[Scalar, ...]:
        # The rows of a matrix are recognised by sharing one tuple, so they must go on sharing it.
        if id(args) not in vectors:
            vectors[id(args)] = tuple(new.get(arg, arg) for arg in args)
        return vectors[id(args)]

    for scalar in program.operations():
        if scalar.op == "repeat":
            loop: Repetition = scalar.data
            initial = arguments(scalar.args)[: len(loop.carried)]
            results[scalar] = repeat(loop.carried, initial, arguments(loop.following), new[loop.done])
        elif scalar.op == "result":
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


def with_arguments(scalar: Scalar, args: tuple[Scalar, ...]) -> Scalar:
    """The same operation on `args`, which it keeps as the very tuple that is given."""
    return Scalar(scalar.op, args, scalar.data) if args else scalar
