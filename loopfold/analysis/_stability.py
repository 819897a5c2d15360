"""Stability, judged on every state of a diagram, whether or not a signal shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.lti._horizon import ON_THE_CIRCLE, SPLIT
from loopfold.lti._round_off import jittered
from loopfold.lti._structure import group_eigenvalues, groups
from loopfold.solvers._linearize import Linearization

_MOST_CHECKED = 200
"""A larger loop is mostly dead time, which round-off does not disturb."""

_SAFETY = 3
"""A pole is on its side of the unit circle if it is this many times further away than round-off moves it."""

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


class Spectrum(NamedTuple):
    modes: tuple[Mode, ...]
    """Those that do not decay, worst first."""
    radius: float
    radius_known: bool
    undecided: tuple[str, ...]
    """The blocks with a pole that round-off could put on either side of the unit circle."""


def spectrum(model: Linearization) -> Spectrum:
    modes, largest = [], (0.0, 0.0)
    undecided: list[str] = []
    for group in groups(model.system.A):
        A, owners = model.system.A[np.ix_(group, group)], [model.states[state] for state in group]
        poles = group_eigenvalues(A)
        worst = poles[np.abs(poles).argmax()]
        blur = _blur(A, worst)
        largest = max(largest, (float(abs(worst)), blur))
        if blur > SPLIT and abs(abs(worst) - 1) < _SAFETY * blur:
            undecided += _taking_part(A, worst, owners)
            continue
        lasting = sorted(
            poles[(np.abs(poles) > 1 - ON_THE_CIRCLE) & (poles.imag >= 0)], key=abs, reverse=True
        )
        for rank, pole in enumerate(lasting):
            blocks = _taking_part(A, pole, owners) if rank < _MOST_TRACED else tuple(dict.fromkeys(owners))
            modes.append(Mode(complex(pole), blocks))
    radius, blur = largest
    modes.sort(key=lambda mode: -abs(mode.pole))
    return Spectrum(tuple(modes), radius, blur <= max(SPLIT, abs(radius - 1) / 100), tuple(undecided))


def _blur(A: Array, pole: complex) -> float:
    """How far round-off moves a pole."""
    if not 2 < len(A) <= _MOST_CHECKED:
        return 0.0
    return max(float(np.abs(group_eigenvalues(jittered(A, seed)) - pole).min()) for seed in range(3))


def _taking_part(A: Array, pole: complex, owners: Sequence[str]) -> tuple[str, ...]:
    """By participation factors, which no choice of units changes: the resolvent's diagonal by the pole."""
    parts = dict.fromkeys(owners, 0.0)
    diagonal = np.diag(np.linalg.inv(pole * (1 + SPLIT * (1 + 1j)) * np.eye(len(A)) - A))
    for owner, part in zip(owners, diagonal, strict=True):
        parts[owner] += abs(part)
    ranked = sorted(parts, key=lambda owner: -parts[owner])
    return tuple(owner for owner in ranked if parts[owner] >= _PART * parts[ranked[0]])
