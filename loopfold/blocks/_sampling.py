"""From models as people write them to sampled state-space systems."""

import math

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold._threads import single_threaded
from loopfold.blocks._clock import in_samples
from loopfold.lti._system import LinearSystem


def observer_form(num: Array, den: Array) -> LinearSystem:
    """The system num/den, from polynomials of equal length in falling powers."""
    num, den = num / den[0], den / den[0]
    order = len(den) - 1
    A = np.eye(order, k=1)
    A[:, :1] = -den[1:, np.newaxis]
    return LinearSystem(A, num[1:] - num[0] * den[1:], np.eye(1, order), num[0])


def sampled(system: LinearSystem, domain: str, period: float, delay: float) -> tuple[LinearSystem, int]:
    """The discrete system, and the whole samples of dead time that go in front of it."""
    _require_finite(system, "its coefficients overflow. Rescale them.")
    samples = in_samples(delay, period)
    if samples > _limits.DELAY:
        raise LoopfoldError(f'"delay" is longer than {_limits.DELAY:,} samples. Shorten it.')
    whole = math.floor(samples)
    if domain == "s":
        held = _held(system, period, samples - whole)
        _require_finite(held, f"it overflows within one period of {period:g} s. Check its unstable poles.")
        return held, whole
    if samples != whole:
        raise LoopfoldError(
            f'"delay" is {samples:g} samples, but a discrete model can only be delayed by whole ones. '
            'Round it, or give the model with "domain": "s".'
        )
    return system, whole


def _held(system: LinearSystem, period: float, fraction: float) -> LinearSystem:
    """Zero-order hold, exact for an input that arrives `fraction` of a period late.

    The previous input then acts for that part of each period, and is kept as further states.
    """
    A, B = _flow(system, (1 - fraction) * period)
    if not fraction:
        return LinearSystem(A, B, system.C, system.D)
    A_early, B_early = _flow(system, fraction * period)
    n, m = system.order, system.inputs
    return LinearSystem(
        np.block([[A @ A_early, A @ B_early], [np.zeros((m, n + m))]]),
        np.vstack([B, np.eye(m)]),
        np.hstack([system.C, system.D]),
        np.zeros_like(system.D),
    )


def _flow(system: LinearSystem, duration: float) -> tuple[Array, Array]:
    """How the state after `duration` depends on the state before, and on a constant input."""
    A, B = system.A * duration, system.B * duration
    if not system.order or not np.isfinite(A).all():
        return A, B
    if system.order == 1:
        return np.exp(A), B * (np.expm1(A) / A if A.item() else 1)
    return _exponential(A, B)


@single_threaded()
def _exponential(A: Array, B: Array) -> tuple[Array, Array]:
    """The two upper blocks of the exponential of [[A, B], [0, 0]]."""
    from scipy.linalg import expm, matrix_balance

    # The coefficients of a polynomial span many decades, which the exponential alone does not survive.
    balanced, (state_units, _) = matrix_balance(A, permute=False, separate=True)
    B = B / state_units[:, np.newaxis]
    input_units = np.where(B.any(axis=0), abs(B).max(axis=0), 1)
    n, joined = len(A), np.zeros((sum(B.shape),) * 2)
    joined[:n, :n], joined[:n, n:] = balanced, B / input_units
    flow: Array = expm(joined)[:n] * state_units[:, np.newaxis]
    return flow[:, :n] / state_units, flow[:, n:] * input_units


def _require_finite(system: LinearSystem, complaint: str) -> None:
    if not np.isfinite(np.concatenate([system.A, system.B, system.C, system.D], axis=None)).all():
        raise LoopfoldError(complaint)
