"""What the user asks of a design, checked against the log."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, counted, suggestion
from loopfold.logs._log import Log

FORMS = ("auto", "cbc", "unified", "observer", "pid", "predictive")

ROBUSTNESS = 1.6
"""The peak sensitivity. It guarantees a gain margin of 2.7 and a phase margin of 36°."""

INPUT_NOISE = 4.0
"""The root mean square of the input's movement from sensor noise, in percent of its range."""

SLOWEST = 100_000
"""The longest tau, in samples."""


class Limits(NamedTuple):
    """The ranges of the inputs, or of the outputs, in the log's units; infinite where there is none."""

    lower: Array
    upper: Array

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self).any())

    @classmethod
    def none(cls, inputs: int) -> Self:
        return cls(np.full(inputs, -np.inf), np.full(inputs, np.inf))

    def around(self, u: Array) -> Self:
        """The limits as deviations from `u`."""
        return type(self)(self.lower - u, self.upper - u)


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `design` that do not describe the log."""

    form: str
    tau: tuple[float, ...] | None
    limits: Limits
    robustness: float
    input_noise: float | None
    """None leaves the paper's forms their own rule, and gives the others `INPUT_NOISE`."""
    output_limits: Limits
    rate: Array
    """How fast each input may move, per second; infinite where that is free."""

    @classmethod
    def of(
        cls,
        log: Log,
        form: object,
        tau: ArrayLike | None,
        limits: ArrayLike | None,
        robustness: object,
        input_noise: object,
        output_limits: ArrayLike | None = None,
        rate: ArrayLike | None = None,
    ) -> Self:
        planned = output_limits is not None or rate is not None
        return cls(
            _checked_form(form, tau=tau is not None, limits=limits is not None, planned=planned),
            None if tau is None else _checked_tau(tau, len(log.output_names)),
            _checked_limits(limits, len(log.input_names)),
            _above(1, robustness, "the robustness", "a peak sensitivity, such as 1.4 (gentle) or 2 (tight)"),
            None
            if input_noise is None
            else _above(0, input_noise, "the input noise", "a percentage of the input's range"),
            _checked_limits(output_limits, len(log.output_names), "output"),
            _checked_rate(rate, len(log.input_names)),
        )

    @property
    def noise_bound(self) -> float:
        """As a share of the input's range."""
        return (self.input_noise or INPUT_NOISE) / 100

    def require_period(self, dt: float) -> None:
        """`dt` is the model's, which may be longer than the log's."""
        for value in self.tau or ():
            if not dt * (1 - 1e-9) <= value <= SLOWEST * dt:
                raise LoopfoldError(
                    f"tau is {value:g} s, but it must lie between the sample period of {dt:g} s, below "
                    f"which the filter rings, and {SLOWEST * dt:g} s. Change it, or leave it out."
                )


def _above(least: float, value: object, name: str, meaning: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least < float(value) < math.inf:
        raise LoopfoldError(f"{name} is {value!r}, and must be above {least}. Give {meaning}.")
    return float(value)


def _checked_tau(tau: ArrayLike, outputs: int) -> tuple[float, ...]:
    values = np.atleast_1d(frozen(tau, "tau"))
    if values.shape not in ((1,), (outputs,)):
        raise LoopfoldError(
            f"tau has {counted(values.size, 'value')}, and the log has {counted(outputs, 'output')}. "
            "Give one tau, or one for each output."
        )
    return tuple(values.tolist())


def _checked_rate(rate: ArrayLike | None, inputs: int) -> Array:
    values = np.atleast_1d(frozen(np.inf if rate is None else rate, "the rate"))
    if values.shape not in ((1,), (inputs,)):
        raise LoopfoldError(
            f"the rate has {counted(values.size, 'value')}, and the log has {counted(inputs, 'input')}. "
            "Give one rate, or one for each input."
        )
    if not (values > 0).all():
        raise LoopfoldError("the rate must be above 0. Give the most that the input may change in a second.")
    return np.broadcast_to(values, inputs)


def _checked_limits(limits: ArrayLike | None, channels: int, side: str = "input") -> Limits:
    name = "the limits" if side == "input" else f"the {side} limits"
    pairs = np.atleast_2d(frozen((-np.inf, np.inf) if limits is None else limits, name))
    if pairs.shape not in ((1, 2), (channels, 2)):
        raise LoopfoldError(
            f"{name} hold {counted(pairs.size, 'number')}, and the log has {counted(channels, side)}. "
            f"Give one pair LO,HI, or one pair for each {side}."
        )
    for lower, upper in pairs:
        if not lower < upper:
            raise LoopfoldError(f"{name} {lower:g},{upper:g} leave no room. Give the lower one first.")
    return Limits(*np.broadcast_to(pairs, (channels, 2)).T)


def _checked_form(form: object, *, tau: bool, limits: bool, planned: bool) -> str:
    if not isinstance(form, str) or form not in FORMS:
        raise LoopfoldError(f'the form cannot be "{form}". {suggestion(str(form), FORMS)}')
    if planned and form not in ("auto", "predictive"):
        raise LoopfoldError(
            f'the form "{form}" cannot keep a rate or limits on the output. Use the form "predictive", '
            "or leave them out."
        )
    if form == "unified" and limits:
        raise LoopfoldError(
            "the unified form cannot have limits. The limit must sit in the model path, which makes the "
            "controller nonlinear; folded into one linear block, it would lose its anti-windup. "
            'Use the form "cbc", or leave the limits out.'
        )
    if form == "pid" and tau:
        raise LoopfoldError(
            "a PID has no tau: its gains are chosen for the load. For a gentler one, lower the robustness "
            "towards 1, or the input noise."
        )
    return "predictive" if planned else form
