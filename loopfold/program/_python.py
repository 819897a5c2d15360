"""The reference back end: the step program printed as straight-line Python.

The text is made of numbered names and operators alone. Nothing that a user wrote is ever part of it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold.program._operations import ARITHMETIC, COMPARISONS, EVALUATE, uniform
from loopfold.program._program import Program, Repetition
from loopfold.program._routine import Invocation
from loopfold.program._scalar import Scalar

_TEMPLATES = {
    **{op: f"{op}({{all}})" for op in EVALUATE},
    **{op: f"{{0}} {symbol} {{1}}" for op, symbol in ARITHMETIC.items() if op != "div"},
    **{op: f"1.0 if {{0}} {symbol} {{1}} else 0.0" for op, symbol in COMPARISONS.items()},
    "neg": "-{0}",
    "select": "{1} if {0} else {2}",
    "input": "given[{data}]",
    "state": "state[{data}]",
    "count": "float(k // {data})",
    "due": "0.0 if k % {data} else 1.0",
    "random": "uniform({0}, k // {data})",
    "dot": "float({data} @ ({all},))",
    "lookup": "float({data}[within({0}, len({data}))])",
    "recall": "state[{data}[within({0}, len({data}))]]",
    "call": "{data}({all})",
    "invoke": "{data}({all})",
    "result": "{0}[{data}]",
}


class PythonKernel:
    def __init__(self, program: Program) -> None:
        self._names: dict[Scalar, str] = {}
        self._globals: dict[str, Any] = {**EVALUATE, "uniform": uniform, "within": _within}
        self._globals.update(inf=np.inf, nan=np.nan)
        step = "".join(f"\n        {line}" for line in self._step(program))
        source = (
            f"def run(state, first, inputs, outputs):\n    for k, given in enumerate(inputs, first):{step}\n"
        )
        exec(compile(source, "<step program>", "exec"), self._globals)

    def bind(self, state: Array, clock: Array, inputs: Array, outputs: Array) -> Callable[[], int]:
        def advance() -> int:
            rows: list[tuple[float, ...]] = []
            with np.errstate(all="ignore"):
                self._globals["run"](state.data, int(clock[0]), inputs.tolist(), rows)
            if rows:
                outputs[: len(rows)] = rows
            clock[0] += len(rows)
            return len(rows)

        return advance

    def _step(self, program: Program) -> Iterator[str]:
        for scalar in program.scalars:
            yield from self._compute(scalar)
            if scalar in program.checks:
                yield f"if {self._names[scalar]} * 0.0: return"
        yield f"outputs.append({self._tuple(program.outputs)})"
        for _, slots, value, position, _ in program.stores:
            offset = f" + within({self._names[position]}, {len(slots)})" if position else ""
            yield f"state[{slots.start}{offset}] = {self._names[value]}"

    def _compute(self, scalar: Scalar) -> Iterator[str]:
        args = [self._names[arg] for arg in scalar.args]
        if scalar.op in ("constant", "wire"):
            self._names[scalar] = args[0] if args else repr(scalar.data)
        elif scalar.op == "repeat":
            yield from self._repeat(scalar, scalar.data)
        else:
            value = _TEMPLATES[scalar.op].format(*args, all=", ".join(args), data=self._data(scalar.data))
            yield f"{self._define(scalar)} = {value}"

    def _repeat(self, scalar: Scalar, loop: Repetition) -> Iterator[str]:
        for variable in loop.carried:
            self._define(variable)
        carried = self._tuple(loop.carried)
        yield f"{carried} = {self._tuple(scalar.args[: len(loop.carried)])}"
        yield "while True:"
        yield from (f"    {line}" for inner in loop.body for line in self._compute(inner))
        yield f"    if {self._names[loop.done]}: break"
        yield f"    {carried} = {self._tuple(loop.following)}"
        yield f"{self._define(scalar)} = {carried}"

    def _define(self, scalar: Scalar) -> str:
        return self._names.setdefault(scalar, f"v{len(self._names)}")

    def _tuple(self, scalars: Sequence[Scalar]) -> str:
        return f"({''.join(self._names[scalar] + ', ' for scalar in scalars)})"

    def _data(self, data: object) -> str:
        if data is None or isinstance(data, int):
            return str(data)
        name = f"data{len(self._globals)}"
        self._globals[name] = data.in_python() if isinstance(data, Invocation) else data
        return name


def _within(index: float, size: int) -> int:
    return int(index) if 0 <= index < size else 0


def evaluate(scalars: Sequence[Scalar], state: Array, k: int, inputs: Array) -> Array:
    """The values of `scalars` at step `k`, finite or not. The state is left alone."""
    values = np.empty((1, len(scalars)))
    kernel = PythonKernel(Program(len(inputs), scalars, state))
    kernel.bind(state, np.array([float(k)]), inputs[np.newaxis], values)()
    return values.ravel()
