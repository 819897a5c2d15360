"""The pipeline from files to a log.

bytes → tables (`_formats`) → the chosen columns (`_selection`) → signals with their times (`_runs`) →
evenly sampled stretches (`_sampling`) → experiments.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted, located
from loopfold.logs._description import ROLES, Description
from loopfold.logs._formats import parts_of
from loopfold.logs._log import Log
from loopfold.logs._pace import Pace
from loopfold.logs._rest import with_beginnings
from loopfold.logs._runs import runs_of
from loopfold.logs._sampling import evenly_sampled
from loopfold.logs._selection import Selection, select
from loopfold.logs._signal import Run, Signal, pacemaker
from loopfold.logs._startup import without_startup
from loopfold.logs._units import stated_unit

# A stretch with fewer samples than this, and than that share of the longest, is a scrap.
_SCRAP = (10, 0.01)
# Periods that differ by less than this share are one, to which all recordings are resampled alike.
_SAME_PERIOD = 0.05


@dataclass(frozen=True)
class _Recording:
    """What one table holds, or several that are joined by time."""

    where: str
    runs: list[Run]
    pace: Pace
    timed: bool
    notes: list[str]


@np.errstate(all="ignore")
def read(sources: list[Any], description: Description) -> Log:
    """The log in `sources`, which are paths or DataFrames, at its own sample period."""
    files = [parts_of(source, description, at + 1 if sources[1:] else 0) for at, source in enumerate(sources)]
    chosen = select(files, description)
    first = chosen[0]
    roles = [role for each in first for role in each.roles]
    headings = [(each.table.headings[place], place) for each in first for place in each.places]
    names = [heading.name or f"column {place + 1}" for heading, place in headings]
    for other in chosen[1:]:
        if [role for each in other for role in each.roles] != roles:
            raise LoopfoldError(f"{other[0].where}: the columns are not as many as in {first[0].where}.")
    labels = [each[0].name if chosen[1:] else "" for each in chosen]
    recordings = [_recording(selections, description) for selections in chosen]
    del files, chosen, first

    blocks: list[Array] = []
    resumed, notes = set(), []
    recordings = _at_one_period(recordings)
    for label, recording in zip(labels, recordings, strict=True):
        with located(recording.where):
            for block, resumes in _experiments(recording, roles.count("inputs"), roles.count("outputs")):
                resumed |= {len(blocks)} if resumes else set()
                blocks.append(block)
        notes += [f"{label}: {note}" if label else note for note in recording.notes]

    def of(role: str, values: list[str]) -> tuple[str, ...]:
        return tuple(value for value, its in zip(values, roles, strict=True) if its == role)

    units = [stated_unit(heading.name, heading.unit) for heading, _ in headings]
    log = Log(
        experiments=(),
        dt=recordings[0].pace.period if recordings[0].timed or description.dt else None,
        input_names=of("inputs", names),
        output_names=of("outputs", names),
        warnings=tuple(dict.fromkeys(notes)),
        disturbance_names=of("disturbances", names),
        input_units=of("inputs", units),
        output_units=of("outputs", units),
        _resumed=frozenset(resumed),
    )
    return log._holding(blocks, [roles.count(role) for role in ROLES])


def _recording(selections: list[Selection], description: Description) -> _Recording:
    notes = [note for each in selections for note in each.notes]
    read = []
    for selection in selections:
        with located(selection.where):
            read.append(runs_of(selection, description, notes))
    where = ", ".join(dict.fromkeys(each.where for each in selections))
    with located(where):
        origin, runs = read[0].origin, read[0].runs
        if read[1:]:
            if any(len(each.runs) > 1 for each in read):
                raise LoopfoldError(
                    "a clock starts again, so the columns cannot be joined by time. Keep one run in a file."
                )
            shifts = [(each.origin or 0) - (origin or 0) for each in read]
            runs = [
                [
                    replace(signal, times=signal.times + shift, sparse=True)
                    for each, shift in zip(read, shifts, strict=True)
                    for signal in each.runs[0]
                ]
            ]
        runs = _chosen_stretch(runs, description, origin is not None, notes)
        if origin is None:
            dt = float(description.dt or 1)
            return _Recording(where, runs, Pace(dt, 1.5 * dt), False, notes)
        return _Recording(where, runs, Pace.of([pacemaker(run).times for run in runs]), True, notes)


def _chosen_stretch(runs: list[Run], description: Description, timed: bool, notes: list[str]) -> list[Run]:
    """The runs without a sensor's start-up, within `between`. That counts as if they were laid end to end."""
    stretch = description.stretch
    if stretch and not (timed or description.dt):
        raise LoopfoldError("--between needs the log's times. Give --time or --dt as well.")
    kept, elapsed = [], 0.0
    for run in runs:
        if absent := [each.name for each in run if not len(each.known)]:
            if len(leader := max(run, key=len)):
                notes.append(f"the run from {leader.origins(0)} was left out, as it lacks {absent[0]}.")
            continue
        first, last = min(each.times[0] for each in run), max(each.times[-1] for each in run)
        slack = 1e-6 * (last - first) / len(pacemaker(run))
        start, end = np.add(stretch or (-np.inf, np.inf), first - elapsed + np.array([-slack, slack]))
        kept.append(without_startup([_within(each, start, end) for each in run], notes))
        elapsed += last - first
    if not (kept := [run for run in kept if all(len(each.known) for each in run)]):
        if stretch and elapsed:
            raise LoopfoldError(
                f"the log lasts {elapsed:g} s, and has no samples between {stretch[0]:g} and "
                f"{stretch[1]:g} s. Check --between."
            )
        raise LoopfoldError(_NEVER_TOGETHER)
    return kept


def _within(signal: Signal, start: float, end: float) -> Signal:
    first, last = np.searchsorted(signal.times, [start, end])
    # What was last written before the start may still hold: an input does, and so does a silent output.
    silent = 0 < first < len(signal) and signal.times[first] - start > 3 * np.median(np.diff(signal.times))
    if signal.sparse and first and (signal.held or silent):
        times = signal.times.copy()
        times[first - 1] = start
        return replace(signal, times=times)[first - 1 : last]
    return signal[first:last]


def _at_one_period(recordings: list[_Recording]) -> list[_Recording]:
    periods = sorted(each.pace.period for each in recordings)
    period = periods[len(periods) // 2] if periods[-1] < (1 + _SAME_PERIOD) * periods[0] else periods[-1]
    alike = []
    for each in recordings:
        pace = each.pace
        if pace.period != period:
            steady = pace.steady and math.isclose(pace.period, period, rel_tol=_SAME_PERIOD)
            pace = Pace(period, max(pace.longest, 0 if steady else 1.5 * period), steady, jitters=True)
        steps = np.concatenate([np.diff(pacemaker(run).times) for run in each.runs])
        if pace.jitters and len(steps := steps[steps <= pace.longest] if pace.steady else steps):
            each.notes.append(
                f"the sample times {'jitter' if pace.steady else 'are uneven'}, with steps from "
                f"{steps.min():.4g} to {steps.max():.4g} s, so the log was resampled every {period:g} s."
            )
        alike.append(replace(each, pace=pace))
    return alike


def _experiments(recording: _Recording, inputs: int, outputs: int) -> list[tuple[Array, bool]]:
    """The stretches that are long enough to show anything, each with whether it carries on from another."""
    runs = [evenly_sampled(run, recording.pace, recording.notes) for run in recording.runs]
    lengths = [len(each) for run in runs for each in run]
    rows = sum(len(pacemaker(run)) for run in recording.runs)
    fewest = 1 if rows == 1 else max(2, min(_SCRAP[0], _SCRAP[1] * max(lengths, default=0)))
    if not (runs := [kept for run in runs if (kept := [each for each in run if len(each) >= fewest])]):
        raise LoopfoldError(_NEVER_TOGETHER)
    if not all(np.isfinite(block).all() for run in runs for block in run):
        raise LoopfoldError("the values are too large to resample. Check their units.")
    if scraps := sum(each for each in lengths if each < fewest):
        recording.notes.append(f"left out: {counted(scraps, 'lone sample')}, cut off from the rest.")
    return list(with_beginnings(runs, inputs, outputs, recording.notes))


_NEVER_TOGETHER = (
    "no two consecutive samples have all of these columns. Export the signals at the same times."
)
