"""From signals as they were logged to evenly spaced stretches without holes."""

from dataclasses import dataclass

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._averaging import centred_means, held_means
from loopfold.logs._holes import unknown_spans
from loopfold.logs._on_change import is_written_on_change, with_first_level, with_onsets
from loopfold.logs._pace import EVEN, Pace
from loopfold.logs._signal import Run, Signal, pacemaker


def evenly_sampled(run: Run, pace: Pace, notes: list[str]) -> list[Array]:
    """The stretches of `run` in which every signal is known, with a column for each."""
    leader = pacemaker(run)
    run = [
        with_first_level(each, leader.times[0], notes)
        if each.sparse and each.held and each.times[0] > leader.times[0] + pace.period / 2
        else each
        for each in run
    ]
    starts, ends = _merged(unknown_spans(run, pace, notes))
    signals = [
        with_onsets(each.known) if not each.held and is_written_on_change(each, run) else each.known
        for each in run
    ]
    # No grid is laid over a gap that is left out, which may be far longer than the log.
    middles = (leader.times[:-1] + leader.times[1:]) / 2
    cuts = np.flatnonzero(_inside(middles, starts, ends) & (np.diff(leader.times) > pace.longest)) + 1
    stretches = []
    for times in np.split(leader.times, cuts):
        grid = _Grid.over(times, pace)
        rows = np.column_stack([grid.values(each) for each in signals])
        slack = 0 if grid.slotted else EVEN * pace.period
        known = ~_inside(grid.taken_at, starts + slack, ends - slack)
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
        stretches += [rows[start:end] for start, end in edges.reshape(-1, 2)]
    return stretches


@dataclass(frozen=True)
class _Grid:
    """Even times over the samples of a log. A position counts those samples, and the ones that were lost."""

    pace: Pace
    samples: Array
    positions: Array
    """Those of the samples."""
    times: Array
    slotted: bool
    """Whether each sample has a time of the grid to itself."""

    @classmethod
    def over(cls, samples: Array, pace: Pace) -> "_Grid":
        elapsed = (samples - samples[0]) / pace.period
        if elapsed[-1] > _limits.VALUES_IN_MEMORY / 10:
            raise LoopfoldError("the times lie too far apart to be resampled. Check the time column.")
        steps = np.diff(elapsed)
        counts = np.where(steps > pace.longest / pace.period, np.round(steps), 1) if pace.steady else steps
        positions = np.append(0, np.cumsum(counts))
        lateness = elapsed - positions
        if slotted := pace.steady and bool(np.ptp(lateness) <= 0.5):
            grid = np.arange(positions[-1] + 1) + lateness.mean()
        else:
            grid = np.arange(int(elapsed[-1] + EVEN) + 1)
        return cls(pace, samples, positions, samples[0] + pace.period * grid, slotted)

    @property
    def taken_at(self) -> Array:
        """The time, by the log's clock, for which each row stands."""
        rows = np.arange(len(self.times))
        return np.interp(rows, self.positions, self.samples) if self.slotted else self.times

    def values(self, signal: Signal) -> Array:
        """An input is its mean over the period ahead, which is its level unless it switches in between."""
        first, last = np.searchsorted(signal.times, self.samples[[0, -1]] + [0, self.pace.period])
        signal = signal[max(first - 1, 0) : last + 1]
        if signal.held:
            starts = (
                np.arange(len(self.times), dtype=np.float64) if self.slotted else self._position(self.times)
            )
            return held_means(self._position(signal.times), signal.values, starts, 1.0)
        if not self.pace.steady:
            # Where the log is denser than the grid, picking from it would alias.
            counts = np.diff(
                np.searchsorted(signal.times, self.times + self.pace.period * np.c_[[-0.5, 0.5]]), axis=0
            )
            means = centred_means(signal.times, signal.values, self.times, self.pace.period)
            return np.where(counts[0] > 2, means, np.interp(self.times, signal.times, signal.values))
        if self.pace.jitters or not self.slotted:
            inside = np.clip(self.times, self.samples[0], self.samples[-1])
            return np.interp(inside, signal.times, signal.values)
        return np.interp(self.taken_at, signal.times, signal.values)

    def _position(self, times: Array) -> Array:
        beyond = times - np.clip(times, self.samples[0], self.samples[-1])
        return np.asarray(np.interp(times, self.samples, self.positions) + beyond / self.pace.period)


def _merged(spans: Array) -> tuple[Array, Array]:
    """The starts in order, each with the latest end so far."""
    starts, ends = spans[np.argsort(spans[:, 0])].T
    return starts, np.maximum.accumulate(ends)


def _inside(times: Array, starts: Array, ends: Array) -> np.typing.NDArray[np.bool_]:
    return np.asarray(times < ends[np.searchsorted(starts, times) - 1])
