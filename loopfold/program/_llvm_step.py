"""The scalars and stores of a step program printed as LLVM assembly, for one run or for several in lanes.

A long program is cut into parts, because LLVM's time and the stack frame both grow faster than a function
does.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold.program import _llvm_loops
from loopfold.program._llvm_function import Function, Value, phi, zero
from loopfold.program._llvm_routine import Module, module
from loopfold.program._plan import ALIGNMENT, Plan
from loopfold.program._program import Repetition, Store
from loopfold.program._routine import Invocation
from loopfold.program._scalar import Scalar, constant

_LINES_IN_PART = 500
_PRODUCTS = 4
"""Checks take turns among this many products, so that none waits for the one before."""


class Constants:
    """Read from a table, so that the text depends only on the program's structure."""

    def __init__(self) -> None:
        self._parts: list[Array | list[float]] = [[]]
        self._size = 0
        self._tables: dict[int, int] = {}

    def number(self, value: float) -> int:
        return self._append([value])

    def table(self, values: Array) -> int:
        if id(values) not in self._tables:
            self._tables[id(values)] = self._append(values)
        return self._tables[id(values)]

    def row(self, values: NDArray[np.generic]) -> int:
        """The bytes of `values`, from the start of a cache line."""
        self._append([0.0] * (-self._size % ALIGNMENT))
        data = values.tobytes()
        return self._append(np.frombuffer(data + bytes(-len(data) % 8)))

    def joined(self) -> Array:
        return np.concatenate(self._parts)

    def _append(self, values: Array | list[float]) -> int:
        self._parts.append(values)
        self._size += len(values)
        return self._size - len(values)


class StepPrinter:
    def __init__(self, plan: Plan, states: int) -> None:
        self.library: dict[str, str] = {}
        self.parts = [Function(self.library)]
        self.constants = Constants()
        self.routines: set[Module] = set()
        self.work_size = plan.size
        self._plan, self._lanes = plan, plan.lanes
        self._failures = states * plan.lanes.runs
        self._state = "%state"
        self._entries: dict[tuple[Value, int], str] = {}
        self._local: dict[Scalar, Value] = {}
        self._origins: dict[Scalar, tuple[Function, Value]] = {}
        self._homes: dict[Scalar, tuple[str, int, int]] = {}
        self._packed: dict[int, int] = {}
        self._results: dict[Scalar, tuple[Scalar, ...]] = {}
        self._returned: dict[Scalar, int] = {}
        self._aliases = dict(plan.sources)
        self._products: deque[Value] = deque()
        self._noted: Value | None = None

    @property
    def code(self) -> Function:
        return self.parts[-1]

    def value(self, scalar: Scalar) -> Value:
        """The register that holds `scalar` in this part, loading it if it was made elsewhere."""
        scalar = self._aliases.get(scalar, scalar)
        if scalar not in self._local:
            if scalar not in self._homes:
                self._homes[scalar] = self._home(scalar)
            self._local[scalar] = self.code.load(*self._homes[scalar])
        return self._local[scalar]

    def compute(self, scalar: Scalar) -> None:
        if scalar.op == "wire":
            self._aliases[scalar] = self._aliases.get(scalar.args[0], scalar.args[0])
        elif scalar.op == "invoke":
            self._invoke(scalar, scalar.data)
        elif scalar.op == "repeat":
            self._repeat(scalar, scalar.data)
        elif scalar.op != "constant":
            self._define(scalar, value := self._operation(scalar))
            if scalar in self._plan.cells:
                self.code.store(value, "%work", self._plan.cells[scalar])

    def check(self, value: Value) -> None:
        """Zero times a value is NaN unless the value is finite, and a product that is NaN stays so."""
        if value.lanes > 1:
            self._noted = self.code.pure("mul", self._noted or self._failed_lanes(), value)
        else:
            earlier = self._products.popleft() if len(self._products) == _PRODUCTS else zero()
            self._products.append(self.code.pure("mul", earlier, value))

    def guard(self) -> None:
        """Leave the step if a check has failed. One that fails only in some lanes is noted there."""
        code = self.code
        if self._products:
            total = reduce(partial(code.pure, "add"), self._products)
            failure, label = code.let(f"fcmp uno {total}, 0.0"), code.fresh()
            code.emit(f"br i1 {failure}, label %failed, label {label}", f"{label[1:]}:")
            self._products.clear()
        if self._noted:
            code.store(self._noted, self._state, self._failures)
            self._noted = None

    def cut_if_long(self) -> None:
        if len(self.code.lines) > _LINES_IN_PART * (1 if self._lanes.width == 1 else 2):
            self.guard()
            self.parts.append(Function(self.library))
            self._local, self._entries = {}, {}

    @contextmanager
    def across(self, stages: Sequence[Scalar | Store]) -> Iterator[None]:
        """Inside, the states are those of one vector of runs. What is the same for all is found before."""
        self.guard()
        code, flags = self.code, dict[Scalar, str]()
        for stage in stages:
            if isinstance(stage, Scalar) and stage.args and stage.args[0] not in self._lanes.varying:
                first = self._aliases.get(stage.args[0], stage.args[0])
                if stage.op == "recall":
                    index, size = self.value(first), len(stage.data)
                    self._entries[index, size] = code.within(index, f"{size}.0")
                elif stage.op == "select":
                    # As a whole number, or LLVM would compare the doubles again at each use.
                    flags[first] = code.let(f"zext {code.condition(self.value(first))} to i32")
        with code.loop(str(self._lanes.runs), self._lanes.width) as lane:
            self._state = code.address("%state", lane)
            inside = {
                each: self.value(each)._replace(bits=code.let(f"icmp ne i32 {flag}, 0"))
                for each, flag in flags.items()
            }
            outside, self._local = self._local, self._local | inside
            yield
            self.guard()
        self._state, self._local = "%state", outside

    def store(self, store: Store) -> None:
        code, (row, lanes, *_), slot = self.code, self._lanes, store.slots.start
        value = code.widened(self.value(store.value), 1 if slot in self._lanes.shared_slots else lanes)
        if not store.position:
            cell = self._plan.state_cells.get(slot)
            code.store(value, *((self._state, slot * row) if cell is None else ("%next", cell)))
        elif (position := self.value(store.position)).lanes == 1:
            code.store(value, self._state, self._offset(store.slots, position, row))
        else:
            for lane in range(lanes):
                code.store(
                    code.lane(value, lane), self._state, self._offset(store.slots, position, row, lane)
                )

    def _operation(self, scalar: Scalar) -> Value:
        code, data, lanes = self.code, scalar.data, self._width(scalar)
        match scalar.op:
            case "input":
                return code.load("%inputs", data)
            case "state":
                return code.load(self._state, data * self._lanes.runs, lanes)
            case "recall":
                return self._entry(self._state, data, self.value(scalar.args[0]), self._lanes.runs)
            case "lookup":
                start = self.constants.table(data)
                return self._entry("%constants", range(start, start + len(data)), self.value(scalar.args[0]))
            case "count":
                return Value(code.let(f"sitofp i64 {code.let(f'udiv i64 %k, {data}')} to double"))
            case "due":
                return code.truth(f"icmp eq i64 {code.let(f'urem i64 %k, {data}')}, 0")
            case "random":
                return code.uniform(self.value(scalar.args[0]), code.let(f"udiv i64 %k, {data}"))
            case "dot":
                row = code.address("%constants", self.constants.table(data))
                arguments = f"i64 {len(data)}, ptr {row}, ptr {self._pack(scalar.args, lanes)}"
                return Value(code.let(f"call {_llvm_loops.dot(self.library, lanes)}({arguments})"), lanes)
            case "result" if scalar.args[0].op == "invoke":
                return code.load("%work", self._returned[scalar.args[0]] + data)
            case "result":
                return self.value(self._results[scalar.args[0]][data])
        return code.pure(scalar.op, *map(self.value, scalar.args))

    def _repeat(self, scalar: Scalar, loop: Repetition) -> None:
        """In lanes it goes on until all are done. Each keeps the values with which it first was."""
        code, lanes = self.code, self._width(scalar)
        initial = [code.widened(self.value(arg), lanes) for arg in scalar.args[: len(loop.carried)]]
        before, body = code.label(), code.label()
        head = len(code.lines)
        carried = [Value(code.fresh(), lanes) for _ in loop.carried]
        for variable, value in zip(loop.carried, carried, strict=True):
            self._define(variable, value)
        for inner in loop.body:
            self.compute(inner)
        done = code.widened(self.value(loop.done), lanes)
        following = [self.value(each) for each in loop.following]
        if lanes == 1:
            finished = code.condition(done)
        else:
            done = code.pure("add", done, self._noted or self._failed_lanes())  # NaN counts as true
            following = [code.pure("select", done, *pair) for pair in zip(carried, following, strict=True)]
            mask = code.let(f"bitcast {code.condition(done)} to i{lanes}")
            finished = f"i1 {code.let(f'icmp eq i{lanes} {mask}, -1')}"
        code.lines[head:head] = [
            phi(*values, before, body) for values in zip(carried, initial, following, strict=True)
        ]
        after = code.fresh()
        code.emit(f"br {finished}, label {after}, label {body}", f"{after[1:]}:")
        self._results[scalar] = loop.carried

    def _invoke(self, scalar: Scalar, call: Invocation) -> None:
        code, words = self.code, []
        for value in call.fields().values():
            if not isinstance(value, np.ndarray):
                words.append(
                    str(self.value(constant(value))) if isinstance(value, float) else f"i64 {value:d}"
                )
            elif value.flags.writeable:
                words.append(f"ptr {code.address('%work', self._reserve(value.size))}")
            else:
                words.append(f"ptr {code.address('%constants', self.constants.row(value))}")
            words += [f"i64 {length}" for length in np.shape(value)[1:]]
        first = self._reserve(len(words))
        for slot, word in enumerate(words, first):
            code.emit(f"store {word}, ptr {code.address('%work', slot)}")
        self._returned[scalar] = self._reserve(call.results)
        fields, results = code.address("%work", first), code.address("%work", self._returned[scalar])
        routine = module(call.source(), call.single)
        self.routines.add(routine)
        self.library[routine.symbol] = f"declare void @{routine.symbol}(ptr, ptr, ptr) nounwind"
        code.emit(f"call void @{routine.symbol}(ptr {fields}, ptr {self._pack(scalar.args)}, ptr {results})")

    def _home(self, scalar: Scalar) -> tuple[str, int, int]:
        """A place in memory for a constant, or for a value that an earlier part must now pass on."""
        if scalar.op == "constant":
            return "%constants", self.constants.number(scalar.data), 1
        if scalar in self._plan.cells:
            return "%work", self._plan.cells[scalar], 1
        part, value = self._origins[scalar]
        part.store(value, "%work", slot := self._reserve(value.lanes))
        return "%work", slot, value.lanes

    def _pack(self, vector: tuple[Scalar, ...], lanes: int = 1) -> str:
        """The address of `vector` laid out in a row, which the rows of one matrix share."""
        if id(vector) not in self._packed:
            self._packed[id(vector)] = start = self._reserve(len(vector) * lanes)
            for position, scalar in enumerate(vector):
                self.code.store(
                    self.code.widened(self.value(scalar), lanes), "%work", start + position * lanes
                )
        return self.code.address("%work", self._packed[id(vector)])

    def _entry(self, buffer: str, slots: range, index: Value, row: int = 1) -> Value:
        """Of a table in which each entry is a `row` of values, one for each lane or one for all."""
        code = self.code
        if index.lanes == 1:
            return code.load(buffer, self._offset(slots, index, row), min(row, self._lanes.width))
        return code.by_lane(
            index.lanes, lambda lane: code.load(buffer, self._offset(slots, index, row, lane))
        )

    def _offset(self, slots: range, index: Value, row: int, lane: int = 0) -> str:
        code = self.code
        entry = self._entries.get((index, len(slots))) or code.within(
            code.lane(index, lane), f"{len(slots)}.0"
        )
        return code.let(f"add i64 {code.let(f'mul i64 {entry}, {row}')}, {slots.start * row + lane % row}")

    def _failed_lanes(self) -> Value:
        return self.code.load(self._state, self._failures, self._lanes.width)

    def _width(self, scalar: Scalar) -> int:
        return self._lanes.width if scalar in self._lanes.varying else 1

    def _reserve(self, size: int) -> int:
        start = self.work_size + -self.work_size % min(size or 1, ALIGNMENT)
        self.work_size = start + size
        return start

    def _define(self, scalar: Scalar, value: Value) -> None:
        self._local[scalar] = value
        self._origins[scalar] = self.code, value
