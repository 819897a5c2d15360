"""The values that a caller gives to a diagram's `Input` blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, suggestion


def require_every_input(given: Mapping[str, Any], widths: Mapping[str, int], advice: str) -> None:
    for name in given:
        if name not in widths:
            raise LoopfoldError(f'there is no Input "{name}". {suggestion(str(name), widths)}')
    for name in widths:
        if name not in given:
            raise LoopfoldError(f'the Input "{name}" is not fed. {advice}')


def input_values(name: str, value: Any, width: int) -> Array:
    """`value` as (width,) if it is constant, or as (samples, width)."""
    values = frozen(value, f'input "{name}"')
    if width == 1 and values.ndim < 2:
        values = values[..., np.newaxis]
    if values.ndim not in (1, 2) or values.shape[-1] != width:
        raise LoopfoldError(f'input "{name}" has shape {values.shape}. Give {width} values for each sample.')
    finite = np.isfinite(values).all(axis=-1)
    if not finite.all():
        sample = f" at sample {finite.argmin()}" * (finite.size > 1)
        raise LoopfoldError(f'input "{name}" is not finite{sample}. Give it a finite value.')
    return values


class Feed:
    """The inputs of a whole run."""

    def __init__(self, given: Mapping[str, Any], widths: Mapping[str, int]) -> None:
        if not isinstance(given, Mapping):
            raise LoopfoldError('inputs must be a dict, such as {"r": 1.0}.')
        advice = "Pass it in simulate(inputs=...), or use this diagram as a Subsystem of one that drives it."
        require_every_input(given, widths, advice)
        self._values = {name: input_values(name, given[name], width) for name, width in widths.items()}
        self.lengths = {name: len(values) for name, values in self._values.items() if values.ndim == 2}

    def rows(self, first: int, count: int) -> Array:
        parts = [
            values[first : first + count]
            if values.ndim == 2
            else np.broadcast_to(values, (count, len(values)))
            for values in self._values.values()
        ]
        return np.ascontiguousarray(np.hstack([np.empty((count, 0)), *parts]))
