"""Routines as C: a struct for the fields, and a function for each method."""

import ast
import inspect
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from loopfold._errors import warn
from loopfold.export.c._code import Binding, Code, choice
from loopfold.export.c._names import Namespace
from loopfold.export.c._text import SINGLE, Precision, braced, comment, function, indented, paragraphs
from loopfold.program._program import Program
from loopfold.program._routine import Procedure, Source, Type, span, subscripts

_LARGE_STACK = 400_000
"""In bytes. A thread has 512 kB on macOS, unless it asks for more."""

_OPERATORS = {
    ast.Add: ("+", Binding.SUM),
    ast.Sub: ("-", Binding.SUM),
    ast.Mult: ("*", Binding.PRODUCT),
    ast.Div: ("/", Binding.PRODUCT),
}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


def element_type(kind: Type, precision: Precision) -> str:
    return {int: "int32_t", float: precision.type, bool: "bool"}[kind.element]


def row_length(array: str) -> str:
    """The member that goes with an array of two dimensions."""
    return f"{array}_columns"


def demands(program: Program, precision: Precision) -> str:
    """What the caller of the step must know of its routines. A large stack is a warning too."""
    sizes = []
    for call in (scalar for scalar in program.operations() if scalar.op == "invoke"):
        work = [each for each in call.data.fields().values() if np.ndim(each) and each.flags.writeable]
        numbers = len(call.args) + call.data.results + sum(each.size for each in work)
        sizes.append(numbers * (4 if precision == SINGLE else 8))
    if not sizes:
        return ""
    stack = f"about {math.ceil(sum(sizes) / 1000):,} kB of stack"
    if sum(sizes) > _LARGE_STACK:
        warn(f"the C step needs {stack}, more than many threads have. Provide it, or shorten the horizon.")
    return f"Its time varies, since it optimises in a bounded number of passes. For that it needs {stack}."


class PrintedRoutine:
    """One class of routine, with those of its methods that have been asked for."""

    def __init__(self, source: Source, names: Namespace, precision: Precision) -> None:
        self._names = names
        self._precision = precision
        self._types = source.types
        self.struct = names.claim(
            re.sub(r"(?<=[a-z])(?=[A-Z])", "_", source.kind.__name__).lower().strip("_")
        )
        self._functions: dict[str, str] = {}
        members = []
        for name, kind in source.fields.items():
            members.append(f"{self._declared(name, kind)};")
            members += [f"int32_t {row_length(name)};"] * (kind.dimensions == 2)
        summary = _comment(inspect.getdoc(source.kind) or "")
        self._parts = [[*summary, *braced("typedef struct", members, f" {self.struct};")]]

    def lines(self) -> list[str]:
        return paragraphs(self._parts)

    def entry(self, source: Source) -> str:
        """The name of the function that `source` is invoked by."""
        self._types = source.types
        *_, invoked = procedures = source.procedures.values()
        for procedure in procedures:
            if procedure.name not in self._functions:
                self._functions[procedure.name] = self._names.claim(
                    f"{self.struct}_{procedure.name.strip('_')}"
                )
                self._parts.append(self._function(procedure))
        return self._functions[invoked.name]

    def _function(self, procedure: Procedure) -> list[str]:
        nodes = [node for statement in procedure.body for node in ast.walk(statement)]
        written = {
            ast.unparse(node.value)
            for node in nodes
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
        }
        passed_on = {ast.unparse(each) for node in nodes if isinstance(node, ast.Call) for each in node.args}
        is_public = not procedure.name.startswith("_")
        parameters = [
            self._declared(
                name, kind._replace(constant=name not in written | passed_on or (is_public and not i))
            )
            for i, (name, kind) in enumerate(procedure.parameters.items())
        ]
        returns = element_type(procedure.returns, self._precision) if procedure.returns else "void"
        name = self._functions[procedure.name]
        signature = f"static {returns} {name}({', '.join([f'{self.struct} *self', *parameters])})"
        used = {node.id for node in nodes if isinstance(node, ast.Name)}
        declarations = [
            *(f"{self._declared(name, kind)};" for name, kind in procedure.variables.items()),
            *(f"(void){name};" for name in ("self", *procedure.parameters) if name not in used),
        ]
        body = paragraphs([declarations, self._block(procedure.body)])
        return [*_comment(procedure.summary), *function(signature, body)]

    def _declared(self, name: str, kind: Type) -> str:
        element = element_type(kind, self._precision)
        return f"{'const ' * kind.constant}{element} *{name}" if kind.dimensions else f"{element} {name}"

    def _block(self, statements: Sequence[ast.stmt]) -> list[str]:
        return [line for statement in statements for line in self._statement(statement)]

    def _statement(self, statement: ast.stmt) -> Iterator[str]:
        match statement:
            case ast.Assign([target], value):
                yield f"{self._code(target).text} = {self._code(value).text};"
            case ast.AugAssign(target, operator, value):
                yield f"{self._code(target).text} {_OPERATORS[type(operator)][0]}= {self._code(value).text};"
            case ast.If(test, then, otherwise):
                yield f"if ({self._code(test).text}) {{"
                yield from indented(self._block(then))
                match otherwise:
                    case []:
                        yield "}"
                    case [ast.If() as chained]:
                        first, *rest = self._statement(chained)
                        yield from (f"}} else {first}", *rest)
                    case _:
                        yield from braced("} else", self._block(otherwise))
            case ast.For(ast.Name(counter), iterable, body):
                yield from braced(
                    self._counting("pass" if counter == "_" else counter, iterable), self._block(body)
                )
            case ast.Return(value):
                yield f"return {self._code(value).text};" if value else "return;"
            case ast.Break():
                yield "break;"
            case ast.Expr(call):
                yield f"{self._code(call).text};"

    def _counting(self, i: str, iterable: ast.expr) -> str:
        """Python finds both ends of a range before the loop, and so must C."""
        start, stop, backwards = span(iterable)
        low, high = self._code(start).text if start else "0", self._code(stop)
        first, end = (f"{high.at(Binding.SUM)} - 1", low) if backwards else (low, high.text)
        kept, end = ("", end) if end.isdigit() else (f", {i}_end = {end}", f"{i}_end")
        onward = f"{i} >= {end}; --{i}" if backwards else f"{i} < {end}; ++{i}"
        return f"for (int32_t {i} = {first}{kept}; {onward})"

    def _code(self, node: ast.expr) -> Code:
        match node:
            case ast.Constant(float(number)):
                return Code(self._precision.literal(number))
            case ast.Attribute(_, name):
                return Code(f"self->{name}")
            case ast.Subscript(array, index):
                name, (*row, column) = self._code(array).text, map(self._code, subscripts(index))
                rows_before = "".join(f"{each.at(Binding.PRODUCT)} * {row_length(name)} + " for each in row)
                return Code(f"{name}[{rows_before}{column.at(Binding.SUM)}]")
            case ast.BinOp(left, operator, right):
                symbol, binding = _OPERATORS[type(operator)]
                return Code(
                    f"{self._code(left).at(binding)} {symbol} {self._code(right).at(binding + 1)}", binding
                )
            case ast.UnaryOp(operator, operand):
                symbol = "!" if isinstance(operator, ast.Not) else "-"
                return Code(symbol + self._code(operand).at(Binding.ATOM), Binding.UNARY)
            case ast.Compare(left, [comparison], [right]):
                return _compared(self._code(left), _COMPARISONS[type(comparison)], self._code(right))
            case ast.BoolOp(operator, operands):
                symbol, binding = (
                    (" && ", Binding.AND) if isinstance(operator, ast.And) else (" || ", Binding.OR)
                )
                return Code(
                    symbol.join(self._code(each).at(Binding.COMPARISON) for each in operands), binding
                )
            case ast.IfExp(test, then, otherwise):
                return choice(*map(self._code, (test, then, otherwise)))
            case ast.Call(ast.Name("abs"), [operand]):
                return Code(f"fabs{self._precision.suffix}({self._code(operand).text})")
            case ast.Call(ast.Name(extreme), operands):
                a, b = map(self._code, operands)
                return choice(_compared(b, "<" if extreme == "min" else ">", a), b, a)
            case ast.Call(ast.Attribute(_, name), arguments):
                listed = ", ".join(["self", *(self._code(each).text for each in arguments)])
                return Code(f"{self._functions[name]}({listed})")
        return Code(ast.unparse(node).lower() if isinstance(node, ast.Constant) else ast.unparse(node))


def _compared(left: Code, symbol: str, right: Code) -> Code:
    return Code(f"{left.at(Binding.SUM)} {symbol} {right.at(Binding.SUM)}", Binding.COMPARISON)


def _comment(docstring: str) -> list[str]:
    return comment(*docstring.replace("`", "").split("\n\n"))
