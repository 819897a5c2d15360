"""Modes that show in a record though no input moves them: a drift, a hum, or a cancelled pole's transient."""

from dataclasses import replace

import numpy as np

from loopfold._errors import counted
from loopfold.behavior._exact._fit import Fit
from loopfold.behavior._exact._survey import CLEAR
from loopfold.behavior._system import LinearSystem


def without_disturbance(found: Fit) -> tuple[Fit, tuple[str, ...]]:
    """The fit with only the modes that the inputs move, and a warning if one of the others lasts."""
    system, record = found.system, found.shape.record
    poles, right = np.linalg.eig(system.A)
    try:
        moved = np.abs(np.linalg.solve(right, system.B)).max(axis=1)
    except np.linalg.LinAlgError:
        return found, ()
    memory = 1 / np.maximum(np.abs(1 - np.abs(poles)), 1 / record.longest)
    effects = np.abs(system.C @ right).max(axis=0) * moved * memory
    idle = effects < CLEAR * max(found.error, CLEAR**2 * record.round_off)
    # Where poles repeat, one mode's effect says nothing: only the sum over them does.
    idle &= np.abs(poles[:, np.newaxis] - poles[~idle]).min(axis=1, initial=1) > 1 / record.longest
    if not idle.any():
        return found, ()
    from scipy.linalg import schur

    T, Q, order = schur(system.A, sort=lambda x, y: not idle[np.abs(poles - complex(x, y)).argmin()])
    kept = Q[:, :order]
    core = LinearSystem(T[:order, :order], kept.T @ system.B, system.C @ kept, system.D)
    # The constant that drives a dropped mode shifts the rest, unless it only makes that mode drift.
    push = found.constant[: system.order]
    rest = np.eye(system.order - order) - T[order:, order:]
    drifts = np.abs(1 - poles[idle]).min() < 1 / record.longest
    held = np.zeros(system.order) if drifts else Q[:, order:] @ np.linalg.solve(rest, Q[:, order:].T @ push)
    constant = np.concatenate(
        [kept.T @ (push + system.A @ held), found.constant[system.order :] + system.C @ held]
    )
    integrators = int((np.diag(core.A) == 1).sum())
    shape = replace(found.shape, A=core.A, C=core.C, integrators=integrators)
    lasting = int((np.abs(poles[idle]) > 1 - 1 / record.longest).sum())
    doubt = (
        f"the record holds a drift or an oscillation that no input causes ({counted(lasting, 'mode')}). "
        "It is left out of the behaviour."
    )
    return replace(found, shape=shape, system=core, constant=constant), (doubt,) if lasting else ()
