"""The loops of a rolled program as LLVM functions. Each is defined once, and serves arrays of any length."""

from collections.abc import Sequence
from functools import reduce

from loopfold.program._llvm_function import Function, Value, type_of, zero
from loopfold.program._operations import LIBM
from loopfold.program._plan import Step
from loopfold.program._trees import ELEMENTWISE

Library = dict[str, str]

TABLE_OPERATIONS = (*sorted(ELEMENTWISE), "lookup", "recall", "random", "check", "next", "outputs", "state")
"""A row of a table is the position of one of these, the cell of its result, and three operands."""

_ARITIES = {"neg": 1, "select": 3, **{op: ufunc.nin for op, ufunc in LIBM.items()}}


def elementwise(library: Library, steps: Sequence[Step], kinds: Sequence[str], lanes: int, turn: int) -> str:
    """`(work, results, count, columns…)`, with `turn` vectors in a turn. The last turn may overlap."""
    code = Function(library)
    fixed = {
        position: code.widened(code.load(f"%c{position}", 0), lanes)
        for position, kind in enumerate(kinds)
        if kind == "same"
    }

    def leaf(position: int, at: str) -> Value:
        column = f"%c{position}"
        if kinds[position] != "scattered":
            return fixed.get(position) or code.load(column, at, lanes)
        cells = code.address(column, at, "i32")
        return code.by_lane(lanes, lambda lane: code.load("%work", code.index(cells, lane)))

    def vector(at: str) -> None:
        values: dict[int, Value] = {}
        for number, (op, operands) in enumerate(steps):
            values |= {each: leaf(~each, at) for each in operands if each not in values}
            values[number] = code.pure(op, *map(values.__getitem__, operands))
        code.store(values[len(steps) - 1] if steps else leaf(0, at), "%results", at)

    last = code.let(f"sub i64 %count, {turn * lanes}")
    with code.loop("%count", turn * lanes) as counter:
        first = _least(code, counter, last)
        for offset in range(0, turn * lanes, lanes):
            vector(code.let(f"add i64 {first}, {offset}"))
    columns = "".join(f", ptr %c{position}" for position in range(len(kinds)))
    return _defined(code, "loop", f"ptr %work, ptr noalias %results, i64 %count{columns}")


def product(library: Library, lanes: int, vectors: int) -> str:
    """`(work, results, count, panel, cells)`: a panel of rows, stored by columns, times a vector.

    Each row is summed from left to right, as `dot` does it.
    """
    code, sums = Function(library), [zero(lanes)] * vectors
    with code.loop("%count", sums=sums) as j:
        factor = code.widened(code.load("%work", code.index("%cells", j)), lanes)
        column = code.address("%panel", code.let(f"mul i64 {j}, {lanes * vectors}"))
        for i, total in enumerate(sums):
            sums[i] = _multiply_add(code, code.load(column, i * lanes, lanes), factor, total)
    for i, total in enumerate(sums):
        code.store(total, "%results", i * lanes)
    return _defined(code, "product", "ptr %work, ptr %results, i64 %count, ptr %panel, ptr %cells")


def dot(library: Library, lanes: int) -> str:
    """`(count, row, vector)`: the inner product of one row of numbers with the vector of each lane."""
    code, sums = Function(library), [zero(lanes)]
    with code.loop("%count", sums=sums) as j:
        element = code.load("%vector", code.let(f"mul i64 {j}, {lanes}"), lanes)
        sums[0] = _multiply_add(code, code.widened(code.load("%row", j), lanes), element, sums[0])
    return _defined(code, "dot", "i64 %count, ptr %row, ptr %vector", sums[0])


def finite(library: Library, lanes: int, turn: int) -> str:
    """`(count, values)`: zero if they are all finite, and otherwise NaN."""
    code, sums = Function(library), [zero(lanes)] * turn
    last = code.let(f"sub i64 %count, {turn * lanes}")
    with code.loop("%count", turn * lanes, sums) as counter:
        values = code.address("%values", _least(code, counter, last))
        for i, total in enumerate(sums):
            sums[i] = code.pure("mul", total, code.load(values, i * lanes, lanes))
    while sums[1:]:
        sums.append(code.pure("add", sums.pop(0), sums.pop(0)))
    total = reduce(lambda a, b: code.pure("add", a, b), (code.lane(sums[0], lane) for lane in range(lanes)))
    return _defined(code, "finite", "i64 %count, ptr %values", total)


def move(library: Library) -> str:
    """`(count, source, its positions, target, its positions)`."""
    code = Function(library)
    with code.loop("%count") as i:
        code.store(code.load("%source", code.index("%from", i)), "%target", code.index("%to", i))
    return _defined(code, "move", "i64 %count, ptr %source, ptr %from, ptr %target, ptr %to")


def table(library: Library) -> str:
    """`(buffers…, k, count, rows)`: do each row in turn, and return what `finite` would of the checks."""
    code = Function(library)
    code.emit("%checked = alloca double")
    code.store(zero(), "%checked", 0)
    with code.loop("%count") as i:
        row = code.address("%rows", code.let(f"mul i64 {i}, 5"), "i32")
        operation, result, *operands = (code.index(row, field) for field in range(5))
        cases = " ".join(f"i64 {number}, label %do.{op}" for number, op in enumerate(TABLE_OPERATIONS))
        code.emit(f"switch i64 {operation}, label %done [{cases}]")
        for op in TABLE_OPERATIONS:
            code.emit(f"do.{op}:")
            _row(code, op, result, *operands)
            code.emit("br label %done")
        code.emit("done:")
    buffers = "ptr %state, ptr %constants, ptr %work, ptr %next, ptr %outputs"
    return _defined(code, "table", f"{buffers}, i64 %k, i64 %count, ptr %rows", code.load("%checked", 0))


def _row(code: Function, op: str, result: str, a: str, b: str, c: str) -> None:
    def entry(index: Value) -> str:
        """Among the `c` from `b` on."""
        return code.let(f"add i64 {b}, {code.within(index, code.let(f'sitofp i64 {c} to double'))}")

    first = code.load("%work", a)
    if op in ("lookup", "recall"):
        code.store(code.load("%constants" if op == "lookup" else "%state", entry(first)), "%work", result)
    elif op == "random":
        every = code.let(f"or i64 {b}, {code.let(f'shl i64 {c}, 31')}")
        code.store(code.uniform(first, code.let(f"udiv i64 %k, {every}")), "%work", result)
    elif op == "check":
        code.store(code.pure("mul", code.load("%checked", 0), first), "%checked", 0)
    elif op in ("next", "outputs"):
        code.store(first, f"%{op}", result)
    elif op == "state":
        code.store(first, "%state", entry(code.load("%work", result)))
    else:
        others = [code.load("%work", cell) for cell in (b, c)[: _ARITIES.get(op, 2) - 1]]
        code.store(code.pure(op, first, *others), "%work", result)


def _multiply_add(code: Function, a: Value, b: Value, c: Value) -> Value:
    """In one instruction, where the processor has it. Python's own inner products round otherwise anyway."""
    kind = type_of(a.lanes)
    symbol = f"llvm.fmuladd.{f'v{a.lanes}' * (a.lanes > 1)}f64"
    code.library[symbol] = f"declare {kind} @{symbol}({kind}, {kind}, {kind})"
    return Value(code.let(f"call {kind} @{symbol}({a}, {b}, {c})"), a.lanes)


def _least(code: Function, a: str, b: str) -> str:
    return code.let(f"select i1 {code.let(f'icmp slt i64 {a}, {b}')}, i64 {a}, i64 {b}")


def _defined(code: Function, name: str, parameters: str, result: Value | None = None) -> str:
    """Put the function in the library unless it is there, and return its type and symbol."""
    kind = type_of(result.lanes) if result else "void"
    code.emit(f"ret {result or 'void'}")
    key = "\n".join([parameters, *code.lines])
    if key not in code.library:
        code.library[key] = code.text(f"{kind} @{name}{len(code.library)}({parameters})")
    return code.library[key].removeprefix("define internal ").partition("(")[0]
