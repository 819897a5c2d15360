"""The sample period that a column of times shows, and the steps in it that are gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError

EVEN = 0.01
"""Times within this share of a period of an even grid are on it, and their values are left untouched."""
# A step is a gap beyond this multiple of the usual one: from the first to the second, as jitter grows.
_GAP = (1.5, 3.0)
MOST_GAPS = 0.2
"""With a greater share of gaps among its steps, a log has no steady period."""
# A loop that sleeps between samples runs a little slow, and is resampled to the period it aimed at.
_NOMINAL = 0.01
_CRYSTAL = 1e-4
# The number of steps over which the period is judged where it changes.
_NEIGHBOURHOOD = 9
# An unsteady log is resampled to no more than this many samples for each of its own, or to that many.
_MOST_ADDED, _FEW_SAMPLES = 20, 20_000


@dataclass(frozen=True)
class Pace:
    period: float
    longest: float
    """The longest step that is no gap."""
    steady: bool = True
    """Whether there is one period throughout, with a sample in most."""
    jitters: bool = False

    @classmethod
    def of(cls, runs: Sequence[Array]) -> "Pace":
        """From the rising times of each run of the clock."""
        steps = np.concatenate([np.diff(run) for run in runs])
        if not len(steps):
            raise LoopfoldError("one sample is too few to show a sample period. Give dt in place of time.")
        longest = longest_step(steps)
        if np.sum(steps > longest) > max(2, MOST_GAPS * len(steps)) or _changes_period(steps, longest):
            period = _typical_period(steps)
            return cls(period, _GAP[1] * period, steady=False, jitters=True)
        pieces = [each for run in runs for each in np.split(run, np.flatnonzero(np.diff(run) > longest) + 1)]
        period, jitters = _period([each for each in pieces if len(each) > 1])
        return cls(period, longest, jitters=jitters)

    def gaps(self, times: Array) -> NDArray[np.intp]:
        """The samples that a gap follows. Where the period changes, that is judged by the steps nearby."""
        steps = np.diff(times)
        if not self.steady and len(steps) < 2 * _NEIGHBOURHOOD:
            return np.flatnonzero(steps > longest_step(steps))
        long = np.flatnonzero(steps > self.longest)
        if self.steady or not len(long):
            return long
        windows = sliding_window_view(np.pad(steps, _NEIGHBOURHOOD, "reflect"), _NEIGHBOURHOOD)
        nearby = np.quantile([windows[long], windows[long + _NEIGHBOURHOOD + 1]], 0.75, axis=2).max(axis=0)
        return np.asarray(long[steps[long] > _GAP[1] * nearby])


def longest_step(steps: Array) -> float:
    """Jitter shortens steps as much as it lengthens them, and gaps only lengthen them."""
    shortest, usual = np.quantile(steps, [0.01, 0.5], method="lower")
    return float(np.clip(usual + 1.5 * (usual - shortest), _GAP[0] * usual, _GAP[1] * usual))


def is_uneven(times: Array) -> bool:
    """Whether the times step back or skip, so that the rows are not one even record."""
    steps = np.diff(times[~np.isnan(times)])
    forward = steps[steps > 0]
    return bool((steps < 0).any() or (len(forward) and forward.max() > longest_step(forward)))


def rounded_period(times: Array, copied: NDArray[np.bool_]) -> float | None:
    """The period of even samples whose times were written with too few digits, as 0, 0, 1, 1, 1, 2.

    `copied` says of each row but the first whether it equals the one before.
    """
    steps = np.diff(times)
    if len(steps) < 10 or not (tick := float(np.ptp(steps))):
        return None
    longer = steps > steps.min() + tick / 2
    ticks = steps / tick
    changes = np.flatnonzero(longer) + 1
    if np.abs(ticks - np.round(ticks)).max() > EVEN or tick <= 2 * EVEN * steps.mean() or len(changes) < 3:
        return None
    # A few double steps are lost samples, and a few empty ones are repeated rows.
    if (round(ticks.min()) == 1 and longer.mean() < 0.1) or (
        steps.min() == 0 and (longer.mean() > 0.9 or copied[~longer].all())
    ):
        return None
    count = changes[-1] - changes[0]
    mean = float(times[changes[-1]] - times[changes[0]]) / count
    if _wander(times, mean) > tick + min(tick, mean) / 2:
        return None
    return _simplest(mean, min(tick, mean) / count)


def _changes_period(steps: Array, longest: float) -> bool:
    usual = np.median(steps)
    if len(steps) < 2 * _NEIGHBOURHOOD or not ((steps > longest) | (steps < usual / _GAP[0])).any():
        return False
    local = np.median(sliding_window_view(steps, 2 * _NEIGHBOURHOOD)[:: _NEIGHBOURHOOD // 2], axis=1)
    return bool(local.max() > _GAP[0] * usual or local.min() < usual / _GAP[0])


def _typical_period(steps: Array) -> float:
    """A round period that keeps up with the busier stretches of a log that has no steady one."""
    width = min(_NEIGHBOURHOOD, len(steps))
    brisk = float(np.quantile(sliding_window_view(steps, width).mean(axis=1), 0.25, method="lower"))
    brisk = max(brisk, float(steps.sum()) / max(_MOST_ADDED * len(steps), _FEW_SAMPLES))
    # A step that the logger itself often takes keeps its samples on the grid.
    usual = (
        float(np.quantile(steps[steps <= 1.05 * brisk], 0.5, method="lower")) if brisk >= steps.min() else 0
    )
    if usual > brisk / 4 and np.mean(np.abs(steps - usual) <= 0.05 * usual) >= 0.15:
        return _simplest(usual, 0.02 * usual)
    return float(f"{brisk:.0e}")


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
    if wander <= 2 * EVEN * mean + 4 * resolution:
        # A clock that is a few parts in a million off is right, as long as every sample keeps its slot.
        drift = min(_CRYSTAL, 0.4 / count) * mean if wander > 4 * resolution else 0
        return _simplest(mean, max(doubt, drift)), False
    period = _simplest(mean, min(doubt, _NOMINAL * mean))
    # 1, 1.5, 2, 2.5 and so on, times a power of ten.
    mantissa, exponent = f"{mean:e}".split("e")
    nominal = float(f"{round(2 * float(mantissa)) / 2}e{exponent}")
    aimed = period not in _roundings(mean, 2) and abs(nominal - mean) <= _NOMINAL * mean
    return nominal if aimed else period, True


def _roundings(period: float, most_digits: int) -> Iterator[float]:
    """`period` to ever more digits, of itself or of its rate: 1/30 s is as round as 0.03 s."""
    for digits in range(most_digits):
        yield float(f"{period:.{digits}e}")
        yield 1 / float(f"{1 / period:.{digits}e}")


def _simplest(period: float, doubt: float) -> float:
    return next((each for each in _roundings(period, 16) if abs(each - period) <= doubt), period)
