"""Test signals for a plant, sized from its order and its settling time."""

import math
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loopfold import _limits
from loopfold._arrays import Array, frozen
from loopfold._errors import LoopfoldError, counted, suggestion, warn
from loopfold.identification._hankel import whole_number
from loopfold.identification._periodic import maximal_sequence, multisine

KINDS = ("prbs", "multisine")
FINEST = 3
"""For each order, the settling time is cut into this many moves, if the sample period allows."""
SLOWEST = 3
"""One period holds this many settling times for each input, so that the inputs can be told apart."""
LONG_ENOUGH = 12
"""The settling times that are recorded for each input."""
SAMPLES_PER_PARAMETER = 25


def excite(
    *,
    settling_time: float,
    dt: float,
    order: int = 4,
    limits: ArrayLike = (-1, 1),
    kind: Literal["prbs", "multisine"] = "prbs",
    inputs: int = 1,
    duration: float | None = None,
    seed: int = 0,
) -> Array:
    """A signal that shows a plant of up to this `order`: a row for each sample and a column for each input.

    `settling_time` is that of the plant's step response, dead time included. It, `dt` and `duration` are in
    seconds. `limits` are the lowest and the highest value: one pair, or a pair for each input. Left out,
    the duration is what the plant needs. Another `seed` gives another signal, to validate a model with.

    >>> u = lf.excite(settling_time=60, dt=1, limits=(20, 40))
    >>> np.unique(u)
    array([20., 40.])
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise LoopfoldError(f'"kind" cannot be "{kind}". {suggestion(str(kind), KINDS)}')
    order, inputs = max(whole_number(order, "order"), 1), whole_number(inputs, "inputs")
    if not inputs:
        raise LoopfoldError('"inputs" is 0. Give the number of signals to make.')
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise LoopfoldError(f'"seed" is {seed!r}. Give a whole number, 0 or more.')
    lower, upper = _limits_of(limits, inputs)
    settling = _samples(settling_time, "the settling time", dt)
    if settling < 2:
        raise LoopfoldError(
            f"the plant settles in {settling_time:g} s, and samples every {dt:g} s cannot show how. "
            f"Sample every {settling_time / 20:.2g} s or so."
        )
    advised = inputs * max(LONG_ENOUGH * settling, SAMPLES_PER_PARAMETER * (2 * order + 1))
    samples = advised if duration is None else _stated_length(duration, dt, settling, order, inputs, advised)
    _require_room(samples * inputs)
    hold = max(round(settling / (FINEST * order)), 1)
    # The theory asks for rank 2·order + 1 from each input. Twice that leaves room for noise.
    period = inputs * max(SLOWEST * settling, 4 * hold * (2 * order + 1))
    random = np.random.default_rng(int(seed))
    if kind == "prbs":
        unit = _prbs(samples, max(period, samples // 2), hold, inputs, random)
    else:
        unit = multisine(samples, max(samples // (2 * hold), 1), inputs, random)
    return np.asarray(np.clip(lower / 2 * (1 - unit) + upper / 2 * (1 + unit), lower, upper))


def _prbs(samples: int, period: int, hold: int, inputs: int, random: np.random.Generator) -> Array:
    """Each input takes one sequence from its own place in it. Far apart, those are all but uncorrelated."""
    bits = maximal_sequence(-(-period // hold))
    starts = random.integers(len(bits)) + len(bits) * np.arange(inputs) // inputs
    return np.asarray(bits[(np.arange(samples)[:, np.newaxis] // hold + starts) % len(bits)])


def _samples(seconds: object, what: str, dt: object) -> int:
    period, span = _positive(dt, "dt"), _positive(seconds, what)
    _require_room(span / period)
    return math.ceil(span / period - 1e-9)


def _positive(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise LoopfoldError(f"{what} is {value!r}. Give a positive number of seconds.")
    return float(value)


def _require_room(values: float) -> None:
    if values > _limits.EXCITATION:
        raise LoopfoldError(
            f"the signal would hold more than {_limits.EXCITATION:,} values. Sample more slowly, and check "
            "that all times are in seconds."
        )


def _stated_length(duration: float, dt: float, settling: int, order: int, inputs: int, advised: int) -> int:
    samples = _samples(duration, "the duration", dt)
    least = max(inputs * settling, 2 * (inputs + 1) * (2 * order + 6))
    if samples < least:
        raise LoopfoldError(
            f"{duration:g} s is too short to show this plant. Give at least {least * dt:g} s, or leave the "
            f"duration out for the {advised * dt:g} s that are advised."
        )
    if 2 * samples < advised:
        warn(f"{duration:g} s is short for this plant: in noise, about {advised * dt:g} s are advised.")
    return samples


def _limits_of(limits: ArrayLike, inputs: int) -> tuple[Array, Array]:
    pairs = frozen(limits, "the limits")
    if pairs.shape not in ((2,), (1, 2), (inputs, 2)):
        raise LoopfoldError(
            f"the limits do not suit {counted(inputs, 'input')}. Give the lowest and the highest value: "
            "one pair, or a pair for each input."
        )
    lower, upper = pairs.reshape(-1, 2).T
    if not (np.isfinite(pairs).all() and (lower < upper).all()):
        raise LoopfoldError("the limits leave no room to move. Give two finite numbers, the lower one first.")
    return lower, upper
