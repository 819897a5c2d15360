"""A log file as experiments."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted, located
from loopfold._files import read_bytes
from loopfold.identification._trajectory import Trajectory
from loopfold.logs._description import Description
from loopfold.logs._formats import tables
from loopfold.logs._log import Log
from loopfold.logs._names import title
from loopfold.logs._numbers import as_numbers
from loopfold.logs._sampling import complete_stretches, evenly_sampled, is_uneven
from loopfold.logs._selection import Selection, select
from loopfold.logs._table import Extract
from loopfold.logs._times import as_seconds, evident_time, time_places


def read(files: list[Path], description: Description) -> Log:
    if len(files) > 1 or hasattr(files[0], "iloc"):
        raise LoopfoldError("give one file.")
    raw = read_bytes(files[0], _limits.LOG_BYTES)
    with located(files[0]):
        request = description.columns
        words = [word for columns in request.values() for each in columns for word in str(each).split(",")]
        selection = select(tables(raw, Path(files[0]), words), request)
        del raw
        with located(selection.where):
            return _read(selection, description.dt)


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
