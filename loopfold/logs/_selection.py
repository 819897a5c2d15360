"""The tables, and the columns in them, that a description means."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from loopfold._errors import LoopfoldError, listing, located, suggestion
from loopfold.logs._description import ROLES, Description
from loopfold.logs._names import Column, find, is_number, title
from loopfold.logs._numbers import as_numbers
from loopfold.logs._part import Part
from loopfold.logs._table import Table, quoted
from loopfold.logs._times import as_seconds, evident_time, paired_times, time_places

Request = Mapping[str, list[Column]]
"""The columns wanted in each role, and as "time"."""


@dataclass(frozen=True)
class Selection:
    """Columns of one table that share a time."""

    where: str
    name: str
    """The table's, among others."""
    table: Table
    places: list[int]
    roles: list[str]
    clock: int | None
    notes: list[str]
    label: str = ""
    """What to put before a line number, where lines come from several tables."""


def select(files: Sequence[Sequence[Part]], description: Description) -> list[list[Selection]]:
    """For each recording, the selections that are joined by time to make it, in the order of `ROLES`."""
    request, parts = description.columns, [part for file in files for part in file]
    try:
        whole = [each for file in files for each in _within(file, request, description)]
    except LoopfoldError:
        if len(parts) > 1 and (joined := _spread(parts, request)):
            return [joined]
        raise
    return [_by_own_times(each) for each in whole]


def _within(parts: Sequence[Part], request: Request, description: Description) -> list[Selection]:
    """The parts of one file that have all the columns. A column written as `Sheet2!u` names its part."""
    named = [part for part in parts if _unqualified(request, part.name) != request]
    found, faults = [], []
    for part in named or parts:
        try:
            found.append(_resolve(part, _unqualified(request, part.name), timeless=bool(description.dt)))
        except LoopfoldError as error:
            faults.append(error)
    if not found:
        with located(parts[0].file):
            _check_part_names(parts, request)
        raise next((each for each in faults if "Did you mean" in str(each)), faults[0])
    fitting = [each for each in found if _is_numeric(each)] or found[:1]
    if len(fitting) > 1 and parts[0].is_sheet:
        example = next(column for columns in request.values() for column in columns)
        with located(parts[0].file):
            raise LoopfoldError(
                f"the sheets {listing(each.name for each in fitting)} all have these columns. "
                f'Put the one that you mean before a column, as in "{fitting[0].name}!{example}".'
            )
    return fitting


def _unqualified(request: Request, name: str) -> Request:
    def bare(column: Column) -> Column:
        if isinstance(column, int) or not name:
            return column
        return f",{column}".replace(f",{name}!", ",").replace(f",'{name}'!", ",")[1:]

    return {role: [bare(column) for column in columns] for role, columns in request.items()}


def _check_part_names(parts: Sequence[Part], request: Request) -> None:
    names = [part.name for part in parts]
    for column in (str(column) for columns in request.values() for column in columns):
        sheet, marked, _ = column.partition("!")
        if marked and parts[0].is_sheet and sheet.strip("'") not in names:
            raise LoopfoldError(f"no sheet {quoted(sheet)} holds numbers. {suggestion(sheet, names)}")


def _resolve(part: Part, request: Request, *, timeless: bool) -> Selection:
    """The first reading of `part` in which the columns exist and hold numbers."""
    columns = [each for listed in request.values() for column in listed for each in str(column).split(",")]
    numbered = all(map(is_number, columns))
    found, faults = [], []
    with located(part.where):
        for table in part.readings(numbered=numbered):
            try:
                found.append(selection := _in_table(part, table, request, timeless=timeless))
            except LoopfoldError as error:
                faults.append((table, error))
                continue
            if not _is_numeric(selection):
                continue
            if not (numbered and part.is_second_choice(table)):
                return selection
            if _is_readable(selection):
                selection.notes.append(
                    "the columns were counted as cells between separators, words included. To count only "
                    'the values, as `loopfold inspect` lists them, write a number as "#3".'
                )
                return selection
        if found:
            return found[-1] if numbered else found[0]
        raise next((error for table, error in faults if table is part.likeliest()), faults[0][1])


def _is_readable(selection: Selection) -> bool:
    """Whether its cells are all numbers, and its time goes one way."""
    table, clock = selection.table, selection.clock
    with suppress(LoopfoldError):
        timing = [] if clock is None else time_places(table.headings, clock)
        extract = table.extract(selection.places + timing, clock, [])
        for place in selection.places:
            as_numbers(extract, place, "", [])
        if clock is None:
            return True
        signs = np.sign(np.diff(as_seconds(extract, table.headings, clock, "s", [])[0]))
        return bool(abs(np.nansum(signs)) > 0.9 * np.nansum(np.abs(signs)))
    return False


def _in_table(part: Part, table: Table, request: Request, *, timeless: bool) -> Selection:
    notes: list[str] = []
    chosen = [(role, place) for role in ROLES for place in find(table, request.get(role, ()), notes)]
    times = find(table, request.get("time", ()), notes)
    roles, places = [role for role, _ in chosen], [place for _, place in chosen]
    if not {"inputs", "outputs"} & set(roles) and len(request) > 1:
        raise LoopfoldError("no column is asked for. Give the inputs, the outputs, or both.")
    if len(times) > 1:
        raise LoopfoldError("time must be one column. A date and a time side by side are joined unasked.")
    if repeated := [place for at, place in enumerate(places) if place in places[:at]]:
        raise LoopfoldError(
            f"{title(table.headings, repeated[0])} is given twice. Give it once, as an input or an output."
        )
    if timeless and table.needs_clock:
        notes.append("dt was not used, as each value has its time. Give --period to choose the period.")
    unasked = None if timeless and not table.needs_clock else table.clock
    return Selection(part.where, part.name, table, places, roles, times[0] if times else unasked, notes)


def _is_numeric(selection: Selection) -> bool:
    return all(selection.table.headings[place].numeric for place in selection.places)


def _by_own_times(selection: Selection) -> list[Selection]:
    """In a table of pairs of columns, as trend viewers export, each value goes with the time beside it."""
    clocks = paired_times(selection.table.headings)
    if selection.clock not in clocks or not all(place - 1 in clocks for place in selection.places):
        return [selection]
    return [
        replace(selection, places=[place], roles=[role], clock=place - 1)
        for place, role in zip(selection.places, selection.roles, strict=True)
    ]


def _spread(parts: Sequence[Part], request: Request) -> list[Selection]:
    """A selection for each column, if no part has them all but each is in one; or else nothing."""
    wanted = [(role, column) for role in ROLES for column in _listed(request[role])]
    holders = [[*_holders(parts, role, column, _listed(request["time"]))] for role, column in wanted]
    places = [{each.where for each in found} for found in holders]
    files = list(dict.fromkeys(part.file for part in parts))
    if not wanted or set.intersection(*places) or not (all(holders) or files[1:]):
        return []
    with located(", ".join(files)):
        for (_, column), found in zip(wanted, holders, strict=True):
            if not found:
                names = (each.name for part in parts for each in part.likeliest().headings if each.name)
                raise LoopfoldError(f"there is no column {quoted(column)}. {suggestion(column, names)}")
            if len(found) > 1:
                raise LoopfoldError(
                    f"{listing(each.name for each in found)} all have a column {quoted(column)}. "
                    f'Put the one that you mean before it, as in "{found[0].name}!{column}".'
                )
    for (each,) in holders:
        if each.clock is None:
            raise LoopfoldError(
                f"{each.where}: the columns are in several tables, which are joined by time, and this one "
                "has no column of times. Give it with --time, and those of the others after commas."
            )
    return [each for (each,) in holders]


def _holders(parts: Sequence[Part], role: str, column: str, times: list[str]) -> Iterator[Selection]:
    """`column` in each part that has it. A part with one signal may be named in the place of that."""
    for part in parts:
        with suppress(LoopfoldError):
            request = _unqualified({role: [column]}, part.name)
            if column == part.name and len(headings := part.likeliest().headings) == 2:
                request = {role: [1 if evident_time(headings) == 1 else 2]}
            found = _resolve(part, request, timeless=False)
            clock = evident_time(found.table.headings) if found.clock is None else found.clock
            for time in times:
                with suppress(LoopfoldError):
                    clock = find(found.table, _unqualified({"": [time]}, part.name)[""], [])[0]
            yield replace(found, clock=clock, label=part.name)


def _listed(columns: list[Column]) -> list[str]:
    return [each.strip() for column in columns for each in str(column).split(",") if each.strip()]
