"""Python objects as the plain values of a diagram file."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.identification._trajectory import Trajectory

_DEEPEST = 3 * _limits.NESTING + 16
"""A subsystem takes three levels of objects, and the innermost block a few more."""


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy of `value` made of dicts, lists, strings, numbers, booleans and None."""
    if value is None or type(value) in (str, float, int, bool):
        return value
    if depth > _DEEPEST:
        raise LoopfoldError(
            f"it includes itself, or nests more than {_limits.NESTING} levels deep. Flatten it."
        )
    match value:
        case Mapping():
            if not all(isinstance(key, str) for key in value):
                raise LoopfoldError(f"every key must be a string, but these are {list(value)[:12]}.")
            return {str(key): plain(each, depth + 1) for key, each in value.items()}
        case list() | tuple() | range():
            return [each if type(each) is float else plain(each, depth + 1) for each in value]
        case Trajectory(u=u, y=y):
            return {
                name: (rows[:, 0] if rows.shape[1] == 1 else rows).tolist()
                for name, rows in (("u", u), ("y", y))
            }
        case os.PathLike() | str():
            return str(value)
    if hasattr(value, "_as_plain"):
        return value._as_plain()
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biuf":
        array = np.asarray(value)
        return (array.astype(float) if array.dtype.kind == "f" else array).tolist()
    raise LoopfoldError(
        f"a diagram cannot hold a {type(value).__name__}. Use numbers, strings, lists, dicts and real arrays."
    )
