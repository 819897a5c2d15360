"""One LLVM function being written, in values that are doubles or vectors of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from loopfold.program._operations import ARITHMETIC, GOLDEN_GAMMA, LIBM, MIXING_ROUNDS

INTRINSICS = frozenset({"sqrt", "fabs", "floor", "ceil"})
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}


def type_of(lanes: int, element: str = "double") -> str:
    return element if lanes == 1 else f"<{lanes} x {element}>"


class Value(NamedTuple):
    name: str
    lanes: int = 1
    bits: str = ""
    """For the 1 or 0 of a comparison, the register that holds it as truth values."""

    def __str__(self) -> str:
        return f"{type_of(self.lanes)} {self.name}"


def zero(lanes: int = 1) -> Value:
    return Value("zeroinitializer", lanes)


class Function:
    """`library` collects the declarations and definitions that the lines need, by their symbols."""

    def __init__(self, library: dict[str, str]) -> None:
        self.library = library
        self.lines: list[str] = []
        self._names = count()

    def text(self, signature: str, attributes: str = "noinline") -> str:
        return "\n".join([f"define internal {signature} {attributes} nounwind {{", *self.lines, "}"])

    def fresh(self) -> str:
        return f"%r{next(self._names)}"

    def emit(self, *lines: str) -> None:
        self.lines += lines

    def let(self, instruction: str) -> str:
        register = self.fresh()
        self.lines.append(f"{register} = {instruction}")
        return register

    def label(self) -> str:
        """Go on in a new basic block."""
        label = self.fresh()
        self.emit(f"br label {label}", f"{label[1:]}:")
        return label

    def address(self, buffer: str, offset: int | str, element: str = "double") -> str:
        return self.let(f"getelementptr {element}, ptr {buffer}, i64 {offset}")

    def load(self, buffer: str, offset: int | str, lanes: int = 1) -> Value:
        return Value(self.let(f"load {type_of(lanes)}, ptr {self.address(buffer, offset)}, align 8"), lanes)

    def store(self, value: Value, buffer: str, offset: int | str) -> None:
        """`volatile` keeps LLVM from making a masked store of a selection, which takes AMD's cores an age."""
        volatile = "volatile " * (value.lanes > 1)
        self.emit(f"store {volatile}{value}, ptr {self.address(buffer, offset)}, align 8")

    def index(self, table: str, offset: int | str) -> str:
        """An entry of a table of 32-bit positions."""
        narrow = self.let(f"load i32, ptr {self.address(table, offset, 'i32')}")
        return self.let(f"zext i32 {narrow} to i64")

    def within(self, index: Value, size: str) -> str:
        """`index` as a whole number, or 0 if it is not below `size`, which is a double."""
        above, below = self.let(f"fcmp oge {index}, 0.0"), self.let(f"fcmp olt {index}, {size}")
        safe = self.let(f"select i1 {self.let(f'and i1 {above}, {below}')}, {index}, double 0.0")
        return self.let(f"fptosi double {safe} to i64")

    @contextmanager
    def loop(self, stop: str, stride: int = 1, sums: list[Value] | None = None) -> Iterator[str]:
        """The counter of a loop from 0, done at least once. The body replaces `sums`, which it carries."""
        sums = [] if sums is None else sums
        before, body, counter, initial = self.label(), self.label(), self.fresh(), list(sums)
        sums[:] = carried = [Value(self.fresh(), each.lanes) for each in sums]
        head = len(self.lines)
        yield counter
        last, following, after = self.label(), self.let(f"add i64 {counter}, {stride}"), self.fresh()
        self.lines[head:head] = [
            f"{counter} = phi i64 [0, {before}], [{following}, {last}]",
            *(phi(*values, before, last) for values in zip(carried, initial, sums, strict=True)),
        ]
        more = self.let(f"icmp slt i64 {following}, {stop}")
        self.emit(f"br i1 {more}, label {body}, label {after}", f"{after[1:]}:")

    def widened(self, value: Value, lanes: int) -> Value:
        if value.lanes == lanes:
            return value
        first = self.let(f"insertelement {type_of(lanes)} poison, {value}, i64 0")
        mask = f"<{lanes} x i32> zeroinitializer"
        return Value(self.let(f"shufflevector {Value(first, lanes)}, {type_of(lanes)} poison, {mask}"), lanes)

    def lane(self, value: Value, lane: int) -> Value:
        return value if value.lanes == 1 else Value(self.let(f"extractelement {value}, i64 {lane}"))

    def by_lane(self, lanes: int, element: Callable[[int], Value]) -> Value:
        vector = Value("poison", lanes)
        for lane in range(lanes):
            vector = Value(self.let(f"insertelement {vector}, {element(lane)}, i64 {lane}"), lanes)
        return vector

    def truth(self, comparison: str, lanes: int = 1) -> Value:
        bits, one = self.let(comparison), Value("1.0" if lanes == 1 else "splat (double 1.0)", lanes)
        return Value(self.let(f"select {type_of(lanes, 'i1')} {bits}, {one}, {zero(lanes)}"), lanes, bits)

    def condition(self, value: Value) -> str:
        bits = value.bits or self.let(f"fcmp une {value}, zeroinitializer")
        return f"{type_of(value.lanes, 'i1')} {bits}"

    def pure(self, op: str, *operands: Value) -> Value:
        """A pure operation or a `select`. Every lane gets the very bits that a double would."""
        lanes = max(each.lanes for each in operands)
        a, *others = [self.widened(each, lanes) for each in operands[op == "select" :]]
        if op in ARITHMETIC:
            return Value(self.let(f"f{op} {a}, {others[0].name}"), lanes)
        if op in _PREDICATES:
            return self.truth(f"fcmp {_PREDICATES[op]} {a}, {others[0].name}", lanes)
        if op == "neg":
            return Value(self.let(f"fneg {a}"), lanes)
        if op == "select":
            return Value(self.let(f"select {self.condition(operands[0])}, {a}, {others[0]}"), lanes)
        assert op in LIBM, f"{op} has no native form"
        arguments = ", ".join(map(str, [a, *others]))
        return Value(self.let(f"call {type_of(lanes)} @{self._libm(op, lanes)}({arguments})"), lanes)

    def uniform(self, key: Value, draw: str) -> Value:
        """`uniform` of `_operations`."""
        lanes, whole = key.lanes, type_of(key.lanes, "i64")

        def each(kind: str, number: object) -> str:
            return str(number) if lanes == 1 else f"splat ({kind} {number})"

        stride = self.let(f"mul i64 {draw}, {GOLDEN_GAMMA}")
        strides = self.widened(Value(self.let(f"bitcast i64 {stride} to double")), lanes)
        z = self.let(f"fptosi {key} to {whole}")
        z = self.let(f"add {whole} {z}, {self.let(f'bitcast {strides} to {whole}')}")
        for shift, factor in MIXING_ROUNDS:
            shifted = self.let(f"lshr {whole} {z}, {each('i64', shift)}")
            z = self.let(f"mul {whole} {self.let(f'xor {whole} {z}, {shifted}')}, {each('i64', factor)}")
        bits = self.let(f"lshr {whole} {z}, {each('i64', 12)}")
        number = Value(self.let(f"sitofp {whole} {bits} to {type_of(lanes)}"), lanes)
        return self.pure("div", self.pure("add", number, Value("0.5")), Value(f"{2**52}.0"))

    def _libm(self, op: str, lanes: int) -> str:
        """The symbol of a function of math.h. The C library's own is called for each lane of a vector."""
        kind = type_of(lanes)
        parameters: Sequence[Value] = [Value(f"%x{i}", lanes) for i in range(LIBM[op].nin)]
        if op in INTRINSICS:
            symbol = f"llvm.{op}.{f'v{lanes}' * (lanes > 1)}f64"
        else:
            symbol = op + f".{lanes}" * (lanes > 1)
        if symbol not in self.library:
            signature = f"{kind} @{symbol}({', '.join(map(str, parameters))})"
            if op in INTRINSICS or lanes == 1:
                self.library[symbol] = f"declare {signature}"
            else:
                inner = Function(self.library)
                result = inner.by_lane(
                    lanes, lambda i: inner.pure(op, *(inner.lane(x, i) for x in parameters))
                )
                inner.emit(f"ret {result}")
                self.library[symbol] = inner.text(signature)
        return symbol


def phi(variable: Value, initial: Value, following: Value, before: str, last: str) -> str:
    incoming = f"[{initial.name}, {before}], [{following.name}, {last}]"
    return f"{variable.name} = phi {type_of(variable.lanes)} {incoming}"
