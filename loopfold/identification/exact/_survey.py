"""A quick look at a record: whether it can be exact, how long its memory is, and where it has dead time."""

from dataclasses import dataclass

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.exact._record import Record
from loopfold.lti._algebra import solved
from loopfold.lti._gramians import qr_r

NOISY = 1e-4
"""A record that its own past cannot predict to this relative error is not exact."""

MOST_ROWS = 1_000
"""The deepest Hankel matrix that is tried unasked. Its QR factorisation takes a tenth of a second."""

CLEAR = 10.0
"""An effect counts when it is this many times the error of prediction."""


@dataclass(frozen=True, eq=False)
class Survey:
    error: float
    """What is left of an output, given the present input and the past."""
    lag: int
    """The past that it takes to get near that error."""
    delays: Array
    """The samples from each input to each output; infinite where no effect was seen."""


def survey(record: Record, reach: int = 0) -> Survey | None:
    """Look at ever deeper Hankel matrices, as far as `reach` at least. None means noise."""
    width = record.inputs + record.outputs
    deepest = min(record.deepest(width, 1 - record.outputs), max(MOST_ROWS // width, 8, reach + 1))
    found = None
    for depth in sorted({min(depth, deepest) for depth in (8, 32, 128, 512, deepest)} - {0}):
        found = _look(record, depth) or found
        if found and found.error < record.floor and found.lag < 0.9 * depth and _all_seen(found.delays):
            break
    return found


def onsets(effects: Array, noise: Array | float) -> Array:
    """Where each impulse response leaves its round-off: by a leap if it has one, for round-off creeps up."""
    sizes = np.abs(effects)
    before = np.concatenate([np.zeros_like(sizes[:1]), np.maximum.accumulate(sizes)[:-1]])
    leaps, felt = sizes > CLEAR**2 * np.maximum(before, noise), sizes > CLEAR * noise
    first = np.where(leaps.any(axis=0), leaps.argmax(axis=0), felt.argmax(axis=0))
    return np.where(felt.any(axis=0), first, np.inf)


def _all_seen(delays: Array) -> bool:
    seen = np.isfinite(delays)
    return bool(seen.any(axis=0).all() and seen.any(axis=1).all())


def _look(record: Record, depth: int) -> Survey | None:
    m, p = record.inputs, record.outputs
    ones, u, y = record.windows(depth, int(1.3 * depth * (m + p)) + 200)
    in_time = np.concatenate([u.reshape(len(u), depth, m), y.reshape(len(y), depth, p)], axis=2)
    matrix = np.hstack([ones, in_time.reshape(len(u), -1)])
    spare = np.maximum(len(u) - np.arange(1, depth + 1) * (m + p) + p - record.affine, 1)
    if _plainly_noisy(matrix, p, spare[-1]):
        return None
    # A ridge at the level of the rounding picks the tamest of the predictors that fit.
    ridge = record.resolution / 8 * np.sqrt(spare[-1]) * np.eye(matrix.shape[1])
    R = qr_r(np.vstack([matrix, ridge]))[ones.shape[1] :, ones.shape[1] :]
    left = np.abs(np.diag(R)).reshape(depth, m + p) / np.sqrt(spare)[:, np.newaxis]
    errors = left[:, m:].max(axis=1)
    if not errors[-1] < NOISY:
        return None
    lag = int((errors <= max(CLEAR * errors[-1], record.floor)).argmax())
    weights = solved(R[:-p, :-p], R[:-p, -p:])
    effects = _impulse_response(weights, m, p) * left[-1, :m]
    return Survey(float(errors[-1]), lag, onsets(effects, errors[-1]))


def _plainly_noisy(matrix: Array, outputs: int, spare: int) -> bool:
    """The normal equations lose half of the digits, which is enough to see noise, in a third of the time."""
    gram = matrix.T @ matrix
    ridge = 1e-13 * np.diag(gram).max(initial=0) + 1e-300
    try:
        left = np.diag(np.linalg.cholesky(gram + ridge * np.eye(len(gram))))[-outputs:]
    except np.linalg.LinAlgError:
        return False
    return bool(left.max() > 2 * NOISY * np.sqrt(spare) + CLEAR**2 * np.sqrt(ridge))


def _impulse_response(weights: Array, m: int, p: int) -> Array:
    """As much of the response of a one-step predictor as its own depth: (depth, outputs, inputs)."""
    depth = (len(weights) + p) // (m + p)
    history = np.zeros((2 * depth - 1, m + p, m))
    history[depth - 1, :m] = np.eye(m)
    for k in range(depth):
        history[depth - 1 + k, m:] = weights.T @ history[k : k + depth].reshape(-1, m)[:-p]
    return history[depth - 1 :, m:]
