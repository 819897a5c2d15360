"""A routine printed as an LLVM module of its own, which serves arrays of every size.

Its `self` is a row of 64-bit words: the value of each number, and the address of each array, followed by the
length of a row if it has two dimensions. Variables are stack slots, which the optimiser makes registers.
"""

import ast
import hashlib
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from loopfold.program._routine import FLOAT, Procedure, Source, Type, span, subscripts

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"}
_PREDICATES = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}
_ENTRY = "@entry"


class Module(NamedTuple):
    symbol: str
    """Of `void (ptr self, ptr given, ptr results)`. Another text has another symbol."""
    text: str


@cache
def module(source: Source, single: bool) -> Module:
    functions = [_Printer(source, each, single).function() for each in source.procedures.values()]
    text = "\n".join(["declare double @llvm.fabs.f64(double)", *functions])
    symbol = f"{source.kind.__name__}_{hashlib.blake2b(text.encode(), digest_size=8).hexdigest()}"
    return Module(symbol, text.replace(f"{_ENTRY}(", f"@{symbol}("))


def _spelled(kind: Type | None) -> str:
    if kind is None:
        return "void"
    return "ptr" if kind.dimensions else {int: "i64", float: "double", bool: "i1"}[kind.element]


class _Printer:
    def __init__(self, source: Source, procedure: Procedure, single: bool) -> None:
        self._source = source
        self._procedure = procedure
        self._single = single
        self._lines: list[str] = []
        self._names = 0
        self._label = "%start"
        self._exits: list[str] = []
        words = [name for name, kind in source.fields.items() for _ in range(max(kind.dimensions, 1))]
        self._words = {name: words.index(name) for name in source.fields}

    def function(self) -> str:
        procedure = self._procedure
        slots = (
            procedure.parameters | procedure.variables | dict.fromkeys(sorted(procedure.counters), Type(int))
        )
        self._lines += [f"%{name}.at = alloca {_spelled(kind)}" for name, kind in slots.items()]
        parameters = {name: f"{_spelled(kind)} %{name}.in" for name, kind in procedure.parameters.items()}
        self._lines += [f"store {parameter}, ptr %{name}.at" for name, parameter in parameters.items()]
        self._block(procedure.body)
        self._lines.append("unreachable" if procedure.returns else "ret void")
        is_entry = procedure.name == list(self._source.procedures)[-1]
        name = f"void {_ENTRY}" if is_entry else f"internal {_spelled(procedure.returns)} @.{procedure.name}"
        signature = ", ".join(["ptr noalias dereferenceable(8) %self", *parameters.values()])
        return "\n".join([f"define {name}({signature}) nounwind {{", "start:", *self._lines, "}"])

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Assign([target], value):
                self._lines.append(f"store {self._typed(value)}, ptr {self._address(target)}")
            case ast.AugAssign(target, operator, value):
                result = self._arithmetic(operator, target, value)
                self._lines.append(f"store {self._type(value)} {result}, ptr {self._address(target)}")
            case ast.If(test, then, otherwise):
                yes, no, after = self._fresh(), self._fresh(), self._fresh()
                self._end(f"br {self._typed(test)}, label {yes}, label {no}", yes)
                self._block(then)
                self._end(f"br label {after}", no)
                self._block(otherwise)
                self._end(f"br label {after}", after)
            case ast.For(ast.Name(counter), iterable, body):
                self._loop(f"%{counter}.at", iterable, body)
            case ast.Return(value):
                self._end(f"ret {self._typed(value) if value else 'void'}", self._fresh())
            case ast.Break():
                self._end(f"br label {self._exits[-1]}", self._fresh())
            case ast.Expr(call):
                self._value(call)

    def _loop(self, counter: str, iterable: ast.expr, body: Sequence[ast.stmt]) -> None:
        start, stop, backwards = span(iterable)
        first, last = self._value(start) if start else "0", self._let(f"sub nsw {self._typed(stop)}, 1")
        first, last, within, stride = (last, first, "sge", -1) if backwards else (first, last, "sle", 1)
        test, inside, after = self._fresh(), self._fresh(), self._fresh()
        self._lines.append(f"store i64 {first}, ptr {counter}")
        self._end(f"br label {test}", test)
        now = self._let(f"load i64, ptr {counter}")
        self._end(
            f"br i1 {self._let(f'icmp {within} i64 {now}, {last}')}, label {inside}, label {after}", inside
        )
        self._exits.append(after)
        self._block(body)
        self._exits.pop()
        self._lines.append(f"store i64 {self._let(f'add nsw i64 {now}, {stride}')}, ptr {counter}")
        self._end(f"br label {test}", after)

    def _value(self, node: ast.expr) -> str:
        kind = self._type(node)
        match node:
            case ast.Constant(float(number)):
                return self._rounded(f"0x{np.float64(number).view(np.uint64):016X}")
            case ast.Constant(int(number)):
                return str(int(number))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._let(f"load {kind}, ptr {self._address(node)}")
            case ast.BinOp(left, operator, right):
                return self._arithmetic(operator, left, right)
            case ast.UnaryOp(_, operand):
                negations = {"double": "fneg double", "i64": "sub nsw i64 0,", "i1": "xor i1 1,"}
                return self._let(f"{negations[kind]} {self._value(operand)}")
            case ast.Compare(left, [comparison], [right]):
                return self._compared(type(comparison), self._type(left), *map(self._value, (left, right)))
            case ast.BoolOp(operator, [first, *rest]):
                others = ast.BoolOp(operator, rest) if rest[1:] else rest[0]
                branches = (others, "0") if isinstance(operator, ast.And) else ("1", others)
                return self._chosen(first, branches, "i1")
            case ast.IfExp(test, then, otherwise):
                return self._chosen(test, (then, otherwise), kind)
            case ast.Call(ast.Name("abs"), [operand]):
                return self._let(f"call double @llvm.fabs.f64({self._typed(operand)})")
            case ast.Call(ast.Name(extreme), operands):
                a, b = map(self._value, operands)
                beyond = self._compared(ast.Lt if extreme == "min" else ast.Gt, kind, b, a)
                return self._let(f"select i1 {beyond}, {kind} {b}, {kind} {a}")
            case ast.Call(ast.Attribute(_, name), arguments):
                call = f"call {kind} @.{name}({', '.join(['ptr %self', *map(self._typed, arguments)])})"
                if kind != "void":
                    return self._let(call)
                self._lines.append(call)
        return ""

    def _address(self, node: ast.expr) -> str:
        match node:
            case ast.Attribute(_, name):
                return self._word(self._words[name])
            case ast.Subscript(array, index):
                *row, offset = map(self._value, subscripts(index))
                start = self._value(array)
                if isinstance(array, ast.Attribute) and row:
                    length = self._let(f"load i64, ptr {self._word(self._words[array.attr] + 1)}")
                    start = self._word(self._let(f"mul nsw i64 {row[0]}, {length}"), start)
                return self._word(offset, start)
        return f"%{ast.unparse(node)}.at"

    def _word(self, offset: int | str, start: str = "%self") -> str:
        return self._let(f"getelementptr inbounds i64, ptr {start}, i64 {offset}")

    def _arithmetic(self, operator: ast.operator, left: ast.expr, right: ast.expr) -> str:
        name, operands = _ARITHMETIC[type(operator)], f"{self._typed(left)}, {self._value(right)}"
        if self._source.types[left] == FLOAT:
            return self._rounded(self._let(f"f{name} {operands}"))
        return self._let(f"{name} nsw {operands}")

    def _compared(self, comparison: type[ast.cmpop], kind: str, left: str, right: str) -> str:
        whole, real = _PREDICATES[comparison]
        return self._let(f"{f'fcmp {real}' if kind == 'double' else f'icmp {whole}'} {kind} {left}, {right}")

    def _chosen(self, test: ast.expr, branches: Sequence[ast.expr | str], kind: str) -> str:
        """One of two values. The other is not computed, since it may read beyond an array."""
        yes, no, after = self._fresh(), self._fresh(), self._fresh()
        self._end(f"br {self._typed(test)}, label {yes}, label {no}", yes)
        incoming = []
        for branch, following in zip(branches, (no, after), strict=True):
            incoming.append(f"[{branch if isinstance(branch, str) else self._value(branch)}, {self._label}]")
            self._end(f"br label {after}", following)
        return self._let(f"phi {kind} {', '.join(incoming)}")

    def _rounded(self, number: str) -> str:
        if not self._single:
            return number
        return self._let(f"fpext float {self._let(f'fptrunc double {number} to float')} to double")

    def _type(self, node: ast.expr) -> str:
        return "i1" if isinstance(node, ast.BoolOp) else _spelled(self._source.types[node])

    def _typed(self, node: ast.expr) -> str:
        return f"{self._type(node)} {self._value(node)}"

    def _end(self, terminator: str, following: str) -> None:
        """End this basic block, and begin the one labelled `following`."""
        self._lines += [terminator, f"{following[1:]}:"]
        self._label = following

    def _let(self, instruction: str) -> str:
        register = self._fresh()
        self._lines.append(f"{register} = {instruction}")
        return register

    def _fresh(self) -> str:
        self._names += 1
        return f"%r{self._names}"
