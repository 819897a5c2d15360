"""The step program printed as LLVM assembly.

Constants are read from a table, so the text depends only on the program's structure, and a change of
parameters finds its machine code already made. A long program is cut into parts, because LLVM's time and
the stack frame both grow faster than a function does.
"""

from collections import deque
from functools import reduce
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._collector import collector_paused
from loopfold.program._llvm_routine import Module, module
from loopfold.program._operations import ARITHMETIC, LIBM
from loopfold.program._program import Program, Repetition, Store
from loopfold.program._routine import Invocation
from loopfold.program._runtime import BUFFERS, runtime
from loopfold.program._scalar import Scalar, constant

INTRINSICS = frozenset({"sqrt", "fabs", "floor", "ceil"})
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_LINES_IN_PART = 500
_PRODUCTS = 4
"""Checks take turns among this many products, so that none waits for the one before."""


class Assembly(NamedTuple):
    text: str
    constants: Array
    work_size: int
    parts: int
    routines: set[Module]
    """Those that the text calls by their symbols."""


@collector_paused()
def assemble(program: Program, *, x86: bool) -> Assembly:
    printer = _Printer()
    for scalar in program.scalars:
        printer.compute(scalar)
        if scalar in program.checks:
            printer.check(scalar)
        printer.cut_if_long()
    printer.guard()
    for position, scalar in enumerate(program.outputs):
        printer.emit(f"store double {printer.value(scalar)}, ptr {printer.address('%outputs', position)}")
        printer.cut_if_long()
    for store in program.stores:
        printer.store(store)
        printer.cut_if_long()

    inline = "alwaysinline" if len(printer.parts) == 1 else "noinline"
    parts = [
        f"define internal i32 @part{number}({BUFFERS}, i64 %k) {inline} nounwind {{\n"
        + "\n".join(lines)
        + "\nret i32 1\nfailed:\nret i32 0\n}"
        for number, lines in enumerate(printer.parts)
    ]
    frame = runtime(len(parts), program.input_count, len(program.outputs), x86=x86)
    text = "\n".join([*sorted(printer.declarations), *parts, frame])
    constants = np.concatenate([np.empty(0), *printer.constants])
    return Assembly(text, constants, printer.work_size, len(parts), printer.routines)


class _Printer:
    def __init__(self) -> None:
        self.parts: list[list[str]] = [[]]
        self.declarations: set[str] = set()
        self.constants: list[Array | list[float]] = []
        self.routines: set[Module] = set()
        self.work_size = 0
        self._constant_count = 0
        self._registers = 0
        self._local: dict[Scalar, str] = {}
        self._origins: dict[Scalar, tuple[list[str], str]] = {}
        self._homes: dict[Scalar, tuple[str, int]] = {}
        self._tables: dict[int, int] = {}
        self._packed: dict[int, int] = {}
        self._results: dict[Scalar, tuple[Scalar, ...]] = {}
        self._returned: dict[Scalar, int] = {}
        self._aliases: dict[Scalar, Scalar] = {}
        self._bits: dict[str, str] = {}
        self._products: deque[str] = deque()

    def emit(self, *lines: str) -> None:
        self.parts[-1].extend(lines)

    def let(self, instruction: str) -> str:
        register = self._fresh()
        self.parts[-1].append(f"{register} = {instruction}")
        return register

    def address(self, buffer: str, offset: int | str) -> str:
        return self.let(f"getelementptr double, ptr {buffer}, i64 {offset}")

    def value(self, scalar: Scalar) -> str:
        """The register that holds `scalar` in this part, loading it if it was made elsewhere."""
        scalar = self._aliases.get(scalar, scalar)
        if scalar not in self._local:
            if scalar not in self._homes:
                self._homes[scalar] = self._home(scalar)
            self._local[scalar] = self._load(*self._homes[scalar])
        return self._local[scalar]

    def compute(self, scalar: Scalar) -> None:
        if scalar.op == "wire":
            self._aliases[scalar] = self._aliases.get(scalar.args[0], scalar.args[0])
        elif scalar.op == "invoke":
            self._invoke(scalar, scalar.data)
        elif scalar.op == "result" and scalar.args[0].op == "invoke":
            self._homes[scalar] = "%work", self._returned[scalar.args[0]] + scalar.data
        elif scalar.op == "result":
            self._aliases[scalar] = self._results[scalar.args[0]][scalar.data]
        elif scalar.op == "repeat":
            self._repeat(scalar, scalar.data)
        elif scalar.op != "constant":
            self._define(scalar, self._operation(scalar))

    def check(self, scalar: Scalar) -> None:
        """Zero times a value is NaN unless the value is finite, and a product that is NaN stays so."""
        zero = self._products.popleft() if len(self._products) == _PRODUCTS else "0.0"
        self._products.append(self.let(f"fmul double {zero}, {self.value(scalar)}"))

    def guard(self) -> None:
        """Leave the step if a check has failed."""
        if self._products:
            total = reduce(lambda left, right: self.let(f"fadd double {left}, {right}"), self._products)
            failure, label = self.let(f"fcmp uno double {total}, 0.0"), self._fresh()
            self.emit(f"br i1 {failure}, label %failed, label {label}", f"{label[1:]}:")
            self._products.clear()

    def cut_if_long(self) -> None:
        if len(self.parts[-1]) > _LINES_IN_PART:
            self.guard()
            self.parts.append([])
            self._local = {}

    def store(self, store: Store) -> None:
        offset = self._offset(store.slots, store.position) if store.position else store.slots.start
        self.emit(f"store double {self.value(store.value)}, ptr {self.address('%state', offset)}")

    def _operation(self, scalar: Scalar) -> str:
        op, data = scalar.op, scalar.data
        if op == "dot":
            row, vector = self.address("%constants", self._table(data)), self._pack(scalar.args)
            return self.let(f"call double @dot(ptr {row}, ptr {vector}, i64 {len(data)})")
        args = [self.value(arg) for arg in scalar.args]
        match op:
            case _ if op in ARITHMETIC:
                return self.let(f"f{op} double {args[0]}, {args[1]}")
            case _ if op in _PREDICATES:
                return self._truth(f"fcmp {_PREDICATES[op]} double {args[0]}, {args[1]}")
            case _ if op in LIBM:
                name = f"llvm.{op}.f64" if op in INTRINSICS else op
                self.declarations.add(f"declare double @{name}({', '.join(['double'] * len(args))})")
                return self.let(f"call double @{name}({', '.join(f'double {arg}' for arg in args)})")
            case "neg":
                return self.let(f"fneg double {args[0]}")
            case "select":
                return self.let(f"select i1 {self._condition(args[0])}, double {args[1]}, double {args[2]}")
            case "input":
                return self._load("%inputs", data)
            case "state":
                return self._load("%state", data)
            case "recall":
                return self._load("%state", self._offset(data, scalar.args[0]))
            case "lookup":
                start = self._table(data)
                return self._load("%constants", self._offset(range(start, start + len(data)), scalar.args[0]))
            case "count":
                return self.let(f"sitofp i64 {self.let(f'udiv i64 %k, {data}')} to double")
            case "due":
                return self._truth(f"icmp eq i64 {self.let(f'urem i64 %k, {data}')}, 0")
            case "random":
                draw = self.let(f"udiv i64 %k, {data}")
                return self.let(f"call double @uniform(double {args[0]}, i64 {draw})")
        raise AssertionError(f"{op} has no native form")

    def _repeat(self, scalar: Scalar, loop: Repetition) -> None:
        initial = [self.value(arg) for arg in scalar.args[: len(loop.carried)]]
        before, body, after = self._fresh(), self._fresh(), self._fresh()
        self.emit(f"br label {before}", f"{before[1:]}:", f"br label {body}", f"{body[1:]}:")
        head = len(self.parts[-1])
        for variable in loop.carried:
            self._define(variable, self._fresh())
        for inner in loop.body:
            self.compute(inner)
        self.parts[-1][head:head] = [
            f"{self.value(variable)} = phi double [{first}, {before}], [{self.value(following)}, {body}]"
            for variable, first, following in zip(loop.carried, initial, loop.following, strict=True)
        ]
        done = self._condition(self.value(loop.done))
        self.emit(f"br i1 {done}, label {after}, label {body}", f"{after[1:]}:")
        self._results[scalar] = loop.carried

    def _invoke(self, scalar: Scalar, call: Invocation) -> None:
        words = []
        for value in call.fields().values():
            if not isinstance(value, np.ndarray):
                words.append(
                    f"double {self.value(constant(value))}" if isinstance(value, float) else f"i64 {value:d}"
                )
            elif value.flags.writeable:
                words.append(f"ptr {self.address('%work', self._reserve(value.size))}")
            else:
                words.append(
                    f"ptr {self.address('%constants', self._append(value.ravel().view(np.float64)))}"
                )
            words += [f"i64 {length}" for length in np.shape(value)[1:]]
        first = self._reserve(len(words))
        for slot, word in enumerate(words, first):
            self.emit(f"store {word}, ptr {self.address('%work', slot)}")
        self._returned[scalar] = self._reserve(call.results)
        fields, results = self.address("%work", first), self.address("%work", self._returned[scalar])
        routine = module(call.source(), call.single)
        self.routines.add(routine)
        self.declarations.add(f"declare void @{routine.symbol}(ptr, ptr, ptr) nounwind")
        self.emit(f"call void @{routine.symbol}(ptr {fields}, ptr {self._pack(scalar.args)}, ptr {results})")

    def _home(self, scalar: Scalar) -> tuple[str, int]:
        """A place in memory for a constant, or for a value that an earlier part must now pass on."""
        if scalar.op == "constant":
            return "%constants", self._append([scalar.data])
        lines, register = self._origins[scalar]
        slot, address = self._reserve(1), self._fresh()
        lines.append(f"{address} = getelementptr double, ptr %work, i64 {slot}")
        lines.append(f"store double {register}, ptr {address}")
        return "%work", slot

    def _pack(self, vector: tuple[Scalar, ...]) -> str:
        """The address of `vector` laid out in a row, which the rows of one matrix share."""
        if id(vector) not in self._packed:
            self._packed[id(vector)] = start = self._reserve(len(vector))
            for slot, scalar in enumerate(vector, start):
                self.emit(f"store double {self.value(scalar)}, ptr {self.address('%work', slot)}")
        return self.address("%work", self._packed[id(vector)])

    def _offset(self, slots: range, position: Scalar) -> str:
        index = self.let(f"call i64 @within(double {self.value(position)}, double {len(slots)}.0)")
        return self.let(f"add i64 {index}, {slots.start}")

    def _table(self, values: Array) -> int:
        if id(values) not in self._tables:
            self._tables[id(values)] = self._append(values)
        return self._tables[id(values)]

    def _append(self, values: Array | list[float]) -> int:
        self.constants.append(values)
        self._constant_count += len(values)
        return self._constant_count - len(values)

    def _reserve(self, size: int) -> int:
        self.work_size += size
        return self.work_size - size

    def _define(self, scalar: Scalar, register: str) -> None:
        self._local[scalar] = register
        self._origins[scalar] = self.parts[-1], register

    def _load(self, buffer: str, offset: int | str) -> str:
        return self.let(f"load double, ptr {self.address(buffer, offset)}")

    def _truth(self, comparison: str) -> str:
        bit = self.let(comparison)
        number = self.let(f"select i1 {bit}, double 1.0, double 0.0")
        self._bits[number] = bit
        return number

    def _condition(self, number: str) -> str:
        return self._bits.get(number) or self.let(f"fcmp une double {number}, 0.0")

    def _fresh(self) -> str:
        self._registers += 1
        return f"%r{self._registers}"
