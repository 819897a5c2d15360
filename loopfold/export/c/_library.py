"""What stands before the step function in the C source: constant tables, and a few small functions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold.export.c._names import Namespace
from loopfold.export.c._routines import PrintedRoutine, element_type, row_length
from loopfold.export.c._text import SINGLE, Precision, braced, comment, filled, paragraphs
from loopfold.program._operations import GOLDEN_GAMMA, MIXING_ROUNDS
from loopfold.program._routine import Invocation, Routine

_MIXING = "\n".join(
    f"    z = (z ^ (z >> {shift})) * UINT64_C(0x{factor:X});" if factor > 1 else f"    z ^= z >> {shift};"
    for shift, factor in MIXING_ROUNDS
)

_FUNCTIONS = {
    "dot": """\
/* The inner product, summed from the first term to the last. */
static {real} dot(const {real} *row, const {real} *vector, uint32_t size)
{{
    {real} sum = 0.0{f};
    for (uint32_t i = 0u; i < size; ++i) {{
        sum += row[i] * vector[i];
    }}
    return sum;
}}""",
    "within": """\
/* A position in a table. Anything outside it, NaN included, gives the first. */
static uint32_t within({real} position, uint32_t size)
{{
    return position >= 0.0{f} && position < ({real})size ? (uint32_t)position : 0u;
}}""",
    "uniform": """\
/* Draw number `draw` of the random stream `key`, between 0 and 1, by SplitMix64. */
static {real} uniform(uint64_t key, uint64_t draw)
{{
    uint64_t z = key + draw * UINT64_C(0x{gamma:X});
{mixing}
    const {real} unit = (({real})(z >> 12) + 0.5{f}) / 4503599627370496.0{f};
    return {unit};
}}""",
}

FUNCTION_NAMES = frozenset(_FUNCTIONS)


class Library:
    """Collects what the step function turns out to need."""

    def __init__(self, precision: Precision, names: Namespace) -> None:
        self._precision = precision
        self._names = names
        self._called: set[str] = set()
        self._tables: list[list[str]] = []
        self._routines: dict[type[Routine], PrintedRoutine] = {}
        self._fields: dict[int, str] = {}

    def call(self, name: str, *arguments: str) -> str:
        self._called.add(name)
        return f"{name}({', '.join(arguments)})"

    def table(self, block: str, values: Array) -> str:
        return self._define(block, "table", f"[{len(values)}]", self._numbers(values))

    def matrix(self, block: str, rows: Sequence[Array]) -> str:
        lines = [line for row in rows for line in braced("", self._numbers(row), ",")]
        return self._define(block, "matrix", f"[{len(rows)}][{len(rows[0])}]", lines)

    def invocation(self, block: str, call: Invocation, given: str, results: str) -> list[str]:
        """The statements that set up a routine and call it."""
        source = call.source()
        if source.kind not in self._routines:
            self._routines[source.kind] = PrintedRoutine(source, self._names, self._precision)
        routine, instance = self._routines[source.kind], self._names.numbered(f"{block}_routine")
        arrays, settings = [], []
        for name, value in replace(call, single=self._precision == SINGLE).fields().items():
            kind = source.fields[name]
            if not kind.dimensions:
                setting = self._precision.literal(value) if kind.element is float else f"{value:d}"
            elif kind.constant:
                setting = self._field(block, name, getattr(call.routine, name))
            else:
                setting = self._names.claim(f"{block}_{name}")
                arrays.append(f"{element_type(kind, self._precision)} {setting}[{max(value.size, 1)}];")
            settings.append(f"{instance}.{name} = {setting};")
            settings += [f"{instance}.{row_length(name)} = {length};" for length in np.shape(value)[1:]]
        calling = f"{routine.entry(source)}(&{instance}, {given}, {results});"
        return [*arrays, f"{routine.struct} {instance};", *settings, calling]

    def lines(self) -> list[str]:
        real, f = self._precision
        unit = "unit < 1.0f ? unit : 0.99999994f" if self._precision == SINGLE else "unit"
        functions = [
            source.format(real=real, f=f, gamma=GOLDEN_GAMMA, mixing=_MIXING, unit=unit).splitlines()
            for name, source in _FUNCTIONS.items()
            if name in self._called
        ]
        # Routines come first, so that none of their variables can hide a table.
        return paragraphs([*(each.lines() for each in self._routines.values()), *self._tables, *functions])

    def _field(self, block: str, name: str, values: Array) -> str:
        if id(values) not in self._fields:
            whole, entries = values.dtype.kind != "f", values.ravel()
            lines = filled(map(str, entries.tolist())) if whole else self._numbers(entries)
            self._fields[id(values)] = self._define(block, name, f"[{values.size}]", lines, whole=whole)
        return self._fields[id(values)]

    def _define(self, block: str, noun: str, sizes: str, lines: list[str], *, whole: bool = False) -> str:
        # Outside functions, C keeps every name that starts with an underscore for itself.
        name = self._names.numbered(f"{'of' * block.startswith('_')}{block}_{noun}")
        element = "int32_t" if whole else self._precision.type
        definition = braced(f"static const {element} {name}{sizes} =", lines, ";")
        self._tables.append(
            [*comment(f"{'A' if noun in ('table', 'matrix') else 'The'} {noun} of {block}."), *definition]
        )
        return name

    def _numbers(self, values: Array) -> list[str]:
        return filled(map(self._precision.literal, values.tolist()))
