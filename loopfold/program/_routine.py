"""Routines: the algorithms of a step program that need loops and arrays, written once in plain Python.

The Python back end calls a routine's methods as they are. The others print their syntax trees, so the
methods keep to what means the same in C and LLVM:

- Values are `int`, `float` and `bool`, which never mix. A variable keeps the type that it first gets.
- Statements are assignments, `if`, `for` over `range(stop)`, `range(start, stop)` or `reversed` of these,
  `break`, `return`, and calls of the routine's other methods. With no `while`, every loop is bounded.
- Expressions have `+ - *`, `/` of floats, one comparison, `and`, `or`, `not`, `a if c else b`, `abs` of a
  float, `min`, `max`, the routine's fields, and elements of arrays.

No index may be negative or out of range, and no divisor zero, whatever the arguments are: NaN included.
"""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from loopfold._arrays import frozen
from loopfold.program._scalar import Scalar


class Routine:
    """An object whose fields are numbers and NumPy arrays of one or two dimensions.

    A read-only array is a table of constants. Any other is work space, which each call finds undefined. A
    number has its value anew at each call. So a call is a pure function of its arguments.
    """

    epsilon: float
    root_epsilon: float
    """The spacing of numbers near 1 in the precision of the call, and its square root."""

    def partials(self, call: Scalar, position: int) -> Sequence[Scalar]:
        """The derivatives of one result of `call` by its leading arguments. It is flat in all the others."""
        return ()


@dataclass(frozen=True, eq=False)
class Invocation:
    """`routine.method(given, results)`, where `given` holds the arguments of its scalar."""

    routine: Routine
    method: str
    results: int
    single: bool = False
    """Whether to round as single precision does."""

    def fields(self) -> dict[str, Any]:
        epsilon = 2.0 ** (-23 if self.single else -52)
        fields = {**vars(self.routine), "epsilon": epsilon, "root_epsilon": epsilon**0.5}
        return {name: _in_single(value) for name, value in fields.items()} if self.single else fields

    def source(self) -> "Source":
        kind: type = type(self.routine)
        return _parse(kind, self.method, tuple(map(_typed, self.fields().items())))

    def in_python(self) -> Callable[..., list[float]]:
        """The call as a function of its arguments, with work space of its own."""
        real = np.float32 if self.single else np.float64

        def held(value: Any) -> Any:
            if not isinstance(value, np.ndarray):
                return real(value) if self.single and isinstance(value, float) else value
            array = np.zeros_like(value) if value.flags.writeable else value
            array = array.astype(real, copy=False) if array.dtype.kind == "f" else array
            return array if self.single else array.data  # whose elements are Python's own, quicker numbers

        fields = {name: held(value) for name, value in self.fields().items()}
        routine = copy.copy(self.routine)

        def call(*given: float) -> list[float]:
            vars(routine).update(fields)
            results = held(np.zeros(self.results))
            getattr(routine, self.method)(held(frozen(given, "the arguments")), results)
            return [float(result) for result in results]

        return call


def invoke(method: Callable[..., None], given: Sequence[Scalar], results: int) -> list[Scalar]:
    """The results of a routine's `method(given, results)`, which must set every one of them."""
    routine = method.__self__  # type: ignore[attr-defined]
    call = Scalar("invoke", tuple(given), Invocation(routine, method.__name__, results))
    return [Scalar("result", (call,), position) for position in range(results)]


class Type(NamedTuple):
    element: type
    dimensions: int = 0
    constant: bool = False


INT, FLOAT, BOOL = Type(int), Type(float), Type(bool)
_ANNOTATIONS = {"int": INT, "float": FLOAT, "bool": BOOL, "Array": Type(float, 1)}


@dataclass(eq=False)
class Procedure:
    """One method of a routine, checked and typed."""

    name: str
    summary: str
    parameters: dict[str, Type]
    returns: Type | None
    body: list[ast.stmt]
    variables: dict[str, Type] = field(default_factory=dict)
    counters: set[str] = field(default_factory=set)
    """The variables of its loops, which mean nothing outside them."""


@dataclass(eq=False)
class Source:
    """All that a back end needs to print a routine. It does not depend on the sizes of the arrays."""

    kind: type[Routine]
    fields: Mapping[str, Type]
    procedures: dict[str, Procedure] = field(default_factory=dict)
    """Each comes after those that it calls, so the last is the one that is invoked."""
    types: dict[ast.expr, Type | None] = field(default_factory=dict)


class Span(NamedTuple):
    """What a `for` runs over."""

    start: ast.expr | None
    stop: ast.expr
    backwards: bool = False


def span(iterable: ast.expr) -> Span:
    match iterable:
        case ast.Call(ast.Name("reversed"), [inner]):
            return span(inner)._replace(backwards=True)
        case ast.Call(ast.Name("range"), [stop]):
            return Span(None, stop)
        case ast.Call(ast.Name("range"), [start, stop]):
            return Span(start, stop)
    raise _unprintable(iterable)


def subscripts(index: ast.expr) -> list[ast.expr]:
    return index.elts if isinstance(index, ast.Tuple) else [index]


def _in_single(value: Any) -> Any:
    """Real numbers and tables, rounded to single precision but still held in double."""
    with np.errstate(over="ignore"):
        if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not value.flags.writeable:
            return frozen(value.astype(np.float32), "a table")
        return float(np.float32(value)) if isinstance(value, float) else value


def _typed(entry: tuple[str, Any]) -> tuple[str, Type]:
    name, value = entry
    if isinstance(value, np.ndarray):
        return name, Type(float if value.dtype.kind == "f" else int, value.ndim, not value.flags.writeable)
    return name, Type(type(value))


@cache
def _parse(kind: type[Routine], method: str, fields: tuple[tuple[str, Type], ...]) -> Source:
    source = Source(kind, dict(fields))
    _Checker(source, method)
    return source


class _Checker:
    """Adds a method to `source`, with those that it calls."""

    def __init__(self, source: Source, name: str) -> None:
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(getattr(source.kind, name)))).body
        assert isinstance(tree, ast.FunctionDef)
        summary = ast.get_docstring(tree) or ""
        parameters = {each.arg: _ANNOTATIONS[_spelled(each.annotation)] for each in tree.args.args[1:]}
        returns = _ANNOTATIONS.get(_spelled(tree.returns))
        self._source = source
        self._procedure = Procedure(name, summary, parameters, returns, tree.body[bool(summary) :])
        self._scope = dict(parameters)
        self._block(self._procedure.body)
        source.procedures[name] = self._procedure

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        procedure = self._procedure
        match statement:
            case ast.Assign([ast.Name(name)], value) if name not in {*self._scope, *procedure.counters}:
                self._scope[name] = procedure.variables[name] = self._alike([value], INT, FLOAT, BOOL)
            case ast.Assign([target], value) if self._may_change(target):
                self._alike([target, value], INT, FLOAT, BOOL)
            case ast.AugAssign(target, ast.Add() | ast.Sub() | ast.Mult(), value) if self._may_change(target):
                self._alike([target, value], INT, FLOAT)
            case ast.If(test, then, otherwise):
                self._alike([test], BOOL)
                self._block([*then, *otherwise])
            case ast.For(ast.Name(name), iterable, body, []) if name not in self._scope:
                self._alike([end for end in span(iterable)[:2] if end], INT)
                self._scope[name] = INT
                procedure.counters.add(name)
                self._block(body)
                del self._scope[name]
            case ast.Return(value) if (value and self._type(value)) == procedure.returns:
                pass
            case ast.Expr(ast.Call() as call) if self._type(call) is None:
                pass
            case ast.Break():
                pass
            case _:
                raise _unprintable(statement)

    def _may_change(self, target: ast.expr) -> bool:
        if isinstance(target, ast.Subscript):
            array = self._type(target.value)
            return array is not None and not array.constant
        return not (isinstance(target, ast.Name) and target.id in self._procedure.counters)

    def _alike(self, nodes: Sequence[ast.expr], *allowed: Type) -> Type:
        first, *others = map(self._type, nodes)
        if first is None or first not in allowed or any(other != first for other in others):
            raise _unprintable(nodes[-1])
        return first

    def _type(self, node: ast.expr) -> Type | None:
        self._source.types[node] = found = self._infer(node)
        return found

    def _infer(self, node: ast.expr) -> Type | None:
        match node:
            case ast.Constant(bool() | int() | float() as value):
                return Type(type(value))
            case ast.Name(name) if name in self._scope:
                return self._scope[name]
            case ast.Attribute(ast.Name("self"), name):
                return self._source.fields[name]
            case ast.Subscript(array, index):
                self._alike(subscripts(index), INT)
                if (kind := self._type(array)) and kind.dimensions == len(subscripts(index)):
                    return Type(kind.element)
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
                return self._alike([left, right], INT, FLOAT)
            case ast.BinOp(left, ast.Div(), right):
                return self._alike([left, right], FLOAT)
            case ast.UnaryOp(ast.USub(), operand):
                return self._alike([operand], INT, FLOAT)
            case ast.UnaryOp(ast.Not(), operand):
                return self._alike([operand], BOOL)
            case ast.BoolOp(_, operands):
                return self._alike(operands, BOOL)
            case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() | ast.Eq() | ast.NotEq()]):
                self._alike([left, *node.comparators], INT, FLOAT)
                return BOOL
            case ast.IfExp(test, then, otherwise):
                self._alike([test], BOOL)
                return self._alike([then, otherwise], INT, FLOAT)
            case ast.Call(ast.Name("abs"), [operand], []):
                return self._alike([operand], FLOAT)
            case ast.Call(ast.Name("min" | "max"), [first, second], []):
                return self._alike([first, second], INT, FLOAT)
            case ast.Call(ast.Attribute(ast.Name("self"), name), arguments, []):
                if name not in self._source.procedures:
                    _Checker(self._source, name)
                called = self._source.procedures[name]
                if list(map(self._type, arguments)) == list(called.parameters.values()):
                    return called.returns
        raise _unprintable(node)


def _spelled(annotation: ast.expr | None) -> str:
    return ast.unparse(annotation) if annotation else ""


def _unprintable(node: ast.AST) -> TypeError:
    return TypeError(f"a routine cannot have `{ast.unparse(node).splitlines()[0]}`")
