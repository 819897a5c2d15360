"""Where the signals of a log are not known, and which of those stretches are filled in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.logs._bridging import leaps, longest_bridge
from loopfold.logs._on_change import are_silences, is_written_on_change
from loopfold.logs._pace import MOST_GAPS, Pace
from loopfold.logs._signal import Run, Signal, pacemaker


@dataclass(frozen=True)
class _Holes:
    """Those of one signal, each between two of its samples."""

    signal: Signal
    before: NDArray[np.intp]
    after: NDArray[np.intp]
    lost: bool
    """Whether the file has rows there that lack the value, and not a gap in its times."""

    @property
    def spans(self) -> Array:
        """The two times of each. A value that is held is known until the file says that it is lost."""
        held = self.lost and self.signal.sparse and self.signal.held
        return np.column_stack([self.signal.times[self.before + held], self.signal.times[self.after]])


def unknown_spans(run: Run, pace: Pace, notes: list[str]) -> Array:
    """The stretches of time to leave out, as rows of a start and an end that are themselves known."""
    signals = [each for each in run if each.role != "setpoint"]
    leader = pacemaker(run)
    # The columns of a full table have their gaps in common.
    holes = [_gaps(each, run, pace, notes) for each in signals if each.sparse or each is leader]
    holes += [_lost(each) for each in signals]
    spans = [np.array(_ends(each, run, pace, notes)) for each in signals]
    if count := sum(len(each.before) for each in holes):
        outputs = [each.known for each in run if not each.held]
        inputs = [each.known.values for each in run if each.role == "inputs" and not each.sparse]
        step = pace.period if pace.steady else float(np.median(np.diff(leader.times)))
        samples = longest_bridge(inputs, [each.values for each in outputs], count, jitters=pace.jitters)
        longest = (samples + 0.5) * step
        for each in holes:
            bridged = np.diff(each.spans)[:, 0] <= longest
            for output in outputs if bridged.any() else ():
                bridged &= ~leaps(output.values, *np.interp(each.spans, output.times, output.values).T)
            _report(each, bridged, notes)
            spans.append(each.spans[~bridged])
    return np.vstack(spans)


def _gaps(signal: Signal, run: Run, pace: Pace, notes: list[str]) -> _Holes:
    on_change = is_written_on_change(signal, run)
    gaps = np.empty(0, dtype=np.intp)
    if len(signal) > 1 and not (on_change and signal.held):
        gaps = (pace if signal is pacemaker(run) else Pace.of([signal.times])).gaps(signal.times)
        if on_change and (silent := are_silences(signal, gaps)).any():
            notes.append(
                f"{signal.name} seems to be written only when something changes, so its silences of up to "
                f"{np.diff(signal.times)[gaps[silent]].max():.4g} s were taken as steady."
            )
            gaps = gaps[~silent]
    return _Holes(signal, gaps, gaps + 1, lost=False)


def _lost(signal: Signal) -> _Holes:
    known = np.flatnonzero(~np.isnan(signal.values))
    skips = np.flatnonzero(np.diff(known) > 1)
    return _Holes(signal, known[skips], known[skips + 1], lost=True)


def _ends(signal: Signal, run: Run, pace: Pace, notes: list[str]) -> list[tuple[float, float]]:
    """All time before the signal is first known, and after it last is."""
    known = np.flatnonzero(~np.isnan(signal.values))
    start, end = signal.times[known[[0, -1]]]
    outside = np.r_[: known[0], known[-1] + 1 : len(signal)]
    if len(outside):
        notes.append(_missing(signal, outside, "the record was cut short there"))
    leader = pacemaker(run)
    if signal.sparse and signal is not leader:
        start -= pace.period / 2
        if known[-1] + 1 < len(signal):
            end = signal.times[known[-1] + signal.held]
        elif is_written_on_change(signal, run):
            end = np.inf
        else:
            end += np.median(np.diff(signal.times))
        if not len(outside) and (
            start > leader.times[0] + pace.longest or end < leader.times[-1] - pace.longest
        ):
            notes.append(
                f"{signal.name} is written only from {signal.origins(0)} to {signal.origins(-1)}, "
                "so the record was cut short."
            )
    return [(-np.inf, start), (end, np.inf)]


def _report(holes: _Holes, bridged: NDArray[np.bool_], notes: list[str]) -> None:
    signal, lengths = holes.signal, np.diff(holes.spans)[:, 0]
    if not holes.lost and np.sum(~bridged) > max(2, MOST_GAPS * len(signal)):
        steps = np.diff(signal.times)
        raise LoopfoldError(
            f"{signal.origins(holes.after[0])}: there is no steady period: the steps range from "
            f"{steps.min():.4g} to {steps.max():.4g} s, and too much happens in the long ones to fill them "
            "in. Check the time column, or export the log at a fixed interval."
        )
    for chosen, filled in ((bridged, True), (~bridged, False)):
        if not (count := int(chosen.sum())):
            continue
        if holes.lost:
            rows = np.concatenate(list(map(np.arange, holes.before[chosen] + 1, holes.after[chosen])))
            how = f"it was {'held' if signal.held else 'interpolated'}" if filled else "the record was split"
            notes.append(_missing(signal, rows, f"{how} there"))
            continue
        size = f"{counted(count, 'gap')} of up to" if count > 1 else "a gap of"
        where = f"{size} {lengths[chosen].max():.4g} s, before {signal.origins.listing(holes.after[chosen])}"
        notes.append(
            f"the record was bridged over {where}: the output moves little in that time."
            if filled
            else f"the record was split at {where}."
        )


def _missing(signal: Signal, rows: NDArray[np.intp], outcome: str) -> str:
    return f"{signal.name} has a missing value at {signal.origins.listing(rows)}; {outcome}."
