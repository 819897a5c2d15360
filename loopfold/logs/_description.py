"""What a user says about a log: which columns are what, and what the file leaves unsaid."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._names import Column, Columns, as_columns

Numbers = str | Sequence[float]
"""Numbers in a list, or in one string between commas."""

ROLES = ("inputs", "disturbances", "setpoint", "outputs")
"""In the order of a log's channels."""
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d")
_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Description:
    """The arguments of `read_log`, checked. Each may also be the text of the flag of its name."""

    inputs: Columns = ()
    outputs: Columns = ()
    time: Column | None = None
    dt: float | None = None
    setpoint: Columns = ()
    disturbances: Columns = ()
    step: Numbers | None = None
    between: Numbers | None = None
    time_unit: str | None = None
    decimal: str | None = None
    period: float | None = None

    def check(self) -> None:
        if self.dt is not None and self.time is not None:
            raise LoopfoldError(
                "both time and dt are given. Give the time column or the sample period, not both."
            )
        for name, value in (("dt", self.dt), ("period", self.period)):
            if value is not None and (
                isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf
            ):
                raise LoopfoldError(
                    f"{name} is {value!r}. Give the sample period as a positive number of seconds."
                )
        if self.time_unit not in (None, *TIME_UNITS):
            raise LoopfoldError(f"--time-unit is {self.time_unit!r}. Give one of {', '.join(TIME_UNITS)}.")
        if self.decimal not in (None, *_MARKS):
            raise LoopfoldError(f"--decimal is {self.decimal!r}. Give point or comma.")
        _ = self.columns, self.levels, self.stretch

    @property
    def columns(self) -> dict[str, list[Column]]:
        """The columns wanted in each role, with the time last."""
        given = {role: getattr(self, role) for role in (*ROLES, "time")}
        return {role: as_columns(() if each is None else each, role) for role, each in given.items()}

    @property
    def decimal_mark(self) -> str | None:
        return _MARKS.get(self.decimal or "")

    @property
    def levels(self) -> Array | None:
        """The levels before and after the step: a row for each input."""
        if self.step is None:
            return None
        levels = _pairs(self.step)
        if levels is None or not np.isfinite(levels).all() or (levels[:, 0] == levels[:, 1]).all():
            raise LoopfoldError(
                f"--step is {self.step!r}. Give FROM,TO: the input's level at rest, and another after it."
            )
        return levels

    @property
    def stretch(self) -> tuple[float, float] | None:
        if self.between is None:
            return None
        ends = _pairs(self.between)
        if ends is None or len(ends) > 1 or not ends[0, 0] < ends[0, 1]:
            raise LoopfoldError(
                f"--between is {self.between!r}. Give T0,T1: a time and a later one, in seconds from the "
                "first sample."
            )
        return float(ends[0, 0]), float(ends[0, 1])


def _pairs(numbers: Numbers) -> Array | None:
    with suppress(ValueError, TypeError, OverflowError):
        values = np.array(numbers.split(",") if isinstance(numbers, str) else numbers, dtype=np.float64)
        return values.reshape(-1, 2) if values.size else None
    return None
