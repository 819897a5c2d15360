"""A number that has its own value in each run of a sweep, so that ordinary code can work on all runs at once.

This is concolic execution. The code follows one run, the leader. Arithmetic is done for every run. Wherever
the code compares, the runs that would go the other way drop out; and wherever it takes the number as a plain
float, all drop out that have another. What it comes to is therefore right for each run that is left, and it
is called again for the rest.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Mask
from loopfold.program._operations import ARITHMETIC, EVALUATE

T = TypeVar("T")

_WHOLE_ARRAYS = {
    EVALUATE[op]: ufunc
    for op, ufunc in zip(ARITHMETIC, (np.add, np.subtract, np.multiply, np.divide), strict=True)
}
"""NumPy's other functions may differ from the C library's in the last bit."""


class Cohort:
    """The runs that code is being called for."""

    def __init__(self, runs: int) -> None:
        self.leader = 0
        self.agreeing: Mask = np.ones(runs, bool)
        self.pinned = False
        """Whether a number has been taken as a plain one."""
        self.plain = False
        """Whether that is to be done to each as it enters an expression, for code that takes no others."""

    def explore(self, runs: Mask, function: Callable[[], T]) -> Iterator[tuple[Mask, T]]:
        """Each result of `function`, with those of `runs` that it holds for."""
        pending = runs.copy()
        while pending.any():
            self.leader, self.agreeing, self.pinned = int(pending.argmax()), pending.copy(), False
            result = function()
            pending &= ~self.agreeing
            yield self.agreeing, result

    def decide(self, outcomes: NDArray[Any]) -> Any:
        self.agreeing &= outcomes == outcomes[self.leader]
        return outcomes[self.leader].item()


class Varying:
    __slots__ = ("cohort", "values")

    def __init__(self, cohort: Cohort, values: NDArray[Any]) -> None:
        self.cohort = cohort
        self.values = values

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """It passes `isinstance`. A subclass would too, but C code would then read one value unnoticed."""
        return type(self.leading)

    @property
    def leading(self) -> Any:
        """The leader's value, with no run dropped for it."""
        return self.values[self.cohort.leader].item()

    def pinned(self) -> Any:
        self.cohort.pinned = True
        self.cohort.decide(self.values.view(np.int64))  # by the bits, which tell 0 from −0
        return self.leading

    def __bool__(self) -> bool:
        return bool(self.cohort.decide(self.values != 0))

    def __neg__(self) -> Varying:
        return Varying(self.cohort, -self.values)

    def __abs__(self) -> Varying:
        return Varying(self.cohort, abs(self.values))

    def __deepcopy__(self, memo: Any) -> Varying:
        return self


def as_float(value: Any) -> float:
    """`float(value)`, but a varying number stays one."""
    return value if type(value) is Varying and not value.cohort.plain else float(value)  # type: ignore[return-value]


def for_each_run(function: Callable[..., float], *arguments: Any) -> Any:
    """`function(*arguments)`, with no run dropped: it is called for each, if an argument varies."""
    if Varying not in map(type, arguments):
        return function(*arguments)
    cohort = next(each.cohort for each in arguments if type(each) is Varying)
    if function in _WHOLE_ARRAYS:
        with np.errstate(all="ignore"):
            arrays = (each.values if type(each) is Varying else each for each in arguments)
            return Varying(cohort, _WHOLE_ARRAYS[function](*arrays))
    runs, results = cohort.agreeing, np.full(len(cohort.agreeing), np.nan)
    count = np.count_nonzero(runs)
    columns = [each.values[runs].tolist() if type(each) is Varying else [each] * count for each in arguments]
    results[runs] = list(map(function, *columns))
    return Varying(cohort, results)


def _operation(function: Callable[[Any, Any], Any], *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Varying, other: Any) -> Any:
        if not isinstance(other, float | int):
            return NotImplemented
        operands: list[Any] = [other, self] if reflected else [self, other]
        if function is operator.truediv and not operands[1]:
            raise ZeroDivisionError("float division by zero")
        with np.errstate(all="ignore"):
            results = function(*(x.values if type(x) is Varying else float(x) for x in operands))
        return self.cohort.decide(results) if results.dtype == bool else Varying(self.cohort, results)

    return method


def _pinning(name: str) -> Callable[..., Any]:
    def method(self: Varying, *others: Any) -> Any:
        return getattr(self.pinned(), name)(*(x.pinned() if type(x) is Varying else x for x in others))

    return method


for _name in "add", "sub", "mul", "truediv":
    setattr(Varying, f"__{_name}__", _operation(getattr(operator, _name)))
    setattr(Varying, f"__r{_name}__", _operation(getattr(operator, _name), reflected=True))
for _name in "lt", "le", "gt", "ge", "eq", "ne":
    setattr(Varying, f"__{_name}__", _operation(getattr(operator, _name)))
for _name in ("float", "int", "round", "floor", "ceil", "trunc", "hash", "repr", "format", "pow", "rpow"):
    setattr(Varying, f"__{_name}__", _pinning(f"__{_name}__"))
