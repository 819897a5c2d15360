"""Every column of a table, read as far as it can be, for someone who does not know the file yet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._description import Description
from loopfold.logs._names import find, title
from loopfold.logs._numbers import as_numbers, is_void
from loopfold.logs._ordering import is_grouped
from loopfold.logs._table import Extract, Table
from loopfold.logs._times import as_seconds, evident_time, likelier_unit, time_places, unit_of
from loopfold.logs._units import stated_unit

_MOST_COLUMNS = 300
# A time with no telling name is looked for among this many columns, as one that nearly always rises.
_LEADING, _RISING = 3, 0.9
# A clock that steps back by this many samples has started again.
_RESTART = 10


@dataclass(frozen=True, eq=False)
class Survey:
    """One column."""

    number: int
    name: str
    unit: str = ""
    values: Array = field(default_factory=lambda: np.empty(0))
    """Those that are known. A column of text has none."""
    times: Array | None = None
    """Theirs, in seconds from the first of the table."""
    is_time: bool = False
    likelier_unit: str = ""
    """Of a time that was read as seconds, and does not look it."""
    fault: str = ""
    key: str = ""
    """What chooses it in a flag. That depends on the other tables, so it is set last."""

    @property
    def changes(self) -> int:
        return int(np.count_nonzero(self.values[1:] != self.values[:-1]))


def surveyed(table: Table, description: Description, notes: list[str]) -> list[Survey]:
    places = [place for place, each in enumerate(table.headings) if not each.rare]
    places = places or list(range(len(table.headings)))
    if len(places) > _MOST_COLUMNS:
        notes.append(f"only the first {_MOST_COLUMNS} of {len(places):,} columns are listed.")
    given = find(table, description.columns["time"], notes)
    clock = given[0] if given else table.clock
    if clock is None and not description.dt:
        clock = evident_time(table.headings)
        clock = _rising(table, places[:_LEADING]) if clock is None else clock
    found: dict[int, Survey] = {}
    for some, extract, timed in _extracts(table, places[:_MOST_COLUMNS], clock):
        if mark := description.decimal_mark:
            extract = replace(extract, decimal_mark=mark, mark_is_stated=True)
        times = (
            description.dt * np.arange(len(extract.origins.numbers), dtype=np.float64)
            if description.dt
            else None
        )
        try:
            if timed and clock is not None:
                times = np.add(*as_seconds(extract, table.headings, clock, description.time_unit, notes))
        except LoopfoldError as error:
            notes.append(str(error))
        written = [~is_void(extract.columns[place], strictly=True) for place in some if place != clock]
        if times is not None and written and not is_grouped(times, np.column_stack(written)):
            times = _end_to_end(times)
        found |= {place: _column(table, extract, place, times, place == clock) for place in some}
    start = min(
        (each.times.min() for each in found.values() if each.times is not None and len(each.times)), default=0
    )
    return [
        each if each.times is None else replace(each, times=each.times - start)
        for _, each in sorted(found.items())
    ]


def _end_to_end(times: Array) -> Array:
    """Runs of a clock that starts again are shown one after the other, as `between` counts them."""
    known = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[known])
    restarts = steps < -_RESTART * np.median(np.abs(steps)) if len(steps) else steps < 0
    if np.sum(steps < 0) > np.sum(steps > 0) / 5:
        return times
    times[known[1:]] -= np.cumsum(np.where(restarts, steps, 0))
    return times


def _extracts(
    table: Table, places: list[int], clock: int | None
) -> Iterator[tuple[list[int], Extract, bool]]:
    """All columns at once where they share their rows, or else one by one; and whether with the time."""
    timing = [] if clock is None else time_places(table.headings, clock)
    if not table.needs_clock:
        try:
            # The rows of labelled lines are those of the last column, and the first is the commonest.
            yield places, table.extract([*places[::-1], *timing], clock, []), True
            return
        except LoopfoldError:
            table.extract(places[:1], None, [])  # raises if the fault is not that their lengths differ
    for place in places:
        try:
            yield [place], table.extract([place, *timing], clock, []), True
        except LoopfoldError:
            yield [place], table.extract([place], None, []), False


def _rising(table: Table, places: list[int]) -> int | None:
    for place in places:
        with suppress(LoopfoldError), np.errstate(all="ignore"):
            steps = np.diff(as_numbers(table.extract([place], None, []), place, "", []))
            steps = steps[~np.isnan(steps)]
            if (
                len(steps) > 2
                and np.mean(np.abs(steps / np.median(steps) - 1) < 0.5) > _RISING
                and np.median(steps) > 0
            ):
                return place
    return None


def _column(table: Table, extract: Extract, place: int, times: Array | None, is_time: bool) -> Survey:
    heading = table.headings[place]
    column = Survey(place + 1, heading.name, stated_unit(heading.name, heading.unit), is_time=is_time)
    if is_time and times is not None:
        known = times[~np.isnan(times)]
        guess = "" if heading.stamped or unit_of(heading) else likelier_unit(known)
        return replace(column, values=known - known.min(initial=np.inf), times=known, likelier_unit=guess)
    if heading.stamped:
        return column
    try:
        values = as_numbers(extract, place, title(table.headings, place), [])
    except LoopfoldError as error:
        return replace(column, fault=str(error) if heading.numeric else "")
    rows = ~np.isnan(values if times is None else values + times)
    return replace(column, values=values[rows], times=None if times is None else times[rows])
