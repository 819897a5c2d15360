"""The modes that do not die away, which a rewrite must neither hide nor add."""

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._recording import lasting_poles
from loopfold.lti._scaling import balanced
from loopfold.lti._system import LinearSystem

_GROWING = 1e-6
"""A pole further than this outside the unit circle is unstable beyond doubt."""

_SAME = 1e-4
"""Round-off scatters a repeated pole on the unit circle by up to this."""

_DECOUPLED = 1e-10

_FAINT = 1e-8
"""Blocks that are records cancel a pole on the unit circle only to about this."""


def missing_pole(system: LinearSystem, other: LinearSystem) -> complex | None:
    """A lasting pole of `system` that `other` lacks. Each copy of an unstable one must be there."""
    left = list(other.poles())
    for pole in lasting_poles(system):
        nearest = min(left, key=lambda each: abs(each - pole), default=np.inf)
        grows = abs(pole) - 1 > _GROWING
        if abs(nearest - pole) > (max(_SAME, (abs(pole) - 1) / 2) if grows else _SAME):
            return complex(pole)
        if grows:
            left.remove(nearest)
    return None


def cancelled_pole(whole: LinearSystem) -> complex | None:
    """A lasting pole that the inputs cannot move or the outputs do not show, by the Hautus test."""
    A, B, C, _ = balanced(whole.A, whole.B, whole.C, whole.D)
    lasting = lasting_poles(whole)
    for pole in lasting:
        if abs(pole) - 1 > _GROWING:
            shifted = A - pole * np.eye(len(A))
            for pencil in np.hstack([shifted, B]), np.vstack([shifted, C]):
                values = np.linalg.svd(pencil, compute_uv=False)
                if values[-1] < _DECOUPLED * values[0]:
                    return complex(pole)
        elif _is_decoupled(A, B, C, centre := _centre(whole, pole)):
            return centre
    return None


def _centre(system: LinearSystem, pole: complex) -> complex:
    """Round-off scatters the copies of a repeated pole, but hardly moves their mean."""
    poles = system.poles()
    return complex(poles[np.abs(poles - pole) <= 2 * _GROWING].mean())


def _is_decoupled(A: Array, B: Array, C: Array, pole: complex) -> bool:
    """Whether no mode at `pole` is moved, or none is seen. Integrators side by side may become one."""
    left, values, right = np.linalg.svd(A - np.real_if_close(pole) * np.eye(len(A)))
    modes = values <= max(values[-1], _DECOUPLED * values[0])
    moved, seen = left[:, modes].conj().T @ B, C @ right[modes].conj().T
    return any(
        np.linalg.norm(part) <= _FAINT * np.linalg.norm(whole) for part, whole in ((moved, B), (seen, C))
    )
