"""Guess a record's dead times. Taken out, they leave a system of low order, which needs few samples."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from loopfold import _limits
from loopfold._arrays import Array
from loopfold.identification.exact._record import Record, first_move
from loopfold.identification.exact._survey import CLEAR, NOISY
from loopfold.lti._gramians import qr_r

LAG = 8
"""The past that the scan gives its predictor."""

ROWS = 60
"""The samples on which it tries each dead time."""

BATCH = 128
"""The dead times that it tries at once."""

FARTHEST = min(2_000, _limits.ORDER)


def without(record: Record, delays: Array) -> Record:
    """The record with as much taken out at its inputs and outputs as leaves a sample on each delayed path.

    `delays` are the samples from each input to each output: infinite where there is no effect.
    """
    return record.delayed(*_split(delays))


def _split(delays: Array) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if delays.shape[0] > delays.shape[1]:
        return _split(delays.T)[::-1]
    spare = np.maximum(delays - 1.0, 0)
    outputs = np.nan_to_num(spare.min(axis=1), posinf=0)
    inputs = np.nan_to_num((spare - outputs[:, np.newaxis]).min(axis=0), posinf=0)
    return tuple(map(int, inputs)), tuple(map(int, outputs))


def waited(record: Record) -> Iterator[Array]:
    """The delays if the record starts from rest: how long after its one input each output first moves."""
    u, y, _ = record.experiments[0]
    if record.inputs == 1:
        start = first_move(u) if first_move(u) > 1 else 0
        moves = np.array([[first_move(each[:, np.newaxis])] for each in y.T])
        yield np.maximum(moves - start, 0).astype(float)


def scanned(record: Record) -> Iterator[Array]:
    """The delays at which a few samples of the one input predict each output exactly, if there are such."""
    if record.inputs == 1:
        found = []
        for output in range(record.outputs):
            if (delay := _scan(record, output)) is None:
                return
            found.append([delay])
        yield np.array(found, dtype=float)


def _scan(record: Record, output: int) -> int | None:
    """Slide a window of the input back in time. The last place where it still fits is the delay."""
    u, y, weight = (np.concatenate(each) for each in zip(*record.runs, strict=True))
    ages = np.concatenate([np.arange(len(run.u)) for run in record.runs])
    times, back = np.flatnonzero(ages >= LAG), np.arange(LAG + 1)
    if len(times) < 3 * LAG:
        return None
    own = np.column_stack([np.ones(len(times)), y[times[:, np.newaxis] - back[::-1], output]])
    own *= weight[times, np.newaxis]
    rows = _telling_rows(own, ages[times])
    times, own, errors = times[rows], own[rows], np.zeros(0)
    # Few rows would fit any delay.
    farthest = min(int(np.sort(ages[times])[-(2 * LAG + 8)]) - LAG, FARTHEST)
    for start in range(0, farthest + 1, BATCH):
        shifts = np.arange(start, min(start + BATCH, farthest + 1))[:, np.newaxis]
        inputs = u[np.maximum((times - shifts)[..., np.newaxis] - back, 0), 0] * weight[times, np.newaxis]
        matrices = np.concatenate([inputs, np.broadcast_to(own, (len(shifts), *own.shape))], axis=2)
        matrices *= (ages[times] >= shifts + LAG)[..., np.newaxis]
        errors = np.append(errors, _left_over(matrices, record.resolution))
        if errors.min() < record.floor and errors[-1] > CLEAR * record.floor:
            break
    enough = max(CLEAR * errors.min(initial=NOISY), record.floor)
    # Behind many slow lags, the output's own past predicts it at any delay.
    if not len(errors) or enough > NOISY or np.median(errors) < CLEAR**2 * enough:
        return None
    first = int((errors <= enough).argmax())
    width = int(np.append(errors[first:] <= enough, False).argmin())
    return first + width - 1 if width <= LAG + 1 else None


def _telling_rows(own: Array, ages: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where the output surprises its own past, the input has acted. Late rows see the longest delays."""
    surprise = np.abs(own[:, -1] - own[:, :-1] @ np.linalg.lstsq(own[:, :-1], own[:, -1])[0])
    spread = np.linspace(0, len(own) - 1, ROWS // 2).astype(np.intp)
    return np.unique([*np.argsort(surprise)[-ROWS:], *np.argsort(ages)[-ROWS // 2 :], *spread])


def _left_over(matrices: Array, resolution: float) -> Array:
    """What the other columns of each matrix leave of its last. The ridge keeps idle columns from helping."""
    count, rows, columns = matrices.shape
    ridge = np.broadcast_to(resolution * np.eye(columns), (count, columns, columns))
    return np.abs(qr_r(np.concatenate([matrices, ridge], axis=1))[:, -1, -1]) / math.sqrt(rows)
