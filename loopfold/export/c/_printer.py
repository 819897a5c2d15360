"""The step program printed as C99: a header and a source, with no heap and no mutable globals."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from loopfold.export.c._kinds import Kind, Kinds
from loopfold.export.c._layout import Layout, Role
from loopfold.export.c._library import FUNCTION_NAMES
from loopfold.export.c._names import Namespace, may_be_a_macro
from loopfold.export.c._reads import bound
from loopfold.export.c._routines import demands
from loopfold.export.c._step import Step
from loopfold.export.c._text import DOUBLE, Precision, braced, comment, function, paragraphs, text
from loopfold.export.c._tidy import tidied
from loopfold.program._operations import LIBM
from loopfold.program._program import Program

_OWN_WORDS = frozenset(
    {
        "state",
        "inputs",
        "outputs",
        "isfinite",
        "avr_log2",
        *FUNCTION_NAMES,
        *LIBM,
        *(f"{name}f" for name in LIBM),
    }
)

_NO_FAST_MATH = [
    "#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__",
    '#error "Compile this file without -ffast-math, which would remove its checks for NaN."',
    "#endif",
]

_LOG2_FOR_AVR = """\
#if defined(__AVR__) /* avr-libc has no log2 */
static double avr_log2(double x)
{
    int exponent;
    const double mantissa = frexp(x, &exponent);
    return (exponent - 1) + log(2 * mantissa) * 1.4426950408889634;
}
#undef log2
#undef log2f
#define log2 avr_log2
#define log2f avr_log2
#endif""".splitlines()


class Port(NamedTuple):
    name: str
    width: int
    description: str


@dataclass(frozen=True)
class Interface:
    """What the C code says that the program does not know."""

    prefix: str
    dt: float
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    captions: Mapping[str, str]
    """The comment on each block."""
    preface: Sequence[str]
    """The paragraphs of the comment that opens the header. The source repeats the first."""


class Translation(NamedTuple):
    header: str
    source: str
    inputs: list[str]
    """Each input of the program as a member of its struct, such as `y[1]`."""
    outputs: list[str]
    tallies: list[str]
    """The members of the state that count warnings."""


def translate(program: Program, interface: Interface, precision: Precision) -> Translation:
    return _Translator(tidied(program), interface, precision).translation()


class _Translator:
    def __init__(self, program: Program, interface: Interface, precision: Precision) -> None:
        self._program = program
        self._interface = interface
        self._precision = precision
        name = self._name = interface.prefix
        macro = self._macro = name.upper()
        self._macros = {f"{macro}_DT", f"{macro}_H_INCLUDED", f"{macro}_ALLOW_SHORT_DOUBLE"}
        self._members = {side: Namespace(self._macros) for side in ("inputs", "outputs")}
        self._members["state"] = Namespace({"k", *self._macros})
        self._layout = Layout(program, self._members["state"])
        self._init = f"void {name}_init({name}_state *state)"
        self._step = (
            f"{name}_status {name}_step({name}_state *state, const {name}_inputs *inputs, "
            f"{name}_outputs *outputs)"
        )

    def translation(self) -> Translation:
        input_struct, inputs = self._struct("inputs", self._interface.inputs)
        output_struct, outputs = self._struct("outputs", self._interface.outputs)
        header, source = self._header(input_struct, output_struct), self._source(inputs, outputs)
        tallies = [member.name for member in self._layout.members if member.role is Role.TALLY]
        return Translation(header, source, inputs, outputs, tallies)

    def _struct(self, side: str, ports: Sequence[Port]) -> tuple[list[str], list[str]]:
        members = self._members[side].claim_all(port.name for port in ports)
        lines, elements = [], []
        for name, width, description in ports:
            member = members[name]
            lines += comment(f'The signal "{name}". ' * (member != name) + description)
            lines += self._beside_macros(
                side, f"{self._precision.type} {member}{f'[{width}]' * (width > 1)};"
            )
            elements += [f"{member}[{i}]" for i in range(width)] if width > 1 else [member]
        if not ports:
            lines = [
                *comment(f"There are no {side}, so the step may be given NULL for this."),
                "char unused;",
            ]
        return braced("typedef struct", lines, f" {self._name}_{side};"), elements

    def _beside_macros(self, side: str, line: str) -> list[str]:
        """A line of a struct. A member gains an underscore where a macro has taken its name."""
        declared = re.fullmatch(r"(\w+) (\w+)(\S*;)", line)
        if not (declared and may_be_a_macro(declared[2])):
            return [line]
        kind, member, sizes = declared.groups()
        return [
            f"#ifndef {member}",
            line,
            "#else",
            f"{kind} {self._members[side].claim(member)}{sizes}",
            "#endif",
        ]

    def _header(self, inputs: list[str], outputs: list[str]) -> str:
        name, macro, precision = self._name, self._macro, self._precision
        state = [
            *comment("The number of the next sample."),
            "uint64_t k;",
            *(
                line
                for declaration in self._layout.declarations(precision)
                for line in self._beside_macros("state", declaration)
            ),
        ]
        statuses = [
            f"{macro}_STEP_OK = 0,",
            *comment("An input or a signal is infinite or NaN, or an algebraic loop found no solution."),
            f"{macro}_STEP_NOT_FINITE = 1",
        ]
        promise = (
            f"Do one sample: compute the outputs at k from the inputs at k, and advance the state. Call it "
            f"every {macro}_DT seconds. If it fails, it leaves the state and the outputs as they were."
        )
        passes = [bound(scalar.data)[1] for scalar in self._program.scalars if scalar.op == "repeat"]
        caution = (
            f"Its time varies, since it searches for the solution of an algebraic loop: mostly in a few "
            f"passes, and in {max(passes, default=0)} at worst."
        ) * bool(passes)
        parts = [
            comment(*self._interface.preface),
            [f"#ifndef {macro}_H_INCLUDED", f"#define {macro}_H_INCLUDED"],
            ["#include <stdint.h>"],
            ["#ifdef __cplusplus", 'extern "C" {', "#endif"],
            [
                *comment("The sample period, in seconds."),
                f"#define {macro}_DT {precision.literal(self._interface.dt)}",
            ],
            inputs,
            outputs,
            [
                *comment("All that is remembered between samples. Copy it to save it."),
                *braced("typedef struct", state, f" {name}_state;"),
            ],
            braced("typedef enum", statuses, f" {name}_status;"),
            [*comment("Go to time 0 and the initial state."), f"{self._init};"],
            [*comment(promise, caution, demands(self._program, precision)), f"{self._step};"],
            ["#ifdef __cplusplus", "}", "#endif"],
            [f"#endif /* {macro}_H_INCLUDED */"],
        ]
        return text(paragraphs(parts))

    def _source(self, inputs: list[str], outputs: list[str]) -> str:
        ok, failed = f"{self._macro}_STEP_OK", f"{self._macro}_STEP_NOT_FINITE"
        declared = (
            f"{self._name}_{word}" for word in ("inputs", "outputs", "state", "status", "init", "step")
        )
        names = Namespace({*_OWN_WORDS, *self._macros, *declared, ok, failed})
        step = Step(self._program, self._layout, names, self._precision)
        body = [
            ["(void)inputs;"] * (not inputs) + ["(void)outputs;"] * (not outputs),
            *step.rates(),
            *step.signals(inputs, self._interface.captions),
            *step.check(failed),
            *step.outputs(outputs),
            *step.states(),
            [*self._layout.ticks(), "++state->k;", f"return {ok};"],
        ]
        start = ["state->k = 0u;", *self._layout.initialisation(self._precision)]
        parts = [
            comment(self._interface.preface[0]),
            ["#include <float.h>", "#include <math.h>", "#include <stdbool.h>", "#include <stdint.h>"],
            _undefined([names, *self._members.values()]),
            [f'#include "{self._name}.h"'],
            _NO_FAST_MATH,
            self._no_short_double(),
            _LOG2_FOR_AVR * any(scalar.op == "log2" for scalar in self._program.operations()),
            step.expressions.library.lines(),
            function(self._init, start),
            function(self._step, paragraphs(body)),
        ]
        return text(paragraphs(parts))

    def _no_short_double(self) -> list[str]:
        """C lets `double` be as short as `float`, and compilers for small processors make it so."""
        kinds = Kinds(self._program)
        if self._precision == DOUBLE:
            complaint = "This code needs a 64-bit double. Export it with --precision single."
        elif any(kinds.working(scalar) is Kind.TIME for scalar in self._program.operations()):
            complaint = "Functions of time need a 64-bit double, or they drift. Feed them through an Input."
        else:
            return []
        condition = f"DBL_MANT_DIG < 53 && !defined({self._macro}_ALLOW_SHORT_DOUBLE)"
        return [f"#if {condition}", f'#error "{complaint}"', "#endif"]


def _undefined(namespaces: Iterable[Namespace]) -> list[str]:
    names = sorted({name for namespace in namespaces for name in namespace.macro_like()})
    heading = comment("Here these are signals, whatever the target's headers make of them.")
    return [*heading, *(f"#undef {name}" for name in names)] if names else []
