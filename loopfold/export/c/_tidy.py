"""A step program made fit to be read as C: the same values to the last bit, and nothing needless."""

from collections import Counter
from dataclasses import replace

from loopfold.export.c._kinds import Kind, Kinds
from loopfold.export.c._rewrite import rewritten, with_arguments
from loopfold.program._program import Program
from loopfold.program._scalar import Scalar, apply, constant, in_order, total


def tidied(program: Program) -> Program:
    kinds = Kinds(program)
    rows = Counter(id(scalar.args) for scalar in program.operations() if scalar.op == "dot")

    def rule(scalar: Scalar, args: tuple[Scalar, ...]) -> Scalar:
        match scalar.op, *args:
            case "le", Scalar(op="constant", data=start), Scalar(op="count") if start <= 0:
                return constant(1)
            case "select", Scalar(op="constant"), _, _:
                return apply("select", *args)
            case "ne", _, Scalar(op="constant", data=0) if kinds[scalar.args[0]] is Kind.TRUTH:
                return args[0]
            case "lookup", Scalar(op="constant", data=position) if 0 <= position < len(scalar.data):
                return constant(scalar.data[int(position)])
            case "add", _, _:
                return _plus(*args)
            case "dot", *_ if rows[id(scalar.args)] == 1 and any(arg.op != "state" for arg in args):
                # Copying a vector for each row of a sparse matrix would take too much stack.
                return total(entry * arg for entry, arg in zip(scalar.data.tolist(), args, strict=True))
        return with_arguments(scalar, args)

    return _without_idle_states(rewritten(program, rule))


def _plus(left: Scalar, right: Scalar) -> Scalar:
    """The sum, as a difference if the right side starts with a minus sign."""
    match right:
        case Scalar(op="constant", data=number) if number < 0:
            return Scalar("sub", (left, constant(-number)))
        case Scalar(op="mul", args=(Scalar(op="constant", data=number), factor)) if number < 0:
            return Scalar("sub", (left, -number * factor))
    return Scalar("add", (left, right))


def _without_idle_states(program: Program) -> Program:
    """A state that no signal ever depends on, such as the derivative's in a PI controller, is not kept."""
    idle = {store.slots.start: store for store in program.stores}
    seen: set[Scalar] = set()
    pending = [*program.watched, *program.outputs, *(store.value for store in program.tallies)]
    while pending:
        reached = in_order(pending, seen.__contains__)
        seen.update(reached)
        slots = [each.data for each in reached if each.op == "state"]
        slots += [each.data.start for each in reached if each.op == "recall"]
        pending = [idle.pop(slot).value for slot in slots if slot in idle]
    return replace(program, stores=[store for store in program.stores if store.slots.start not in idle])
