"""Stability, judged on every state of a diagram, whether or not a signal shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopfold._arrays import Array
from loopfold.blocks._pid import PID
from loopfold.graph._flat import Flat
from loopfold.lti._structure import group_eigenvalues, groups
from loopfold.solvers._linearize import Linearization

ON_THE_CIRCLE = 1e-9
"""A pole this near to the unit circle, from inside, is on it."""

SPLIT = 1e-7
"""How far outside round-off can push one of a double pole on the circle."""

_MOST_TRACED = 6
"""Only the worst modes of a loop are traced to their blocks one by one. Each costs a matrix inverse."""

_PART = 0.2
"""A block is named if its part in a mode is at least this share of the largest."""


@dataclass(frozen=True)
class Mode:
    """A pole that does not decay. A complex pair is one mode."""

    pole: complex
    blocks: tuple[str, ...]
    """Those whose states take the most part in it."""

    @property
    def marginal(self) -> bool:
        """Whether it is on the unit circle, and not outside."""
        return abs(self.pole) < 1 + SPLIT


def lasting_modes(flat: Flat, model: Linearization) -> tuple[tuple[Mode, ...], float]:
    """The modes that do not decay, worst first, and the size of the largest pole."""
    modes, radius = [], 0.0
    for group in groups(model.system.A):
        A, owners = model.system.A[np.ix_(group, group)], [model.states[state] for state in group]
        if _is_unused_integral(flat, A, owners):
            continue
        poles = group_eigenvalues(A)
        radius = max(radius, float(np.abs(poles).max()))
        lasting = sorted(
            poles[(np.abs(poles) > 1 - ON_THE_CIRCLE) & (poles.imag >= 0)], key=abs, reverse=True
        )
        for rank, pole in enumerate(lasting):
            blocks = _taking_part(A, pole, owners) if rank < _MOST_TRACED else tuple(dict.fromkeys(owners))
            modes.append(Mode(complex(pole), blocks))
    return tuple(sorted(modes, key=lambda mode: -abs(mode.pole))), radius


def _is_unused_integral(flat: Flat, A: Array, owners: Sequence[str]) -> bool:
    """A PID keeps a place for its integral even when it has none, and that constant is no mode."""
    block = flat.blocks[owners[0]].block
    return isinstance(block, PID) and block.ki == 0 and A.tolist() == [[1]]


def _taking_part(A: Array, pole: complex, owners: Sequence[str]) -> tuple[str, ...]:
    """By participation factors, which no choice of units changes: the resolvent's diagonal by the pole."""
    parts = dict.fromkeys(owners, 0.0)
    diagonal = np.diag(np.linalg.inv(pole * (1 + SPLIT * (1 + 1j)) * np.eye(len(A)) - A))
    for owner, part in zip(owners, diagonal, strict=True):
        parts[owner] += abs(part)
    ranked = sorted(parts, key=lambda owner: -parts[owner])
    return tuple(owner for owner in ranked if parts[owner] >= _PART * parts[ranked[0]])
