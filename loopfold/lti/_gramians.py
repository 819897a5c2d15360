"""Gramians and balanced truncation, on square-root factors: a Gramian itself would lose half the digits."""

import numpy as np

from loopfold._arrays import EPSILON, Array
from loopfold.lti._system import LinearSystem

_DOUBLINGS = 50
"""A sum of 2⁵⁰ samples that has not converged belongs to an unstable system."""


def qr_r(matrix: Array) -> Array:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def observability_factor(A: Array, C: Array) -> Array:
    """R with RᵀR = Σ (C·Aᵏ)ᵀ(C·Aᵏ), by Smith's doubling. Raises LinAlgError if A is not stable."""
    factor = C
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            later = factor @ A
            if not np.isfinite(later).all():
                break
            if (np.abs(later).sum(axis=0) <= EPSILON * np.abs(factor).sum(axis=0)).all():
                return factor
            factor, A = qr_r(np.vstack([factor, later])), A @ A
    raise np.linalg.LinAlgError("the Gramian does not converge")


def controllability_factor(A: Array, B: Array) -> Array:
    """S with SᵀS = Σ (Aᵏ·B)(Aᵏ·B)ᵀ. Raises LinAlgError if A is not stable."""
    return observability_factor(A.T, B.T)


def balanced_truncation(system: LinearSystem, S: Array, R: Array, floor: float) -> LinearSystem:
    """The states whose Hankel singular values, those of R·Sᵀ, are above `floor`.

    S and R are the factors of the controllability and the observability Gramian. The second becomes I.
    """
    left, values, right = np.linalg.svd(R @ S.T, full_matrices=False)
    kept = values > floor
    into, back = left[:, kept].T @ R, S.T @ right[kept].T / values[kept]
    into = np.linalg.solve(into @ back, into)
    return LinearSystem(into @ system.A @ back, into @ system.B, system.C @ back, system.D)
