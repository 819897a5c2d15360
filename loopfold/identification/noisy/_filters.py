"""Linear filters along the last axis of an array, from rest."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import dtbtrs, ztbtrs

from loopfold._arrays import Array, Complex


def delayed(signals: Array, samples: float) -> Array:
    """The signals moved later. A fraction of a sample is interpolated."""
    whole, fraction = int(samples), samples % 1
    moved = np.zeros(signals.shape)
    moved[..., whole:] = signals[..., : max(signals.shape[-1] - whole, 0)]
    return moved - fraction * difference(moved) if fraction else moved


def difference(signals: Array) -> Array:
    """Δ = 1 − q⁻¹."""
    changes = signals.copy()
    changes[..., 1:] -= signals[..., :-1]
    return changes


def all_pole(signals: Array, poles: Iterable[complex]) -> Array:
    """1/Π(1 − p·q⁻¹), one real pole or conjugate pair at a time.

    A recursion is a banded triangular solve. LAPACK's is as quick as `scipy.signal.lfilter`, and spares
    a second of imports.
    """
    rows = signals.reshape(-1, signals.shape[-1]).T
    for pole in poles:
        if pole.imag >= 0 and rows.size:
            band = [abs(pole) ** 2, -2 * pole.real, 1] if pole.imag else [-pole.real, 1]
            rows = dtbtrs(np.tile(band, (len(rows), 1)).T, rows, uplo="U", trans="T", diag="U")[0]
    return rows.T.reshape(signals.shape)


def mode(signals: Array | Complex, pole: complex) -> Complex:
    """1/(q − p), for a complex pole by itself."""
    late = np.zeros(signals.shape, dtype=np.complex128)
    late[..., 1:] = signals[..., :-1]
    rows = late.reshape(-1, signals.shape[-1]).T
    band = np.tile([-pole, 1 + 0j], (len(rows), 1)).T
    return np.asarray(ztbtrs(band, rows, uplo="U", trans="T", diag="U")[0].T.reshape(signals.shape))
