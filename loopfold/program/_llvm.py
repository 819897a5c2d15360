"""The step program printed as LLVM assembly: the stages of its plan in turn, inside the loop over steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._collector import collector_paused
from loopfold.program import _llvm_loops
from loopfold.program._llvm_function import Function, Value
from loopfold.program._llvm_routine import Module
from loopfold.program._llvm_step import StepPrinter
from loopfold.program._plan import (
    ALIGNMENT,
    Across,
    Check,
    Loop,
    Output,
    Plan,
    Product,
    Stage,
    Table,
    operands,
)
from loopfold.program._program import Program, Store
from loopfold.program._rolling import rolled
from loopfold.program._runtime import PART, Arenas, runtime
from loopfold.program._scalar import Scalar

_VECTORS_IN_PANEL = 8
"""Enough sums to hide the time of an addition, and few enough to stay in registers."""
_STEPS_IN_TURN = 16
"""A loop is unrolled until it has about this many operations."""
_CODES = {op: code for code, op in enumerate(_llvm_loops.TABLE_OPERATIONS)}


class Assembly(NamedTuple):
    text: str
    constants: Array
    work: Array
    """What the work space must hold at first."""
    parts: int
    routines: set[Module]
    """Those that the text calls by their symbols."""


@collector_paused()
def assemble(program: Program, plan: Plan | None = None, *, x86: bool, vector: int = 2) -> Assembly:
    """For a processor with `vector` doubles in a register."""
    plan = plan or rolled(program, brief=False)
    printer = _Printer(plan, len(program.start), vector)
    if plan.size and program.input_count:
        printer.take_inputs(program.input_count)
    for stages in plan.before, plan.after:
        for stage in stages:
            printer.stage(stage)
            printer.cut_if_long()
        printer.guard()

    inline = "alwaysinline" if len(printer.parts) == 1 else "noinline"
    parts = []
    for number, part in enumerate(printer.parts):
        part.emit("ret i32 1", "failed:", "ret i32 0")
        parts.append(part.text(f"i32 @part{number}{PART}", inline))
    work = np.zeros(printer.work_size + -printer.work_size % ALIGNMENT)
    arenas = Arenas()
    if plan.size:
        for scalar, cell in plan.cells.items():
            if scalar.op == "constant":
                work[cell] = scalar.data
        work, arenas = np.tile(work, 2), printer.arenas(program, len(work))
    frame = runtime(len(parts), program.input_count, len(program.outputs), arenas, x86=x86)
    text = "\n".join([*printer.library.values(), *parts, frame])
    return Assembly(text, printer.constants.joined(), work, len(parts), printer.routines)


class _Printer(StepPrinter):
    def __init__(self, plan: Plan, states: int, vector: int) -> None:
        super().__init__(plan, states)
        self._vector = vector

    def stage(self, stage: Stage) -> None:
        match stage:
            case Scalar():
                self.compute(stage)
                if stage in self._plan.checks:
                    self.check(self.value(stage))
            case Store():
                self.store(stage)
            case Output(position, value):
                self.code.store(self.value(value), "%outputs", position)
            case Loop():
                self._loop(stage)
            case Product():
                self._product(stage)
            case Check(cells):
                self._check_row(cells)
            case Table():
                self._table(stage)
            case Across(stages):
                with self.across(stages):
                    for each in stages:
                        self.stage(each)

    def take_inputs(self, count: int) -> None:
        self.library["memcpy"] = "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)"
        cells = self.code.address("%work", self._plan.first_input)
        self.code.emit(f"call void @llvm.memcpy.p0.p0.i64(ptr {cells}, ptr %inputs, i64 {8 * count}, i1 0)")

    def arenas(self, program: Program, size: int) -> Arenas:
        """A state that nothing stores to must be in both."""
        code, cells = Function(self.library), self._plan.state_cells

        def moved(slots: list[int], arena: str, *, inwards: bool) -> str:
            code.lines.clear()
            if slots:
                outer, inner = (
                    self._row(np.array(x, np.int32), code) for x in (slots, [*map(cells.get, slots)])
                )
                target = code.address("%work", size) if arena == "second" else arena
                ends = [f"ptr %state, {outer}", f"ptr {target}, {inner}"][:: 1 if inwards else -1]
                code.emit(f"call {_llvm_loops.move(self.library)}(i64 {len(slots)}, {', '.join(ends)})")
            return "\n".join([*code.lines, ""])

        fixed = sorted(cells.keys() - {store.slots.start for store in program.stores})
        entering = moved([*cells], "%work", inwards=True) + moved(fixed, "second", inwards=True)
        return Arenas(size, entering, moved([*cells], "%last", inwards=False))

    def _loop(self, loop: Loop) -> None:
        code, count, kinds = self.code, len(loop.columns[0].values), [each.kind for each in loop.columns]
        turn = 1 if "scattered" in kinds else self._turn(count, _STEPS_IN_TURN // (len(loop.steps) + 1))
        function = _llvm_loops.elementwise(self.library, loop.steps, kinds, self._vector, turn)
        columns = [
            f"ptr {code.address('%work', values[0])}" if kind in ("same", "row") else self._row(values, code)
            for kind, values in loop.columns
        ]
        results = code.address(f"%{loop.target}", loop.first)
        code.emit(f"call {function}(ptr %work, ptr {results}, i64 {count}, {', '.join(columns)})")

    def _product(self, product: Product) -> None:
        code, (rows, columns) = self.code, product.matrix.shape
        lanes, cells = self._vector if rows > 1 else 1, self._row(product.cells, code)
        padded = np.pad(product.matrix, [(0, -rows % lanes), (0, 0)]).reshape(-1, lanes, columns)
        first = product.first
        for panel in np.array_split(padded, math.ceil(len(padded) / _VECTORS_IN_PANEL)):
            function = _llvm_loops.product(self.library, lanes, len(panel))
            results, entries = code.address("%work", first), self._row(panel.reshape(-1, columns).T, code)
            code.emit(f"call {function}(ptr %work, ptr {results}, i64 {columns}, {entries}, {cells})")
            first += lanes * len(panel)

    def _check_row(self, cells: range) -> None:
        code = self.code
        if len(cells) < ALIGNMENT:
            for cell in cells:
                self.check(code.load("%work", cell))
        else:
            function = _llvm_loops.finite(self.library, self._vector, self._turn(len(cells), 8))
            values = code.address("%work", cells.start)
            self.check(Value(code.let(f"call {function}(i64 {len(cells)}, ptr {values})")))

    def _table(self, table: Table) -> None:
        plan, fields = self._plan, list[int]()
        cells, sources = plan.cells, plan.sources
        for entry in table.entries:
            a, b, c, *_ = *[cells[sources.get(each, each)] for each in operands(entry)], 0, 0
            if isinstance(entry, Scalar):
                if entry.op == "lookup":
                    b, c = self.constants.table(entry.data), len(entry.data)
                elif entry.op == "recall":
                    b, c = entry.data.start, len(entry.data)
                elif entry.op == "random":
                    c, b = divmod(min(entry.data, 2**61), 2**31)
                fields += _CODES[entry.op], cells[entry], a, b, c
                if entry in plan.checks:
                    fields += _CODES["check"], 0, cells[entry], 0, 0
            elif isinstance(entry, Output):
                fields += _CODES["outputs"], entry.position, a, 0, 0
            elif entry.position:
                fields += _CODES["state"], b, a, entry.slots.start, len(entry.slots)
            else:
                fields += _CODES["next"], plan.state_cells[entry.slots.start], a, 0, 0
        function = _llvm_loops.table(self.library)
        buffers = "ptr %state, ptr %constants, ptr %work, ptr %next, ptr %outputs, i64 %k"
        rows = self._row(np.array(fields, np.int32), self.code)
        self.check(Value(self.code.let(f"call {function}({buffers}, i64 {len(fields) // 5}, {rows})")))

    def _turn(self, count: int, most: int) -> int:
        """How many vectors a loop takes in each turn: a power of two, and a small share of them all."""
        return 1 << (max(1, min(most, count // (4 * self._vector))).bit_length() - 1)

    def _row(self, values: NDArray[np.generic], code: Function) -> str:
        return f"ptr {code.address('%constants', self.constants.row(values))}"
