"""Samples into the order of their times, with one sample for each time."""

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._bridging import carries_on
from loopfold.logs._pace import rounded_period
from loopfold.logs._table import Origins

Indices = NDArray[np.intp]

# With more steps back than this share, the rows are shuffled and their order means nothing.
_SHUFFLED = 0.2
# A step shorter than this share of the usual one is a sign that two recordings were interleaved.
_CROWDED = 0.75
_FEWEST_STAMPS = 10
# A time that is this many steps from where it should be was not just written late.
_FAR = 10


def in_order(
    times: Array, values: Array, outputs: Array, origins: Origins, notes: list[str]
) -> list[Indices]:
    """The samples of each run of the clock, by rising time. A clock that starts again begins a new run.

    `outputs` are those columns of `values`. Times that are mended are mended in place.
    """
    _drop_garbled(times, origins, notes)
    samples = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[samples])
    if np.sum(steps < 0) > 4 * np.sum(steps > 0):
        notes.append("the newest sample comes first, so the order was reversed.")
        samples, steps = samples[::-1], -steps[::-1]
    back = np.flatnonzero(steps < 0) + 1
    if not len(back):
        return [samples]
    where = origins.listing(samples[back])
    if _is_cyclic(times[samples], back) and carries_on(outputs[samples], back).all():
        notes.append(f"the clock starts again at {where}, but the outputs carry on, so the record does too.")
        steps[back - 1] = np.median(steps)
        times[samples] = times[samples[0]] + np.append(0, np.cumsum(steps))
        return [samples]
    ranked = samples[np.argsort(times[samples], kind="stable")]
    if len(back) > _SHUFFLED * len(steps) or not _interleaves(times, values, ranked, steps):
        notes.append(f"time steps back at {where}, so the samples were sorted.")
        return [ranked]
    notes.append(f"the clock starts again at {where}, where a new experiment begins.")
    return np.split(samples, back)


def is_grouped(times: Array, written: NDArray[np.bool_]) -> bool:
    """Whether the rows are sorted by signal, or by nothing, so that each signal must be ordered alone."""

    def turns(each: Array) -> int:
        steps = np.diff(each[~np.isnan(each)])
        return int(min(np.sum(steps < 0), np.sum(steps > 0)))

    return turns(times) > max(turns(times[rows]) for rows in written.T)


def by_time(times: Array, written: NDArray[np.bool_], origins: Origins, notes: list[str]) -> Indices:
    """The rows of a table that `is_grouped`, as one run. Their order cannot show where a clock was reset."""
    for rows in map(np.flatnonzero, written.T & ~np.isnan(times)):
        steps = np.diff(times[rows])
        if np.sum(steps < 0) > np.sum(steps > 0):
            rows, steps = rows[::-1], -steps[::-1]
        if not len(back := rows[1:][steps < 0]) or len(back) > _SHUFFLED * len(steps):
            continue
        if steps[steps > 0].sum() > (1 + _SHUFFLED) * np.ptp(times[rows]):
            raise LoopfoldError(
                f"{origins(back[0])}: the clock starts again, and the signals are not in the order of their "
                "times, so the runs cannot be told apart. Keep one run in a file."
            )
        notes.append(f"time steps back at {origins.listing(back)}, so the samples were sorted.")
    samples = np.flatnonzero(~np.isnan(times))
    return samples[np.argsort(times[samples], kind="stable")]


def with_own_times(run: Indices, times: Array, values: Array, origins: Origins, notes: list[str]) -> Indices:
    """The samples of `run` that are kept when no two may share a time. `times` is mended in place."""
    copied = copies(values[run])
    if _takes_turns(times[run], values[run]):
        raise LoopfoldError(
            f"{origins(run[np.argmax(np.diff(times[run]) == 0) + 1])} has the time of the sample before it, "
            "and the rows seem to take turns among several devices or tags. Choose one by its name, as "
            "`loopfold inspect` lists them, or keep only its rows."
        )
    if period := rounded_period(times[run], copied):
        notes.append(
            f"the times are rounded, so the samples were taken as evenly spaced, every {period:g} s."
        )
        times[run] = times[run[0]] + period * np.arange(len(run))
        return run
    repeated = np.diff(times[run]) == 0
    if not repeated.any():
        return run
    differing = run[1:][repeated & ~copied]
    # On an even clock, a second row at one time is a correction. On an uneven one, it came in a burst.
    steps = np.diff(times[run])[~repeated]
    even = len(steps) < _FEWEST_STAMPS or np.ptp(np.quantile(steps, [0.25, 0.75])) < np.median(steps) / 20
    if len(differing) <= max(2, len(run) / (10 if even else 50)) and not repeated.all():
        # The last sample of a time is the one that holds until the next.
        kept = "the last sample of each was kept" if len(differing) else "the copies were dropped"
        notes.append(f"a time is repeated at {origins.listing(run[1:][repeated])}; {kept}.")
        return np.delete(run, np.flatnonzero(repeated))
    if np.sum(~repeated) < _FEWEST_STAMPS:
        first = differing[0] if len(differing) else run[1]
        raise LoopfoldError(
            f"{origins(first)} has the time of the sample before it, as {repeated.sum():,} of {len(run):,} "
            "samples do. If they are evenly spaced, give dt in place of time."
        )
    notes.append(
        f"{repeated.sum():,} of {len(run):,} samples have the time of the one before, so they were spread "
        "smoothly. If all are evenly spaced, give dt in place of time."
    )
    times[run] = _spread(times[run])
    return run


def _takes_turns(times: Array, values: Array) -> bool:
    """Whether each row is far more like the one of the time before than like the row before."""
    counts = np.unique(times, return_counts=True)[1] if (np.diff(times) == 0).any() else np.ones(0)
    if len(counts) < _FEWEST_STAMPS or (lag := int(np.median(counts))) < 2:
        return False
    near, far = (np.nansum(np.abs(values[each:] - values[:-each]), axis=0) for each in (1, lag))
    # A switched input may do so by itself, so the last column decides, which is an output if there is one.
    return bool(far[-1] < near[-1] / 3)


def _spread(times: Array) -> Array:
    """Samples that a coarse clock or a buffered port stamped alike, on a smooth clock. A gap stays one."""
    steps = np.diff(times)
    gaps = steps > 3 * np.quantile(steps[steps > 0], 0.9)
    usual, block = steps[~gaps].mean(), round(_FEWEST_STAMPS * len(times) / np.count_nonzero(steps))
    smooth = []
    for piece in np.split(times, np.flatnonzero(gaps) + 1):
        # How late the stamps are on an even clock, averaged over several of them.
        even = usual * np.arange(len(piece))
        blocks = np.array_split(np.column_stack([even, piece - even]), max(1, len(piece) // block))
        smooth.append(even + np.interp(even, *np.transpose([each.mean(axis=0) for each in blocks])))
    return np.sort(np.concatenate(smooth))


def _drop_garbled(times: Array, origins: Origins, notes: list[str]) -> None:
    """A time far from both its neighbours, which leave just room for it, has lost or gained a digit."""
    samples = np.flatnonzero(~np.isnan(times))
    if len(samples) < _FEWEST_STAMPS:
        return
    steps = np.diff(times[samples])
    usual = np.median(steps)
    far = np.abs(steps) > _FAR * abs(usual)
    fitting = np.abs(steps[:-1] + steps[1:] - 2 * usual) < abs(usual) / 2
    if len(garbled := samples[1:-1][far[:-1] & far[1:] & fitting]):
        notes.append(f"the time is far out of line at {origins.listing(garbled)}, which was left out.")
        times[garbled] = np.nan


def _is_cyclic(times: Array, back: Indices) -> bool:
    """Whether the clock always starts again from the same time, as one that counts within a cycle does."""
    near = 2 * np.median(np.diff(times))
    return len(back) > 2 and bool(np.ptp(times[back - 1]) <= near and np.ptp(times[back]) <= near)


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
