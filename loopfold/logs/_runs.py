"""From the chosen columns of a table to signals, for each run of its clock."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._bridging import carries_on
from loopfold.logs._description import Description
from loopfold.logs._names import title
from loopfold.logs._numbers import as_numbers, is_void
from loopfold.logs._ordering import Indices, by_time, in_order, is_grouped, with_own_times
from loopfold.logs._pace import is_uneven
from loopfold.logs._selection import Selection
from loopfold.logs._signal import Run, Signal
from loopfold.logs._table import Extract, Origins
from loopfold.logs._times import as_seconds, evident_time, time_places

# A column that fills a smaller share of the rows has times of its own, and has not just lost values.
_FULL = 0.75
_FEWEST_ROWS = 10


@dataclass(frozen=True)
class Runs:
    runs: list[Run]
    origin: float | None
    """What to add to their times to compare them with another table's. None if they only count rows."""


@dataclass(frozen=True)
class _Rows:
    names: list[str]
    roles: list[str]
    values: Array
    written: NDArray[np.bool_]
    origins: Origins

    @property
    def outputs(self) -> Array:
        return self.values[:, [role == "outputs" for role in self.roles]]

    def signal(self, column: int, rows: Indices, times: Array) -> Signal:
        sparse = bool((self.written.any(axis=1) & ~self.written[:, column]).any())
        name, role = self.names[column], self.roles[column]
        return Signal(name, role, times[rows], self.values[rows, column], self.origins[rows], sparse)


def runs_of(selection: Selection, description: Description, notes: list[str]) -> Runs:
    headings, clock = selection.table.headings, selection.clock
    extract, evident = _extract(selection, notes)
    if mark := description.decimal_mark:
        extract = replace(extract, decimal_mark=mark, mark_is_stated=True)
    rows = _rows(selection, extract, notes)
    if clock is None:
        with suppress(LoopfoldError):
            if evident is not None and is_uneven(as_seconds(extract, headings, evident, None, [])[0]):
                notes.append(
                    f"the rows were taken as evenly spaced, but the times in {title(headings, evident)} "
                    "skip or step back. Give that column as time."
                )
        return Runs(_untimed(rows, extract, description.dt or 1.0, notes), None)
    times, origin = as_seconds(extract, headings, clock, description.time_unit, notes)
    idle = ~rows.written.any(axis=1)
    if len(lost := np.flatnonzero(np.isnan(times) & ~idle)):
        notes.append(f"the time is missing at {extract.origins.listing(lost)}, which was left out.")
    times[idle] = np.nan
    return Runs(_timed(rows, times, notes), origin)


def _extract(selection: Selection, notes: list[str]) -> tuple[Extract, int | None]:
    """The wanted columns, and the place of a time that was not asked for but is worth a look."""
    table, signals, clock = selection.table, selection.places, selection.clock
    if clock is not None:
        return table.extract(signals + time_places(table.headings, clock), clock, notes), None
    evident = evident_time(table.headings)
    if evident is not None and evident not in signals:
        # In a file of separate variables, this time may belong to another recording.
        with suppress(LoopfoldError):
            return table.extract(signals + time_places(table.headings, evident), None, notes), evident
    return table.extract(signals, None, notes), None


def _rows(selection: Selection, extract: Extract, notes: list[str]) -> _Rows:
    names = [title(selection.table.headings, place) for place in selection.places]
    columns, masks = [], []
    for name, role, place in zip(names, selection.roles, selection.places, strict=True):
        values = as_numbers(extract, place, name, notes)
        known = ~np.isnan(values)
        if not known.any():
            raise LoopfoldError(f"{name} holds no numbers. Choose another column.")
        thin = extract.sparse or (len(known) >= _FEWEST_ROWS and known.mean() < _FULL)
        # Without times, the rows are the outputs' samples.
        if thin and (selection.clock is not None or role != "outputs"):
            masks.append(known | ~is_void(extract.columns[place], strictly=extract.sparse))
        else:
            masks.append(np.ones(len(known), dtype=bool))
        columns.append(values)
    origins = replace(extract.origins, noun=f"{selection.label} {extract.origins.noun}".strip())
    return _Rows(names, selection.roles, np.column_stack(columns), np.column_stack(masks), origins)


def _untimed(rows: _Rows, extract: Extract, dt: float, notes: list[str]) -> list[Run]:
    count = len(rows.values)
    joints = np.array([each for each in extract.resumptions if 0 < each < count], dtype=np.intp)
    if len(joints):
        smooth = carries_on(rows.outputs, joints)
        if smooth.any():
            where = rows.origins.listing(joints[smooth])
            notes.append(f"the text before {where} was passed over, as the outputs carry on after it.")
        if len(joints := joints[~smooth]):
            notes.append(f"the record was split at the text before {rows.origins.listing(joints)}.")
    times = np.arange(count, dtype=np.float64) * dt
    return [
        [rows.signal(at, run[mask[run]], times) for at, mask in enumerate(rows.written.T)]
        for run in np.split(np.arange(count), joints)
    ]


def _timed(rows: _Rows, times: Array, notes: list[str]) -> list[Run]:
    if not rows.written.all() and is_grouped(times, rows.written):
        orders = [by_time(times, rows.written, rows.origins, notes)]
    else:
        orders = in_order(times, rows.values, rows.outputs, rows.origins, notes)
    # Columns that are written in the same rows are mended together, and the fullest first.
    streams: dict[bytes, list[int]] = {}
    for column in np.argsort(-rows.written.sum(axis=0), kind="stable").tolist():
        streams.setdefault(rows.written[:, column].tobytes(), []).append(column)
    runs = []
    for order in orders:
        signals: dict[int, Signal] = {}
        for columns in streams.values():
            kept = order[rows.written[order, columns[0]]]
            kept = kept[np.argsort(times[kept], kind="stable")]
            kept = with_own_times(kept, times, rows.values[:, columns], rows.origins, notes)
            signals |= {column: rows.signal(column, kept, times) for column in columns}
        runs.append([signals[column] for column in sorted(signals)])
    return runs
