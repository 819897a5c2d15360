"""A quick look at a record: whether it can be exact, how long its memory is, and where it has dead time."""

from dataclasses import dataclass

import numpy as np

from loopfold._arrays import Array
from loopfold.behavior._exact._record import Record, first_move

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
    useful_lag: int
    """A longer past predicts no better, so a higher order would fit only the errors of the record."""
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


def dead_times(record: Record, found: Survey | None) -> list[Record]:
    """The record with each likely set of dead times taken out, and last with none."""
    guesses = [] if found is None else [found.delays]
    u, y, _ = record.experiments[0]
    if record.inputs == 1 and first_move(u) > 1:
        guesses.append(np.array([[first_move(each[:, np.newaxis]) - first_move(u)] for each in y.T]))
    splits = [_split(guess) for guess in guesses] + [(record.input_delays, record.output_delays)]
    return [each for split in dict.fromkeys(splits) if (each := record.delayed(*split)).runs]


def _split(delays: Array) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Delays at the inputs and the outputs that leave one sample or more on each delayed path."""
    if delays.shape[0] > delays.shape[1]:
        return _split(delays.T)[::-1]
    spare = np.maximum(delays - 1.0, 0)
    outputs = np.nan_to_num(spare.min(axis=1), posinf=0)
    inputs = np.nan_to_num((spare - outputs[:, np.newaxis]).min(axis=0), posinf=0)
    return tuple(map(int, inputs)), tuple(map(int, outputs))


def _all_seen(delays: Array) -> bool:
    seen = np.isfinite(delays)
    return bool(seen.any(axis=0).all() and seen.any(axis=1).all())


def _look(record: Record, depth: int) -> Survey | None:
    m, p = record.inputs, record.outputs
    ones, u, y = record.windows(depth, int(1.3 * depth * (m + p)) + 200)
    in_time = np.concatenate([u.reshape(len(u), depth, m), y.reshape(len(y), depth, p)], axis=2)
    matrix = np.hstack([ones, in_time.reshape(len(u), -1)])
    spare = np.maximum(len(u) - np.arange(1, depth + 1) * (m + p) + p - record.affine, 1)
    # A ridge at the level of the rounding picks the tamest of the predictors that fit.
    ridge = record.resolution / 8 * np.sqrt(spare[-1]) * np.eye(matrix.shape[1])
    R = np.linalg.qr(np.vstack([matrix, ridge]), mode="r")[ones.shape[1] :, ones.shape[1] :]
    left = np.abs(np.diag(R)).reshape(depth, m + p) / np.sqrt(spare)[:, np.newaxis]
    errors = left[:, m:].max(axis=1)
    if not errors[-1] < NOISY:
        return None
    lag = int((errors <= max(CLEAR * errors[-1], record.floor)).argmax())
    weights = np.linalg.solve(R[:-p, :-p], R[:-p, -p:])
    felt = np.abs(_impulse_response(weights, m, p)) * left[-1, :m] > CLEAR * errors[-1]
    useful = int((errors <= 2 * errors[-1]).argmax()) if spare[-1] > CLEAR else depth
    return Survey(float(errors[-1]), lag, useful, np.where(felt.any(axis=0), felt.argmax(axis=0), np.inf))


def _impulse_response(weights: Array, m: int, p: int) -> Array:
    """As much of the response of a one-step predictor as its own depth: (depth, outputs, inputs)."""
    depth = (len(weights) + p) // (m + p)
    history = np.zeros((2 * depth - 1, m + p, m))
    history[depth - 1, :m] = np.eye(m)
    for k in range(depth):
        history[depth - 1 + k, m:] = weights.T @ history[k : k + depth].reshape(-1, m)[:-p]
    return history[depth - 1 :, m:]
