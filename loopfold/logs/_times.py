"""The time column, in seconds."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, kind
from loopfold.logs._names import title
from loopfold.logs._numbers import as_numbers
from loopfold.logs._stamps import elapsed, is_compact_stamp
from loopfold.logs._table import TEXT, Cells, Extract, Heading, quoted
from loopfold.logs._units import seconds_in, split_unit, time_unit

_TIME_NAME = re.compile(r"t|tout|(?i:(?:date.?)?time(?:.?stamp)?|zeit|temps|tiempo)(?:[_ /]\w{1,4})?")
# The years 2001 to 2096 as counted from 1970.
_EPOCH_SECONDS = (1e9, 4e9)
# The years 1982 to 2064 as spreadsheets and MATLAB number their days.
_DAY_NUMBERS = ((30_000, 60_000), (723_960, 753_960))
_LONGEST_TIME = 1e30


def evident_time(headings: Sequence[Heading]) -> int | None:
    """The place of a column that plainly holds the time."""
    stamped = (place for place, each in enumerate(headings) if each.stamped)
    named = (place for place, each in enumerate(headings) if _TIME_NAME.fullmatch(split_unit(each.name)[0]))
    return next(stamped, next(named, None))


def time_places(headings: Sequence[Heading], place: int) -> list[int]:
    """`place`, and its neighbours that may hold the other half of a date and a time."""
    near = [each for each in (place + 1, place - 1) if 0 <= each < len(headings) and headings[each].stamped]
    return [place, *near] if headings[place].stamped else [place]


def as_seconds(extract: Extract, headings: Sequence[Heading], place: int, notes: list[str]) -> Array:
    """The times at `place`, with NaN for each lost one."""
    cells, heading, name = extract.columns[place], headings[place], title(headings, place)
    unit = time_unit(heading.unit) or time_unit(heading.name) or heading.unit
    if cells.dtype.kind in "mM":
        return _from_numpy_times(cells, name)
    first = _first(cells)
    if kind(first) is Kind.STAMP or is_compact_stamp(first):
        for other in time_places(headings, place)[1:]:
            if (":" in first) != (":" in _first(extract.columns[other])) and not _is_whole(first):
                return elapsed(_joined(cells, extract.columns[other], first), unit, extract.origins, notes)
        return elapsed(map(_stamp_or_nothing, cells), unit, extract.origins, notes)
    values = as_numbers(cells, name, extract.origins, extract.decimal_mark, notes)
    values[np.abs(values) > _LONGEST_TIME] = np.nan
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise LoopfoldError(f"{name} holds no times. Choose another column, or give dt in place of time.")
    scale = seconds_in(unit) or _unstated_scale(values[known], unit, name, extract.origins(known[0]), notes)
    return values * scale.numerator / scale.denominator


def _first(cells: Cells) -> str:
    return next((str(cell) for cell in cells if kind(cell) in MEASURED), "") if cells.dtype == TEXT else ""


def _is_whole(stamp: str) -> bool:
    """Whether a stamp has both its date and its time."""
    return bool(re.search(r"\d[-/. ]\w+[-/. ].*\d:\d", stamp))


def _stamp_or_nothing(cell: str) -> str:
    return cell if cell[:1].isdigit() or kind(cell) is not Kind.BLANK else ""


def _joined(cells: Cells, others: Cells, first: str) -> list[str]:
    dates, clocks = (others, cells) if ":" in first else (cells, others)
    stamps, date = [], ""
    for written, clock in zip(map(_stamp_or_nothing, dates), map(_stamp_or_nothing, clocks), strict=True):
        # Some loggers write the date only when it changes.
        date = written or date
        stamps.append(clock and f"{date} {clock}")
    return stamps


def _from_numpy_times(cells: Cells, name: str) -> Array:
    known = cells[~np.isnat(cells)]
    if not len(known) or np.datetime_data(cells.dtype)[0] in ("Y", "M", "as", "generic"):
        raise LoopfoldError(f"{name} holds no times of a fixed length. Give dt in place of time.")
    return np.asarray((cells - known[0]) / np.timedelta64(1, "s"), dtype=np.float64)


def _unstated_scale(values: Array, unit: str, name: str, where: str, notes: list[str]) -> Fraction:
    """The seconds in one count of a column with no known unit: 1, unless its values say otherwise."""
    advice = 'End its name with the unit, as in "time (ms)", or give dt in place of time.'
    if re.search(r"\d", unit):
        raise LoopfoldError(f"{name} has the unit {quoted(unit)}, which is not known. {advice}")
    for word, counts in (("milliseconds", 10**3), ("microseconds", 10**6), ("nanoseconds", 10**9)):
        if _EPOCH_SECONDS[0] < values[0] / counts < _EPOCH_SECONDS[1]:
            notes.append(f"{name} was read as {word} since 1970, from the size of its values.")
            return Fraction(1, counts)
    if _counts_days(values):
        raise LoopfoldError(
            f"{where}: {values[0]:.12g} in {name} may be seconds, or a date as a number of days. "
            'End the column\'s name with "(days)" or "(s)", or give dt in place of time.'
        )
    if unit:
        notes.append(f"{name} was read as seconds, as {quoted(unit)} is not a known unit of time. {advice}")
    return Fraction(1)


def _counts_days(values: Array) -> bool:
    """Whether the values lie where day numbers do, in steps of less than a day that are not round."""
    if len(values) < 2 or not any(low < values[0] < high for low, high in _DAY_NUMBERS):
        return False
    step = float(np.median(np.abs(np.diff(values))))
    return step < 1e-4 or (step < 0.5 and abs(float(f"{step:.2g}") - step) > 1e-3 * step)
