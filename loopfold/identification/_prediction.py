"""Run a predictor from the state that a stretch of recorded samples leaves it in."""

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._algebra import mirroring_gain, observability
from loopfold.lti._system import LinearSystem

HEAD = 4_000
"""The samples, beyond the order, from which the initial state of a long record is found."""


def initial_state(system: LinearSystem, u: Array, y: Array) -> Array:
    """The state from which `system` comes nearest to `y`."""
    head = HEAD + system.order
    free = observability(system.A, system.C, len(u[:head]))
    left = y[:head] - system.response(u[:head])
    # Each output counts by its own size. By that of its free response, one that no state reaches would rule.
    peaks = np.abs(np.vstack([y[:head], left])).max(axis=0, initial=0)
    peaks = np.where(peaks > 0, peaks, np.abs(free).max(axis=(0, 2), initial=0))
    peaks[peaks == 0] = 1
    rows = (free / peaks[:, np.newaxis]).reshape(left.size, system.order)
    if not (np.isfinite(rows).all() and np.isfinite(left).all()):
        return np.zeros(system.order)
    sizes = np.abs(rows).max(axis=0, initial=1e-300)
    state: Array = np.linalg.lstsq(rows / sizes, (left / peaks).ravel(), rcond=1e-15)[0] / sizes
    return state


def final_state(system: LinearSystem, u: Array, y: Array) -> Array:
    """The state after the samples `u` and `y`."""
    recent = HEAD + system.order
    fed, y = np.hstack([u, y])[-recent:], y[-recent:]
    held = observer(system, len(y))
    next_states = LinearSystem(held.A, held.B, held.A, held.B)
    state: Array = next_states.response(fed, initial_state(held, fed, y))[-1]
    return state


def observer(system: LinearSystem, samples: int) -> LinearSystem:
    """From (u, y) to ŷ. It is the free run, but a mode that would grow over `samples` is held to y."""
    return predictor(system, mirroring_gain(system.A, system.C, 1 + 1 / samples))


def predictor(system: LinearSystem, K: Array) -> LinearSystem:
    """From (u, y) to ŷ, with the state corrected by K·(y − ŷ)."""
    B, D = np.hstack([system.B - K @ system.D, K]), np.pad(system.D, ((0, 0), (0, system.outputs)))
    return LinearSystem(system.A - K @ system.C, B, system.C, D)


def free_run(system: LinearSystem, u: Array, y: Array) -> Array:
    """The outputs from the initial state that fits best. A mode that would grow is held to `y`."""
    runner, fed = observer(system, len(y)), np.hstack([u, y])
    return runner.response(fed, initial_state(runner, fed, y))


def percents(measured: Array, simulation: Array) -> Array:
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖) for each output."""
    peaks = np.where(measured.any(axis=0), np.abs(measured).max(axis=0), 1)
    spread = np.linalg.norm((measured - measured.mean(axis=0)) / peaks, axis=0)
    missed = np.linalg.norm((measured - simulation) / peaks, axis=0) / np.where(spread > 0, spread, 1)
    return np.asarray(100 * (1 - missed))


def fit_percent(
    system: LinearSystem,
    experiments: tuple[Trajectory, ...],
    point: tuple[Array, Array],
    *,
    held: bool = True,
) -> float:
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖), averaged over the outputs, with each initial state fitted."""
    runs = []
    with np.errstate(all="ignore"):
        for each in experiments:
            u, y = each.u - point[0], each.y - point[1]
            runs.append(free_run(system, u, y) if held else system.response(u, initial_state(system, u, y)))
        fits = percents(np.vstack([each.y for each in experiments]) - point[1], np.vstack(runs))
    return float(np.nan_to_num(fits.mean(), nan=-np.inf, neginf=-np.inf))
