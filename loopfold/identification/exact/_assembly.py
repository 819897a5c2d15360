"""From a fit of the scaled record to the system and the operating point in the record's own units."""

from collections import deque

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
    fewest = system = _with_shared_shifts(system)
    while fewer := _untied(fewest, noise, fewest.order):
        fewest = fewer
    if fewest is system:
        return system
    samples = 2 * system.order + 2
    wanted = markov(system, samples)
    allowed = max(CLEAR * noise, HARMLESS) * np.abs(wanted).max()

    def is_same(other: LinearSystem) -> bool:
        return bool(np.abs(markov(other, samples) - wanted).max() <= allowed)

    if is_same(fewest):
        return fewest
    while (fewer := _untied(system, noise, 1)) and is_same(fewer):
        system = fewer
    return system


def _with_shared_shifts(system: LinearSystem) -> LinearSystem:
    """One delay line in place of several that carry the same signal, each in its own units."""
    A, C, first = np.hstack([system.A, system.B]), np.array(system.C), dict[int, int]()
    kept, waiting = np.ones(system.order, dtype=bool), deque(range(system.order))
    while waiting:
        state = waiting.popleft()
        sources = np.flatnonzero(A[state]).tolist()
        if not kept[state] or len(sources) != 1 or sources == [state]:
            continue
        twin = first.setdefault(sources[0], state)
        if twin != state:
            kept[state], ratio = False, A[state, sources[0]] / A[twin, sources[0]]
            waiting += np.flatnonzero(A[:, state]).tolist()
            for matrix in A, C:
                matrix[:, twin] += ratio * matrix[:, state]
                matrix[:, state] = 0
    n = system.order
    return LinearSystem(A[kept, :n][:, kept], A[kept, n:], C[:, kept], system.D)


def _untied(system: LinearSystem, noise: float, most: int) -> LinearSystem | None:
    """Without up to `most` of the states that one step makes a sum of others; None if there are none."""
    if not system.order:
        return None
    left, values, _ = np.linalg.svd(np.hstack([system.A, system.B]), full_matrices=False)
    ties = left.T[values <= FAINT * noise][::-1][:most]
    if not len(ties):
        return None
    # Dropping a shift state leaves the rest as it is, and an integrator must stay.
    poles = np.diag(system.A)
    preference, idle = np.select([poles == 0, poles == 1], [FAINT, 1 / FAINT], 1), []
    for row, tie in enumerate(ties):
        tie[np.abs(tie) <= noise * np.linalg.norm(tie)] = 0
        idle.append(int((np.abs(tie) * preference).argmax()))
        tie /= tie[idle[-1]]
        ties -= np.outer(ties[:, idle[-1]] * (np.arange(len(ties)) != row), tie)
    ties[np.abs(ties) <= noise * np.linalg.norm(ties, axis=1, keepdims=True)] = 0
    kept = np.delete(np.arange(system.order), idle)
    spread = np.eye(system.order)[:, kept]
    spread[idle] = -ties[:, kept]
    return LinearSystem(system.A[kept] @ spread, system.B[kept], system.C @ spread, system.D)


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
