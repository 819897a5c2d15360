"""From a fit of the scaled record to the system and the operating point in the record's own units."""

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._behavior import OperatingPoint
from loopfold.identification.exact._fit import Fit
from loopfold.identification.exact._record import first_move
from loopfold.identification.exact._survey import CLEAR, onsets
from loopfold.lti._algebra import delays, in_units, markov, series, transposed
from loopfold.lti._system import LinearSystem

FAINT = 1e3
"""A number is round-off if it is below this many times the error of the fit."""

HARMLESS = 1e-9
"""Dropping a state may always change the impulse response by this share of its peak."""


def assembled(found: Fit) -> tuple[LinearSystem, int, int]:
    """The system with its dead times put back, its delay, and its lag."""
    record = found.shape.record
    noise = max(found.error, record.floor)
    chained = np.array_equal(found.system.C, np.eye(1, found.order))
    core = found.system if chained else _triangular(found.system, found.shape.integrators)
    # An output that never moves reads nothing, not even round-off.
    moves = np.ptp(np.vstack([run.y for run in record.experiments]), axis=0) > 0
    core = series(core, LinearSystem.static(np.diag(moves)))
    system = series(series(delays(record.input_delays), core), delays(record.output_delays))
    if system.order > core.order and record.inputs + record.outputs > 2:
        system = transposed(_without_idle_states(transposed(_without_idle_states(system, noise)), noise))
    effects = np.abs(markov(system, system.order + 1)).max(axis=(1, 2))
    delay = (
        (effects > 0).argmax() if chained or effects[0] else np.nan_to_num(onsets(effects, noise), posinf=0)
    )
    return in_units(system, record.u_scale, record.y_scale), int(delay), _lag(system, noise)


def operating_point(found: Fit, *, away_from_zero: bool) -> OperatingPoint:
    """Zero if the record allows it; else the equilibrium nearest to its steady start, or to its mean."""
    record, system = found.shape.record, found.system
    if not record.affine and not away_from_zero:
        return OperatingPoint(np.zeros(record.inputs), np.zeros(record.outputs))
    u, y, _ = record.experiments[0]
    steady = first_move(u) > 1 and np.abs(y[: first_move(u)] - y[0]).max() < FAINT * record.floor
    near_u, near_y = (u[0], y[0]) if steady else record.means
    zero_u, zero_y = record.means if record.affine else (0.0, 0.0)
    drive = np.vstack([system.B, system.D]) @ (near_u - zero_u) + found.constant
    push, miss = drive[: found.order], drive[found.order :] + zero_y - near_y
    # An integrator rests at one input only, but at any output.
    left, values, right = np.linalg.svd(np.eye(found.order) - system.A)
    moving = int((values > record.floor).sum()) if found.shape.integrators else found.order
    du = -np.linalg.lstsq(left[:, moving:].T @ system.B, left[:, moving:].T @ push)[0]
    x = right[:moving].T @ (left[:, :moving].T @ (push + system.B @ du) / values[:moving])
    dy = system.C @ x + system.D @ du + miss
    level = system.C @ right[moving:].T
    dy -= level @ np.linalg.lstsq(level, dy)[0]
    return OperatingPoint((near_u + du) * record.u_scale, (near_y + dy) * record.y_scale)


def _triangular(system: LinearSystem, integrators: int) -> LinearSystem:
    """The real Schur form, which halves the work of a step and leaves the integrators as they are."""
    count = system.order - integrators
    if count < 2 or not np.tril(system.A, -2).any():
        return system
    from scipy.linalg import schur

    turn = np.eye(system.order)
    T, turn[:count, :count] = schur(system.A[:count, :count])
    A = turn.T @ system.A
    A[:count, :count] = T
    return LinearSystem(A, turn.T @ system.B, system.C @ turn, system.D)


def _without_idle_states(system: LinearSystem, noise: float) -> LinearSystem:
    """Drop each state that always equals a sum of other states, as long as the response stays the same."""
    samples = 2 * system.order + 2
    wanted = markov(system, samples)
    allowed = max(CLEAR * noise, HARMLESS) * np.abs(wanted).max()
    while system.order:
        left, values, _ = np.linalg.svd(np.hstack([system.A, system.B]), full_matrices=False)
        tie = np.where(np.abs(left[:, -1]) > noise, left[:, -1], 0)
        if values[-1] > FAINT * noise:
            break
        # Dropping a shift state leaves the rest as it is, and an integrator must stay.
        poles = np.diag(system.A)
        idle = int((np.abs(tie) * np.select([poles == 0, poles == 1], [FAINT, 1 / FAINT], 1)).argmax())
        keep = np.delete(np.eye(system.order), idle, axis=0)
        spread = keep.T.copy()
        spread[idle] = -np.delete(tie, idle) / tie[idle]
        fewer = LinearSystem(keep @ system.A @ spread, keep @ system.B, system.C @ spread, system.D)
        if not np.abs(markov(fewer, samples) - wanted).max() <= allowed:
            break
        system = fewer
    return system


def _lag(system: LinearSystem, noise: float) -> int:
    """The samples of output that fix the state: the order, if there is one output."""
    if system.outputs == 1:
        return system.order
    seen: Array = np.zeros((0, system.order))
    rows, lag = system.C, 0
    while len(seen) < system.order:
        for _ in range(2):
            rows = rows - rows @ seen.T @ seen
        _, values, basis = np.linalg.svd(rows, full_matrices=False)
        new = basis[values > FAINT * noise]
        if not len(new):
            break
        seen, rows, lag = np.vstack([seen, new]), new @ system.A, lag + 1
    return lag
