"""Signals that are written only when they change, as historians and event logs keep them."""

import numpy as np
from numpy.typing import NDArray

from loopfold.logs._pace import longest_step
from loopfold.logs._signal import Run, Signal

# A logger that writes on a clock has no greater share of long steps than this.
_MOST_SILENCES = 0.05
# One that writes on change repeats a value only now and then, to show that it is alive.
_MOST_REPEATS = 0.3
_FEWEST_SAMPLES = 12
# Changes within this factor of each other are alike.
_ALIKE = 3
# Of Gaussian noise, the least tenth of the changes are below 0.19 of the median one.
_BAND = 0.4


def is_written_on_change(signal: Signal, run: Run) -> bool:
    """Whether a long wait for the next sample means that nothing happened, and not that some were lost."""
    if len(signal) < _FEWEST_SAMPLES:
        return signal.sparse
    steps, changes = np.diff(signal.times), np.abs(np.diff(signal.values))
    long = steps > longest_step(steps)
    if signal.sparse and signal.held:
        # One that never repeats itself has few levels, or falls silent at a limit.
        at_limit = np.isin(signal.values[:-1][long], [np.nanmin(signal.values), np.nanmax(signal.values)])
        rests = 3 * len(np.unique(signal.values)) <= len(signal) or (long.any() and at_limit.mean() > 0.5)
        return bool(long.mean() > _MOST_SILENCES or (rests and np.mean(changes == 0) <= _MOST_REPEATS))
    # A row of a full table is written when any of its cells changes.
    row = [signal] if signal.sparse else [each for each in run if len(each) == len(signal)]
    repeats = np.mean(np.all([np.diff(each.values) == 0 for each in row], axis=0))
    if repeats > _MOST_REPEATS or not (long & (changes > 0)).any():
        return False
    if long.sum() < _FEWEST_SAMPLES / 2:
        return signal.sparse and not repeats
    # It has a dead band, which is all that it moves by in a silence, or else no period to speak of.
    banded = np.quantile(changes[changes > 0], 0.1) >= _BAND * np.nanmedian(changes[long])
    least, usual, most = np.quantile(steps, [0.1, 0.5, 0.9])
    clocked = np.mean(np.abs(steps - usual) < usual / 10) > 0.5 or long.mean() < _MOST_SILENCES
    return bool(banded or most > 2 * _ALIKE * least or (signal.sparse and not clocked))


def are_silences(signal: Signal, gaps: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether an output that is written on change takes up, after each gap, about where it left off."""
    known = signal.known
    changes = np.abs(np.diff(np.interp(signal.times, known.times, known.values), append=known.values[-1]))
    return np.asarray(changes[gaps] <= _ALIKE * np.maximum(np.median(changes), changes[gaps + 1]))


def with_onsets(signal: Signal) -> Signal:
    """An output that is written when it leaves a dead band, kept in that band until just before it does.

    A straight line across a long silence would have it move before its cause. The points of a
    swinging-door archive, which are meant to be joined by lines, do not show a dead band, and are left so.
    """
    steps, changes = np.diff(signal.times), np.abs(np.diff(signal.values))
    if len(steps) < 3 or not changes.any():
        return signal
    long = np.flatnonzero(steps[:-1] > _ALIKE * np.quantile(steps, 0.1))
    sudden = changes[long + 1] * steps[long] > _ALIKE * changes[long] * steps[long + 1]
    band = _ALIKE * np.quantile(changes[changes > 0], 0.1)
    if 5 * np.sum(changes[long[~sudden]] > band) > np.sum(~sudden):
        return signal
    onsets = long[sudden & (steps[long] > 2 * steps[long + 1])]
    return signal.inserting(onsets + 1, signal.times[onsets + 1] - steps[onsets + 1], signal.values[onsets])


def with_first_level(signal: Signal, start: float, notes: list[str]) -> Signal:
    """A switch that is first written after `start`, when it changes, was in its other position until then."""
    values = signal.known.values
    levels = np.unique(values)
    if len(levels) != 2 or signal.times[0] <= start or not np.diff(values).all():
        return signal
    other = levels[levels != values[0]][0]
    notes.append(
        f"{signal.name} is first written at {signal.origins(0)}, and was taken to be {other:g} until then, "
        "which is its only other value."
    )
    return signal.inserting(0, start, other)
