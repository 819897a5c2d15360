"""From continuous to discrete time. A `LinearSystem` that is given here holds continuous matrices."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold._threads import single_threaded
from loopfold.lti._solve import scaled_solve
from loopfold.lti._system import LinearSystem

TAYLOR_TERMS = 12
"""Enough for a matrix of norm 1/4."""

_DEEPEST_CHAIN = 40
"""A state behind k others first moves in the term of degree k, so further terms are taken, up to these."""

_SAME_INSTANT = 1e-9
"""Of a period."""


@dataclass(frozen=True, eq=False)
class Delayed:
    """A system that starts from `x0`, with seconds of dead time before each input and after each output."""

    system: LinearSystem
    input_delays: Array
    output_delays: Array
    x0: Array

    @classmethod
    def of(cls, system: LinearSystem, before: ArrayLike = 0.0, after: ArrayLike = 0.0) -> Self:
        """From rest. One number is the dead time of every channel."""
        inputs, outputs = np.full(system.inputs, before, float), np.full(system.outputs, after, float)
        return cls(system, inputs, outputs, np.zeros(system.order))


def zero_order_hold(
    system: LinearSystem, period: float, input_fractions: ArrayLike = 0.0, output_fractions: ArrayLike = 0.0
) -> LinearSystem:
    """The exact samples under a held input, with a fraction of a period of dead time on any channel.

    The states are the continuous ones, then the previous value of each late input, then each late output.
    """
    n, (p, m) = system.order, system.D.shape
    waits, lags = np.full(m, input_fractions, float), np.full(p, output_fractions, float)
    late, lagging = np.flatnonzero(waits), np.flatnonzero(lags)
    order = n + len(late) + len(lagging)

    def held(instant: float) -> Array:
        """Each input at this part of the period, as a row over the discrete states and inputs."""
        sources = order + np.arange(m)
        waiting = waits[late] > instant + _SAME_INSTANT * (instant > 0)
        sources[late[waiting]] = n + np.flatnonzero(waiting)
        return np.asarray(sources[:, np.newaxis] == np.arange(order + m), dtype=float)

    x, now = np.eye(n, order + m), 0.0
    outputs = system.C @ x + system.D @ held(0)
    readings = np.empty((len(lagging), order + m))
    for instant in sorted({*waits[late], *(1 - lags[lagging]), 1.0}):
        flow, forced = _flow(system.A, system.B, (instant - now) * period)
        x, now = flow @ x + forced @ held(now), instant
        due = 1 - lags[lagging] == instant
        readings[due] = system.C[lagging[due]] @ x + system.D[lagging[due]] @ held(now)
    outputs[lagging] = np.eye(len(lagging), order + m, k=n + len(late))
    following = np.vstack([x, held(1)[late], readings])
    return LinearSystem(following[:, :order], following[:, order:], outputs[:, :order], outputs[:, order:])


def tustin(system: LinearSystem, period: float, prewarp: float | None = None) -> LinearSystem:
    """The bilinear transform. With `prewarp`, in Hz, the response is exact at that frequency.

    Its state is the continuous one less the direct part of the present input.
    """
    if prewarp and prewarp * period >= 0.5:
        raise LoopfoldError(
            f'"prewarp" is {prewarp:g} Hz, and must be below the Nyquist frequency, {0.5 / period:g} Hz. '
            "If it is in rad/s, divide it by 2π."
        )
    half = math.tan(math.pi * prewarp * period) / (2 * math.pi * prewarp) if prewarp else period / 2
    identity = np.eye(system.order)
    try:
        backward = identity - half * system.A
        move, direct = (scaled_solve(backward, half * each) for each in (system.A, system.B))
    except np.linalg.LinAlgError:
        raise LoopfoldError(
            f"Tustin's method sends its pole at s = {1 / half:g} to infinity. Sample it faster."
        ) from None
    B = 2 * scaled_solve(backward, direct)
    return LinearSystem(identity + 2 * move, B, system.C, system.D + system.C @ direct)


def _flow(A: Array, B: Array, duration: float) -> tuple[Array, Array]:
    """How the state after `duration` depends on the state before, and on a constant input."""
    A, B = A * duration, B * duration
    if not len(A) or not np.isfinite(A).all():
        return A, B
    if len(A) == 1:
        return np.exp(A), B * (np.expm1(A) / A if A.item() else 1)
    return _exponential(A, B)


@single_threaded()
def _exponential(A: Array, B: Array) -> tuple[Array, Array]:
    """The two upper blocks of the exponential of [[A, B], [0, 0]], by scaling and squaring of e^A − I.

    In a stiff system the scaled step moves the slow states by less than round-off, so I must be kept out.
    With sums and products alone, units do not matter, and small entries are as accurate as large ones.
    """
    n = len(A)
    squarings = max(0, math.frexp(np.abs(A).sum(axis=0).max())[1] + 2)
    scaled = np.ldexp(np.hstack([A, B]), -squarings)
    move = scaled
    for degree in range(TAYLOR_TERMS + min(n, _DEEPEST_CHAIN), 1, -1):
        move = scaled + scaled[:, :n] @ move / degree
    for _ in range(squarings):
        move = 2 * move + move[:, :n] @ move
    return np.eye(n) + move[:, :n], move[:, n:]
