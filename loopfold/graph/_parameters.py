"""The values of a diagram's parameters, which may be expressions of one another."""

import math
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.blocks._keys import Scope
from loopfold.program._expression import parse
from loopfold.program._shapes import Value
from loopfold.program._varying import as_float

Overrides = Mapping[str, Any]
"""Other values for some parameters: numbers, lists, arrays or expressions."""


def parameter_values(
    declared: Mapping[str, Any], overrides: Overrides, outer: Scope, dt: float | str | None
) -> dict[str, Value]:
    """The parameters of `outer`, and over them `declared` with `overrides` in place of its own values.

    `dt` is the period as the diagram states it. The parameters may read it, and it may read them.
    """
    for name in overrides:
        if name not in declared:
            advice = suggestion(str(name), declared) if declared else 'Declare it under "parameters".'
            raise LoopfoldError(f'there is no parameter "{name}". {advice}')
    given = {**declared, **overrides}
    reads = {name: _names_in(name, definition) for name, definition in given.items()}
    definitions = dict(given)
    if (
        dt is not None
        and "dt" not in {*given, *outer.parameters}
        and any("dt" in each for each in reads.values())
    ):
        definitions["dt"], reads["dt"] = dt, _names_in("dt", dt)
    values = dict(outer.variables)
    # In an inline subsystem, "k": "2*k" means the k outside.
    needs = {name: sorted((reads[name] & definitions.keys()) - ({name} & values.keys())) for name in reads}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise LoopfoldError(f"the parameters {circle} are defined in a circle. Give one a number.") from None
    for name in order:
        with located(f'parameter "{name}"'):
            values[name] = _value(definitions[name], values)
    return {name: value for name, value in values.items() if name in given or name in outer.parameters}


def _names_in(name: str, definition: Any) -> set[str]:
    with located(f'parameter "{name}"'):
        return {each for text in _expressions(definition) for each in parse(text).names}


def _expressions(definition: Any, depth: int = 0) -> Iterator[str]:
    if isinstance(definition, str):
        yield definition
    elif isinstance(definition, list | tuple) and depth < 2:
        yield from (text for each in definition for text in _expressions(each, depth + 1))


def _value(definition: Any, values: Mapping[str, Value]) -> Value:
    if isinstance(definition, str):
        return parse(definition).value(values)
    if isinstance(definition, np.ndarray):
        definition = definition.tolist()
    if not isinstance(definition, list | tuple):
        return finite_number(definition)

    def vector(entries: Any) -> tuple[float, ...]:
        return tuple(parse(x).number(values) if isinstance(x, str) else finite_number(x) for x in entries)

    lengths = {len(row) if isinstance(row, list | tuple) or np.ndim(row) else None for row in definition}
    if len(lengths) != 1 or 0 in lengths:
        raise LoopfoldError("a vector needs one number or more, and a matrix needs rows of one length.")
    return vector(definition) if None in lengths else tuple(map(vector, definition))


def finite_number(value: Any) -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < math.inf:  # type: ignore[operator]
            return as_float(value)
    except OverflowError:
        value = math.inf
    raise LoopfoldError(f"it must be a finite number, and is {value!r:.40}.")


def spelled(value: Value, style: str = "g") -> str:
    """A parameter's value as a file has it, with its numbers in this format."""
    if isinstance(value, tuple):
        return f"[{', '.join(spelled(each, style) for each in value)}]"
    return format(value, style)
