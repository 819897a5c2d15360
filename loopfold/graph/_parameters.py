"""The values of a diagram's parameters, which may be expressions of one another."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.program._expression import parse


def parameter_values(
    declared: Mapping[str, float | str], overrides: Mapping[str, Any], outer: Mapping[str, float]
) -> dict[str, float]:
    """`outer`, and over it `declared` with `overrides` in place of its own values."""
    for name in overrides:
        if name not in declared:
            advice = suggestion(str(name), declared) if declared else 'Declare it under "parameters".'
            raise LoopfoldError(f'there is no parameter "{name}". {advice}')
    definitions = {**declared, **overrides}
    needs: dict[str, set[str]] = {}
    for name, definition in definitions.items():
        with located(f'parameter "{name}"'):
            reads = parse(definition).names if isinstance(definition, str) else frozenset()
        # In an inline subsystem, "k": "2*k" means the k outside.
        needs[name] = {
            other for other in reads if other in definitions and not (other == name and name in outer)
        }
    try:
        order = list(
            TopologicalSorter({name: sorted(others) for name, others in needs.items()}).static_order()
        )
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise LoopfoldError(f"the parameters {circle} are defined in a circle. Give one a number.") from None
    values = dict(outer)
    for name in order:
        with located(f'parameter "{name}"'):
            values[name] = _value(definitions[name], values)
    return values


def _value(definition: Any, values: Mapping[str, float]) -> float:
    if isinstance(definition, str):
        return parse(definition).number(values)
    return finite_number(definition)


def finite_number(value: Any) -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    raise LoopfoldError(f"it must be a finite number, and is {value!r:.40}.")
