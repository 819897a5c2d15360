"""Samples into the order of their times, with one sample for each time."""

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._table import Origins

Indices = NDArray[np.intp]

# With more steps back than this share, the rows are shuffled and their order means nothing.
_SHUFFLED = 0.2
# A step shorter than this share of the usual one is a sign that two recordings were interleaved.
_CROWDED = 0.75


def in_order(times: Array, values: Array, origins: Origins, notes: list[str]) -> list[Indices]:
    """The samples of each run of the clock, by rising time. A clock that starts again begins a new run."""
    samples = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[samples])
    if np.sum(steps < 0) > 4 * np.sum(steps > 0):
        notes.append("the newest sample comes first, so the order was reversed.")
        samples, steps = samples[::-1], -steps[::-1]
    back = np.flatnonzero(steps < 0) + 1
    if not len(back):
        return [samples]
    ranked = samples[np.argsort(times[samples], kind="stable")]
    if len(back) > _SHUFFLED * len(steps) or not _interleaves(times, values, ranked, steps):
        notes.append(f"time steps back at {origins.listing(samples[back])}, so the samples were sorted.")
        return [ranked]
    notes.append(
        f"the clock starts again at {origins.listing(samples[back])}, where a new experiment begins."
    )
    return np.split(samples, back)


def without_repeats(run: Indices, times: Array, values: Array, origins: Origins, notes: list[str]) -> Indices:
    """Keep the last sample of each time, as that is the one that holds until the next."""
    repeated = np.diff(times[run]) == 0
    if not repeated.any():
        return run
    differing = run[1:][repeated & ~copies(values[run])]
    if len(differing) > max(2, len(run) / 10) or repeated.all():
        first = differing[0] if len(differing) else run[1]
        raise LoopfoldError(
            f"{origins(first)} has the time of the sample before it, as {repeated.sum():,} of {len(run):,} "
            "samples do. If they are evenly spaced, give dt in place of time."
        )
    kept = "the last sample of each was kept" if len(differing) else "the copies were dropped"
    notes.append(f"a time is repeated at {origins.listing(run[1:][repeated])}; {kept}.")
    return np.delete(run, np.flatnonzero(repeated))


def copies(values: Array) -> NDArray[np.bool_]:
    """Whether each row but the first equals the one before."""
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.asarray(same.all(axis=1))


def _interleaves(times: Array, values: Array, ranked: Indices, steps: Array) -> bool:
    """Whether sorting would mix stretches that cover the same time with different values."""
    short = _CROWDED * np.median(steps[steps > 0])
    sorted_steps = np.diff(times[ranked])
    distinct = (sorted_steps > 0) | ~copies(values[ranked])
    before = np.count_nonzero((steps >= 0) & (steps < short))
    added = np.count_nonzero(distinct & (sorted_steps < short)) - before
    return bool(added > 2 * np.sum(steps < 0))
