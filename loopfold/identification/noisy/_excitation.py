"""Whether a noisy record is long and rich enough to show a plant of some order."""

import math
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._settings import SETTINGS

LAGS = 64
"""The Hankel matrix is deep, so that slow signals show their rank, but only this many rows are formed."""
WINDOWS = 4_000
RICHER = "Record a richer input; `loopfold excite` makes one."


def supported_poles(record: Record, controls: int, order: int | None, delay: int | None) -> int:
    """The most poles that the inputs can show. It refuses a record that cannot show `order`, or order 1.

    Only the first `controls` inputs count. Nobody had to excite the others.
    """
    record = replace(record, u=record.u[:, :controls])
    asked = 1 if order is None else order
    # Known dead time costs samples, but asks nothing of the input.
    waiting = max((delay or 0) - 1, 0)
    needed = 2 * math.ceil(max(asked - waiting, min(asked, 1)) / record.outputs) + 1
    _require_length(record, asked, needed + SETTINGS.spare_rank, waiting)
    ranks = [_rank(record, index) for index in range(record.inputs)]
    if min(ranks) < needed:
        which = "the input" if record.inputs == 1 else f"input {ranks.index(min(ranks)) + 1}"
        raise too_poor(which, min(ranks), asked, needed)
    _require_independence(record)
    return max((min(ranks) - 1) // 2, 1)


def is_rich(record: Record) -> bool:
    """Whether every input is a step test, or has all the frequencies that any candidate needs."""
    return all(_rank(record, index) > 2 * SETTINGS.most_poles for index in range(record.inputs))


def refuse_a_noisy_constant(record: Record, order: int | None) -> None:
    """For a record in which the inputs explain nothing."""
    if (record.u_units.scale < SETTINGS.input_jitter * np.abs(record.u_units.origin)).all():
        raise too_poor("the input is a constant with noise on it, and", 1, order or 1, 2 * (order or 1) + 1)


def too_poor(which: str, rank: int, order: int, needed: int) -> LoopfoldError:
    return LoopfoldError(
        f"{which} excites too little: its Hankel matrix has rank {rank}, and order {order} needs {needed}. "
        f"{RICHER}"
    )


def _require_length(record: Record, order: int, needed: int, waiting: int) -> None:
    def windows(depth: int) -> int:
        return sum(max(length - waiting - depth + 1, 0) for length in record.lengths)

    found = max(min(record.inputs * depth, windows(depth)) for depth in range(1, needed + 1))
    found = min(found, record.inputs * max(record.width - waiting, 0))
    if found < record.inputs * needed:
        least = (record.inputs + 1) * needed - 1 + waiting
        raise LoopfoldError(
            f"the record is too short: its Hankel matrix has rank {found}, and with noise order {order} "
            f"needs {record.inputs * needed}. Record at least {least:,} samples in one experiment."
        )


def _require_independence(record: Record) -> None:
    u = record.joined(record.u).T
    u = u - u.mean(axis=1, keepdims=True) * record.offset
    values = np.linalg.eigvalsh(u @ u.T)
    rank = int(np.sum(values > SETTINGS.collinearity**2 * values[-1]))
    if rank < record.inputs:
        raise LoopfoldError(
            f"the inputs move together: they have rank {rank}, and {record.inputs} inputs need "
            f"{record.inputs}. Move each input on its own; `loopfold excite --inputs` makes such a signal."
        )


def _rank(record: Record, index: int) -> int:
    """The rank of one input's Hankel matrix, not counting noise on it that the outputs do not answer to."""
    u = record.u[:, index]
    if (u == u[0, 0]).all():
        return int(not record.offset and u[0, 0] != 0)
    energy = np.diff(u) ** 2
    if record.is_step_test and energy.any():
        return LAGS
    windows, y = _windows(record, index)
    directions, values, _ = np.linalg.svd(windows, full_matrices=False)
    falls = values[1:] <= np.minimum(SETTINGS.rank_gap * values[:-1], SETTINGS.minor_direction * values[0])
    for rank in np.flatnonzero(falls) + 1:
        minor = directions[:, rank:][:, values[rank:] > 1e-9 * values[0]]
        if not _answers(y - directions[:, :rank] @ (directions[:, :rank].T @ y), minor):
            return int(rank)
    return LAGS


def _windows(record: Record, index: int) -> tuple[Array, Array]:
    """Some of the input's past, and the outputs, at evenly spread samples."""
    deepest = max(min(record.width, record.samples // len(record.lengths)) // 3, 1)
    lags = np.unique(np.geomspace(1, deepest + 1, LAGS).round().astype(int)) - 1
    experiment, sample = np.nonzero(record.mask[:, 0, deepest:])
    # Picked at random, because a regular stride could alias a periodic input to a constant.
    picked = np.random.default_rng(0).permutation(len(sample))[:WINDOWS]
    experiment, sample = experiment[picked], sample[picked] + deepest
    windows = record.u[experiment[:, np.newaxis], index, sample[:, np.newaxis] - lags]
    y = record.y[experiment, :, sample]
    return windows - windows.mean(axis=0) * record.offset, y - y.mean(axis=0) * record.offset


def _answers(y: Array, directions: Array) -> bool:
    """Whether some orthonormal `directions` explain far more of an output than chance would."""
    count, explained = directions.shape[1], np.sum((directions.T @ y) ** 2, axis=0)
    total = np.sum(y**2, axis=0)
    chance = (count + 6 * math.sqrt(2 * count) + 6) / len(y)
    return bool(np.any(explained > min(max(chance, 0.2), 0.95) * total + 1e-20))
