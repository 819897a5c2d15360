"""A log at another sample period."""

import math

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._averaging import centred_means, held_means
from loopfold.logs._log import Log


def resampled(log: Log, period: float) -> Log:
    """`log` every `period` seconds. One with no `dt` is taken to have 1 s.

    An input, a disturbance or a set point is its mean over the period that begins at the sample, so that a
    switched one becomes its duty cycle. An output is its mean over the period centred on the sample, which
    shifts nothing in time. A step from rest falls on a sample, and keeps a sample at rest before it.
    """
    dt, widths = log.dt or 1.0, log._widths
    ratio = period / dt
    if math.isclose(ratio, 1):
        return log
    if sum(map(len, log.experiments)) * sum(widths) > ratio * _limits.VALUES_IN_MEMORY / 10:
        raise LoopfoldError(
            f"a period of {period:g} s makes too many samples of a log with {dt:g} s. Raise it."
        )
    blocks = {
        at: _resampled(block, widths, ratio, rests=log._from_rest and at not in log._resumed)
        for at, block in enumerate(log._blocks)
    }
    kept = [at for at, block in blocks.items() if len(block) > 1]
    if not kept:
        longest = dt * (max(map(len, log.experiments)) - 1)
        raise LoopfoldError(f"the period is {period:g} s, but the log lasts only {longest:g} s. Lower it.")
    resumed = {new for new, at in enumerate(kept) if at in log._resumed}
    return log._holding([blocks[at] for at in kept], dt=float(period), _resumed=frozenset(resumed))


def _resampled(block: Array, widths: tuple[int, ...], ratio: float, *, rests: bool) -> Array:
    """Time is counted in the samples of `block`, of which `ratio` make a period."""
    if rests:
        return np.vstack([block[0], _means(block[1:], widths, 0, ratio)])
    step = _first_step(block[:, : widths[0]], ratio)
    rows = _means(block, widths, step % ratio, ratio)
    if 0 < step < ratio:
        return np.vstack([block[0] + (block[:step] - block[0]).mean(axis=0), rows])
    return rows


def _means(block: Array, widths: tuple[int, ...], start: float, ratio: float) -> Array:
    held, times = sum(widths[:-1]), np.arange(len(block), dtype=np.float64)
    grid = start + ratio * np.arange(math.floor((times[-1] - start) / ratio + 1e-9) + 1)
    columns = [held_means(times, each, grid, ratio) for each in block.T[:held]]
    columns += [centred_means(times, each, grid, ratio if ratio > 1 else 0) for each in block.T[held:]]
    return np.column_stack(columns)


def _first_step(u: Array, ratio: float) -> int:
    """Where the inputs first change, if they are steady for a period before or after that; or else 0."""
    changes = [*(np.flatnonzero(np.diff(u, axis=0).any(axis=1))[:2] + 1).tolist(), len(u)]
    steady = len(changes) > 1 and max(changes[0], changes[1] - changes[0]) >= ratio
    return changes[0] if steady else 0
