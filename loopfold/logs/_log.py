"""A log file as experiments."""

import math
import numbers
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted, located
from loopfold._files import StrPath, read_bytes
from loopfold.identification._trajectory import Trajectory
from loopfold.logs._formats import tables
from loopfold.logs._names import Column, Columns, as_columns, title
from loopfold.logs._numbers import as_numbers
from loopfold.logs._sampling import complete_stretches, evenly_sampled, is_uneven
from loopfold.logs._selection import Selection, select
from loopfold.logs._table import Extract
from loopfold.logs._times import as_seconds, evident_time, time_places


@dataclass(frozen=True, eq=False)
class Log:
    """The evenly sampled stretches of a recording.

    `dt` is their period in seconds, or None if it was not given. `warnings` says what was done to the
    file's values to obtain them, and where.
    """

    experiments: tuple[Trajectory, ...]
    dt: float | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def read_log(
    path: StrPath,
    *,
    inputs: Columns = (),
    outputs: Columns = (),
    time: Column | None = None,
    dt: float | None = None,
) -> Log:
    """Read a text table, a workbook, or a .mat or .npz file.

    Columns are given by name or by number from 1, in a list or in one string between commas. Give
    `time`, a column of times or date-time stamps, or else `dt`, the sample period in seconds. A gap or
    a missing value splits the record into experiments, and jitter is resampled.
    """
    if not isinstance(path, str | os.PathLike):
        raise LoopfoldError("a log is given by the path of its file.")
    raw = read_bytes(path, _limits.LOG_BYTES)
    with located(path):
        _check_period(time, dt)
        request = {
            "inputs": as_columns(inputs, "inputs"),
            "outputs": as_columns(outputs, "outputs"),
            "time": as_columns(() if time is None else time, "time"),
        }
        words = [word for columns in request.values() for each in columns for word in str(each).split(",")]
        selection = select(tables(raw, Path(path), words), request)
        del raw
        with located(selection.where):
            return _read(selection, dt)


def _check_period(time: Column | None, dt: float | None) -> None:
    if dt is None:
        return
    if time is not None:
        raise LoopfoldError(
            "both time and dt are given. Give the time column or the sample period, not both."
        )
    if isinstance(dt, bool) or not isinstance(dt, numbers.Real) or not 0 < dt < math.inf:
        raise LoopfoldError(f"dt is {dt!r}. Give the sample period as a positive number of seconds.")


def _read(selection: Selection, dt: float | None) -> Log:
    headings, notes, held = selection.table.headings, list(selection.notes), len(selection.inputs)
    signals = selection.inputs + selection.outputs
    extract, clock = _extract(selection, notes)
    values = np.column_stack([_signal(extract, title(headings, place), place, notes) for place in signals])
    if selection.time is None:
        stretches = _untimed(extract, values, notes)
        with suppress(LoopfoldError):
            if clock is not None and is_uneven(as_seconds(extract, headings, clock, [])):
                notes.append(
                    f"the rows were taken as evenly spaced, but the times in {title(headings, clock)} "
                    "skip or step back. Give that column as time."
                )
    else:
        times = as_seconds(extract, headings, selection.time, notes)
        if len(lost := np.flatnonzero(np.isnan(times))):
            notes.append(f"the time is missing at {extract.origins.listing(lost)}, which was left out.")
        stretches, dt = evenly_sampled(times, values, held, extract.origins, notes)
    experiments = [Trajectory(each[:, :held], each[:, held:]) for each in _usable(stretches, values, notes)]
    names = [headings[place].name or f"column {place + 1}" for place in signals]
    period = None if dt is None else float(dt)
    return Log(tuple(experiments), period, tuple(names[:held]), tuple(names[held:]), tuple(notes))


def _extract(selection: Selection, notes: list[str]) -> tuple[Extract, int | None]:
    """The wanted columns, and the place of the time, which is looked at even when it is not asked for."""
    table, signals = selection.table, selection.inputs + selection.outputs
    if selection.time is not None:
        return table.extract(signals + time_places(table.headings, selection.time), notes), selection.time
    clock = evident_time(table.headings)
    if clock is not None and clock not in signals:
        # In a file of separate variables, this time may belong to another recording.
        with suppress(LoopfoldError):
            return table.extract(signals + time_places(table.headings, clock), notes), clock
    return table.extract(signals, notes), None


def _signal(extract: Extract, name: str, place: int, notes: list[str]) -> Array:
    values = as_numbers(extract.columns[place], name, extract.origins, extract.decimal_mark, notes)
    lost = np.flatnonzero(np.isnan(values))
    if len(lost) == len(values):
        raise LoopfoldError(f"{name} holds no numbers. Choose another column.")
    if len(lost):
        inside = np.flatnonzero(~np.isnan(values))
        done = "split" if np.ptp(inside) >= len(inside) else "cut short"
        notes.append(
            f"{name} has a missing value at {extract.origins.listing(lost)}; the record was {done} there."
        )
    return values


def _untimed(extract: Extract, values: Array, notes: list[str]) -> list[Array]:
    resumptions = np.array(extract.resumptions, dtype=np.intp)
    if len(resumptions):
        notes.append(f"the record was split at the text before {extract.origins.listing(resumptions)}.")
    runs = np.split(np.arange(len(values)), resumptions)
    return [values[each] for run in runs for each in complete_stretches(run, values)]


def _usable(stretches: list[Array], values: Array, notes: list[str]) -> list[Array]:
    """The stretches that show any change in time, which a lone sample cannot."""
    usable = [each for each in stretches if len(each) > 1 or len(values) == 1]
    if not usable:
        raise LoopfoldError(
            "no two consecutive samples have all of these columns. Export the signals at the same times."
        )
    if not all(np.isfinite(each).all() for each in usable):
        raise LoopfoldError("the values are too large to resample. Check their units.")
    if lone := len(stretches) - len(usable):
        notes.append(f"left out: {counted(lone, 'lone sample')} with no neighbour on either side.")
    return usable
