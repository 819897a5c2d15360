"""Arithmetic in a diagram file. It is parsed against a list of operations, and never run as Python."""

import ast
import math
import operator
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError, counted, located, suggestion
from loopfold.program._budget import budget
from loopfold.program._operations import LIBM
from loopfold.program._shapes import (
    Matrix,
    Value,
    described,
    entrywise,
    indexed,
    matrix_product,
    of_rows,
    shaped,
    transposed,
)
from loopfold.program._signal import (
    Signal,
    as_signal,
    clip,
    elementwise,
    maximum,
    minimum,
    rounded,
    scalars,
    sign,
    summed,
    where,
)

_FUNCTIONS: dict[str, tuple[Callable[..., Signal], int | None]] = {
    **{name: (partial(elementwise, name), ufunc.nin) for name, ufunc in LIBM.items() if name != "fabs"},
    "abs": (abs, 1),
    "sign": (sign, 1),
    "round": (rounded, 1),
    "sum": (summed, 1),
    "clip": (clip, 3),
    "where": (where, 3),
    "min": (lambda *values: minimum(*(values if values[1:] else values[0])), None),
    "max": (lambda *values: maximum(*(values if values[1:] else values[0])), None),
}
"""Each function, and how many arguments it takes, if that is fixed."""

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: lambda *values: reduce(operator.and_, values, as_signal(1.0)),
    ast.Or: lambda *values: reduce(operator.or_, values, as_signal(0.0)),
    ast.Not: operator.invert,
}

_OPERATIONS_PER_ENTRY = 100

_NAME = re.compile(r"(?<![\w.])(?!(?:and|or|not|if|else)\b)[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*")
Variables = Mapping[str, Any]
"""Signals, and the values of parameters."""

_Evaluator = Callable[[Variables], Signal]


@dataclass(frozen=True)
class Expression:
    text: str
    names: frozenset[str]
    """The variables that it reads."""
    _evaluate: _Evaluator

    def __call__(self, variables: Variables) -> Signal:
        with located(_quoted(self.text)):
            return self._evaluate(variables)

    def value(self, parameters: Mapping[str, Value]) -> Value:
        """What it comes to: a number, a vector or a matrix."""
        sizes = (np.size(parameters.get(name, 0.0)) for name in self.names)
        with budget("a number", _limits.EXPRESSION_CHARACTERS + _OPERATIONS_PER_ENTRY * sum(sizes)):
            result = self(parameters)
        numbers = tuple(math.nan if each.known is None else each.known for each in scalars(result))
        if not all(abs(number) < math.inf for number in numbers):
            what = "one finite number" if len(numbers) == 1 else "finite numbers"
            raise LoopfoldError(f"{_quoted(self.text)} does not come to {what}. Check its values.")
        if isinstance(result, Matrix):
            return tuple(
                numbers[first : first + result.columns] for first in range(0, len(numbers), result.columns)
            )
        return numbers if numbers[1:] else numbers[0]

    def number(self, parameters: Mapping[str, Value]) -> float:
        value = self.value(parameters)
        if np.size(value) > 1:
            raise LoopfoldError(
                f"{_quoted(self.text)} is {described(shaped(value))}, where one number is needed. "
                "Pick an element, as in k[0]."
            )
        number: float = np.ravel(value).tolist()[0]
        return number


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    with located(_quoted(text)):
        if len(text) > _limits.EXPRESSION_CHARACTERS:
            raise LoopfoldError(
                f"the expression is longer than {_limits.EXPRESSION_CHARACTERS:,} characters. Split it up."
            )
        parser = _Parser()
        evaluate = parser.translate(parser.syntax_tree(text), depth=0)
        return Expression(text, frozenset(parser.variables), evaluate)


class _Parser:
    def __init__(self) -> None:
        self.variables: set[str] = set()
        self._names: dict[str, str] = {}

    def syntax_tree(self, text: str) -> ast.expr:
        # Names are hidden from Python's parser, which would refuse `lambda` and turn µ into μ.
        def hide(match: re.Match[str]) -> str:
            alias = f"_{len(self._names)}"
            self._names[alias] = match[0]
            return alias

        if "#" in text:
            raise LoopfoldError('an expression cannot hold a comment. Move it to "description".')
        try:
            with warnings.catch_warnings(action="error"):
                return ast.parse(_NAME.sub(hide, " ".join(text.split())), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise LoopfoldError("this cannot be read as arithmetic. Write it like 2*tau + 1.") from None

    def translate(self, node: ast.expr, depth: int) -> _Evaluator:
        if depth > _limits.EXPRESSION_DEPTH:
            raise LoopfoldError(f"the expression nests over {_limits.EXPRESSION_DEPTH} deep. Split it up.")
        match node:
            case ast.Constant(value=int() | float() as number):
                if abs(number) > sys.float_info.max:
                    raise LoopfoldError("a number in it is too large for a float. Rescale it.")
                return lambda _: as_signal(float(number))
            case ast.Name(id=alias) if alias in self._names:
                self.variables.add(self._names[alias])
                return partial(_variable, self._names[alias])
        function, operands = self._operation(node)
        evaluators = [self.translate(operand, depth + 1) for operand in operands]
        return lambda variables: function(*[evaluate(variables) for evaluate in evaluators])

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Signal], list[ast.expr]]:
        match node:
            case ast.BinOp(op=ast.BitXor()):
                raise LoopfoldError("^ is not an operation here. Write a power as x**2.")
            case ast.BinOp(left, ast.MatMult(), right):
                return matrix_product, [left, right]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return partial(entrywise, _OPERATORS[type(op)]), [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return partial(entrywise, _OPERATORS[type(op)]), [operand]
            case ast.BoolOp(op, operands):
                return _OPERATORS[type(op)], operands
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                return partial(_chain, [_OPERATORS[type(op)] for op in ops]), [left, *others]
            case ast.IfExp(condition, then, otherwise):
                return partial(entrywise, where), [condition, then, otherwise]
            case ast.List(rows) if rows and all(isinstance(row, ast.List) for row in rows):
                return of_rows, rows
            case ast.List(elements) if elements:
                return lambda *values: as_signal(values), elements
            case ast.Attribute(matrix, "T"):
                return transposed, [matrix]
            case ast.Subscript(value, index):
                return _subscript(
                    value, index.elts if isinstance(index, ast.Tuple) and index.elts else [index]
                )
            case ast.Call(ast.Name(id=alias), operands, keywords=[]) if operands and alias in self._names:
                return _function(self._names[alias], len(operands)), operands
        raise LoopfoldError(
            "only arithmetic is allowed: numbers, names, + - * / ** % @, comparisons, x[0], x[1:3], and "
            "functions such as sqrt(x)."
        )


def _function(name: str, given: int) -> Callable[..., Signal]:
    if name not in _FUNCTIONS:
        raise LoopfoldError(f'there is no function "{name}". {suggestion(name, _FUNCTIONS)}')
    function, needed = _FUNCTIONS[name]
    if needed not in (None, given):
        raise LoopfoldError(f"{name} takes {counted(needed or 0, 'argument')}, and is given {given}.")
    return function if name == "sum" or (needed is None and given == 1) else partial(entrywise, function)


def _subscript(value: ast.expr, indices: list[ast.expr]) -> tuple[Callable[..., Signal], list[ast.expr]]:
    parts = [
        (each.lower, each.upper, each.step) if isinstance(each, ast.Slice) else (each,) for each in indices
    ]

    def pick(subject: Signal, *bounds: Signal) -> Signal:
        numbers = map(_whole, bounds)
        filled = [[bound and next(numbers) for bound in part] for part in parts]
        return indexed(subject, [slice(*part) if part[1:] else part[0] or 0 for part in filled])

    return pick, [value, *(bound for part in parts for bound in part if bound)]


def _whole(index: Signal) -> int:
    number = scalars(index)[0].known
    if len(index) > 1 or number is None or not number.is_integer():
        raise LoopfoldError(
            "an index must be a whole number that is known before the run, such as 0 or n - 1."
        )
    return int(number)


def _variable(name: str, variables: Variables) -> Signal:
    if name in variables:
        return shaped(variables[name])
    if name == "pi":
        return as_signal(math.pi)
    advice = suggestion(name, variables) if variables else 'Define it under "parameters".'
    raise LoopfoldError(f'"{name}" is not defined. {advice}')


def _chain(comparisons: list[Callable[..., Signal]], *values: Signal) -> Signal:
    return reduce(operator.and_, [compare(*values[i : i + 2]) for i, compare in enumerate(comparisons)])


def _quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'
