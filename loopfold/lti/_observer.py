"""The predictor that the measurement corrects, and the state feedback that acts on it."""

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.lti._system import LinearSystem

_DOUBLINGS = 40
"""A cost that still grows after 2⁴⁰ samples belongs to a mode that no gain can move."""

_CONVERGED = 1e-13


def without_dead_time(system: LinearSystem) -> tuple[LinearSystem, int]:
    """A smaller system, and the samples of delay, common to all its paths, that make it `system` again.

    The smaller one keeps the last sample, so it gains no feedthrough.
    """
    A, B, C, samples = system.A, system.B, system.C, 0
    while len(A) and not system.D.any() and not (C @ B).any():
        if not (kept := A.any(axis=1)).all():
            B = A @ B
        elif not (kept := A.any(axis=0)).all():
            C = C @ A
        else:
            break
        A, B, C, samples = A[np.ix_(kept, kept)], B[kept], C[:, kept], samples + 1
    return LinearSystem(A, B, C, system.D), samples


def with_input_load(system: LinearSystem) -> LinearSystem:
    """`system` with a constant load added to each input. The loads are its last states."""
    m, n = system.inputs, system.order
    A = np.block([[system.A, system.B], [np.zeros((m, n)), np.eye(m)]])
    return LinearSystem(A, np.vstack([system.B, np.zeros((m, m))]), np.hstack([system.C, system.D]), system.D)


def kalman_gain(
    loaded: LinearSystem, load_noise: ArrayLike, input_noise: ArrayLike = 0.0, sensor_noise: ArrayLike = 1.0
) -> Array:
    """M of the steady Kalman filter x ← x + M·(y − C·x − D·u), for a system `with_input_load`.

    The noises are standard deviations, for all channels or for each: of the load's change in one sample,
    of a white noise beside the load, and of the sensors'. Only their ratios matter.
    """
    loads = np.eye(loaded.order)[:, -loaded.inputs :]
    noise = np.hstack([loads * np.asarray(load_noise), loaded.B * np.asarray(input_noise)])
    weights = np.ones(loaded.outputs) / np.asarray(sensor_noise)
    return np.asarray(filter_gain(loaded.A, noise, weights[:, np.newaxis] * loaded.C) * weights)


def filter_gain(A: Array, G: Array, C: Array) -> Array:
    """M of x ← x + M·(y − C·x), where white noises of size 1 enter the state through G, and add to y."""
    P = _riccati(A.T, C.T, G.T)
    return np.asarray(np.linalg.solve(np.eye(len(C)) + C @ P @ C.T, C @ P).T)


def lq_gain(A: Array, B: Array, C: Array) -> Array:
    """K of the feedback u = −K·x that minimises Σ ‖C·x‖² + ‖u‖²."""
    P = _riccati(A, B, C)
    return np.asarray(np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A))


def _riccati(A: Array, B: Array, C: Array) -> Array:
    """The least cost of `lq_gain`, by the structure-preserving doubling of its horizon.

    Unlike a method that sorts eigenvalues, it minds neither dead time nor poles close to the unit circle.
    """
    n, reach, cost = len(A), B @ B.T, C.T @ C
    one = np.eye(n)
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            try:
                both = np.linalg.solve(one + reach @ cost, np.concatenate([A, reach], axis=1))
            except np.linalg.LinAlgError:
                break
            more = A.T @ cost @ both[:, :n]
            A, reach, cost = A @ both[:, :n], reach + A @ both[:, n:] @ A.T, cost + more
            if not np.isfinite(cost).all():
                break
            if (np.abs(more.diagonal()) <= _CONVERGED * cost.diagonal()).all():
                return np.asarray((cost + cost.T) / 2)
    raise LoopfoldError(
        "no steady gain exists: the DC gain is zero or singular, or a mode that does not die away is out of "
        "reach of the inputs or out of sight of the outputs. Choose other inputs or outputs."
    )
