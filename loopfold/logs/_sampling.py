"""From samples as they were logged to evenly spaced stretches without holes."""

from collections.abc import Iterator

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._ordering import Indices, copies, in_order, without_repeats
from loopfold.logs._table import Origins

# Times within this share of a period of an even grid are on it, and their values are left untouched.
_EVEN = 0.01
# A step is a gap beyond this multiple of the usual one: from the first to the second, as jitter grows.
_GAP = (1.5, 3.0)
# With a greater share of gaps among its steps, a log has no period to speak of.
_MOST_GAPS = 0.2
# A loop that sleeps between samples runs a little slow, and is resampled to the period it aimed at.
_NOMINAL = 0.01


def complete_stretches(samples: Indices, values: Array) -> list[Indices]:
    """`samples`, cut at each one that lacks a value."""
    whole = ~np.isnan(values[samples]).any(axis=1)
    edges = np.flatnonzero(np.diff(whole, prepend=False, append=False))
    return [samples[start:end] for start, end in edges.reshape(-1, 2)]


def evenly_sampled(
    times: Array, values: Array, held: int, origins: Origins, notes: list[str]
) -> tuple[list[Array], float]:
    """The stretches of `values` between gaps, and their period. The first `held` columns are inputs."""
    runs = in_order(times, values, origins, notes)
    if len(runs) == 1 and (period := _rounded_period(times[runs[0]], values[runs[0]])):
        notes.append(
            f"the times are rounded, so the samples were taken as evenly spaced, every {period:g} s."
        )
        return [values[each] for each in complete_stretches(runs[0], values)], period
    runs = [without_repeats(run, times, values, origins, notes) for run in runs]
    runs = _split_at_gaps(runs, times, origins, notes)
    period, jitter = _period([times[run] for run in runs if len(run) > 1])
    stretches = [each for run in runs for each in complete_stretches(run, values)]
    if not jitter:
        return [values[each] for each in stretches], period
    steps = np.concatenate([np.diff(times[run]) for run in runs])
    notes.append(
        f"the sample times jitter, with steps from {steps.min():.4g} to {steps.max():.4g} s, "
        f"so the log was resampled every {period:g} s."
    )
    return [_resampled(times[each], values[each], held, period) for each in stretches], period


def is_uneven(times: Array) -> bool:
    """Whether the times step back or skip, so that the rows are not one even record."""
    steps = np.diff(times[~np.isnan(times)])
    forward = steps[steps > 0]
    return bool((steps < 0).any() or (len(forward) and forward.max() > _longest_step(forward)))


def _longest_step(steps: Array) -> float:
    """Jitter shortens steps as much as it lengthens them, and gaps only lengthen them."""
    shortest, usual = np.quantile(steps, [0.01, 0.5], method="lower")
    return float(np.clip(usual + 1.5 * (usual - shortest), _GAP[0] * usual, _GAP[1] * usual))


def _split_at_gaps(runs: list[Indices], times: Array, origins: Origins, notes: list[str]) -> list[Indices]:
    steps = np.concatenate([np.diff(times[run]) for run in runs])
    if not len(steps):
        raise LoopfoldError("one sample is too few to show a sample period. Give dt in place of time.")
    longest = _longest_step(steps)
    gaps = steps[steps > longest]
    pieces = [np.split(run, np.flatnonzero(np.diff(times[run]) > longest) + 1) for run in runs]
    after = np.array([piece[0] for run in pieces for piece in run[1:]], dtype=np.intp)
    if len(gaps) > max(2, _MOST_GAPS * len(steps)):
        raise LoopfoldError(
            f"{origins(after[0])}: there is no steady period: the steps range from {steps.min():.4g} "
            f"to {steps.max():.4g} s. Check the time column, or export the log at a fixed interval."
        )
    if len(gaps):
        size = f"a gap of {gaps[0]:.4g} s" if len(gaps) == 1 else f"gaps of up to {gaps.max():.4g} s"
        notes.append(f"the record was split at {size}, before {origins.listing(after)}.")
    return [piece for run in pieces for piece in run]


def _wander(times: Array, period: float) -> float:
    """The width of the band around an even grid in which the times lie."""
    return float(np.ptp(times - times[0] - period * np.arange(len(times))))


def _period(runs: list[Array]) -> tuple[float, bool]:
    """The sample period, and whether the times stray from it."""
    count = sum(len(run) - 1 for run in runs)
    mean = float(sum(run[-1] - run[0] for run in runs)) / count
    wander = max(_wander(run, mean) for run in runs)
    resolution = max(float(np.spacing(np.abs(run).max())) for run in runs)
    doubt = (wander + 2 * resolution) * len(runs) / count
    if wander <= 2 * _EVEN * mean + 4 * resolution:
        return _simplest(mean, doubt), False
    period = _simplest(mean, min(doubt, _NOMINAL * mean))
    # 1, 1.5, 2, 2.5 and so on, times a power of ten.
    mantissa, exponent = f"{mean:e}".split("e")
    nominal = float(f"{round(2 * float(mantissa)) / 2}e{exponent}")
    aimed = period not in _roundings(mean, 2) and abs(nominal - mean) <= _NOMINAL * mean
    return nominal if aimed else period, True


def _rounded_period(times: Array, values: Array) -> float | None:
    """The period of even samples whose times were written with too few digits, as 0, 0, 1, 1, 1, 2."""
    steps = np.diff(times)
    if len(steps) < 10 or not (tick := float(np.ptp(steps))):
        return None
    longer = steps > steps.min() + tick / 2
    ticks = steps / tick
    changes = np.flatnonzero(longer) + 1
    if np.abs(ticks - np.round(ticks)).max() > _EVEN or tick <= 2 * _EVEN * steps.mean() or len(changes) < 3:
        return None
    # A few double steps are lost samples, and a few empty ones are repeated rows.
    if (round(ticks.min()) == 1 and longer.mean() < 0.1) or (
        steps.min() == 0 and (longer.mean() > 0.9 or copies(values)[~longer].all())
    ):
        return None
    count = changes[-1] - changes[0]
    mean = float(times[changes[-1]] - times[changes[0]]) / count
    if _wander(times, mean) > tick + min(tick, mean) / 2:
        return None
    return _simplest(mean, min(tick, mean) / count)


def _roundings(period: float, most_digits: int) -> Iterator[float]:
    """`period` to ever more digits, of itself or of its rate: 1/30 s is as round as 0.03 s."""
    for digits in range(most_digits):
        yield float(f"{period:.{digits}e}")
        yield 1 / float(f"{1 / period:.{digits}e}")


def _simplest(period: float, doubt: float) -> float:
    return next((each for each in _roundings(period, 16) if abs(each - period) <= doubt), period)


def _resampled(times: Array, values: Array, held: int, period: float) -> Array:
    times = times - times[0]
    grid = period * np.arange(len(times))
    lateness = times - grid
    if np.ptp(lateness) > period / 2:
        grid, held = period * np.arange(int(times[-1] / period + _EVEN) + 1), 0
    else:
        # Every sample keeps its own slot, so an input, which is held in between, keeps its levels.
        grid += lateness.mean()
    columns = [each if at < held else np.interp(grid, times, each) for at, each in enumerate(values.T)]
    return np.column_stack(columns)
