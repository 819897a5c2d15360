"""The traced scalar: one operation of a step program, and the scalars that it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from loopfold.program._operations import EVALUATE
from loopfold.program._varying import as_float, for_each_run


class Scalar:
    """A float64 that is known only while the program runs.

    `op` is one of the pure operations in `_operations`, or one of these:

    | op       | args              | data       | value                                                  |
    | -------- | ----------------- | ---------- | ------------------------------------------------------ |
    | constant |                   | the number | the number                                             |
    | input    |                   | position   | that input                                             |
    | state    |                   | slot       | that state                                             |
    | count    |                   | n          | k // n                                                 |
    | due      |                   | n          | whether n divides k                                    |
    | random   | a constant key    | n          | `uniform(key, k // n)`                                 |
    | wire     | its driver        | Element    | the driver's; it gives a signal's element its name     |
    | select   | condition, a, b   |            | a if the condition is not 0, else b                    |
    | dot      | a vector          | Array      | the inner product                                      |
    | lookup   | index             | Array      | that entry; the first one for an index out of range    |
    | recall   | index             | range      | the state in that slot of the range, likewise          |
    | repeat   | all that it reads | Repetition | several: the carried values when the repetition stops  |
    | carried  |                   | a name     | a variable of the enclosing repetition                 |
    | call     | its arguments     | a function | several: what the Python function returns              |
    | invoke   | its arguments     | Invocation | several: the results of a routine                      |
    | result   | one with several  | position   | one of its values                                      |
    """

    __slots__ = ("args", "data", "op")

    def __init__(self, op: str, args: tuple[Scalar, ...] = (), data: Any = None) -> None:
        self.op = op
        self.args = args
        self.data = data

    @property
    def known(self) -> float | None:
        """The value, if it is a constant."""
        return self.data if self.op == "constant" else None

    def __add__(self, other: Scalar | float) -> Scalar:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Scalar:
        return apply("add", other, self)

    def __sub__(self, other: Scalar | float) -> Scalar:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Scalar:
        return apply("sub", other, self)

    def __mul__(self, other: Scalar | float) -> Scalar:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Scalar:
        return apply("mul", other, self)

    def __truediv__(self, other: Scalar | float) -> Scalar:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Scalar:
        return apply("div", other, self)

    def __neg__(self) -> Scalar:
        return apply("neg", self)

    def __abs__(self) -> Scalar:
        return apply("fabs", self)

    def __lt__(self, other: Scalar | float) -> Scalar:
        return apply("lt", self, other)

    def __le__(self, other: Scalar | float) -> Scalar:
        return apply("le", self, other)

    def __gt__(self, other: Scalar | float) -> Scalar:
        return apply("lt", other, self)

    def __ge__(self, other: Scalar | float) -> Scalar:
        return apply("le", other, self)

    def __and__(self, other: Scalar) -> Scalar:
        return select(self, other, 0.0)

    def __or__(self, other: Scalar) -> Scalar:
        return select(self, 1.0, other)


def constant(value: float) -> Scalar:
    return Scalar("constant", (), value if type(value) is float else as_float(value))


def apply(op: str, *operands: Scalar | float) -> Scalar:
    """The pure operation `op`, or something simpler with the same value."""
    args = tuple([each if isinstance(each, Scalar) else constant(each) for each in operands])
    known = [arg.known for arg in args]
    if op == "select":
        return Scalar(op, args) if known[0] is None else args[1 if known[0] else 2]
    if None not in known:
        return constant(for_each_run(EVALUATE[op], *known))
    return _identity(op, args, known) or Scalar(op, args)


def _identity(op: str, args: tuple[Scalar, ...], known: list[float | None]) -> Scalar | None:
    """These rules are what lets an exact zero create no dependency."""
    match op, *known:
        case ("add", 0, _) | ("mul", 1, _) | ("mul", _, 0):
            return args[1]
        case ("add" | "sub", _, 0) | ("mul" | "div" | "pow", _, 1) | ("mul", 0, _):
            return args[0]
        case ("sub", 0, _) | ("mul", -1, _):
            return -args[1]
        case "mul", _, -1:
            return -args[0]
        case "add", _, _ if args[1].op == "neg":
            return args[0] - args[1].args[0]
        case "pow", _, 2:
            return args[0] * args[0]
    return None


def select(condition: Scalar, then: Scalar | float, otherwise: Scalar | float) -> Scalar:
    return apply("select", condition, then, otherwise)


def total(terms: Iterable[Scalar]) -> Scalar:
    rest = iter(terms)
    return sum(rest, next(rest, None) or constant(0.0))


def is_wire(scalar: Scalar) -> bool:
    return scalar.op == "wire"


def in_order(roots: Iterable[Scalar], stop: Callable[[Scalar], bool] = lambda _: False) -> list[Scalar]:
    """All that `roots` read, each scalar after its arguments. The walk goes to `stop` but not through it."""
    order: list[Scalar] = []
    seen: set[Scalar] = set()
    path: list[Scalar] = []
    pending = [iter(roots)]
    while pending:
        for scalar in pending[-1]:
            if scalar in seen:
                continue
            seen.add(scalar)
            if scalar.args and not stop(scalar):
                path.append(scalar)
                pending.append(iter(scalar.args))
                break
            order.append(scalar)
        else:
            pending.pop()
            if path:
                order.append(path.pop())
    return order


def rebuilt(scalar: Scalar, args: tuple[Scalar, ...]) -> Scalar:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, scalar.args, strict=True)):
        return scalar
    return apply(scalar.op, *args) if scalar.data is None else Scalar(scalar.op, args, scalar.data)
