"""Modes that show in a record though no input moves them: a drift, a hum, or a cancelled pole's transient."""

from dataclasses import replace

import numpy as np

from loopfold._arrays import Array, Complex, Mask
from loopfold.identification.exact._fit import Fit
from loopfold.identification.exact._survey import CLEAR
from loopfold.lti._system import LinearSystem

REPEATED = 1e-6
"""Poles this near to each other cannot be told apart, so they stay or go together."""


def without_disturbance(found: Fit) -> Fit:
    """The fit with only the modes through which the inputs reach the outputs."""
    system = found.system
    poles, idle = _idle_modes(found)
    if not idle.any():
        return found
    from scipy.linalg import solve_sylvester

    T, Q, n = kept_first(system.A, poles, ~idle)
    mixing = solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:]) if n else np.zeros((0, len(T)))
    onto = Q[:, :n].T - mixing @ Q[:, n:].T
    core = LinearSystem(T[:n, :n], onto @ system.B, system.C @ Q[:, :n], system.D)
    push, level = np.split(found.constant, [system.order])
    # A constant on a dropped mode shifts the outputs, unless it makes them drift.
    if np.abs(1 - poles[idle]).min() > REPEATED:
        held = np.linalg.solve(np.eye(len(T) - n) - T[n:, n:], Q[:, n:].T @ push)
        level = level + system.C @ (Q[:, :n] @ mixing + Q[:, n:]) @ held
    shape = replace(found.shape, A=core.A, C=core.C, integrators=int((np.diag(core.A) == 1).sum()))
    return replace(found, shape=shape, system=core, constant=np.concatenate([onto @ push, level]))


def kept_first(A: Array, poles: Complex, kept: Mask) -> tuple[Array, Array, int]:
    """The real Schur form of A with the `kept` ones of its poles first, its basis, and their number."""
    from scipy.linalg import schur

    T, Q, count = schur(A, sort=lambda x, y: bool(kept[np.abs(poles - complex(x, y)).argmin()]))
    return T, Q, count


def mode_effects(found: Fit) -> tuple[Complex, Array]:
    """The poles, and the most that each adds to a response as long as the record."""
    system, record = found.system, found.shape.record
    poles, right = np.linalg.eig(system.A)
    try:
        moved = np.abs(np.linalg.solve(right, system.B)).max(axis=1)
    except np.linalg.LinAlgError:
        moved = np.full(len(poles), np.inf)
    memory = 1 / np.maximum(np.abs(1 - np.abs(poles)), 1 / record.longest)
    return poles.astype(np.complex128), np.abs(system.C @ right).max(axis=0) * moved * memory


def _idle_modes(found: Fit) -> tuple[Complex, Mask]:
    """The poles, and which of them add no more than round-off to any response."""
    system, record = found.system, found.shape.record
    poles, effects = mode_effects(found)
    # Where a free response dwarfs the forced one, the modes that matter are small too.
    share = min(max(effects.max(initial=0), np.abs(system.D).max()) * CLEAR**2, 1)
    idle = effects < CLEAR * max(found.error, CLEAR**2 * record.round_off * share)
    apart = np.abs(poles[:, np.newaxis] - poles[~idle]).min(axis=1, initial=1) > REPEATED
    return poles, idle & apart
