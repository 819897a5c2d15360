"""What the user asks of a design, checked against the log."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, counted, suggestion
from loopfold.design._tuning import SLOWEST

FORMS = ("cbc", "unified")


class Limits(NamedTuple):
    """The actuators' ranges in the log's units; infinite where there is none."""

    lower: Array
    upper: Array

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self).any())

    def around(self, u: Array) -> Self:
        """The limits as deviations from `u`."""
        return type(self)(self.lower - u, self.upper - u)


def checked_tau(tau: ArrayLike, outputs: int, dt: float) -> tuple[float, ...]:
    values = np.atleast_1d(frozen(tau, "tau"))
    if values.shape not in ((1,), (outputs,)):
        raise LoopfoldError(
            f"tau has {counted(values.size, 'value')}, and the log has {counted(outputs, 'output')}. "
            "Give one tau, or one for each output."
        )
    for value in values:
        if not dt * (1 - 1e-9) <= value <= SLOWEST * dt:
            raise LoopfoldError(
                f"tau is {value:g} s, but it must lie between the sample period of {dt:g} s, below which "
                f"the filter rings, and {SLOWEST * dt:g} s. Change it, or leave it out to have it chosen."
            )
    return tuple(values.tolist())


def checked_limits(limits: ArrayLike | None, inputs: int) -> Limits:
    pairs = np.atleast_2d(frozen((-np.inf, np.inf) if limits is None else limits, "the limits"))
    if pairs.shape not in ((1, 2), (inputs, 2)):
        raise LoopfoldError(
            f"the limits hold {counted(pairs.size, 'number')}, and the log has {counted(inputs, 'input')}. "
            "Give one pair LO,HI, or one pair for each input."
        )
    for lower, upper in pairs:
        if not lower < upper:
            raise LoopfoldError(f"the limits {lower:g},{upper:g} leave no room. Give the lower one first.")
    return Limits(*np.broadcast_to(pairs, (inputs, 2)).T)


def require_form(form: object, *, limited: bool) -> None:
    if not isinstance(form, str) or form not in FORMS:
        raise LoopfoldError(f'the form cannot be "{form}". {suggestion(str(form), FORMS)}')
    if form == "unified" and limited:
        raise LoopfoldError(
            "the unified form cannot have limits. The limit must sit in the model path, which makes the "
            "controller nonlinear; folded into one linear block, it would lose its anti-windup. "
            'Use the form "cbc", or leave the limits out.'
        )
