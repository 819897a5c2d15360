"""Scalars as C expressions. The parentheses keep the program's order of operations exactly."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from loopfold.export.c._code import Binding, Code, choice
from loopfold.export.c._kinds import Kind, Kinds
from loopfold.export.c._library import Library
from loopfold.export.c._names import Namespace
from loopfold.export.c._reads import bound, invariants, reads
from loopfold.export.c._single import single_value
from loopfold.export.c._text import DOUBLE, SINGLE, Precision, braced, counting
from loopfold.program._operations import ARITHMETIC, COMPARISONS, LIBM
from loopfold.program._program import Program, Repetition
from loopfold.program._routine import Invocation
from loopfold.program._scalar import Scalar, in_order

_MOST_CHARACTERS = 1_000
_MOST_PARENTHESES = 24
"""A longer expression gets a variable. So even two of them together keep within C99's 63 levels."""

_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


class Expressions:
    """Prints scalars on demand. One that is read twice gets a variable, which is declared in `lines`."""

    def __init__(
        self,
        program: Program,
        roots: Sequence[Scalar],
        places: Mapping[int, str],
        names: Namespace,
        precision: Precision,
    ) -> None:
        self.lines: list[str] = []
        self.block = ""
        """The block that is being printed, after which variables and tables are named."""
        self.library = Library(precision, names)
        self.variables: set[Scalar] = set()
        self._places = places
        self._names = names
        self._precision = precision
        self._kinds = Kinds(program)
        self._uses = Counter(reads(roots))
        self._codes: dict[Scalar, Code] = {}
        self._tables: dict[int, str] = {}
        self._vectors: dict[int, str] = {}
        self._row_names: dict[Scalar, str] = {}
        self._rows: dict[int, list[Scalar]] = defaultdict(list)
        for scalar in program.operations():
            if scalar.op == "dot":
                self._rows[id(scalar.args)].append(scalar)

    def name(self, scalar: Scalar, variable: str) -> None:
        self._codes[scalar] = Code(variable)
        self.variables.add(scalar)

    def value(self, scalar: Scalar, kind: Kind = Kind.REAL) -> str:
        self._prepare([scalar])
        return self._as(scalar, kind).text

    def assigned(self, scalar: Scalar, variable: str) -> str:
        """The value for `variable`, which from here on stands for `scalar` and saves it one of its own."""
        if scalar in self._codes or not scalar.args or self._kinds[scalar] is not Kind.REAL:
            return self.value(scalar)
        self._uses[scalar] = 0
        value = self.value(scalar)
        self.name(scalar, variable)
        return value

    @contextmanager
    def scope(self, opening: str) -> Iterator[None]:
        """Put in braces the lines that are added meanwhile."""
        outer, self.lines = self.lines, []
        yield
        outer += braced(opening, self.lines)
        self.lines = outer

    def _prepare(self, roots: Iterable[Scalar]) -> None:
        for scalar in in_order(roots, lambda each: each in self._codes or each.op == "repeat"):
            if scalar in self._codes or scalar.op == "constant":
                continue
            if scalar.op == "repeat":
                self._repeat(scalar, scalar.data)
                continue
            if scalar.op == "invoke":
                self._invoke(scalar, scalar.data)
                continue
            code = self._codes[scalar] = self._operation(scalar)
            # A ring is read before any state changes, so that nothing can overwrite the entry.
            shared = scalar.args and scalar.op != "result" and self._uses[scalar] > (scalar.op != "recall")
            if shared or len(code.text) > _MOST_CHARACTERS or code.text.count("(") > _MOST_PARENTHESES:
                variable = self._names.numbered(f"{self.block}_tmp")
                self.lines.append(f"const {self._type(self._kinds[scalar])} {variable} = {code.text};")
                self.name(scalar, variable)

    def _operation(self, scalar: Scalar) -> Code:
        op, args, data = scalar.op, scalar.args, scalar.data
        match op:
            case "state":
                return Code(self._places[data])
            case "recall":
                position = self._codes[args[0]].text
                if self._kinds[args[0]] is not Kind.WHOLE:
                    position = self.library.call("within", self._as(args[0], Kind.REAL).text, f"{len(data)}u")
                return Code(f"{self._places[data.start]}[{position}]")
            case "result" if args[0].op == "invoke":
                return Code(f"{self._codes[args[0]].text}[{data}]")
            case "result":
                return self._codes[args[0].data.carried[data]]
            case "count":
                return _count(data)
            case "random":
                return Code(self.library.call("uniform", f"UINT64_C({int(args[0].data)})", _count(data).text))
            case "lookup":
                if id(data) not in self._tables:
                    self._tables[id(data)] = self.library.table(self.block, data)
                position = self.library.call("within", self._as(args[0], Kind.REAL).text, f"{len(data)}u")
                return Code(f"{self._tables[id(data)]}[{position}]")
            case "dot":
                return Code(self.library.call("dot", self._row(scalar), self._vector(args), f"{len(args)}u"))
            case "select":
                return self._selection(scalar)
        return self._pure(scalar)

    def _pure(self, scalar: Scalar) -> Code:
        op, kind = scalar.op, self._kinds.working(scalar)
        operands = [self._as(arg, kind) for arg in scalar.args]
        if op in LIBM:
            suffix = self._precision_of(kind).suffix
            return Code(f"{op}{suffix}({', '.join(operand.text for operand in operands)})")
        if op == "neg":
            return Code(f"-{operands[0].at(Binding.ATOM)}", Binding.UNARY)
        left, right = operands
        if op in ARITHMETIC:
            binding = Binding.SUM if op in ("add", "sub") else Binding.PRODUCT
            return Code(f"{left.at(binding)} {ARITHMETIC[op]} {right.at(binding + 1)}", binding)
        symbol = COMPARISONS[op]
        if scalar.args[0].op == "constant":
            left, right, symbol = right, left, symbol.replace("<", ">")
        return Code(f"{left.at(Binding.SUM)} {symbol} {right.at(Binding.SUM)}", Binding.COMPARISON)

    def _selection(self, scalar: Scalar) -> Code:
        condition, kind = self._as(scalar.args[0], Kind.TRUTH), self._kinds[scalar]
        _, then, otherwise = scalar.args
        if kind is not Kind.TRUTH:
            return choice(condition, self._as(then, kind), self._as(otherwise, kind))
        if then.known == 1 and otherwise.known == 0:
            return condition
        symbol, binding, other = ("||", Binding.OR, otherwise) if then.known else ("&&", Binding.AND, then)
        sides = (condition, self._codes[other])
        texts = (side.text if side.binding is binding else side.at(Binding.COMPARISON) for side in sides)
        return Code(f" {symbol} ".join(texts), binding)

    def _as(self, scalar: Scalar, kind: Kind) -> Code:
        """`scalar`, converted to `kind` where that is not its own."""
        own, precision = self._kinds[scalar], self._precision_of(kind)
        if own is Kind.CONSTANT:
            number = single_value(scalar) if precision == SINGLE else scalar.data
            text = f"{int(number)}u" if kind is Kind.WHOLE else precision.literal(number)
            return Code(text, Binding.UNARY if text[0] in "-(" else Binding.ATOM)
        code = self._codes[scalar]
        if self._type(own) == self._type(kind):
            return code
        if kind is Kind.TRUTH:
            zero = "0u" if own is Kind.WHOLE else self._precision_of(own).literal(0)
            return Code(f"{code.at(Binding.SUM)} != {zero}", Binding.COMPARISON)
        if own is Kind.TRUTH:
            return choice(code, Code(precision.literal(1)), Code(precision.literal(0)))
        return Code(f"({self._type(kind)}){code.at(Binding.ATOM)}", Binding.UNARY)

    def _precision_of(self, kind: Kind) -> Precision:
        return self._precision if kind is Kind.REAL else DOUBLE

    def _type(self, kind: Kind) -> str:
        return {Kind.TRUTH: "bool", Kind.WHOLE: "uint64_t"}.get(kind, self._precision_of(kind).type)

    def _row(self, product: Scalar) -> str:
        if product not in self._row_names:
            rows = self._rows[id(product.args)]
            matrix = self.library.matrix(self.block, [row.data for row in rows])
            self._row_names.update((row, f"{matrix}[{i}]") for i, row in enumerate(rows))
        return self._row_names[product]

    def _vector(self, elements: tuple[Scalar, ...]) -> str:
        """The address of these elements in a row. They are copied only if they do not lie so already."""
        if id(elements) not in self._vectors:
            texts = [self._as(element, Kind.REAL).text for element in elements]
            first = _ELEMENT.fullmatch(texts[0])
            if first and texts == [f"{first[1]}[{int(first[2]) + i}]" for i in range(len(texts))]:
                vector = first[1] if first[2] == "0" else f"&{first[0]}"
            else:
                vector = self._names.numbered(f"{self.block}_vector")
                opening = f"const {self._precision.type} {vector}[{len(texts)}] ="
                self.lines += braced(opening, [f"{each}," for each in texts], ";")
            self._vectors[id(elements)] = vector
        return self._vectors[id(elements)]

    def _invoke(self, scalar: Scalar, call: Invocation) -> None:
        """The routine's work space is on the stack, and only for as long as the call lasts."""
        results = self._names.numbered(f"{self.block}_results")
        given = self._vector(scalar.args)
        self.lines.append(f"{self._precision.type} {results}[{call.results}];")
        self.lines += braced("", self.library.invocation(self.block, call, given, results))
        self.name(scalar, results)

    def _repeat(self, scalar: Scalar, loop: Repetition) -> None:
        """A `for` loop, in which the first carried variable, the count of passes, is the index."""
        finished, limit = bound(loop)
        real, index = self._precision.type, self._names.claim(f"{self.block}_pass")
        self._prepare(invariants(loop))
        self._codes[loop.carried[0]] = Code(f"({real}){index}", Binding.UNARY)
        variables = [self._names.numbered(f"{self.block}_{each.data}") for each in loop.carried[1:]]
        for variable, carried, initial in zip(variables, loop.carried[1:], scalar.args[1:], strict=False):
            start = self.value(initial)
            self.lines.append(f"{real} {variable} = {start};")
            self.name(carried, variable)
        with self.scope(counting(index, limit)):
            condition = self.value(finished, Kind.TRUTH)
            self.lines += braced(f"if ({condition})", ["break;"])
            values = [self.value(following) for following in loop.following[1:]]
            staged = [self._names.claim(f"{variable}_next") for variable in variables]
            self.lines += [
                f"const {real} {each} = {value};" for each, value in zip(staged, values, strict=True)
            ]
            self.lines += [f"{variable} = {each};" for variable, each in zip(variables, staged, strict=True)]
        self._codes[scalar] = Code("")


def _count(every: int) -> Code:
    return Code("state->k") if every == 1 else Code(f"state->k / {min(every, 2**63)}u", Binding.PRODUCT)
