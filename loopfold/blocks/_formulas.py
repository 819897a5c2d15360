"""Blocks whose equations are written in the diagram."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from loopfold._arrays import Complex
from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.blocks._block import Block, Numbers, Signals, as_list
from loopfold.blocks._clock import Clock
from loopfold.program._budget import rounds
from loopfold.program._derivatives import slopes_at
from loopfold.program._expression import Expression, parse
from loopfold.program._scalar import Scalar
from loopfold.program._shapes import Value
from loopfold.program._signal import Operand, Signal, as_signal, scalars, widened

_MOST_STATES_CHECKED = 50


@dataclass(frozen=True)
class Formula:
    """An expression, with the parameters of the diagram that it was written in."""

    expression: Expression
    parameters: Mapping[str, Value]

    def __call__(self, variables: Mapping[str, Operand]) -> Signal:
        return self.expression({**self.parameters, **variables})

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        text = core_schema.str_schema(coerce_numbers_to_str=True)
        return core_schema.with_info_after_validator_function(cls._parse, text)

    @staticmethod
    def _parse(text: str, info: ValidationInfo) -> "Formula | str":
        try:
            expression = parse(text)
        except LoopfoldError as error:
            raise ValueError(str(error)) from None
        return text if info.context is None else Formula(expression, info.context.variables)


_Formulas = Formula | Annotated[list[Formula], Field(min_length=1)]


class Written(Block, abstract=True):
    """A block whose ports are the variables of its expressions. A bare signal is its own variable."""

    in_: Signals | dict[str, Signals] = Field({}, alias="in")

    def _wiring(self) -> Mapping[str, list[str]]:
        ports = self.in_ if isinstance(self.in_, dict) else {name: name for name in as_list(self.in_)}
        _require_variables(ports, 'Name each input, as in "in": {"x": "y[0]"}.')
        return {port: as_list(signals) for port, signals in ports.items()}


class Function(Written):
    """The expression `expr` of its inputs, the parameters and the time `t`. A list gives a vector.

    Function({"h": "level"}, expr="0.3*sqrt(h)")
    """

    expr: _Formulas

    def step(self, state: None, u: dict[str, Signal] | None, clock: Clock, /) -> tuple[Signal, None]:
        variables = {**(u or {}), "t": clock.time}
        return _evaluate(self.expr, variables), None


class ODE(Written):
    """A nonlinear continuous plant, whose inputs are held over each sample.

    `states` gives each state's initial value, and `derivatives` its rate of change. These and `output` are
    expressions of the states, the inputs, the parameters and `t`. A sample is `substeps` steps of the
    classical Runge–Kutta method: keep dt/substeps well below the plant's shortest time constant. With
    up to 50 states, a warning says if it is too long at the initial state.

        ODE("q", states={"h": 1}, derivatives={"h": "q - sqrt(h)"}, output="h")
    """

    states: Annotated[dict[str, Numbers], Field(min_length=1)]
    derivatives: dict[str, _Formulas]
    output: _Formulas
    substeps: Annotated[int, Field(ge=1, le=10_000)] = 8

    def start(self) -> tuple[Numbers, ...]:
        return tuple(value if isinstance(value, list) else [value] for value in self.states.values())

    def step(
        self, x: tuple[Signal, ...], u: dict[str, Signal] | None, clock: Clock, /
    ) -> tuple[Signal, tuple[Signal, ...]]:
        h, now = clock.period / self.substeps, clock.time

        def slope(x: tuple[Signal, ...], elapsed: float) -> tuple[Signal, ...]:
            return self._rates(x, u or {}, now + elapsed)

        y = self._output(x, u or {}, now)
        for i in rounds(self.substeps):
            k1 = slope(x, i * h)
            k2 = slope(_moved(x, h / 2, k1), (i + 0.5) * h)
            k3 = slope(_moved(x, h / 2, k2), (i + 0.5) * h)
            k4 = slope(_moved(x, h, k3), (i + 1) * h)
            x = _moved(
                x, h / 6, tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True))
            )
        return y, x

    def _output(self, x: tuple[Signal, ...], u: Mapping[str, Signal], t: Signal) -> Signal:
        self._require_one_derivative_each(u)
        return _evaluate(self.output, {**u, **dict(zip(self.states, x, strict=True)), "t": t})

    def _rates(self, x: tuple[Signal, ...], u: Mapping[str, Signal], t: Signal) -> tuple[Signal, ...]:
        variables = {**u, **dict(zip(self.states, x, strict=True)), "t": t}
        return tuple(self._rate(name, variables) for name in self.states)

    def _doubt(self, period: float, widths: Mapping[str, int]) -> str | None:
        """Runge–Kutta steps that are too long give wrong numbers well before they give infinite ones."""
        start = np.concatenate(self.start(), dtype=float)
        if len(start) > _MOST_STATES_CHECKED:
            return None
        states = [Scalar("state", (), slot) for slot in range(len(start))]
        unused = iter(states)
        x = {name: Signal(islice(unused, np.size(value))) for name, value in self.states.items()}
        at = {**{port: widened(0.0, width) for port, width in widths.items()}, **x, "t": as_signal(0.0)}
        rates = [rate for name in x for rate in scalars(self._rate(name, at))]
        A = slopes_at(rates, states, start)
        if not np.isfinite(A).all():
            return None
        poles = np.linalg.eigvals(A).astype(np.complex128) * period
        if _is_followed(poles, self.substeps):
            return None
        fastest = float(np.abs(poles).max())
        enough = max(math.ceil(2 * fastest), 2 * self.substeps)
        return (
            "at its initial state, with its inputs at zero, it has a time constant of "
            f"{period / fastest:.3g} s. Substeps of {period / self.substeps:.3g} s cannot follow that, so "
            f'its output may be far off. Set "substeps" to {enough:,}, or shorten "dt".'
        )

    def _rate(self, name: str, variables: Mapping[str, Signal]) -> Signal:
        with located(f'the derivative of "{name}"'):
            rate = _evaluate(self.derivatives[name], variables)
            if len(rate) not in (1, len(variables[name])):
                raise LoopfoldError(
                    f"it has width {len(rate)}, and the state has width {len(variables[name])}. "
                    'List an initial value for each element under "states".'
                )
        return widened(rate, len(variables[name]))

    def _require_one_derivative_each(self, ports: Mapping[str, Signal]) -> None:
        _require_variables(self.states, "Rename the state.")
        for name in self.derivatives:
            if name not in self.states:
                raise LoopfoldError(
                    f'"derivatives" has "{name}", which is no state. {suggestion(name, self.states)}'
                )
        for name in self.states:
            if name in ports:
                raise LoopfoldError(f'"{name}" is both an input and a state. Rename one.')
            if name not in self.derivatives:
                raise LoopfoldError(f'the state "{name}" has no entry under "derivatives". Add one.')


def _is_followed(poles: Complex, substeps: int) -> bool:
    """Whether the method takes each mode, with its pole in units of a sample, to within 1% in one sample."""
    z = poles / substeps
    with np.errstate(all="ignore"):
        exact, computed = np.exp(poles), (1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) ** substeps
        return bool((np.abs(computed - exact) <= 0.01 * np.maximum(np.abs(exact), 1)).all())


def _moved(x: tuple[Signal, ...], duration: float, rates: tuple[Signal, ...]) -> tuple[Signal, ...]:
    return tuple(state + duration * rate for state, rate in zip(x, rates, strict=True))


def _listed(formulas: Formula | list[Formula]) -> list[Formula]:
    return formulas if isinstance(formulas, list) else [formulas]


def _evaluate(formulas: Formula | list[Formula], variables: Mapping[str, Signal]) -> Signal:
    return as_signal([formula(variables) for formula in _listed(formulas)])


def _require_variables(names: Iterable[str], advice: str) -> None:
    for name in names:
        if not name.isidentifier() or name in ("t", "in"):
            raise LoopfoldError(f'"{name}" cannot be a variable of an expression. {advice}')
